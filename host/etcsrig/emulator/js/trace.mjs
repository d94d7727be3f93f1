// Builds the WebAssembly function for one trace: a path that the processor once took through the code.
// Registers are loaded on first use, and stored wherever the trace is left. Its arguments are the count of
// cycles and the core, as the offset of its state.
import { lineOf, touch } from './cache.mjs';
import { BUDGET, FLASH, FLASH_BYTES, IS_CODE, PC, RAM, RAM_BYTES, RAM_END, SLOTS } from './layout.mjs';
import { STATE, STATE_WORDS, isFlash, isRam, place } from './layout.mjs';
import { placed } from './registers.mjs';
import * as w from './wasm.mjs';

const [COUNT, CORE] = [0, 1].map(w.local);
const FIRST_REGISTER = 2; // among the locals

export class Trace {
  code = [];
  locals = FIRST_REGISTER + STATE_WORDS;
  cycles = 0; // since the start of the trace
  seenAddress = RAM; // what the present instruction read or wrote when it was recorded
  #loaded = new Set();
  #changed = new Set();
  #line = null; // of flash, that the last instruction came from

  constructor(flashCache) {
    this.flashCache = flashCache;
  }

  get(register) {
    if (!this.#loaded.has(register)) {
      this.#loaded.add(register);
      this.code.push(w.assign(FIRST_REGISTER + register, this.shared(register)));
    }
    return w.local(FIRST_REGISTER + register);
  }

  set(register, value) {
    this.code.push(w.assign(FIRST_REGISTER + register, value));
    this.#loaded.add(register);
    this.#changed.add(register);
  }

  /** Works `value` out now, so that it can be used again after its registers have changed. */
  keep(value) {
    this.code.push(w.assign(++this.locals, value));
    return w.local(this.locals);
  }

  shared(word) {
    return w.load(4, CORE, STATE + 4 * word);
  }

  share(word, value) {
    return w.store(4, CORE, value, STATE + 4 * word);
  }

  fetchInstruction(address) {
    if (lineOf(address) !== this.#line) this.#fetch(address);
    this.#line = lineOf(address);
  }

  loadLiteral(address) {
    this.#fetch(address);
    return w.load(4, place(address));
  }

  /** Only the kind of memory that the instruction read when it was recorded is reached without a call. */
  load(size, address) {
    const at = this.keep(address);
    const anywhere = w.read(at, size, this.#used(), CORE);
    const inFlash = isFlash(this.seenAddress);
    if (!inFlash && !isRam(this.seenAddress)) return anywhere;
    const [first, bytes] = inFlash ? [FLASH, FLASH_BYTES] : [RAM, RAM_BYTES];
    const offset = this.keep(w.sub(at, first));
    const cached = inFlash && this.flashCache ? touch(at, this.#used(), CORE) : [];
    return w.either(w.below(offset, bytes), [cached, w.load(size, offset, place(first))], anywhere);
  }

  store(size, address, value) {
    const at = this.keep(address);
    const inRam = this.keep(w.sub(at, RAM));
    const plain = w.either(w.below(inRam, RAM_BYTES), w.isZero(w.load(1, w.shiftRight(inRam, 2), IS_CODE)), 0);
    const toDevice = w.write(at, size, value, this.#used(), CORE);
    this.code.push(w.when(plain, w.store(size, inRam, value, place(RAM)), toDevice));
  }

  /** The stack is always in RAM, and never code. */
  loadStack(pointer, offset) {
    return w.load(4, w.sub(pointer, RAM - place(RAM)), offset);
  }

  storeStack(pointer, offset, value) {
    this.code.push(w.store(4, w.sub(pointer, RAM - place(RAM)), value, offset));
  }

  leaveIf(condition, target, extraCycles = 0, before = []) {
    this.code.push(w.when(condition, [before, this.#exit(target, extraCycles)]));
  }

  leave(target) {
    this.code.push(this.#exit(target, 0));
  }

  #fetch(address) {
    if (this.flashCache && isFlash(address)) this.code.push(touch(address, this.#used(), CORE));
  }

  #used(extraCycles = 0) {
    return w.add(COUNT, this.cycles + extraCycles);
  }

  /** Goes on with the trace at `target`, or with slot 0, which returns. */
  #exit(target, extraCycles) {
    const slot =
      typeof target === 'number'
        ? w.load(2, SLOTS + place(target))
        : w.either(w.below(target, RAM_END), w.load(2, placed(target), SLOTS), 0);
    const used = this.#used(extraCycles);
    return [
      [...this.#changed].map((register) => this.share(register, w.local(FIRST_REGISTER + register))),
      this.share(PC, target),
      w.jumpThroughTable(used, CORE, w.select(slot, 0, w.less(used, this.shared(BUDGET)))),
    ];
  }
}
