// One Cortex-M0+ from one reset to the next, with a time of its own. It runs translated code where there is some,
// and has rp2040js interpret the rest.
import * as at from './layout.mjs';

const [WFE, WFI, SEV] = [0xbf20, 0xbf30, 0xbf40];
const EXCEPTION_RETURN = 0xf0000000;
const MOST_CYCLES = 1e9;

export class Core {
  nanos = 0;
  stopped = false;
  lastAddress = at.RAM; // that the last interpreted instruction read or wrote, if it was a single load or store
  #asleepIn = 0;
  #untilNs = 0;

  /** `cpu` and `ppb` are rp2040js's: the registers with the interpreter, and the NVIC with its neighbours. */
  constructor(processor, number, cpu, ppb) {
    const { mcu, buffer, translations } = processor;
    this.processor = processor;
    this.translations = translations;
    this.mcu = mcu;
    this.clock = mcu.clock;
    this.number = number;
    this.cpu = cpu;
    this.ppb = ppb;
    this.offset = number * at.CORE_BYTES;
    cpu.registers = new Uint32Array(buffer, at.STATE + this.offset, 16);
    this.state = new Int32Array(buffer, at.STATE + this.offset, at.STATE_WORDS).fill(0);
    this.times = new Float64Array(buffer, at.TIMES + this.offset, 2);
    new Int32Array(buffer, at.OWN_SIO + this.offset, 1)[0] = number;
    const waitStates = cpu.cyclesIO;
    cpu.cyclesIO = (address, writes) => waitStates((this.lastAddress = address >>> 0), writes);
    for (const size of ['Uint8', 'Uint16', 'Uint32']) {
      const [read, write] = [mcu[`read${size}`].bind(mcu), mcu[`write${size}`].bind(mcu)];
      cpu[`write${size}`] = (address, value) => {
        translations.beforeWriting(address);
        write(address, value);
      };
      if (!translations.library.flashCache) continue;
      cpu[`read${size}`] = (address) => {
        if (at.isFlash(address) && !processor.cache.touch(address)) processor.awaitFlash(this);
        return read(address);
      };
    }
  }

