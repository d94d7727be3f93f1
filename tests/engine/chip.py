"""Runs the engine's own source on CPython: viper's pointers, and the few registers of an RP2040 that it uses.

Code takes no time here. The clock moves only when core 1 has gone round its loop a few times with nothing to do.
Unlike viper's, these pointers raise when they leave their buffer.
"""

import builtins
import functools
import importlib
import sys
from collections import deque
from types import SimpleNamespace
from unittest.mock import patch

from greenlet import greenlet

TICKS = 2**30 - 1
UARTS = (0x40034000, 0x40038000)
PARITY, FRAMING, OVERRUN = 0x200, 0x100, 0x800
_RAM, _TIMER, _SIO, _NVIC = 0x20000000, 0x40054000, 0xD0000000, 0xE000E000
_FIFO = 32
_IDLE_TURNS = 4
_now = SimpleNamespace(chip=None)


class _Pointer:
    def __init__(self, address, cells):
        self.address, self.cells = address, cells

    def __int__(self):
        return self.address

    def __getitem__(self, index):
        assert index >= 0
        return self.cells[index]


class _Bytes(_Pointer):
    def __setitem__(self, index, value):
        assert index >= 0
        self.cells[index] = value & 0xFF


class _Words(_Pointer):
    def __setitem__(self, index, value):
        assert index >= 0
        self.cells[index] = (value + 2**31) % 2**32 - 2**31


def ptr8(target):
    return _now.chip.pointer(target, _Bytes, "B")


def ptr32(target):
    return _now.chip.pointer(target, _Words, "i")


def _viper(function):
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    casts = [function.__annotations__.get(name, lambda same: same) for name in names]

    @functools.wraps(function)
    def called(*arguments):
        _now.chip.idle_turns = 0
        return function(*[cast(argument) for cast, argument in zip(casts, arguments, strict=True)])

    return called


def _load(*names):
    micropython = SimpleNamespace(viper=_viper, const=lambda value: value)
    sys.modules["micropython"] = micropython
    try:
        with patch.multiple(builtins, create=True, ptr8=ptr8, ptr32=ptr32):
            modules = [importlib.import_module(f"etcsbus.{name}") for name in names]
    finally:
        del sys.modules["micropython"]
    for module in modules:
        module.ptr8, module.ptr32 = ptr8, ptr32
    return modules


line, ring, station, memory, face, core, engine_line = _load(
    *(f"engine.{name}" for name in ("line", "ring", "station", "memory", "face", "core")), "faults.engine_line"
)


class Uart:
    """A PL011 with its transceiver. `sent` has each frame's first bit, last bit and bytes."""

    def __init__(self, chip, character_us, echo):
        self.sent, self.arriving, self.de = [], deque(), False
        self._chip, self._character_us, self._echo = chip, character_us, echo
        self._fifo, self._overrun, self._out = deque(), 0, bytearray()
        self._began = self._busy_until = 0

    def hear(self, words, start):
        """Returns when the last of them ends."""
        self.arriving += [(start + n * self._character_us, word) for n, word in enumerate(words, 1)]
        return start + len(words) * self._character_us

    def drive(self, on):
        assert self._busy_until <= self._chip.now, "DE changed while a byte was on its way"
        if self.de and not on:
            self.sent.append((self._began, self._chip.now, bytes(self._out)))
        self.de, self._began, self._out = on, self._chip.now, bytearray()

    def settle(self):
        while self.arriving and self.arriving[0][0] <= self._chip.now:
            word = self.arriving.popleft()[1]
            if len(self._fifo) < _FIFO:
                self._fifo.append(word | self._overrun)
            self._overrun = OVERRUN if len(self._fifo) == _FIFO else 0

    def next_changes(self):
        arrivals = [self.arriving[0][0] - 1, self.arriving[0][0]] if self.arriving else []
        return [*arrivals, self._busy_until - (_FIFO - 8) * self._character_us, self._busy_until]

    def __getitem__(self, register):
        if register == 0:
            self._chip.idle_turns = 0
            return self._fifo.popleft()
        assert register == 6
        left = self._busy_until - self._chip.now
        return (left > 0) << 3 | (not self._fifo) << 4 | (left > _FIFO * self._character_us) << 5

    def __setitem__(self, register, value):
        if register == 0:
            assert self.de and (not self._out or self._busy_until >= self._chip.now), "a cut byte, or a gap in a frame"
            self._chip.idle_turns = 0
            self._busy_until = max(self._busy_until, self._chip.now) + self._character_us
            self._out.append(value)
            if self._echo:
                self.arriving = deque(sorted([*self.arriving, (self._busy_until, value)]))


