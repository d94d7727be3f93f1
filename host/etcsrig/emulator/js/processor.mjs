// Runs the core of an rp2040js chip. Code is interpreted by rp2040js until it has been seen often; the path that
// it then takes is recorded, translated to WebAssembly, and run from there on at many times the speed.
import { FIRST_REGISTER, LAST_REGISTER, SIO } from './divider.mjs';
import * as at from './layout.mjs';
import { MOST_TRACES } from './library.mjs';
import { isCall, isComputedJump, isWide, translatorOf } from './thumb.mjs';

const HOT = 100; // visits
const LONGEST_TRACE = 120; // instructions. An interrupt waits for the end of a trace.
const SHORTEST_TRACE = 30; // before it may end at the start of another
const [WFE, WFI, SEV] = [0xbf20, 0xbf30, 0xbf40];
const EXCEPTION_RETURN = 0xf0000000;

export class Processor {
  /** By address: a function that runs in place of the code there. */
  hooks = new Map();
  halted = false;
  #asleepIn = 0;
  #heat = new Map();
  #modules = new Set();
  #entries = new Array(MOST_TRACES);
  #counted = 0; // of the cycles that translated code has used, those that the clock has had
  #untilNs = 0;

  constructor(mcu, library) {
    this.mcu = mcu;
    this.core = mcu.core;
    this.clock = mcu.clock;
    this.library = library;
    const memory = new WebAssembly.Memory({ initial: at.PAGES, maximum: at.PAGES });
    this.table = new WebAssembly.Table({ element: 'anyfunc', initial: MOST_TRACES });
    this.imports = { chip: { memory, table: this.table, read: this.#read.bind(this), write: this.#write.bind(this) } };
    this.#link(library.base);
    this.#moveInto(memory.buffer);
    this.#useDivider(this.table.get(1), this.table.get(2));
  }

  #useDivider(read, write) {
    this.imports = { chip: { ...this.imports.chip, read, write } };
    const { sio } = this.mcu;
    const [readOther, writeOther] = [sio.readUint32.bind(sio), sio.writeUint32.bind(sio)];
    const isDivider = (offset) => offset >= FIRST_REGISTER && offset <= LAST_REGISTER;
    sio.readUint32 = (offset) => (isDivider(offset) ? read(SIO + offset, 4, 0) >>> 0 : readOther(offset));
    sio.writeUint32 = (offset, value) =>
      isDivider(offset) ? write(SIO + offset, 4, value, 0) : writeOther(offset, value);
  }

  #moveInto(buffer) {
    const { mcu, core } = this;
    const view = (Kind, offset, bytes) => new Kind(buffer, offset, bytes / (Kind.BYTES_PER_ELEMENT ?? 1));
    mcu.bootrom = view(Uint32Array, 0, mcu.bootrom.byteLength);
    mcu.flashView = view(DataView, at.place(at.FLASH), mcu.flash.length);
    mcu.flash16 = view(Uint16Array, at.place(at.FLASH), mcu.flash.length);
    mcu.flash = view(Uint8Array, at.place(at.FLASH), mcu.flash.length);
    mcu.sramView = view(DataView, at.place(at.RAM), at.RAM_BYTES);
    mcu.sram = view(Uint8Array, at.place(at.RAM), at.RAM_BYTES);
    core.registers = view(Uint32Array, at.STATE, 64);
    this.state = view(Int32Array, at.STATE, 4 * at.STATE_WORDS);
    this.isCode = view(Uint8Array, at.IS_CODE, at.RAM_BYTES / 4);
    this.halfwords = view(Uint16Array, 0, at.SLOTS);
    this.slots = view(Uint16Array, at.SLOTS, at.SLOTS);
    for (const method of ['writeUint8', 'writeUint16', 'writeUint32']) {
      core[method] = (address, value) => {
        if (address >= at.RAM && address < at.RAM_END && this.isCode[(address - at.RAM) >> 2]) this.#forgetRam();
        mcu[method](address, value);
      };
    }
  }

  /** Until the chip's own clock reads `untilNs`, or a trace longer. */
  run(untilNs) {
    const { core, clock } = this;
    this.#untilNs = untilNs;
    let startsPath = false;
    while (clock.nanos < untilNs && !this.halted) {
      if (this.#asleepIn) {
        if (!this.#wakes()) {
          clock.tick(Math.min(untilNs, clock.nextAlarm?.nanos ?? untilNs) - clock.nanos);
          continue;
        }
        this.#asleepIn = 0;
      }
      if (core.interruptsUpdated && core.checkForInterrupts()) core.PC &= ~1;
      const pc = core.registers[at.PC];
      if (pc >= at.RAM_END) throw new Error(`the processor jumped to ${pc.toString(16)}`);
      const slot = this.slots[at.place(pc) >> 1];
      if (slot) {
        this.#runTranslated(slot);
        startsPath = this.#counted < this.state[at.BUDGET];
      } else if (!(startsPath && this.#warm(pc))) {
        this.#interpret(pc);
        startsPath = core.registers[at.PC] !== pc + 2;
      }
    }
  }

  #interruptWaits() {
    const { core } = this;
    return (core.pendingInterrupts & core.enabledInterrupts) !== 0 || core.pendingPendSV || core.pendingSystick;
  }

