// What joins a chip's UART and DE pin to a wire.
import { GPIOPinState } from './rp2040js.mjs';
import { EIGHT_E_ONE, EVEN, FRAMING_ERROR, PARITY_ERROR } from './uart.mjs';
import { Driver, garble } from './wire.mjs';

const UART_FUNCTION = 2;
const BAUD_TOLERANCE = 0.02; // of each end

const isNear = (one, other, tolerance) => Math.abs(one / other - 1) < tolerance;

/**
 * While its DE is high, a transceiver of the kind "deaf" hears nothing, "echo" hears itself, and "floating" makes
 * up a zero byte. Without a DE pin, it drives for just as long as a character lasts.
 */
export class Transceiver extends Driver {
  #incoming = [];
  #heardUntilNs = 0;
  #faultedNs = -Infinity;

  constructor(chip, bus, { uart, tx, rx, de }, kind) {
    super(chip.name, bus);
    Object.assign(this, { chip, kind, uart: chip.uarts[uart], automatic: de === null });
    [this.txPin, this.rxPin] = [chip.mcu.gpio[tx], chip.mcu.gpio[rx]];
    this.arrival = chip.mcu.clock.createAlarm(() => this.#arrive());
    this.uart.onStart = (byte, ns) => this.#start(byte, chip.trueDuration(ns));
    this.uart.onOverrun = () => this.#fault('uart_overrun');
    if (!this.automatic) chip.mcu.gpio[de].addListener((state) => this.#enable(state === GPIOPinState.High));
  }

  get driving() {
    return this.spells.length > 0 && this.spells[this.spells.length - 1].to > this.chip.nowNs;
  }

  /** The characters that are on their way in or out are lost. */
  plug(wire) {
    if (wire === this.wire) return;
    this.#cutLastCharacter();
    this.endBurst();
    this.#incoming = [];
    this.arrival.cancel();
    super.plug(wire);
  }

  remove() {
    this.#enable(false);
    this.plug(null);
  }

  expect(character) {
    if (character.sender === this && this.kind !== 'echo') return;
    if (this.#incoming.push(character) === 1) this.#awaitNext();
  }

  #enable(high) {
    const now = this.chip.nowNs;
    if (high === this.driving) return;
    if (high) return this.drive(now, Infinity);
    this.spells.at(-1).to = now;
    if (this.#cutLastCharacter()) this.#fault('cut_byte');
    this.endBurst(now);
    if (this.kind === 'floating') this.uart.receive(0);
  }

  #cutLastCharacter() {
    const last = this.burst.at(-1);
    return last !== undefined && (last.cut = last.to > this.chip.nowNs);
  }

  #start(byte, ns) {
    const { bitNs, format } = this.uart;
    const from = this.chip.nowNs;
    const connected = this.txPin.functionSelect === UART_FUNCTION;
    const suits = connected && format === EIGHT_E_ONE && isNear(bitNs, this.wire.bitNs, BAUD_TOLERANCE);
    if (!suits) this.#fault('wrong_format');
    if (!connected) return;
    if (this.automatic) this.driveAlong(from, from + ns);
    else if (!this.driving) return this.#fault('cut_byte');
    const character = this.send(byte, from, from + ns, bitNs, format);
    if (suits) this.burst.push(character);
  }

  #awaitNext() {
    this.arrival.schedule(Math.max(0, this.chip.ownDuration(this.#incoming[0].to - this.chip.nowNs)));
  }

  /** Of two characters that overlap, a UART takes only the first. */
  #arrive() {
    const character = this.#incoming.shift();
    const word = this.wire.heard(character);
    const listens = this.rxPin.functionSelect === UART_FUNCTION && (this.kind === 'echo' || !this.drives(character));
    if (listens && !character.cut && character.from + character.bitNs > this.#heardUntilNs) {
      this.#heardUntilNs = character.to;
      this.uart.receive(this.#understood(character, word));
    }
    if (this.#incoming.length) this.#awaitNext();
  }

  #understood(character, word) {
    const difference = character.format ^ this.uart.format;
    if (difference & ~EVEN || !isNear(character.bitNs, this.uart.bitNs, 2 * BAUD_TOLERANCE)) {
      return garble(character) | FRAMING_ERROR;
    }
    return difference ? word ^ PARITY_ERROR : word;
  }

  /** One report for a run of bytes that go wrong. */
  #fault(kind) {
    const now = this.chip.nowNs;
    if (now - this.#faultedNs > 2 * this.wire.characterNs) this.report(kind, now);
    this.#faultedNs = now;
  }
}
