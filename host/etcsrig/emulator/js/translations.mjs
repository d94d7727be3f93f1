// Which code of one chip runs as WebAssembly. Code is interpreted by rp2040js until it has been seen often; the path
// that it then takes is recorded, translated, and run from there on at many times the speed, by either core.
import * as at from './layout.mjs';
import { MOST_TRACES } from './library.mjs';
import { isCall, isComputedJump, isWide, translatorOf } from './thumb.mjs';

const HOT = 100; // visits
const LONGEST_TRACE = 120; // instructions. An interrupt waits for the end of a trace.
const SHORTEST_TRACE = 30; // before it may end at the start of another
const NVIC_PAGE = 0xe000e;

export class Translations {
  #table = new WebAssembly.Table({ element: 'anyfunc', initial: MOST_TRACES });
  #entries = new Array(MOST_TRACES);
  #heat = new Map();
  #modules = new Set();

  /** `slow` has the read, write and fetch of JavaScript, for what those of the library cannot do. */
  constructor(library, memory, slow) {
    this.library = library;
    this.halfwords = new Uint16Array(memory.buffer, 0, at.SLOTS / 2);
    this.slots = new Uint16Array(memory.buffer, at.SLOTS, at.SLOTS / 2);
    this.isCode = new Uint8Array(memory.buffer, at.IS_CODE, at.RAM_BYTES / 4);
    const table = this.#table;
    new WebAssembly.Instance(library.base, { chip: { memory, table, ...slow } });
    this.imports = { memory, table, read: table.get(1), write: table.get(2), fetch: table.get(3) };
  }

  /** The trace that starts at `pc`, as a function, or null. */
  entry(pc) {
    const slot = this.slots[at.place(pc) >> 1];
    return slot ? (this.#entries[slot] ??= this.#table.get(slot)) : null;
  }

  /** True if there is now a trace from `pc`, or `core` has gone on while one was recorded. */
  warm(core, pc) {
    const visits = (this.#heat.get(pc) ?? 0) + 1;
    this.#heat.set(pc, visits);
    const trace = this.library.find(pc, ({ steps }) => steps.every((step) => this.#holds(step)));
    if (trace?.module) this.#install(trace);
    if (trace) return trace.module !== null;
    return visits % HOT === 0 && !this.library.isFull && this.#record(core);
  }

  /** Forgets the traces in RAM if `address` is in one. Those that still fit are soon found again. */
  beforeWriting(address) {
    if (!at.isRam(address) || !this.isCode[(address - at.RAM) >> 2]) return;
    for (const pc of this.#heat.keys()) this.slots[at.place(pc) >> 1] = 0;
    this.isCode.fill(0);
  }

  #holds({ pc, op, op2 }) {
    const index = at.place(pc) >> 1;
    return this.halfwords[index] === op && (!isWide(op) || this.halfwords[index + 1] === op2);
  }

  #record(core) {
    const { cpu } = core;
    const steps = [];
    const returns = [];
    for (let pc = cpu.PC; core.goesStraightOn(pc); pc = cpu.PC) {
      const index = at.place(pc) >> 1;
      const op = this.halfwords[index];
      const op2 = isWide(op) ? this.halfwords[index + 1] : 0;
      if (!translatorOf(op, op2)) break;
      const exception = cpu.IPSR;
      core.interpret(pc);
      const next = cpu.PC;
      steps.push({ pc, op, op2, address: core.lastAddress, next });
      if (isCall(op, op2)) returns.push(pc + 4);
      if (cpu.IPSR !== exception || (isComputedJump(op) && returns.pop() !== next)) break;
      if (core.lastAddress >>> 12 === NVIC_PAGE) break; // an interrupt that this has enabled must not wait
      const joins = next === steps[0].pc || this.slots[at.place(next) >> 1];
      if (steps.length >= LONGEST_TRACE || (joins && steps.length >= SHORTEST_TRACE)) break;
    }
    if (steps.length) this.library.add(steps);
    return steps.length > 0;
  }

  #install({ steps, slot, module }) {
    if (!this.#modules.has(module)) new WebAssembly.Instance(module, { chip: this.imports });
    this.#modules.add(module);
    this.slots[at.place(steps[0].pc) >> 1] = slot;
    for (const { pc, op } of steps) {
      if (pc >= at.RAM) this.isCode.fill(1, (pc - at.RAM) >> 2, ((pc - at.RAM + (isWide(op) ? 2 : 0)) >> 2) + 1);
    }
  }
}