  #wakes() {
    return this.#interruptWaits() && (this.#asleepIn === WFI || !this.core.PM);
  }

  #tick(cycles) {
    this.clock.tick((cycles * 1e9) / this.mcu.clkSys);
  }

  /** rp2040js ignores SEV and takes masked interrupts in its sleep, so sleep is kept here. */
  #interpret(pc) {
    const { core } = this;
    const op = this.halfwords[at.place(pc) >> 1];
    if (pc < at.FLASH && this.hooks.has(pc)) {
      this.hooks.get(pc)(...core.registers.subarray(0, 4));
      core.PC = core.LR & ~1;
    } else if (op === WFE || op === WFI || op === SEV) {
      if (op === WFI || (op === WFE && !core.eventRegistered)) this.#asleepIn = op;
      if (op !== WFI) core.eventRegistered = op === SEV;
      core.PC += 2;
      this.#tick(op === SEV ? 1 : 2);
    } else {
      this.#tick(core.executeInstruction());
    }
  }

  #runTranslated(slot) {
    const { core, state } = this;
    state[at.NZ] = core.Z ? 0 : core.N ? -1 : 1;
    state[at.CARRY] = +core.C;
    state[at.OVERFLOW] = +core.V;
    state[at.PRIMASK] = +core.PM;
    state[at.EVENT] = 0;
    state[at.REFUND] = this.#counted = 0;
    this.#plan();
    this.#catchUp((this.#entries[slot] ??= this.table.get(slot))(0));
    core.N = state[at.NZ] < 0;
    core.Z = state[at.NZ] === 0;
    core.C = state[at.CARRY] !== 0;
    core.V = state[at.OVERFLOW] !== 0;
    core.PM = state[at.PRIMASK] !== 0;
    if (state[at.EVENT]) core.eventRegistered = true;
    if (state[at.PENDING]) core.interruptsUpdated = true;
    if (core.PC >= EXCEPTION_RETURN) core.BXWritePC((core.PC | 1) >>> 0);
  }

  /** Translated code must be back by the next alarm, and at once for an interrupt. */
  #plan() {
    const { clock, state } = this;
    const alarm = clock.nextAlarm;
    const leftNs = (alarm !== null && alarm.nanos < this.#untilNs ? alarm.nanos : this.#untilNs) - clock.nanos;
    const waits = this.#interruptWaits();
    state[at.PENDING] = +waits;
    const atOnce = this.halted || (waits && this.core.interruptsUpdated);
    state[at.BUDGET] = atOnce ? 0 : this.#counted + Math.min(1e9, (leftNs * this.mcu.clkSys) / 1e9 + 1);
  }

  #catchUp(used) {
    this.#tick(used - this.#counted - this.state[at.REFUND]);
    this.state[at.REFUND] = 0;
    this.#counted = used;
  }

  /** Translated code has counted the one wait state of memory. A device may have more, or none. */
  #reachDevice(address, used, writes) {
    this.#catchUp(used);
    const extra = this.core.cyclesIO(address, writes) - 1;
    if (extra > 0) this.#tick(extra);
    else this.#counted -= extra;
  }

  #read(signedAddress, size, used) {
    const { mcu } = this;
    const address = signedAddress >>> 0;
    this.#reachDevice(address, used, false);
    const value = size === 4 ? mcu.readUint32(address) : size === 2 ? mcu.readUint16(address) : mcu.readUint8(address);
    this.#plan();
    return value | 0;
  }

  #write(signedAddress, size, value, used) {
    const { core } = this;
    const address = signedAddress >>> 0;
    this.#reachDevice(address, used, true);
    if (size === 4) core.writeUint32(address, value >>> 0);
    else if (size === 2) core.writeUint16(address, value >>> 0);
    else core.writeUint8(address, value >>> 0);
    this.#plan();
  }

  /** True if there is now a trace from `pc`, or the processor has gone on while one was recorded. */
  #warm(pc) {
    const visits = (this.#heat.get(pc) ?? 0) + 1;
    this.#heat.set(pc, visits);
    const trace = this.library.find(pc, ({ steps }) => steps.every((step) => this.#holds(step)));
    if (trace?.module) this.#install(trace);
    if (trace) return trace.module !== null;
    return visits % HOT === 0 && !this.library.isFull && this.#record();
  }

  #holds({ pc, op, op2 }) {
    const index = at.place(pc) >> 1;
    return this.halfwords[index] === op && (!isWide(op) || this.halfwords[index + 1] === op2);
  }

  #record() {
    const { core } = this;
    const steps = [];
    const returns = [];
    for (let pc = core.PC; !this.hooks.has(pc) && !this.halted; pc = core.PC) {
      const index = at.place(pc) >> 1;
      const op = this.halfwords[index];
      const op2 = isWide(op) ? this.halfwords[index + 1] : 0;
      if (!translatorOf(op, op2) || (core.interruptsUpdated && this.#interruptWaits())) break;
      const exception = core.IPSR;
      this.#interpret(pc);
      const next = core.PC;
      steps.push({ pc, op, op2, next });
      if (isCall(op, op2)) returns.push(pc + 4);
      if (core.IPSR !== exception || (isComputedJump(op) && returns.pop() !== next)) break;
      const joins = next === steps[0].pc || this.slots[at.place(next) >> 1];
      if (steps.length >= LONGEST_TRACE || (joins && steps.length >= SHORTEST_TRACE)) break;
    }
    if (steps.length) this.library.add(steps);
    return steps.length > 0;
  }

  #install({ steps, slot, module }) {
    this.#link(module);
    this.slots[at.place(steps[0].pc) >> 1] = slot;
    for (const { pc, op } of steps) {
      if (pc >= at.RAM) this.isCode.fill(1, (pc - at.RAM) >> 2, ((pc - at.RAM + (isWide(op) ? 2 : 0)) >> 2) + 1);
    }
  }

  #link(module) {
    if (!this.#modules.has(module)) new WebAssembly.Instance(module, this.imports);
    this.#modules.add(module);
  }

  /** Translated code in RAM is being overwritten. Traces that still fit are soon found again. */
  #forgetRam() {
    for (const pc of this.#heat.keys()) this.slots[at.place(pc) >> 1] = 0;
    this.isCode.fill(0);
  }
}
