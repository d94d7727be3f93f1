// The RP2040's UART (a PL011): characters take their time, the FIFOs hold 32, and BUSY lasts until the stop bit ends.
import { UART_FLAGS } from './layout.mjs';
import { BasePeripheral } from './rp2040js.mjs';

const [DR, RSR, FR, IBRD, FBRD, LCR_H, CR, IFLS] = [0x00, 0x04, 0x18, 0x24, 0x28, 0x2c, 0x30, 0x34];
const [IMSC, RIS, MIS, ICR] = [0x38, 0x3c, 0x40, 0x44];
const [BUSY, RX_EMPTY, TX_FULL, RX_FULL, TX_EMPTY] = [0x08, 0x10, 0x20, 0x40, 0x80];
const [RX_INTERRUPT, TX_INTERRUPT, TIMEOUT_INTERRUPT] = [0x10, 0x20, 0x40];
const [PARITY, TWO_STOP_BITS, FIFOS, EIGHT_BITS] = [0x02, 0x08, 0x10, 0x60];
export const EVEN = 0x04;
export const EIGHT_E_ONE = EIGHT_BITS | PARITY | EVEN;
// In the data register. They stand 8 bits lower in the status register, and 1 bit lower among the interrupts.
export const [FRAMING_ERROR, PARITY_ERROR, BREAK_ERROR, OVERRUN_ERROR] = [0x100, 0x200, 0x400, 0x800];
const ERRORS = 0xf00;
const [RECEIVES, TRANSMITS] = [0x201, 0x101];
const LEVELS = [4, 8, 16, 24, 28];
const TIMEOUT_BITS = 32;
const FIRST_IRQ = 20;

export class Uart extends BasePeripheral {
  onStart = () => {}; // gets each byte as its start bit begins, and how long it will take
  onOverrun = () => {}; // once, until a character has found room again
  #registers = new Uint32Array(0x1000);
  #flags; // where translated code reads them
  #raised = 0;
  #received = [];
  #overrun = 0; // goes with the next character that finds room
  #unsent = [];
  #busy = false;

  constructor({ mcu, buffer }, index) {
    super(mcu, `UART${index}`);
    this.irq = FIRST_IRQ + index;
    this.characterEnd = mcu.clock.createAlarm(() => this.#sendNext());
    this.silence = mcu.clock.createAlarm(() => this.#raise(this.#received.length ? TIMEOUT_INTERRUPT : 0));
    this.#flags = new Int32Array(buffer, UART_FLAGS + 4 * index, 1);
    [this.#registers[CR], this.#registers[IFLS]] = [0x300, 0x12];
    this.#show();
    mcu.peripherals[0x40034 + 4 * index] = this;
  }

  get bitNs() {
    return (16e9 * (this.#registers[IBRD] + this.#registers[FBRD] / 64)) / this.rp2040.clkPeri;
  }

  get format() {
    return this.#registers[LCR_H] & ~FIFOS;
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

  /** `word` is a byte with its error bits. */
  receive(word) {
    if ((this.#registers[CR] & RECEIVES) !== RECEIVES) return;
    if (this.#received.length >= this.#depth) {
      if (!this.#overrun) this.onOverrun();
      this.#overrun = OVERRUN_ERROR;
      this.#registers[RSR] |= OVERRUN_ERROR >> 8;
      return this.#raise(OVERRUN_ERROR >> 1);
    }
    const enough = this.#received.push(word | this.#overrun) >= this.#receiveLevel;
    this.#overrun = 0;
    this.#raise((enough ? RX_INTERRUPT : 0) | ((word & ERRORS) >> 1));
    this.silence.schedule(TIMEOUT_BITS * this.bitNs);
  }

  readUint32(offset) {
    if (offset === FR) return this.#flags[0];
    if (offset === RIS) return this.#raised;
    if (offset === MIS) return this.#raised & this.#registers[IMSC];
    if (offset !== DR) return this.#registers[offset] ?? 0;
    const word = this.#received.shift() ?? 0;
    const left = this.#received.length;
    this.#registers[RSR] |= word >> 8;
    if (!left) this.silence.cancel();
    this.#clear((left < this.#receiveLevel ? RX_INTERRUPT : 0) | (left ? 0 : TIMEOUT_INTERRUPT));
    return word;
  }

  writeUint32(offset, value) {
    if (offset === ICR) return this.#clear(this.rawWriteValue);
    if (offset !== DR) {
      this.#registers[offset] = offset === RSR ? 0 : value;
      return this.#show();
    }
    if ((this.#registers[CR] & TRANSMITS) !== TRANSMITS || this.#unsent.length >= this.#depth) return;
    this.#clear(this.#unsent.push(value & 0xff) > this.#sendLevel ? TX_INTERRUPT : 0);
    if (!this.#busy) this.#sendNext();
  }

  /** The interrupt comes as the FIFO drains through its level, not while it stays below. */
  #sendNext() {
    this.#busy = this.#unsent.length > 0;
    if (!this.#busy) return this.#show();
    const { format } = this;
    const bits = 7 + ((format >> 5) & 3) + (format & PARITY ? 1 : 0) + (format & TWO_STOP_BITS ? 1 : 0);
    this.characterEnd.schedule(bits * this.bitNs);
    this.onStart(this.#unsent.shift(), bits * this.bitNs);
    this.#raise(this.#unsent.length === this.#sendLevel ? TX_INTERRUPT : 0);
  }

  #raise(interrupts) {
    this.#raised |= interrupts;
    this.#show();
  }

  #clear(interrupts) {
    this.#raised &= ~interrupts;
    this.#show();
  }

  /** Brings the flag register and the interrupt line up to date. */
  #show() {
    const received = this.#received.length;
    const unsent = this.#unsent.length;
    const receiving = (received ? 0 : RX_EMPTY) | (received === this.#depth ? RX_FULL : 0);
    const sending = (unsent ? 0 : TX_EMPTY) | (unsent === this.#depth ? TX_FULL : 0) | (this.#busy ? BUSY : 0);
    this.#flags[0] = receiving | sending;
    this.rp2040.setInterrupt(this.irq, (this.#raised & this.#registers[IMSC]) !== 0);
  }
}
