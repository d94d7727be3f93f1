// Runs chips in lock step for etcsrig.emulator.machine. Each line of JSON on stdin is answered by one on stdout.
//
// First: {rom, baud, seed, flash_cache, boards: [{name, flash, drift_ppm, buses, transceiver, watched_pins}]}
// Then:  {until_ns, power: {name: on}, input: {name: hex}, plugs: [[name, bus, wire]],
//         frames: [{wire, data, errors, at_ns}]}, answered by {reports: [[kind, fields]]} or {error}
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Chip } from './chip.mjs';
import { Library } from './library.mjs';
import { Foreigner, Wire, characterNs } from './wire.mjs';

const LONGEST_STEP_NS = 100000;

class World {
  nowNs = 0;
  #chips = []; // those with power
  #wires = [];
  #frames = []; // that foreign stations will send, the first one last
  #foreigners = [];
  #reports = [];
  report = (kind, fields) => this.#reports.push([kind, fields]);

  constructor({ rom, baud, seed, flash_cache: flashCache, boards }) {
    Object.assign(this, { rom, baud, seed, library: new Library(flashCache), boards: new Map() });
    for (const board of boards) {
      const wires = board.buses.map(({ wire }, bus) => this.#wire(wire === undefined ? bus : wire));
      this.boards.set(board.name, { ...board, wires, flash: readFileSync(board.flash) });
    }
    // Nothing that one chip does can reach another in less than a character.
    this.stepNs = Math.min(LONGEST_STEP_NS, this.#wires.length ? 0.97 * characterNs(baud) : Infinity);
  }

  obey({ until_ns: untilNs, power, input, plugs, frames }) {
    for (const [name, bus, number] of plugs) {
      const wire = (this.boards.get(name).wires[bus] = this.#wire(number));
      this.#chip(name)?.transceivers[bus].plug(wire);
    }
    for (const [name, on] of Object.entries(power)) {
      if (on && !this.#chip(name)) this.#boot(name);
      if (!on && this.#chip(name)) this.#stop(this.#chip(name));
    }
    for (const [name, hex] of Object.entries(input)) this.#chip(name)?.type(Buffer.from(hex, 'hex'));
    if (frames.length) this.#frames = this.#frames.concat(frames).sort((a, b) => b.at_ns - a.at_ns);
    while (this.nowNs < untilNs) this.#step(Math.min(untilNs, this.nowNs + this.stepNs));
    for (const chip of this.#chips) this.#readConsole(chip);
    return this.#reports.splice(0);
  }

  #chip(name) {
    return this.#chips.find((chip) => chip.name === name);
  }

  /** For null, a stub of wire that leads nowhere: frames on it are not reported. */
  #wire(number) {
    const known = number !== null && this.#wires.find((wire) => wire.number === number);
    if (!known) this.#wires.push(new Wire(number, this.baud, number === null ? () => {} : this.report));
    return known || this.#wires.at(-1);
  }

  /** Those that drive a wire go first, so that the others know of a cut byte before it arrives. */
  #step(untilNs) {
    if (this.#frames.length || this.#foreigners.length) this.#runForeigners(untilNs);
    for (const chip of this.#chips) if (chip.driving) chip.run(untilNs);
    for (const chip of this.#chips) chip.run(untilNs);
    this.nowNs = untilNs;
    for (const wire of this.#wires) wire.settle(untilNs);
    for (const chip of this.#chips) if (chip.processor.halted) this.#boot(chip.name, this.#stop(chip));
  }

  #runForeigners(untilNs) {
    while (this.#frames.at(-1)?.at_ns < untilNs) {
      const { wire, data, errors, at_ns: atNs } = this.#frames.pop();
      this.#foreigners.push(new Foreigner(this.#wire(wire), Buffer.from(data, 'hex'), errors, atNs));
    }
    for (const foreigner of this.#foreigners) {
      foreigner.run(untilNs);
      if (foreigner.isDone) foreigner.plug(null);
    }
    this.#foreigners = this.#foreigners.filter((foreigner) => foreigner.wire);
  }

  #boot(name, before) {
    this.#chips = [...this.#chips, new Chip(this.boards.get(name), this, before)];
    this.report('boot', { node: name, ns: this.nowNs, cause: before?.resetCause ?? 'power' });
  }

  #stop(chip) {
    const board = this.boards.get(chip.name);
    this.#readConsole(chip);
    board.flash = chip.stop(board.flash.length);
    this.#chips = this.#chips.filter((other) => other !== chip);
    return chip;
  }

  #readConsole({ name, output }) {
    if (!output.length) return;
    this.report('console', { node: name, ns: this.nowNs, data: Buffer.concat(output.splice(0)).toString('hex') });
  }
}

let world;
for await (const line of createInterface({ input: process.stdin })) {
  let answer = { reports: [] };
  try {
    if (world) answer = { reports: world.obey(JSON.parse(line)) };
    else world = new World(JSON.parse(line));
  } catch (error) {
    answer = { error: error.message };
  }
  process.stdout.write(`${JSON.stringify(answer)}\n`);
}
