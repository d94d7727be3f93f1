// One RS-485 bus, and each chip's transceiver on it. Times are true nanoseconds.
import { GPIOPinState } from './rp2040js.mjs';

const UART_FUNCTION = 2;
const BAUD_TOLERANCE = 0.02;
const CHARACTER_BITS = 11;

export class Wire {
  transceivers = new Set();

  /** `report(kind, fields)` gets each frame and each fault. */
  constructor(index, baud, report) {
    this.bitNs = 1e9 / baud;
    this.characterNs = CHARACTER_BITS * this.bitNs;
    this.report = (kind, chip, ns, fields) => report(kind, { node: chip.name, bus: index, ns, ...fields });
  }

  /** Call when every chip has reached `nowNs`: only then is it known who drove the wire up to there. */
  settle(nowNs) {
    const spells = [...this.transceivers].flatMap((transceiver) => transceiver.spells);
    for (const later of spells) {
      const clashes = (other) => other !== later && other.from <= later.from && later.from < other.to;
      if (!later.clashed && later.from <= nowNs && spells.some(clashes)) {
        later.clashed = true;
        this.report('collision', later.chip, later.from);
      }
    }
    for (const transceiver of this.transceivers) transceiver.settle(nowNs);
  }
}

/**
 * While its DE is high, a transceiver of the kind "deaf" hears nothing, "echo" hears itself, and "floating" makes
 * up a zero byte. Without a DE pin, it drives for just as long as a character lasts.
 */
export class Transceiver {
  spells = []; // the recent times of driving
  #incoming = [];
  #burst = []; // characters without a gap
  #faultedNs = -Infinity;

  constructor(wire, chip, { uart, tx, rx, de }, kind) {
    Object.assign(this, { wire, chip, kind, uart: chip.uarts[uart], automatic: de === null });
    [this.txPin, this.rxPin] = [chip.mcu.gpio[tx], chip.mcu.gpio[rx]];
    this.arrival = chip.mcu.clock.createAlarm(() => this.#arrive());
    this.uart.onStart = (byte, ns) => this.#start(byte, chip.trueDuration(ns));
    this.uart.onOverrun = () => this.#fault('uart_overrun');
    if (!this.automatic) chip.mcu.gpio[de].addListener((state) => this.#enable(state === GPIOPinState.High));
    wire.transceivers.add(this);
  }

  get driving() {
    return this.spells.length > 0 && this.spells.at(-1).to > this.chip.nowNs;
  }

  remove() {
    this.#enable(false);
    this.settle(Infinity);
    this.wire.transceivers.delete(this);
  }

  settle(nowNs) {
    if (this.#burst.length && this.#burst.at(-1).to + this.wire.characterNs < nowNs && !this.driving) this.#endBurst();
    while (this.spells.length && this.spells[0].to + 3 * this.wire.characterNs < nowNs) this.spells.shift();
  }

  #enable(high) {
    const now = this.chip.nowNs;
    if (high === this.driving) return;
    if (high) return void this.spells.push({ chip: this.chip, from: now, to: Infinity });
    this.spells.at(-1).to = now;
    const last = this.#burst.at(-1);
    if (last && last.to > now) {
      last.cut = true;
      this.#fault('cut_byte');
    }
    this.#endBurst(now);
    if (this.kind === 'floating') this.uart.receive(0);
  }

  #suits(pin) {
    const rightSpeed = Math.abs(this.uart.bitNs / this.wire.bitNs - 1) < BAUD_TOLERANCE;
    return pin.functionSelect === UART_FUNCTION && this.uart.is8E1 && rightSpeed;
  }

  #start(byte, ns) {
    const from = this.chip.nowNs;
    if (!this.#suits(this.txPin)) return this.#fault('wrong_format');
    if (this.automatic && this.#burst.at(-1)?.to > from - 1) this.spells.at(-1).to = from + ns;
    else if (this.automatic) this.spells.push({ chip: this.chip, from, to: from + ns });
    else if (!this.driving) return this.#fault('cut_byte');
    const character = { byte, from, to: from + ns, sender: this, cut: false };
    this.#burst.push(character);
    for (const transceiver of this.wire.transceivers) transceiver.#expect(character);
  }

  #endBurst(releasedNs) {
    const whole = this.#burst.filter((character) => !character.cut);
    this.#burst = [];
    if (!whole.length) return;
    const data = Buffer.from(whole.map((character) => this.#heard(character))).toString('hex');
    const { to } = whole.at(-1);
    this.wire.report('frame', this.chip, to, { data, start_ns: whole[0].from, released_ns: releasedNs ?? to });
  }

  #drives({ from, to }) {
    return this.spells.some((spell) => spell.from < to && from < spell.to);
  }

  #heard(character) {
    for (const other of this.wire.transceivers) {
      if (other !== character.sender && other.spells.length && other.#drives(character)) character.garbled = true;
    }
    return character.garbled ? character.byte ^ (1 + (Math.floor(character.from) % 255)) : character.byte;
  }

  #expect(character) {
    if (this.#incoming.push(character) === 1) this.#awaitNext();
  }

  #awaitNext() {
    this.arrival.schedule(Math.max(0, this.chip.ownDuration(this.#incoming[0].to - this.chip.nowNs)));
  }

  #arrive() {
    const character = this.#incoming.shift();
    const byte = this.#heard(character);
    const listens = this.kind === 'echo' || !this.#drives(character);
    if (listens && !character.cut && this.#suits(this.rxPin)) this.uart.receive(byte);
    if (this.#incoming.length) this.#awaitNext();
  }

  /** One report for a run of bytes that go wrong. */
  #fault(kind) {
    const now = this.chip.nowNs;
    if (now - this.#faultedNs > 2 * this.wire.characterNs) this.wire.report(kind, this.chip, now);
    this.#faultedNs = now;
  }
}
