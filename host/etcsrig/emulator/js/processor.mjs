// The two cores of an rp2040js chip, their memory, and the order in which they and the devices run.
//
// The cores take short turns: core 1 goes ahead, then core 0 and the devices follow it. A turn ends at a device's next
// alarm, and no alarm goes off before both cores have reached it. So each core sees the devices at its own exact time.
// Only what one core tells the other, through RAM or the SIO, can arrive up to a turn early or late.
import { FlashCache } from './cache.mjs';
import { Core } from './core.mjs';
import * as at from './layout.mjs';
import { Sio } from './sio.mjs';
import { Translations } from './translations.mjs';

const TURN_NS = 4000;
const [POWER_STATE_MACHINE, CORE_1] = [0x40010, 1 << 16];

export class Processor {
  /** By address: a function that runs in place of the code there. It may return how many nanoseconds that takes. */
  hooks = new Map();
  halted = false;
  #nanos = 0; // both cores and the devices have come so far
  #held = false; // core 1, in reset
  #mustStart = false;

  constructor(mcu, library) {
    const memory = new WebAssembly.Memory({ initial: at.PAGES, maximum: at.PAGES });
    const coreAt = (offset) => this.cores[offset ? 1 : 0];
    this.mcu = mcu;
    this.clock = mcu.clock;
    this.buffer = memory.buffer;
    this.cycleNs = 1e9 / mcu.clkSys;
    this.translations = new Translations(library, memory, {
      read: (address, size, counted, core) => coreAt(core).read(address, size, counted),
      write: (address, size, value, counted, core) => coreAt(core).write(address, size, value, counted),
      fetch: (line, counted, core) => coreAt(core).miss(counted),
    });
    this.cache = new FlashCache(this.buffer);
    this.#moveMemory();
    mcu.sio = this.sio = new Sio(mcu, this.buffer, this.translations.imports);
    this.cores = [new Core(this, 0, mcu.core, mcu.ppb)];
    this.cores.push(this.#newSecondCore());
    this.cores[1].stopped = true; // it would only sleep in the boot ROM, so it is started when it is first spoken to
    this.#connectCores();
  }

  halt() {
    this.halted = true;
    for (const core of this.cores) core.stopped = true;
  }

  /** Until the chip's own clock reads `untilNs`. A core may be a trace further on. */
  run(untilNs) {
    while (this.#nanos < untilNs && !this.halted) {
      if (this.#mustStart) this.#startSecondCore();
      const first = this.cores[0];
      const second = this.cores[1];
      if (second.stopped) {
        this.#follow(untilNs);
      } else {
        const endNs = first.rests && second.rests ? untilNs : Math.min(untilNs, this.#nanos + TURN_NS);
        second.run(endNs);
        this.#follow(Math.min(endNs, second.nanos));
      }
    }
    this.clock.nanosCounter = this.#nanos;
  }

  /** Makes the devices ready for an access by `core`, at its time. */
  turnTo(core) {
    const { clock } = this;
    if (clock.nextAlarm !== null && clock.nextAlarm.nanos <= core.nanos) {
      const second = this.cores[1];
      if (core === second) this.#follow(core.nanos);
      else this.#ringAlarms(second.stopped ? core.nanos : Math.min(core.nanos, second.nanos));
    }
    clock.nanosCounter = core.nanos;
    this.sio.core = core.number;
    this.mcu.ppb = core.ppb;
  }

  /** `core` has missed the cache. Core 0 catches up first, since a miss of its own may be in the way. */
  awaitFlash(core) {
    if (core.number === 1) this.#follow(core.nanos);
    core.nanos = this.cache.serve(core.nanos, this.cycleNs);
    if (core.number === 1) this.turnTo(core);
  }

  /** Brings core 0 and the devices to `ns`. */
  #follow(ns) {
    const { clock } = this;
    do {
      this.cores[0].run(ns);
      const reachedNs = clock.nextAlarm === null ? ns : Math.min(ns, clock.nextAlarm.nanos);
      this.#ringAlarms(reachedNs);
      if (reachedNs > this.#nanos) this.#nanos = reachedNs;
    } while (this.#nanos < ns && !this.halted);
  }

  #ringAlarms(untilNs) {
    this.clock.nanosCounter = untilNs;
    this.clock.tick(0);
  }

  #moveMemory() {
    const { mcu, buffer } = this;
    const view = (Kind, offset, bytes) => new Kind(buffer, offset, bytes / (Kind.BYTES_PER_ELEMENT ?? 1));
    mcu.bootrom = view(Uint32Array, 0, mcu.bootrom.byteLength);
    mcu.flashView = view(DataView, at.place(at.FLASH), mcu.flash.length);
    mcu.flash16 = view(Uint16Array, at.place(at.FLASH), mcu.flash.length);
    mcu.flash = view(Uint8Array, at.place(at.FLASH), mcu.flash.length);
    mcu.sramView = view(DataView, at.place(at.RAM), at.RAM_BYTES);
    mcu.sram = view(Uint8Array, at.place(at.RAM), at.RAM_BYTES);
  }

  #connectCores() {
    const { mcu, cores } = this;
    mcu.setInterrupt = (irq, level) => {
      cores[0].cpu.setInterrupt(irq, level);
      cores[1].cpu.setInterrupt(irq, level);
    };
    mcu.addClockListener((hertz) => {
      this.cycleNs = 1e9 / hertz;
      for (const core of cores) core.ppb.systickTimer.frequency = hertz;
    });
    this.sio.onMessage = () => (this.#mustStart ||= cores[1].stopped && !this.#held);
    const power = mcu.peripherals[POWER_STATE_MACHINE];
    const write = power.writeUint32.bind(power);
    power.writeUint32 = (offset, value) => {
      write(offset, value);
      const held = (power.frceOff & CORE_1) !== 0;
      if (held !== this.#held) this.#mustStart = !held;
      if (held) cores[1].stopped = true;
      this.#held = held;
    };
  }

  #newSecondCore() {
    const { mcu } = this;
    const cpu = new mcu.core.constructor(mcu);
    const ownView = { core: cpu, clock: mcu.clock, clkSys: mcu.clkSys, logger: mcu.logger };
    return new Core(this, 1, cpu, new mcu.ppb.constructor(ownView, 'PPB'));
  }

  /** In the boot ROM, which waits for core 0 to say through the FIFO where to go. */
  #startSecondCore() {
    const before = this.cores[1];
    const core = (this.cores[1] = this.#newSecondCore());
    before.ppb.reset();
    core.cpu.pendingInterrupts = before.cpu.pendingInterrupts;
    core.cpu.reset();
    core.nanos = this.#nanos;
    this.#mustStart = false;
  }
}
