// The cache in front of the flash, which both cores share: 16 KB in two ways, with lines of 8 bytes.
// It keeps only addresses. A hit is settled in WebAssembly, and a miss goes to `Processor` for its time.
import { CACHE } from './layout.mjs';
import * as w from './wasm.mjs';

const [LINE_BYTES, SETS] = [8, 1024];
const MISS_CYCLES = 56;
const SET_MASK = (SETS - 1) * LINE_BYTES; // a set's two words are as long as a line, so this gives its offset too

export const lineOf = (address) => address & -LINE_BYTES;
const masked = (address, mask) => (typeof address === 'number' ? address & mask : w.and(address, mask));

/** Code that reads `address` through the cache. It makes a call only if the line is not in front of its set. */
export function touch(address, cycles, core, fetch = w.fetch) {
  const line = masked(address, -LINE_BYTES);
  return w.when(w.differs(w.load(4, masked(address, SET_MASK), CACHE), line), fetch(line, cycles, core));
}

const [line, cycles, core, behind] = [0, 1, 2, 3].map(w.local);
const set = w.and(line, SET_MASK);

/** Puts a line in front of its set. The one that was there goes behind it. */
export const fetch = {
  type: w.FETCH,
  locals: 1,
  code: [
    w.assign(3, w.load(4, set, CACHE + 4)),
    w.store(4, set, w.load(4, set, CACHE), CACHE + 4),
    w.store(4, set, line, CACHE),
    w.when(w.differs(behind, line), w.fetch(line, cycles, core)),
  ],
};

export class FlashCache {
  #lines;
  #freeNs = 0; // when the flash has served all misses so far

  constructor(buffer) {
    this.#lines = new Int32Array(buffer, CACHE, 2 * SETS);
  }

  flush() {
    this.#lines.fill(0);
  }

  /** Does for an interpreted instruction what `touch` does for a translated one. True for a hit. */
  touch(address) {
    const [lines, front, wanted] = [this.#lines, (address & SET_MASK) >> 2, lineOf(address)];
    if (lines[front] === wanted) return true;
    const hit = lines[front + 1] === wanted;
    lines[front + 1] = lines[front];
    lines[front] = wanted;
    return hit;
  }

  /** When a line that is missed at `nowNs` has come. It waits for the other core's line, if one is on its way. */
  serve(nowNs, cycleNs) {
    const missNs = MISS_CYCLES * cycleNs;
    const waitNs = this.#freeNs > nowNs ? (this.#freeNs - nowNs) % missNs || missNs : 0;
    const servedNs = nowNs + waitNs + missNs;
    this.#freeNs = Math.max(this.#freeNs, servedNs);
    return servedNs;
  }
}