  /** It sleeps, and nothing has come to wake it. */
  get rests() {
    if (!this.#asleepIn) return false;
    if (this.#asleepIn === WFI) return !this.#interruptWaits();
    return !this.#hasEvent() && !(this.#interruptWaits() && !this.cpu.PM);
  }

  /** Until its time is `untilNs` or that of a device's next alarm, or a trace longer. */
  run(untilNs) {
    const { cpu, translations } = this;
    this.#untilNs = untilNs;
    let startsPath = false;
    while (this.nanos < this.#limitNs() && !this.stopped) {
      if (this.#asleepIn) {
        if (this.rests) return void (this.nanos = this.#limitNs());
        if (this.#asleepIn === WFE) this.#clearEvent();
        this.#asleepIn = 0;
      }
      if (cpu.interruptsUpdated && cpu.checkForInterrupts()) cpu.PC &= ~1;
      const pc = cpu.registers[at.PC];
      if (pc >= at.RAM_END) throw new Error(`core ${this.number} jumped to ${pc.toString(16)}`);
      const entry = translations.entry(pc);
      if (entry !== null) {
        startsPath = this.#runTranslated(entry) < this.state[at.BUDGET];
      } else if (!(startsPath && translations.warm(this, pc))) {
        this.interpret(pc);
        startsPath = cpu.registers[at.PC] !== pc + 2;
      }
    }
  }

  /** Nothing but the instruction at `pc` comes next. */
  goesStraightOn(pc) {
    this.processor.turnTo(this); // an alarm that is due may raise an interrupt
    return !this.stopped && !this.processor.hooks.has(pc) && !(this.cpu.interruptsUpdated && this.#interruptWaits());
  }

  /** rp2040js ignores SEV and takes masked interrupts in its sleep, so sleep is kept here. */
  interpret(pc) {
    const { cpu, processor } = this;
    const op = this.translations.halfwords[at.place(pc) >> 1];
    let cycles = 0;
    this.lastAddress = at.RAM;
    processor.turnTo(this);
    if (pc < at.FLASH && processor.hooks.has(pc)) {
      this.nanos += processor.hooks.get(pc)(...cpu.registers.subarray(0, 4)) ?? 0;
      cpu.PC = cpu.LR & ~1;
    } else if (op === SEV) {
      for (const core of processor.cores) core.state[at.EVENT] = 1;
      cpu.PC += 2;
      cycles = 1;
    } else if (op === WFE || op === WFI) {
      this.#asleepIn = op;
      cpu.PC += 2;
      cycles = 2;
    } else {
      cycles = cpu.executeInstruction();
    }
    this.nanos += cycles * processor.cycleNs;
  }

  // Translated code calls the next three, with the cycles that it has counted.

  read(signedAddress, size, counted) {
    const { mcu } = this;
    const address = signedAddress >>> 0;
    this.#reachDevice(address, counted, false);
    const value = size === 4 ? mcu.readUint32(address) : size === 2 ? mcu.readUint16(address) : mcu.readUint8(address);
    this.#plan(counted);
    return value | 0;
  }

  write(signedAddress, size, value, counted) {
    const { cpu } = this;
    const address = signedAddress >>> 0;
    this.#reachDevice(address, counted, true);
    if (size === 4) cpu.writeUint32(address, value >>> 0);
    else if (size === 2) cpu.writeUint16(address, value >>> 0);
    else cpu.writeUint8(address, value >>> 0);
    this.#plan(counted);
  }

  miss(counted) {
    this.#catchUp(counted);
    this.processor.awaitFlash(this);
    this.#plan(counted);
  }

  #limitNs() {
    const alarm = this.clock.nextAlarm;
    return alarm !== null && alarm.nanos < this.#untilNs ? alarm.nanos : this.#untilNs;
  }

  #interruptWaits() {
    const { cpu } = this;
    return (cpu.pendingInterrupts & cpu.enabledInterrupts) !== 0 || cpu.pendingPendSV || cpu.pendingSystick;
  }

  #hasEvent() {
    return this.cpu.eventRegistered || this.state[at.EVENT] !== 0;
  }

  #clearEvent() {
    this.cpu.eventRegistered = false;
    this.state[at.EVENT] = 0;
  }

  /** Returns the cycles that it counted. */
  #runTranslated(entry) {
    const { cpu, state } = this;
    state[at.NZ] = cpu.Z ? 0 : cpu.N ? -1 : 1;
    state[at.CARRY] = +cpu.C;
    state[at.OVERFLOW] = +cpu.V;
    state[at.PRIMASK] = +cpu.PM;
    this.#plan(0);
    const counted = entry(0, this.offset);
    this.#catchUp(counted);
    cpu.N = state[at.NZ] < 0;
    cpu.Z = state[at.NZ] === 0;
    cpu.C = state[at.CARRY] !== 0;
    cpu.V = state[at.OVERFLOW] !== 0;
    cpu.PM = state[at.PRIMASK] !== 0;
    if (state[at.PENDING]) cpu.interruptsUpdated = true;
    if (cpu.PC >= EXCEPTION_RETURN) cpu.BXWritePC((cpu.PC | 1) >>> 0);
    return counted;
  }

  /** Translated code must be back by the next alarm, and at once for an interrupt. */
  #plan(counted) {
    const { state, times } = this;
    const { cycleNs } = this.processor;
    const alarm = this.clock.nextAlarm;
    const waits = this.#interruptWaits();
    const atOnce = this.stopped || (waits && this.cpu.interruptsUpdated);
    state[at.PENDING] = +waits;
    state[at.BUDGET] = atOnce ? 0 : counted + this.#cyclesUntil(this.#limitNs()) + 1;
    state[at.QUIET] = counted + (alarm === null ? MOST_CYCLES : this.#cyclesUntil(alarm.nanos));
    state[at.STALLED] = 0;
    times[0] = this.nanos - counted * cycleNs;
    times[1] = cycleNs;
  }

  #cyclesUntil(ns) {
    return Math.min(MOST_CYCLES, (ns - this.nanos) / this.processor.cycleNs);
  }

  #catchUp(counted) {
    this.nanos = this.times[0] + (counted + this.state[at.STALLED]) * this.times[1];
  }

  /** Translated code counts the one wait state of memory. A device may have more, or none. */
  #reachDevice(address, counted, writes) {
    this.#catchUp(counted + this.cpu.cyclesIO(address, writes) - 1);
    this.processor.turnTo(this);
  }
}
