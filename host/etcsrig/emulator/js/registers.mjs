// The registers that are used far too often to go to JavaScript for: the divider and the core's number at each of
// MicroPython's attribute look-ups, a spinlock at each allocation, the timer and a UART's flags in any polling loop.
// `read` and `write` here stand in front of those in core.mjs. `read` also reaches all memory.
import { touch } from './cache.mjs';
import { BUDGET, DEVICE, FLASH, OWN_SIO, QUIET, SPINLOCKS, STALLED, STATE, TIMES, UART_FLAGS } from './layout.mjs';
import * as w from './wasm.mjs';

export const SIO = 0xd0000000;
const [DIVIDEND, DIVISOR, SIGNED] = [0x60, 0x64, 0x08];
const [QUOTIENT, REMAINDER, STATUS] = [0x70, 0x74, 0x78];
const [READY, DIRTY] = [1, 2];
const [FIRST_LOCK, LAST_LOCK] = [0x100, 0x17c];
const [TIMER_HIGH, TIMER_LOW] = [0x40054024, 0x40054028];
const UART_FR = [0x40034018, 0x40038018];
const [SIO_WAITS, APB_WAITS] = [-1, 2]; // wait states beyond the one of memory, which translated code counts

/** By its offset in the SIO. */
export const isKeptHere = (offset) =>
  offset === 0 || (offset >= DIVIDEND && offset <= STATUS) || (offset >= FIRST_LOCK && offset <= LAST_LOCK);

/** As `place` in layout.mjs. */
export const placed = (address) => w.or(w.shiftLeft(w.shiftRight(address, 28), 24), w.and(address, 0xffffff));

const [address, size] = [0, 1].map(w.local);
const offset = w.sub(address, SIO);
const isWithin = (first, last) => w.below(w.sub(offset, first), last - first + 1);
const isOperand = w.below(offset, QUOTIENT);
const register = w.select(w.and(offset, ~SIGNED), offset, isOperand);
const lock = w.sub(offset, FIRST_LOCK);

function stateOf(core) {
  const word = (index) => w.load(4, core, STATE + 4 * index);
  const change = (index, by) => w.store(4, core, w.add(word(index), by), STATE + 4 * index);
  return {
    word,
    wait: (cycles) => [change(STALLED, cycles), change(BUDGET, -cycles)],
    get: (at) => w.load(4, w.add(core, at), OWN_SIO),
    set: (at, value) => w.store(4, w.add(core, at), value, OWN_SIO),
  };
}

function readingMemory(cycles, core, fetch) {
  const inFlash = w.equal(w.shiftRight(address, 24), FLASH >> 24);
  const cached = fetch ? w.when(inFlash, touch(address, cycles, core, fetch)) : [];
  const bySize = [4, 1, 2].map((bytes) => w.when(w.equal(size, bytes), w.answer(w.load(bytes, placed(address)))));
  return w.when(w.isZero(w.and(address, DEVICE)), [cached, bySize]);
}

function reading(cycles, core) {
  const { word, wait, get, set } = stateOf(core);
  const { double } = w;
  const passed = w.add(cycles, word(STALLED));
  const nowNs = double.add(double.load(core, TIMES), double.mul(double.from(passed), double.load(core, TIMES + 8)));
  const timeIn = (ns) => double.lowWord(double.divide(nowNs, double.constant(ns)));
  const polled = (at, value) => w.when(w.equal(address, at), [wait(APB_WAITS), w.answer(value)]);
  return [
    w.when(w.or(isWithin(DIVIDEND, STATUS), w.isZero(offset)), [
      wait(SIO_WAITS),
      w.when(w.equal(offset, QUOTIENT), set(STATUS, READY)),
      w.answer(get(register)),
    ]),
    polled(TIMER_LOW, timeIn(1000)),
    w.when(w.less(passed, word(QUIET)), UART_FR.map((at, uart) => polled(at, w.load(4, UART_FLAGS + 4 * uart)))),
    polled(TIMER_HIGH, timeIn(1000 * 2 ** 32)),
    w.when(isWithin(FIRST_LOCK, LAST_LOCK), [
      wait(SIO_WAITS),
      w.when(w.load(4, lock, SPINLOCKS), w.answer(0)),
      w.store(4, lock, 1, SPINLOCKS),
      w.answer(w.shiftLeft(1, w.shiftRight(lock, 2))),
    ]),
    w.read(address, size, cycles, core),
  ];
}

function writing(value, cycles, core) {
  const { wait, get, set } = stateOf(core);
  const [dividend, divisor, isSigned] = [get(DIVIDEND), get(DIVISOR), w.and(offset, SIGNED)];
  const signedQuotient = w.either(w.equal(divisor, -1), w.sub(0, dividend), w.divideSigned(dividend, divisor));
  const byZero = w.select(1, -1, w.select(w.less(dividend, 0), 0, isSigned));
  const divide = [
    set(QUOTIENT, w.either(divisor, w.either(isSigned, signedQuotient, w.divide(dividend, divisor)), byZero)),
    set(REMAINDER, w.sub(dividend, w.mul(get(QUOTIENT), divisor))),
  ];
  return [
    w.when(isWithin(DIVIDEND, STATUS), [
      wait(SIO_WAITS),
      set(register, value),
      set(STATUS, READY | DIRTY),
      w.when(isOperand, divide),
      w.answer(),
    ]),
    w.when(isWithin(FIRST_LOCK, LAST_LOCK), [wait(SIO_WAITS), w.store(4, lock, 0, SPINLOCKS), w.answer()]),
    w.write(address, size, value, cycles, core),
  ];
}

/** `fetch` calls that of cache.mjs, or is null without a cache. */
export function read(fetch) {
  const [cycles, core] = [2, 3].map(w.local);
  return { type: w.READ, code: [readingMemory(cycles, core, fetch), reading(cycles, core)] };
}

export const write = { type: w.WRITE, code: writing(...[2, 3, 4].map(w.local)) };
