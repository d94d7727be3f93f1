"""Programs for an emulated RP2040 without a runtime, so that the chip can be tested where there is no image.

A piece of program is a list of Thumb halfwords. r0 holds a value and r1 an address; r2 is a mask and r5 a counter.
Constants are built in registers, so a program reads nothing from the flash but itself.
"""

import struct

from etcsrig.emulator.machine import Chip, Machine

FLASH, RAM, SIO, TIMER_LOW = 0x10000000, 0x20000000, 0xD0000000, 0x40054028
FIFO_STATUS, FIFO_WRITE, FIFO_READ = SIO + 0x50, SIO + 0x54, SIO + 0x58
UART, UART_FLAGS = 0x40034000, 0x40034018
BUSY, RX_EMPTY = 0x08, 0x10
VECTORS, CORE_0, CORE_1, HANDLER = FLASH + 0x100, FLASH + 0x200, FLASH + 0x8000, FLASH + 0xC000
BAUD, CYCLE_NS, DE = 1_500_000, 8, 2
CHARACTER_NS = 11e9 / BAUD
PINS = tuple(range(2, 16))
NOP, WFE, SEV = [0xBF00], [0xBF20], [0xBF40]
RETURN = [0x4770]
SLEEP = [0xBF30, 0xE7FD]  # WFI, for ever


def let(register, value):
    first, *others = value.to_bytes(4, "big")
    code = [0x2000 | register << 8 | first]  # MOVS
    for byte in others:
        code += [8 << 6 | register << 3 | register, 0x3000 | register << 8 | byte]  # LSLS, ADDS
    return code


def load(address):
    return [*let(1, address), 0x6808]


def store(address, value=None):
    return [*([] if value is None else let(0, value)), *let(1, address), 0x6008]


def back_if(condition, body):
    assert len(body) < 126
    return [*body, 0xD000 | condition << 8 | -(len(body) + 2) & 0xFF]


def wait_while(address, mask, is_set=True):
    return [*let(2, mask), *let(1, address), *back_if(is_set, [0x6808, 0x4210])]  # LDR, TST


def repeat(times, body):
    assert len(body) < 1000
    return [*let(5, times), *body, 0x3D01, 0xD000, 0xE000 | -(len(body) + 4) & 0x7FF]  # SUBS, BEQ, B


def forever(body):
    return [*body, 0xE000 | -(len(body) + 2) & 0x7FF]


def until_us(us):
    return [*let(2, us), *let(1, TIMER_LOW), *back_if(3, [0x6808, 0x4290])]  # LDR, CMP, BLO


def pin(number, high):
    return store(SIO + (0x14 if high else 0x18), 1 << number)


def call_rom(name, *arguments):
    look_up = [*let(1, 0x14), 0x8808, 0x888A, *let(1, int.from_bytes(name.encode(), "little")), 0x4790, 0x0004]
    return [*look_up, *(op for register, value in enumerate(arguments) for op in let(register, value)), 0x47A0]


def say():
    """Sends the two low bytes of r0 as a frame."""
    send = [0x0004, *pin(DE, True), 0x0020, *store(UART), 0x0A00, *store(UART)]  # MOVS, MOVS, LSRS
    return [*send, *wait_while(UART_FLAGS, BUSY), *pin(DE, False)]


def receive():
    return [*wait_while(UART_FLAGS, RX_EMPTY), *load(UART)]


def set_up(format=0x76, divisor=5):
    """UART 0 at 1.5 Mbit/s and 8E1, and the other pins as outputs."""
    functions = {0: 2, 1: 2} | dict.fromkeys(PINS, 5)
    settings = {0x40014004 + 8 * number: function for number, function in functions.items()}
    settings |= {SIO + 0x20: 0xFFFC, UART + 0x24: divisor, UART + 0x28: 13, UART + 0x2C: format, UART + 0x30: 0x301}
    return [op for address, value in settings.items() for op in store(address, value)]


def take_word():
    return [*wait_while(FIFO_STATUS, 1, is_set=False), *load(FIFO_READ)]


def hold_core_1(held):
    return store(0x40010004, held << 16)


def launch():
    """Resets core 1, and takes its boot ROM through the handshake of the RP2040 datasheet, 2.8.2."""
    code = [*hold_core_1(True), *hold_core_1(False), *take_word()]
    for word in (0, 0, 1, VECTORS, RAM + 0x40000, CORE_1 | 1):
        code += [*store(FIFO_WRITE, word), *SEV, *take_word()]
    return code


def chip(name, core_0, core_1=(), handler=(), **bus):
    flash = bytearray(b"\xff") * 2**21
    struct.pack_into("<48I", flash, VECTORS - FLASH, RAM + 0x42000, CORE_0 | 1, *[HANDLER | 1] * 46)
    for address, code in ((CORE_0, core_0), (CORE_1, core_1), (HANDLER, handler)):
        struct.pack_into(f"<{len(code) + 2}H", flash, address - FLASH, *code, *SLEEP)
    return Chip(name, bytes(flash), [{"uart": 0, "tx": 0, "rx": 1, "de": DE, **bus}], watched_pins=PINS)


class Bench(Machine):
    """Chips with power, and all that they have reported."""

    def __init__(self, *chips, flash_cache=False):
        super().__init__(chips, BAUD, flash_cache=flash_cache)
        self.reports = []
        for each in chips:
            self.power(each.name, True)

    def run_to_us(self, us):
        self.reports += self.run_until(us * 1000)
        return self

    def all(self, kind, **fields):
        return [report for found, report in self.reports if found == kind and fields.items() <= report.items()]

    def said(self, node):
        return [int.from_bytes(bytes.fromhex(frame["data"]), "little") for frame in self.all("frame", node=node)]

    def pulses_ns(self, number):
        edges = [report["ns"] for report in self.all("pin", pin=number)]
        return [fall - rise for rise, fall in zip(edges[::2], edges[1::2], strict=False)]
