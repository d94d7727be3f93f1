// The SIO as two cores see it: a FIFO each way between them, and interpolators of their own.
// The pins stay with rp2040js. The divider, the core's number and the spinlocks are in registers.mjs.
import { CORE_BYTES, SPINLOCKS } from './layout.mjs';
import { SIO, isKeptHere } from './registers.mjs';

const [FIFO_STATUS, FIFO_WRITE, FIFO_READ, LOCK_STATUS] = [0x50, 0x54, 0x58, 0x5c];
const [READABLE, WRITABLE, WROTE_WHEN_FULL, READ_WHEN_EMPTY] = [1, 2, 4, 8];
const FIFO_WORDS = 8;
const FIRST_IRQ = 15;
const isInterpolator = (offset) => offset >= 0x80 && offset < 0x100;

export class Sio {
  core = 0; // the one whose access this is
  onMessage = () => {};
  #inboxes = [[], []];
  #mistakes = [0, 0];

  /** `read` and `write` are those of registers.mjs. */
  constructor(mcu, buffer, { read, write }) {
    Object.assign(this, { mcu, read, write });
    this.plain = [mcu.sio, new mcu.sio.constructor(mcu)];
    this.locks = new Int32Array(buffer, SPINLOCKS, 32);
    const pins = mcu.sio; // which look for their levels in `mcu.sio`
    for (const name of ['gpioValue', 'gpioOutputEnable']) Object.defineProperty(this, name, { get: () => pins[name] });
  }

  readUint32(offset) {
    const { core } = this;
    if (isKeptHere(offset)) return this.read(SIO + offset, 4, 0, core * CORE_BYTES) >>> 0;
    if (offset === FIFO_STATUS) return this.#status(core);
    if (offset === FIFO_READ) return this.#receive(core);
    if (offset === LOCK_STATUS) return this.locks.reduce((all, taken, n) => all | (taken << n), 0) >>> 0;
    return this.plain[isInterpolator(offset) ? core : 0].readUint32(offset);
  }

  writeUint32(offset, value) {
    const { core } = this;
    if (offset && isKeptHere(offset)) return this.write(SIO + offset, 4, value, 0, core * CORE_BYTES);
    if (offset === FIFO_WRITE) return this.#send(core, value);
    if (offset !== FIFO_STATUS) return this.plain[isInterpolator(offset) ? core : 0].writeUint32(offset, value);
    this.#mistakes[core] = 0;
    this.#interrupt();
  }

  #status(core) {
    const room = this.#inboxes[1 - core].length < FIFO_WORDS;
    return (this.#inboxes[core].length ? READABLE : 0) | (room ? WRITABLE : 0) | this.#mistakes[core];
  }

  #send(core, value) {
    if (this.#status(core) & WRITABLE) this.#inboxes[1 - core].push(value >>> 0);
    else this.#mistakes[core] |= WROTE_WHEN_FULL;
    this.#interrupt();
    this.onMessage();
  }

  #receive(core) {
    if (!this.#inboxes[core].length) this.#mistakes[core] |= READ_WHEN_EMPTY;
    const value = this.#inboxes[core].shift() ?? 0;
    this.#interrupt();
    return value;
  }

  #interrupt() {
    for (const core of [0, 1]) this.mcu.setInterrupt(FIRST_IRQ + core, (this.#status(core) & ~WRITABLE) !== 0);
  }
}
