// One RS-485 wire, and what drives it. Times are true nanoseconds.
import { BREAK_ERROR, EIGHT_E_ONE, FRAMING_ERROR, PARITY_ERROR } from './uart.mjs';

const CHARACTER_BITS = 11;
const ERRORS = { parity: PARITY_ERROR, framing: FRAMING_ERROR, break: BREAK_ERROR | FRAMING_ERROR };

export const characterNs = (baud) => (CHARACTER_BITS * 1e9) / baud;

/** What a UART makes of a character that is not as it expects: other bits, and an error that says so. */
export function garble({ word, from }) {
  const flips = 1 + (Math.floor(from) % 255);
  const oddly = [...flips.toString(2)].filter((bit) => bit === '1').length % 2;
  return (word ^ flips) | (oddly ? PARITY_ERROR : FRAMING_ERROR);
}

export class Wire {
  drivers = [];

  /** `report(kind, fields)` gets each frame and each fault. */
  constructor(number, baud, report) {
    this.number = number;
    this.bitNs = 1e9 / baud;
    this.characterNs = characterNs(baud);
    this.report = report;
  }

  /** `character` is {word, from, to, bitNs, format, sender}. Its word is a byte, and perhaps a UART's error bits. */
  carry(character) {
    for (const driver of this.drivers) driver.expect(character);
  }

  /** The word that arrives. */
  heard(character) {
    for (const other of this.drivers) character.garbled ||= other !== character.sender && other.drives(character);
    return character.garbled ? garble(character) : character.word;
  }

  /** Call when every chip has reached `nowNs`: only then is it known who drove the wire up to there. */
  settle(nowNs) {
    for (const driver of this.drivers) {
      for (const spell of driver.spells) {
        if (spell.settled || spell.from > nowNs) continue;
        spell.settled = true;
        const clashes = ({ from, to }) => from <= spell.from && spell.from < to;
        if (this.drivers.some((other) => other !== driver && other.spells.some(clashes))) driver.report('collision', spell.from);
      }
    }
    for (const driver of this.drivers) driver.settle(nowNs);
  }
}

/** Something that puts characters on a wire. */
export class Driver {
  wire = null;
  spells = []; // the recent times of driving
  burst = []; // characters that will be reported as one frame

  constructor(node, bus) {
    this.node = node;
    this.bus = bus;
  }

  /** Moves to another wire, or with null to none. */
  plug(wire) {
    if (this.wire) this.wire.drivers = this.wire.drivers.filter((driver) => driver !== this);
    this.wire = wire;
    wire?.drivers.push(this);
  }

  expect() {}

  drives({ from, to }) {
    for (const spell of this.spells) if (spell.from < to && from < spell.to) return true;
    return false;
  }

  report(kind, ns) {
    this.wire.report(kind, { node: this.node, bus: this.bus, wire: this.wire.number, ns });
  }

  settle(nowNs) {
    const { spells, burst, wire } = this;
    if (!spells.length) return;
    const endedNs = burst.length ? burst[burst.length - 1].to : Infinity;
    if (endedNs + wire.characterNs < nowNs && spells[spells.length - 1].to <= nowNs) this.endBurst();
    while (spells.length && spells[0].to + 3 * wire.characterNs < nowNs) spells.shift();
  }

  drive(from, to) {
    this.spells.push({ from, to, settled: false });
  }

  /** Drives for just as long as a character lasts. */
  driveAlong(from, to) {
    const last = this.spells.at(-1);
    if (last && last.to > from - 1) last.to = to;
    else this.drive(from, to);
  }

  send(word, from, to, bitNs, format) {
    const character = { word, from, to, bitNs, format, sender: this, cut: false, garbled: false };
    this.wire.carry(character);
    return character;
  }

  endBurst(releasedNs) {
    const { wire, node, bus } = this;
    const whole = this.burst.filter((character) => !character.cut);
    this.burst = [];
    if (!whole.length) return;
    const data = Buffer.from(whole.map((character) => wire.heard(character))).toString('hex');
    const [{ from }, { to }] = [whole[0], whole.at(-1)];
    wire.report('frame', { node, bus, wire: wire.number, ns: to, data, start_ns: from, released_ns: releasedNs ?? to });
  }
}

/** A station that is not emulated. It sends one frame at a given time, whatever else is on the wire. */
export class Foreigner extends Driver {
  /** `errors` names, by a byte's index, what is wrong with it. */
  constructor(wire, bytes, errors, startNs) {
    super('foreign', wire.number);
    this.words = [...bytes].map((byte, index) => (errors[index] === 'break' ? 0 : byte) | (ERRORS[errors[index]] ?? 0));
    this.nextNs = startNs;
    this.plug(wire);
  }

  /** Starts the characters that begin before `untilNs`. */
  run(untilNs) {
    const { bitNs, characterNs } = this.wire;
    for (; this.words.length && this.nextNs < untilNs; this.nextNs += characterNs) {
      const [from, to] = [this.nextNs, this.nextNs + characterNs];
      this.driveAlong(from, to);
      this.burst.push(this.send(this.words.shift(), from, to, bitNs, EIGHT_E_ONE));
    }
  }

  get isDone() {
    return !this.words.length && !this.spells.length;
  }
}
