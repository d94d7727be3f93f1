// One board from power-on or reset until the next: the chip, its crystal, its USB console and its transceivers.
import { createHash } from 'node:crypto';
import { attachFlash } from './flash.mjs';
import { FLASH } from './layout.mjs';
import { Processor } from './processor.mjs';
import { BasePeripheral, GPIOPinState, RP2040, USBCDC } from './rp2040js.mjs';
import { Transceiver } from './transceiver.mjs';
import { Uart } from './uart.mjs';

const VECTORS = FLASH + 0x100; // behind the second-stage loader, which only sets the flash chip up
const [WATCHDOG, RING_OSCILLATOR] = [0x40058, 0x40060];
const RANDOM_BIT = 0x1c;
const TIMED_OUT = 1; // as the watchdog's reason
const SILENT = { debug() {}, info() {}, warn() {}, error() {} };

const digest = (text) => createHash('sha256').update(text).digest();

class RingOscillator extends BasePeripheral {
  constructor(mcu, seed) {
    super(mcu, 'ROSC');
    this.state = digest(seed).readInt32LE() | 1;
  }

  writeUint32() {}

  readUint32(offset) {
    if (offset !== RANDOM_BIT) return 0xffffffff;
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return this.state & 1;
  }
}

export class Chip {
  output = []; // from the console
  #input = [];
  #connected = false;
  #highPins = new Set(); // of those that are watched

  /** `board` is as main.mjs describes it. `before` is the chip that this one is a reset of. */
  constructor(board, { rom, library, report, seed, nowNs }, before) {
    this.name = board.name;
    this.report = report;
    this.bootNs = nowNs;
    this.rate = 1 + board.drift_ppm / 1e6;
    const mcu = (this.mcu = new RP2040());
    mcu.logger = SILENT;
    mcu.onBreak = () => {
      const { cpu, number } = this.processor.cores[mcu.sio.core];
      throw new Error(`core ${number} stopped at a breakpoint at ${cpu.PC.toString(16)}`);
    };
    this.processor = new Processor(mcu, library);
    mcu.bootrom.set(rom);
    attachFlash(this.processor, board.flash, digest(board.name).subarray(0, 8));
    mcu.peripherals[RING_OSCILLATOR] = new RingOscillator(mcu, `${seed} ${board.name} ${nowNs}`);
    this.watchdog = mcu.peripherals[WATCHDOG];
    this.watchdog.onWatchdogTrigger = () => {
      this.watchdog.alarm.enable = false; // or it would go off again and again in the same instant
      this.processor.halt();
    };
    if (before) {
      this.watchdog.reason = before.watchdog.reason;
      this.watchdog.scratchData = before.watchdog.scratchData;
    }

    this.uarts = [0, 1].map((index) => new Uart(this.processor, index));
    this.transceivers = board.buses.map((pins, bus) => new Transceiver(this, bus, pins, board.transceiver));
    board.wires.forEach((wire, bus) => this.transceivers[bus].plug(wire));
    for (const pin of board.watched_pins) {
      mcu.gpio[pin].addListener((state) => this.#showPin(pin, state === GPIOPinState.High));
    }
    this.usb = new USBCDC(mcu.usbCtrl);
    this.usb.onDeviceConnected = () => (this.#connected = true);
    this.usb.onSerialData = (bytes) => this.output.push(bytes);
    mcu.core.VTOR = VECTORS;
    mcu.core.reset();
  }

  get nowNs() {
    return this.bootNs + this.trueDuration(this.mcu.clock.nanos);
  }

  get driving() {
    for (const transceiver of this.transceivers) if (transceiver.driving) return true;
    return false;
  }

  /** Once the processor has halted: whether the watchdog ran out, or the program asked for a reset. */
  get resetCause() {
    return this.watchdog.reason === TIMED_OUT ? 'watchdog' : 'reset';
  }

  trueDuration(ownNs) {
    return ownNs / this.rate;
  }

  ownDuration(trueNs) {
    return trueNs * this.rate;
  }

  type(bytes) {
    for (const byte of bytes) this.#input.push(byte);
  }

  run(untilNs) {
    if (this.#input.length && this.#connected && this.usb.txFIFO.empty) {
      const packet = this.#input.splice(0, 64);
      for (const byte of packet.slice(0, -1)) this.usb.txFIFO.push(byte);
      this.usb.sendSerialByte(packet.at(-1));
    }
    try {
      this.processor.run(this.ownDuration(untilNs - this.bootNs));
    } catch (error) {
      throw new Error(`the chip of "${this.name}" crashed: ${error.message}`, { cause: error });
    }
  }

  /** Returns what its flash holds now. */
  stop(flashBytes) {
    for (const transceiver of this.transceivers) transceiver.remove();
    for (const pin of this.#highPins) this.#showPin(pin, false);
    return this.mcu.flash.slice(0, flashBytes);
  }

  /** A pin that is not driven counts as low. */
  #showPin(pin, high) {
    if (high === this.#highPins.has(pin)) return;
    if (high) this.#highPins.add(pin);
    else this.#highPins.delete(pin);
    this.report('pin', { node: this.name, ns: this.nowNs, pin, high });
  }
}
