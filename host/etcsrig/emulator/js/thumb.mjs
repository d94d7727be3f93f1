// Translates ARMv6-M instructions, with the cycle counts of rp2040js. What is not here, rp2040js interprets.
import { BUDGET, CARRY, CORE_BYTES, EVENT, LR, NZ, OVERFLOW, PC, PENDING, PRIMASK, SP, STATE } from './layout.mjs';
import { Trace } from './trace.mjs';
import * as w from './wasm.mjs';

const signedBits = (value, bits) => (value << (32 - bits)) >> (32 - bits);
const listed = (mask) => [...Array(16).keys()].filter((register) => mask & (1 << register));

function result(t, d, value) {
  t.set(NZ, value);
  if (d !== null) t.set(d, t.get(NZ));
}

function add(t, d, a, b) {
  const sum = t.keep(w.add(a, b));
  t.set(CARRY, w.below(sum, a));
  t.set(OVERFLOW, w.shiftRight(w.and(w.xor(a, sum), w.xor(b, sum)), 31));
  result(t, d, sum);
}

function subtract(t, d, a, b) {
  const difference = t.keep(w.sub(a, b));
  t.set(CARRY, w.notBelow(a, b));
  t.set(OVERFLOW, w.shiftRight(w.and(w.xor(a, b), w.xor(a, difference)), 31));
  result(t, d, difference);
}

function addWithCarry(t, d, a, b) {
  const sum = t.keep(w.add(w.add(a, b), t.get(CARRY)));
  t.set(CARRY, w.select(w.notBelow(a, sum), w.below(sum, a), t.get(CARRY)));
  t.set(OVERFLOW, w.shiftRight(w.and(w.xor(a, sum), w.xor(b, sum)), 31));
  result(t, d, sum);
}

function shiftByConstant(t, kind, d, value, bits) {
  if (kind === 0) {
    if (bits) t.set(CARRY, w.and(w.shiftRight(value, 32 - bits), 1));
    return result(t, d, w.shiftLeft(value, bits));
  }
  t.set(CARRY, w.and(w.shiftRight(value, (bits || 32) - 1), 1));
  result(t, d, kind === 2 ? w.shiftSigned(value, bits || 31) : bits && w.shiftRight(value, bits));
}

/** Shifts by all but the last bit, which leaves the carry at one end, and then by that one. */
function shiftByRegister(t, shift, d, value, amount) {
  const bits = t.keep(w.and(amount, 0xff));
  const beyond = shift === w.shiftSigned ? shift(value, 31) : 0;
  const nearly = t.keep(w.select(shift(value, w.sub(bits, 1)), beyond, w.below(bits, 33)));
  t.set(CARRY, w.select(shift === w.shiftLeft ? w.shiftRight(nearly, 31) : w.and(nearly, 1), t.get(CARRY), bits));
  result(t, d, w.select(shift(nearly, 1), value, bits));
}

function rotate(t, d, value, amount) {
  const rotated = t.keep(w.rotateRight(value, amount));
  t.set(CARRY, w.select(w.shiftRight(rotated, 31), t.get(CARRY), w.and(amount, 0xff)));
  result(t, d, rotated);
}

const DATA_PROCESSING = [
  (t, d, a, b) => result(t, d, w.and(a, b)),
  (t, d, a, b) => result(t, d, w.xor(a, b)),
  (t, d, a, b) => shiftByRegister(t, w.shiftLeft, d, a, b),
  (t, d, a, b) => shiftByRegister(t, w.shiftRight, d, a, b),
  (t, d, a, b) => shiftByRegister(t, w.shiftSigned, d, a, b),
  addWithCarry,
  (t, d, a, b) => addWithCarry(t, d, a, w.xor(b, -1)),
  rotate,
  (t, d, a, b) => result(t, null, w.and(a, b)),
  (t, d, a, b) => subtract(t, d, 0, b),
  (t, d, a, b) => subtract(t, null, a, b),
  (t, d, a, b) => add(t, null, a, b),
  (t, d, a, b) => result(t, d, w.or(a, b)),
  (t, d, a, b) => result(t, d, w.mul(a, b)),
  (t, d, a, b) => result(t, d, w.and(a, w.xor(b, -1))),
  (t, d, a, b) => result(t, d, w.xor(b, -1)),
];

const isLess = (t) => w.xor(w.shiftRight(t.get(NZ), 31), t.get(OVERFLOW));
const CONDITIONS = [
  (t) => w.isZero(t.get(NZ)),
  (t) => t.get(CARRY),
  (t) => w.less(t.get(NZ), 0),
  (t) => t.get(OVERFLOW),
  (t) => w.and(t.get(CARRY), w.differs(t.get(NZ), 0)),
  (t) => w.isZero(isLess(t)),
  (t) => w.isZero(w.or(isLess(t), w.isZero(t.get(NZ)))),
];

