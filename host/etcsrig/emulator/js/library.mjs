// The traces translated so far. All chips share them, since most run the same code at the same addresses.
import * as cache from './cache.mjs';
import * as registers from './registers.mjs';
import { translate } from './thumb.mjs';
import { callOwn, compile, local } from './wasm.mjs';

export const MOST_TRACES = 0x4000;
const BATCH = 150; // a module for each trace would be slow to make
const PATIENCE = 5000; // so many visits to traces that wait for their batch to fill

export class Library {
  #byAddress = new Map();
  #waiting = [];
  #visits = 0;
  #slots = 4;

  constructor(flashCache = false) {
    this.flashCache = flashCache;
    // Slot 0 hands the cycles used back to JavaScript. Slots 1 to 3 are what traces call: read, write and fetch.
    const read = registers.read(flashCache ? callOwn(3) : null);
    this.base = compile([{ code: local(0) }, read, registers.write, cache.fetch], 0);
  }

  get isFull() {
    return this.#slots + this.#waiting.length >= MOST_TRACES;
  }

  /** A trace {steps, slot, module} from `pc` that `fits`. Its module is null while it waits for its batch. */
  find(pc, fits) {
    const trace = this.#byAddress.get(pc)?.find(fits);
    if (trace?.module === null && ++this.#visits > PATIENCE) this.#compile();
    return trace;
  }

  add(steps) {
    const trace = { steps, slot: this.#slots + this.#waiting.length, module: null };
    this.#byAddress.set(steps[0].pc, [...(this.#byAddress.get(steps[0].pc) ?? []), trace]);
    if (this.#waiting.push(trace) === BATCH) this.#compile();
  }

  #compile() {
    const module = compile(this.#waiting.map((trace) => translate(trace.steps, this.flashCache)), this.#slots);
    for (const trace of this.#waiting) trace.module = module;
    this.#slots += this.#waiting.length;
    this.#waiting = [];
    this.#visits = 0;
  }
}
