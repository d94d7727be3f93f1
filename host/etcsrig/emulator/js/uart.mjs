// The RP2040's UART (a PL011): characters take their time, the FIFOs hold 32, and BUSY lasts until the stop bit ends.
import { BasePeripheral } from './rp2040js.mjs';

const [DR, FR, IBRD, FBRD, LCR_H, CR, IFLS] = [0x00, 0x18, 0x24, 0x28, 0x2c, 0x30, 0x34];
const [IMSC, RIS, MIS, ICR] = [0x38, 0x3c, 0x40, 0x44];
const [BUSY, RX_EMPTY, TX_FULL, RX_FULL, TX_EMPTY] = [0x08, 0x10, 0x20, 0x40, 0x80];
const [RX_INTERRUPT, TX_INTERRUPT, TIMEOUT_INTERRUPT] = [0x10, 0x20, 0x40];
const [PARITY, EVEN, TWO_STOP_BITS, FIFOS, EIGHT_BITS] = [0x02, 0x04, 0x08, 0x10, 0x60];
const [RECEIVES, TRANSMITS] = [0x201, 0x101];
const LEVELS = [4, 8, 16, 24, 28];
const TIMEOUT_BITS = 32;
const FIRST_IRQ = 20;

export class Uart extends BasePeripheral {
  onStart = () => {}; // gets each byte as its start bit begins, and how long it will take
  onOverrun = () => {};
  #registers = { [IBRD]: 0, [FBRD]: 0, [LCR_H]: 0, [CR]: 0x300, [IFLS]: 0x12, [IMSC]: 0 };
  #raised = 0;
  #received = [];
  #unsent = [];
  #busy = false;

  constructor(mcu, index) {
    super(mcu, `UART${index}`);
    this.irq = FIRST_IRQ + index;
    this.characterEnd = mcu.clock.createAlarm(() => this.#sendNext());
    this.silence = mcu.clock.createAlarm(() => this.#raise(this.#received.length ? TIMEOUT_INTERRUPT : 0));
    mcu.peripherals[0x40034 + 4 * index] = this;
  }

  get bitNs() {
    return (16e9 * (this.#registers[IBRD] + this.#registers[FBRD] / 64)) / this.rp2040.clkPeri;
  }

  get is8E1() {
    return (this.#registers[LCR_H] & ~FIFOS) === (EIGHT_BITS | PARITY | EVEN);
  }

  get #depth() {
    return this.#registers[LCR_H] & FIFOS ? 32 : 1;
  }

  get #receiveLevel() {
    return Math.min(this.#depth, LEVELS[(this.#registers[IFLS] >> 3) & 7]);
  }

  get #sendLevel() {
    return Math.min(this.#depth - 1, LEVELS[this.#registers[IFLS] & 7]);
  }

  receive(byte) {
    if ((this.#registers[CR] & RECEIVES) !== RECEIVES) return;
    if (this.#received.length === this.#depth) return this.onOverrun();
    if (this.#received.push(byte) >= this.#receiveLevel) this.#raise(RX_INTERRUPT);
    this.silence.schedule(TIMEOUT_BITS * this.bitNs);
  }

  readUint32(offset) {
    if (offset === FR) return this.#flags();
    if (offset === RIS) return this.#raised;
    if (offset === MIS) return this.#raised & this.#registers[IMSC];
    if (offset !== DR) return this.#registers[offset] ?? 0;
    const byte = this.#received.shift() ?? 0;
    if (this.#received.length < this.#receiveLevel) this.#clear(RX_INTERRUPT);
    if (!this.#received.length) this.#clear(TIMEOUT_INTERRUPT);
    return byte;
  }

  writeUint32(offset, value) {
    if (offset === ICR) return this.#clear(this.rawWriteValue);
    if (offset !== DR) {
      this.#registers[offset] = value;
      return this.#raise(0);
    }
    if ((this.#registers[CR] & TRANSMITS) !== TRANSMITS || this.#unsent.length === this.#depth) return;
    if (this.#unsent.push(value & 0xff) > this.#sendLevel) this.#clear(TX_INTERRUPT);
    if (!this.#busy) this.#sendNext();
  }

  #flags() {
    const [received, unsent, depth] = [this.#received.length, this.#unsent.length, this.#depth];
    const receiving = (received ? 0 : RX_EMPTY) | (received === depth ? RX_FULL : 0);
    return receiving | (unsent ? 0 : TX_EMPTY) | (unsent === depth ? TX_FULL : 0) | (this.#busy ? BUSY : 0);
  }

  /** The interrupt comes as the FIFO drains through its level, not while it stays below. */
  #sendNext() {
    this.#busy = this.#unsent.length > 0;
    if (!this.#busy) return;
    const format = this.#registers[LCR_H];
    const bits = 7 + ((format >> 5) & 3) + (format & PARITY ? 1 : 0) + (format & TWO_STOP_BITS ? 1 : 0);
    this.characterEnd.schedule(bits * this.bitNs);
    this.onStart(this.#unsent.shift(), bits * this.bitNs);
    if (this.#unsent.length === this.#sendLevel) this.#raise(TX_INTERRUPT);
  }

  #raise(interrupts) {
    this.#raised |= interrupts;
    this.rp2040.setInterrupt(this.irq, (this.#raised & this.#registers[IMSC]) !== 0);
  }

  #clear(interrupts) {
    this.#raised &= ~interrupts;
    this.#raise(0);
  }
}