const swapPairs = (value) =>
  w.or(w.and(w.shiftRight(value, 8), 0x00ff00ff), w.shiftLeft(w.and(value, 0x00ff00ff), 8));
const EXTENSIONS = [w.extend16, w.extend8, (value) => w.and(value, 0xffff), (value) => w.and(value, 0xff)];

function transfer(t, loads, size, register, address, extend = (value) => value) {
  if (loads) t.set(register, extend(t.load(size, address)));
  else t.store(size, address, t.get(register));
  t.cycles += 1;
}

function transferMany(t, { op }) {
  const [base, registers] = [(op >> 8) & 7, listed(op & 0xff)];
  const first = t.keep(t.get(base));
  registers.forEach((register, n) => transfer(t, op & 0x800, 4, register, w.add(first, 4 * n)));
  if (!registers.includes(base)) t.set(base, w.add(first, 4 * registers.length));
}

function transferStack(t, { op }) {
  const [register, offset] = [(op >> 8) & 7, (op & 0xff) * 4];
  if (op & 0x800) t.set(register, t.loadStack(t.get(SP), offset));
  else t.storeStack(t.get(SP), offset, t.get(register));
  t.cycles += 1;
}

function push(t, { op }) {
  const registers = listed((op & 0xff) | (op & 0x100 ? 1 << LR : 0));
  t.set(SP, w.sub(t.get(SP), 4 * registers.length));
  registers.forEach((register, n) => t.storeStack(t.get(SP), 4 * n, t.get(register)));
  t.cycles += listed(op & 0xff).length;
}

function pop(t, { op }) {
  const [registers, first] = [listed(op & 0xff), t.keep(t.get(SP))];
  registers.forEach((register, n) => t.set(register, t.loadStack(first, 4 * n)));
  t.set(SP, w.add(first, 4 * listed(op & 0x1ff).length));
  t.cycles += registers.length;
  if (op & 0x100) return jump(t, t.loadStack(first, 4 * registers.length), 2);
}

function jump(t, target, extraCycles) {
  t.cycles += extraCycles;
  return t.keep(w.and(target, ~1));
}

function highRegisters(t, { op, pc }) {
  const [kind, d, m] = [(op >> 8) & 3, ((op >> 4) & 8) | (op & 7), (op >> 3) & 15];
  const get = (register) => (register === PC ? pc + 4 : t.get(register));
  if (kind === 1) return subtract(t, null, get(d), get(m));
  const value = kind === 0 ? w.add(get(d), get(m)) : get(m);
  if (kind !== 3 && d !== PC) return t.set(d, d === SP ? w.and(value, ~3) : value);
  const target = jump(t, value, 1);
  if (kind === 3 && op & 0x80) t.set(LR, (pc + 2) | 1);
  return target;
}

function branchIf(t, { op, pc, next }) {
  const target = pc + 4 + 2 * signedBits(op, 8);
  const even = CONDITIONS[(op >> 9) & 7](t);
  const holds = op & 0x100 ? w.isZero(even) : even;
  if (next !== target) return t.leaveIf(holds, target, 1);
  t.leaveIf(w.isZero(holds), pc + 2);
  t.cycles += 1;
}

function setMask(t, masked, { next }) {
  t.code.push(t.share(PRIMASK, masked));
  t.leaveIf(w.and(t.shared(PENDING), w.isZero(masked)), next, 0, t.share(BUDGET, 0));
}

function sendEvent(t) {
  for (const core of [0, CORE_BYTES]) t.code.push(w.store(4, core, 1, STATE + 4 * EVENT));
}

const BY_REGISTER = [[0, 4], [0, 2], [0, 1], [1, 1, w.extend8], [1, 4], [1, 2], [1, 1], [1, 2, w.extend16]];

