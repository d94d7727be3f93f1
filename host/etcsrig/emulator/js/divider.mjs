// The hardware divider and the core's number. MicroPython uses them at every attribute look-up, far too often to go
// to JavaScript for. So `read` and `write` here stand in front of those in processor.mjs.
import { DIVIDER, REFUND, STATE } from './layout.mjs';
import * as w from './wasm.mjs';

export const SIO = 0xd0000000;
export const [FIRST_REGISTER, LAST_REGISTER] = [0x60, 0x78];
const [DIVIDEND, DIVISOR, SIGNED] = [0x60, 0x64, 0x08];
const [QUOTIENT, REMAINDER, STATUS] = [0x70, 0x74, 0x78];
const [READY, DIRTY] = [1, 2];

const [address, size, third, fourth] = [0, 1, 2, 3].map(w.local);
const offset = w.sub(address, SIO);
const isDivider = w.below(w.sub(offset, FIRST_REGISTER), LAST_REGISTER - FIRST_REGISTER + 1);
const isOperand = w.below(offset, QUOTIENT);
const register = w.select(w.and(offset, ~SIGNED), offset, isOperand);
const get = (at) => w.load(4, at, DIVIDER);
const set = (at, value) => w.store(4, at, value, DIVIDER);
const noWaitState = w.store(4, STATE + 4 * REFUND, w.add(w.load(4, STATE + 4 * REFUND), 1));

const [dividend, divisor, isSigned] = [get(DIVIDEND), get(DIVISOR), w.and(offset, SIGNED)];
const signedQuotient = w.either(w.equal(divisor, -1), w.sub(0, dividend), w.divideSigned(dividend, divisor));
const byZero = w.select(1, -1, w.select(w.less(dividend, 0), 0, isSigned));
const divide = [
  set(QUOTIENT, w.either(divisor, w.either(isSigned, signedQuotient, w.divide(dividend, divisor)), byZero)),
  set(REMAINDER, w.sub(dividend, w.mul(get(QUOTIENT), divisor))),
];

export const read = {
  type: w.READ,
  code: w.either(
    w.or(isDivider, w.isZero(offset)),
    [noWaitState, w.when(w.equal(offset, QUOTIENT), set(STATUS, READY)), get(register)],
    w.read(address, size, third),
  ),
};

export const write = {
  type: w.WRITE,
  code: w.when(
    isDivider,
    [noWaitState, set(register, third), set(STATUS, READY | DIRTY), w.when(isOperand, divide)],
    w.write(address, size, third, fourth),
  ),
};
