// One chip's WebAssembly memory, which rp2040js and the translated code share.

export const FLASH = 0x10000000;
export const FLASH_BYTES = 1 << 24;
export const RAM = 0x20000000;
export const RAM_BYTES = 264 * 1024;
export const RAM_END = RAM + RAM_BYTES;

/** ROM, flash and RAM lie 16 MB apart. An address with one of the DEVICE bits is none of them. */
export const place = (address) => ((address >>> 28) << 24) | (address & 0xffffff);
export const DEVICE = 0xcf000000 | 0;
export const isFlash = (address) => address >>> 24 === FLASH >>> 24;
export const isRam = (address) => address >= RAM && address < RAM_END;

// Each core has a block of state, the second one CORE_BYTES after the first. Its words are r0 to r15, then these.
export const STATE = 0x10000;
export const CORE_BYTES = 0x200;
export const [SP, LR, PC] = [13, 14, 15];
export const NZ = 16; // a value whose sign is the N flag, and which is 0 if Z is set
export const CARRY = 17;
export const OVERFLOW = 18;
export const PRIMASK = 19;
export const EVENT = 20; // what SEV sets and WFE clears
export const PENDING = 21; // an interrupt waits, masked or not
export const BUDGET = 22; // translated code returns once it has counted so many cycles
export const STALLED = 23; // cycles that have passed beside those counted
export const QUIET = 24; // no device does anything before so many cycles, counted or stalled
export const STATE_WORDS = 25;
export const TIMES = STATE + 0x80; // two doubles: the time when the count was 0, and the length of a cycle, in ns
export const OWN_SIO = STATE + 0x100; // the core's number and its divider, at their offsets in the SIO

// What the cores share.
export const SPINLOCKS = 0x10400; // a word each: it is taken
export const UART_FLAGS = 0x10480; // the flag register of each UART
export const CACHE = 0x12000; // for each set, the addresses of its two lines, the one used last in front
export const IS_CODE = 0x20000; // a byte for each word of RAM: it has been translated
export const SLOTS = 0x2100000; // 16 bits for each instruction: the table slot of the trace that starts there
export const PAGES = (2 * SLOTS) >> 16;