// The leading bits of an instruction, and what it does. One that jumps to a computed address returns that address.
// d, n and m are the fields at bits 0, 3 and 6, and `high` is the one at bit 8.
const INSTRUCTIONS = [
  ['00011', (t, { op, d, n, m }) => (op & 0x200 ? subtract : add)(t, d, t.get(n), op & 0x400 ? m : t.get(m))],
  ['000', (t, { op, d, n }) => shiftByConstant(t, op >> 11, d, t.get(n), (op >> 6) & 31)],
  ['00100', (t, { op, high }) => result(t, high, op & 0xff)],
  ['00101', (t, { op, high }) => subtract(t, null, t.get(high), op & 0xff)],
  ['0011', (t, { op, high }) => (op & 0x800 ? subtract : add)(t, high, t.get(high), op & 0xff)],
  ['010000', (t, { op, d, n }) => DATA_PROCESSING[(op >> 6) & 15](t, d, t.get(d), t.get(n))],
  ['010001', highRegisters],
  ['01001', (t, { op, pc, high }) => {
    t.set(high, t.loadLiteral(((pc + 4) & ~3) + (op & 0xff) * 4));
    t.cycles += 1;
  }],
  ['0101', (t, { op, d, n, m }) => {
    const [loads, size, extend] = BY_REGISTER[(op >> 9) & 7];
    transfer(t, loads, size, d, w.add(t.get(n), t.get(m)), extend);
  }],
  ...[['0110', 4], ['0111', 1], ['1000', 2]].map(([bits, size]) => [
    bits, (t, { op, d, n }) => transfer(t, op & 0x800, size, d, w.add(t.get(n), ((op >> 6) & 31) * size)),
  ]),
  ['1001', transferStack],
  ['1010', (t, { op, pc, high }) => t.set(high, w.add(op & 0x800 ? t.get(SP) : (pc + 4) & ~3, (op & 0xff) * 4))],
  ['10110000', (t, { op }) => t.set(SP, w.add(t.get(SP), (op & 0x7f) * (op & 0x80 ? -4 : 4)))],
  ['10110010', (t, { d, n, m }) => t.set(d, EXTENSIONS[m & 3](t.get(n)))],
  ['1011010', push],
  ['1011110', pop],
  ['1011101000', (t, { d, n }) => t.set(d, w.rotateRight(swapPairs(t.get(n)), 16))],
  ['1011101001', (t, { d, n }) => t.set(d, swapPairs(t.get(n)))],
  ['1011101011', (t, { d, n }) => t.set(d, w.extend16(swapPairs(t.get(n))))],
  ['10110110011', (t, step) => setMask(t, (step.op >> 4) & 1, step)], // CPSID, CPSIE
  ['1011111100000000', () => {}], // NOP
  ['1011111101000000', sendEvent], // SEV
  ['1100', transferMany],
  ['1101111', null], // UDF, SVC
  ['1101', branchIf],
  ['11100', (t) => void (t.cycles += 1)], // B: the trace goes on at its target
  ['11110...........11.1', (t, { pc }) => { // BL
    t.set(LR, (pc + 4) | 1);
    t.cycles += 2;
  }],
  ['1111001110111111', (t) => void (t.cycles += 2)], // DMB, DSB, ISB
  ['11110011111011111000....00010000', (t, { op2 }) => { // MRS from PRIMASK
    t.set((op2 >> 8) & 15, t.shared(PRIMASK));
    t.cycles += 2;
  }],
  ['111100111000....1000100000010000', (t, step) => { // MSR to PRIMASK
    t.cycles += 2;
    setMask(t, w.and(t.get(step.op & 15), 1), step);
  }],
].map(([bits, emit]) => ({
  mask: parseInt(bits.replace(/\d/g, '1').replaceAll('.', '0').padEnd(32, '0'), 2) | 0,
  value: parseInt(bits.replaceAll('.', '0').padEnd(32, '0'), 2) | 0,
  emit,
}));

export const isWide = (op) => op >= 0xe800;
export const isCall = (op, op2) => op >> 11 === 0b11110 && op2 >> 14 === 0b11;
export const isComputedJump = (op) => op >> 8 === 0xbd || op >> 8 === 0x47 || (op & 0xfd87) === 0x4487;

export function translatorOf(op, op2) {
  return INSTRUCTIONS.find(({ mask, value }) => (((op << 16) | op2) & mask) === value)?.emit;
}

/** `steps` are {pc, op, op2, address, next}: each instruction, what it read or wrote, and where it led. */
export function translate(steps, flashCache) {
  const t = new Trace(flashCache);
  let computed;
  for (const step of steps) {
    const { op, op2, pc } = step;
    if (computed) t.leaveIf(w.differs(computed, pc), computed);
    t.seenAddress = step.address;
    t.fetchInstruction(pc);
    if (isWide(op)) t.fetchInstruction(pc + 2);
    t.cycles += 1;
    const fields = { d: op & 7, n: (op >> 3) & 7, m: (op >> 6) & 7, high: (op >> 8) & 7 };
    computed = translatorOf(op, op2)(t, { ...step, ...fields });
  }
  t.leave(computed ?? steps.at(-1).next);
  return t;
}
