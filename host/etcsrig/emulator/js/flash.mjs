// The flash chip: what it says about itself, and the boot ROM's functions that erase and program it.
import { BasePeripheral } from './rp2040js.mjs';

const [SSI, IO_QSPI] = [0x18000, 0x40018];
const [RX_LEVEL, STATUS, DATA] = [0x24, 0x28, 0x60];
const [TX_IDLE, RX_WAITING] = [0x06, 0x08];
const CHIP_SELECT_CONTROL = 0x0c;
const [CHIP_SELECT_PIN, INPUT_ENABLED] = [1, 0x40];
const ROM_FUNCTION_TABLE = 0x14;
const [READ_STATUS_2, READ_UNIQUE_ID, READ_JEDEC_ID] = [0x35, 0x4b, 0x9f];
const QUAD_ENABLED = 0x02;
const [PAGE, SECTOR, BLOCK] = [0x100, 0x1000, 0x10000];
const [PAGE_NS, SECTOR_NS, BLOCK_NS] = [0.4e6, 45e6, 150e6]; // typical for a W25Q16JV, the Pico's

/** The boot ROM erases whole blocks where it can, if it is told their size, and sectors elsewhere. */
function erasingNs(offset, count, blockSize) {
  const whole = Math.floor((offset + count) / BLOCK) - Math.ceil(offset / BLOCK);
  const blocks = blockSize === BLOCK ? Math.max(0, whole) : 0;
  return blocks * BLOCK_NS + ((count - blocks * BLOCK) / SECTOR) * SECTOR_NS;
}

class SerialInterface extends BasePeripheral {
  #replies = [];
  #answer = null; // the rest of it, while a command is under way

  constructor(mcu, answers) {
    super(mcu, 'SSI');
    this.answers = answers;
  }

  deselect() {
    this.#answer = null;
  }

  readUint32(offset) {
    if (offset === STATUS) return TX_IDLE | (this.#replies.length ? RX_WAITING : 0);
    if (offset === RX_LEVEL) return this.#replies.length;
    if (offset !== DATA) return 0;
    if (this.#replies.length === 1 && !this.held) this.deselect();
    return this.#replies.shift() ?? 0;
  }

  writeUint32(offset, value) {
    if (offset !== DATA) return;
    this.#replies.push(this.#answer?.shift() ?? 0);
    this.#answer ??= [...(this.answers[value & 0xff] ?? [])];
  }
}

class ChipSelect extends BasePeripheral {
  readUint32() {
    return 0;
  }

  writeUint32(offset, value) {
    if (offset !== CHIP_SELECT_CONTROL) return;
    const serial = this.rp2040.peripherals[SSI];
    serial.held = ((value >> 8) & 3) === 2;
    serial.deselect();
  }
}

export function attachFlash({ mcu, hooks, cache }, contents, uniqueId) {
  mcu.flash.set(contents);
  // The BOOTSEL button pulls this pin low, and CircuitPython waits until it is released.
  mcu.qspi[CHIP_SELECT_PIN].padValue |= INPUT_ENABLED;
  mcu.qspi[CHIP_SELECT_PIN].setInputValue(true);
  mcu.peripherals[IO_QSPI] = new ChipSelect(mcu, 'IO_QSPI');
  mcu.peripherals[SSI] = new SerialInterface(mcu, {
    [READ_STATUS_2]: [QUAD_ENABLED],
    [READ_UNIQUE_ID]: [0, 0, 0, 0, ...uniqueId],
    [READ_JEDEC_ID]: [0xef, 0x40, Math.log2(contents.length)],
  });
  const replacements = {
    RE(offset, count, blockSize) {
      mcu.flash.fill(0xff, offset, offset + count);
      return erasingNs(offset, count, blockSize);
    },
    RP(offset, source, count) {
      for (let n = 0; n < count; n++) mcu.flash[offset + n] &= mcu.readUint8(source + n);
      return Math.ceil(count / PAGE) * PAGE_NS;
    },
    FC: () => cache.flush(),
    IF() {}, // connect, leave and enter execute-in-place: nothing to do here
    EX() {},
    CX() {},
  };
  for (let entry = mcu.readUint16(ROM_FUNCTION_TABLE); mcu.readUint16(entry); entry += 4) {
    const replacement = replacements[String.fromCharCode(mcu.readUint8(entry), mcu.readUint8(entry + 1))];
    if (replacement) hooks.set(mcu.readUint16(entry + 2) & ~1, replacement);
  }
}
