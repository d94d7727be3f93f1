// Runs chips in lock step for etcsrig.emulator.machine. Each line of JSON on stdin is answered by one on stdout.
//
// First: {rom, baud, buses, seed, boards: [{name, flash, drift_ppm, buses, transceiver, watched_pins}]}
// Then:  {until_ns, power: {name: on}, input: {name: hex}}, answered by {reports: [[kind, fields]]} or {error}
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Chip } from './chip.mjs';
import { Library } from './library.mjs';
import { Wire } from './wire.mjs';

const LONGEST_STEP_NS = 100000;

class World {
  nowNs = 0;
  library = new Library();
  #chips = new Map();
  #reports = [];
  report = (kind, fields) => this.#reports.push([kind, fields]);

  constructor({ rom, baud, buses, seed, boards }) {
    this.rom = rom;
    this.seed = seed;
    this.wires = Array.from({ length: buses }, (_, index) => new Wire(index, baud, this.report));
    this.boards = new Map(boards.map((board) => [board.name, { ...board, flash: readFileSync(board.flash) }]));
    // Nothing that one chip does can reach another in less than a character.
    this.stepNs = Math.min(LONGEST_STEP_NS, 0.97 * (this.wires[0]?.characterNs ?? Infinity));
  }

  obey({ until_ns: untilNs, power, input }) {
    for (const [name, on] of Object.entries(power)) {
      if (on && !this.#chips.has(name)) this.#boot(name);
      if (!on && this.#chips.has(name)) this.#stop(name);
    }
    for (const [name, hex] of Object.entries(input)) this.#chips.get(name)?.type(Buffer.from(hex, 'hex'));
    while (this.nowNs < untilNs) this.#step(Math.min(untilNs, this.nowNs + this.stepNs));
    for (const chip of this.#chips.values()) this.#readConsole(chip);
    return this.#reports.splice(0);
  }

  /** Those that drive a wire go first, so that the others know of a cut byte before it arrives. */
  #step(untilNs) {
    for (const chip of this.#chips.values()) if (chip.driving) chip.run(untilNs);
    for (const chip of this.#chips.values()) chip.run(untilNs);
    this.nowNs = untilNs;
    for (const wire of this.wires) wire.settle(untilNs);
    for (const chip of this.#chips.values()) if (chip.processor.halted) this.#boot(chip.name, this.#stop(chip.name));
  }

  #boot(name, before) {
    this.#chips.set(name, new Chip(this.boards.get(name), this, before));
    this.report('boot', { node: name, ns: this.nowNs });
  }

  #stop(name) {
    const [chip, board] = [this.#chips.get(name), this.boards.get(name)];
    this.#readConsole(chip);
    board.flash = chip.stop(board.flash.length);
    this.#chips.delete(name);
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
