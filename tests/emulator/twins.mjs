// Runs one long random program on plain rp2040js and on the translating processor, and prints how each ended.
import { createHash } from 'node:crypto';

const { RP2040 } = await import(`${process.argv[2]}/rp2040js.mjs`);
const { Processor } = await import(`${process.argv[2]}/processor.mjs`);
const { Library } = await import(`${process.argv[2]}/library.mjs`);

const [CODE, INPUT, OUTPUT, STACK, SIO] = [0x10000000, 0x20000000, 0x20010000, 0x20040000, 0xd0000000];
const [BLOCKS, ROUNDS] = [1200, 230];
const BKPT = 0xbe00; // ends the program, and is never translated

let state = 57;
const word = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0);
const below = (limit) => (word() >>> 8) % limit;
const pick = (choices) => choices[below(choices.length)];
const low = () => below(5); // r5 is 0, r6 points at input and r7 at output
const two = () => (low() << 3) | low();
const high = () => pick([0, 1, 2, 3, 4, 8, 9, 12]);
const anyHigh = (d = high()) => ((d & 8) << 4) | (high() << 3) | (d & 7);

const MAKERS = [
  () => [(below(3) << 11) | (below(32) << 6) | two()],
  () => [0x1800 | (below(4) << 9) | (low() << 6) | two()],
  () => [0x2000 | (below(4) << 11) | (low() << 8) | below(256)],
  ...Array(5).fill(() => [0x4000 | (below(16) << 6) | two()]),
  () => [0x4400 | (below(3) << 8) | anyHigh()],
  () => [pick([0xb200, 0xb240, 0xb280, 0xb2c0, 0xba00, 0xba40, 0xbac0]) | two()],
  () => [pick([0x4800, 0xa000, 0xa800, 0x9000, 0x9800]) | (low() << 8) | below(256)],
  () => [pick([0x6800, 0x7800, 0x8800]) | (below(32) << 6) | (6 << 3) | low()],
  () => [pick([0x6000, 0x7000, 0x8000]) | ((28 + below(4)) << 6) | (7 << 3) | low()],
  () => [0x2400 | (4 * below(8)), 0x5000 | (below(8) << 9) | (4 << 6) | (7 << 3) | below(4)],
  () => [0xb400 | pick([3, 5, 24]), 0xb082, 0xb002, 0xbc00 | pick([3, 6, 17])],
  () => [0xf000, 0xf801, 0xe001, 0xb501, 0xbd02], // a call that returns by POP
  () => [0xf000, 0xf801, 0xe000, 0x4770], // and one by BX
  () => [pick([0xb662, 0xb672]), 0xf3ef, 0x8010 | (low() << 8), 0xf380 | low(), 0x8810, 0xf3bf, 0x8f5f],
  (signed = below(2) << 7) => [0x2401, 0x4321, 0x4654, 0x6620 | signed, 0x6661 | signed, 0x6f62, 0x6f23], // the divider
];

const program = [];
for (let block = 0; block < BLOCKS; block++) {
  program.push(0xce0f, ...pick(MAKERS)(), ...pick(MAKERS)());
  // Each of these branches skips two idle instructions, so the flags show in the count of cycles.
  for (let n = 0; n < 2; n++) program.push(0xd001 | (below(14) << 8), 0x44ad, 0xbf00);
  program.push(0xc71f);
}
program.push(BKPT);
const EDGES = [0, 1, 2, 31, 32, 33, 255, 256, 0x7fffffff, 0x80000000, 0xffffffff];
const input = Array.from({ length: BLOCKS * 4 + 64 }, () => (below(2) ? pick(EDGES) : word()));

function outcome(mcu, runRound) {
  const hash = createHash('sha256');
  program.forEach((op, n) => mcu.flashView.setUint16(2 * n, op, true));
  input.forEach((value, n) => mcu.writeUint32(INPUT + 4 * n, value));
  for (let round = 0; round < ROUNDS; round++) {
    const { core } = mcu;
    core.registers.set([0, INPUT + 16 * (round >> 5), OUTPUT, 0, 0, SIO, 0, 0, STACK, 0, CODE], 5);
    runRound();
    hash.update(mcu.sram).update(core.registers).update(`${core.APSR} ${core.PM}`);
  }
  return hash.digest('hex');
}

const plain = new RP2040();
let [cycles, instructions] = [0, 0];
const interpreted = outcome(plain, () => {
  for (; plain.readUint16(plain.core.PC) !== BKPT; instructions++) cycles += plain.core.executeInstruction();
});

const mcu = new RP2040();
const processor = new Processor(mcu, new Library());
const end = CODE + 2 * (program.length - 1);
let fallbacks = 0;
const execute = mcu.core.executeInstruction.bind(mcu.core);
mcu.core.executeInstruction = () => {
  if (mcu.core.PC !== end) return ++fallbacks && execute();
  processor.halt();
  return 0;
};
const translated = outcome(mcu, () => {
  processor.cores[0].stopped = false;
  processor.cores[0].run(Infinity);
});

console.log(
  JSON.stringify({
    interpreted: [interpreted, cycles],
    translated: [translated, Math.round((processor.cores[0].nanos * mcu.clkSys) / 1e9)],
    share_translated: 1 - fallbacks / instructions,
  }),
);