class _Register:
    def __init__(self, read=None, write=None):
        self._read, self._write = read, write

    def __getitem__(self, index):
        return self._read(index)

    def __setitem__(self, index, value):
        self._write(index, value)


class Chip:
    """`now` counts microseconds and does not wrap. Bus n has UART n, and GPIO n for its DE."""

    def __init__(self, now=0):
        _now.chip = self
        self.now, self.idle_turns, self.uarts, self.stations = now, 0, [], []
        self.core0_lives = True
        self.parked = []  # when, each time that core 0 wrote a file
        self._buffers, self._pointers = [], {}
        self._parking_us = self._until = 0
        self._devices = {
            _TIMER: _Register(lambda _: (self.now + 2**31) % 2**32 - 2**31),
            _SIO: _Register(write=self._set_pins),
            _NVIC: _Register(write=self._set_interrupts),
        }

    def start(self, stations, character_us, echo=False):
        self.stations = stations
        for bus, each in enumerate(stations):
            self.uarts.append(Uart(self, character_us, echo))
            self._devices[UARTS[bus]] = self.uarts[bus]
            each.prepare(UARTS[bus], 1 << bus, self.now & TICKS)
        self.core = core.Core(stations, lambda: self.now & TICKS)
        plain = ptr32(self.core._words)
        self._devices[int(plain)] = _Register(lambda index: self._read_core(plain, index), plain.__setitem__)
        with patch.object(core, "_thread", SimpleNamespace(start_new_thread=self._launch)):
            self.core.start()
        self.run_until(self.now)

    def run_until(self, moment, or_sent=False):
        """With `or_sent`, only until a frame has gone out."""
        _now.chip, self._until, self._or_sent = self, moment, or_sent
        self._sent_before = sum(len(uart.sent) for uart in self.uarts)
        self.idle_turns = 0
        self._core1.switch()

    def write_a_file(self, duration_us):
        """Core 0 asks for core 1 to be parked."""
        self._parking_us = duration_us

    def pointer(self, target, kind, code):
        if isinstance(target, _Register | Uart):
            return target
        if not isinstance(target, int | _Pointer):
            if not any(buffer is target for buffer in self._buffers):
                self._buffers.append(target)
            target = _RAM + (next(n for n, buffer in enumerate(self._buffers) if buffer is target) << 16)
        address = int(target) % 2**32
        if address in self._devices:
            return self._devices[address]
        if (address, code) not in self._pointers:
            cells = memoryview(self._buffers[address - _RAM >> 16]).cast("B")[address & 0xFFFF :]
            self._pointers[address, code] = kind(address, cells.cast(code))
        return self._pointers[address, code]

    def _launch(self, function, arguments):
        self._core1 = greenlet(function)

    def _set_pins(self, register, bits):
        self.idle_turns = 0
        self.uarts[bits.bit_length() - 1].drive({5: True, 6: False}[register])

    def _set_interrupts(self, register, bits):
        if register == 0x40 and self._parking_us:
            assert not any(uart.de for uart in self.uarts), "parked with DE high"
            self.parked.append(self.now)
            self._move_to(self.now + self._parking_us)
            self._parking_us = 0

    def _read_core(self, words, index):
        if index == line.RUNNING:
            self.idle_turns += 1
            if self.idle_turns > _IDLE_TURNS:
                self._idle()
        return words[index]

    def _idle(self):
        self.idle_turns = 0
        if self.core0_lives:
            for each in self.stations:
                each.serve(self.now & TICKS)
        has_sent = self._or_sent and sum(len(uart.sent) for uart in self.uarts) > self._sent_before
        if has_sent or (self.now >= self._until and not (self._or_sent and any(uart.de for uart in self.uarts))):
            self._core1.parent.switch()
            return
        moments = [self._until, self.now + 100_000, *(at for uart in self.uarts for at in uart.next_changes())]
        for each in self.stations:
            for wait in line.WAIT, line.REPLY_GAP:
                moments.append(self.now + (each.words[line.SINCE] + each.words[wait] - self.now) % 2**30)
        self._move_to(min(moment for moment in moments if moment > self.now))

    def _move_to(self, moment):
        self.now = moment
        for uart in self.uarts:
            uart.settle()
        if self.core0_lives:
            self.core.beat(self.now & TICKS)
