"""What a simulated app gets for `time`, `random` and `os`, so that it lives in virtual time and obeys the seed."""

from binascii import crc32

from .chance import Chance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from .stopwatch import Stopwatch

_TICKS = 1 << 30
_READING_US = 20  # so that a loop which waits for the clock comes to its end


class Time:
    """The functions of a board's `time`, and CPython's other clocks. All count from power-on."""

    def __init__(self, uptime_us: "Callable[[], int]", stopwatch: "Stopwatch") -> None:
        self._uptime_us = uptime_us
        self._stopwatch = stopwatch
        self.monotonic = self.perf_counter = self.time
        self.monotonic_ns = self.perf_counter_ns = self.time_ns

    def sleep(self, seconds: float) -> None:
        self.sleep_us(round(seconds * 1000000))

    def sleep_ms(self, ms: int) -> None:
        self.sleep_us(ms * 1000)

    def sleep_us(self, us: int) -> None:
        self._stopwatch.wait(max(0, int(us)))

    def time_ns(self) -> int:
        self._stopwatch.wait(_READING_US)
        return self._uptime_us() * 1000

    def time(self) -> float:
        return self.time_ns() / 1e9

    def ticks_us(self) -> int:
        return self.time_ns() // 1000 % _TICKS

    def ticks_ms(self) -> int:
        return self.time_ns() // 1000000 % _TICKS

    def ticks_add(self, ticks: int, delta: int) -> int:
        return (ticks + delta) % _TICKS

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + _TICKS // 2) % _TICKS - _TICKS // 2


class Random:
    """The functions of a board's `random`."""

    def __init__(self, seed: int) -> None:
        self._chance = Chance(seed, 0)

    def seed(self, a: object = None) -> None:
        if a is not None:
            self._chance = Chance(crc32(repr(a).encode()), 0)

    def getrandbits(self, k: int) -> int:
        bits = 0
        for _ in range((k + 31) // 32):
            bits = bits << 32 | self._chance.next32()
        return bits >> (-k % 32)

    def random(self) -> float:
        return self._chance.next32() / 4294967296

    def uniform(self, a: float, b: float) -> float:
        return a + (b - a) * self.random()

    def randrange(self, start: int, stop: "int | None" = None, step: int = 1) -> int:
        if stop is None:
            start, stop = 0, start
        count = -((start - stop) // step)
        if not (isinstance(count, int) and count > 0):
            raise ValueError("there is no whole number to draw from that range")
        return start + step * (self.getrandbits(32 + 4 * len(hex(count))) % count)

    def randint(self, a: int, b: int) -> int:
        return self.randrange(a, b + 1)

    def choice(self, seq: "Sequence[Any]") -> "Any":
        return seq[self.randrange(len(seq) or 1)]


def time_module(uptime_us: "Callable[[], int]", stopwatch: "Stopwatch") -> "list[object]":
    """The objects whose names make up the module. Later ones win."""
    import time

    return [time, Time(uptime_us, stopwatch)]


def random_module(seed: int) -> "list[object]":
    import random

    if hasattr(random, "Random"):  # CPython has more functions, such as `shuffle`
        return [random, random.Random(seed), Random(seed)]
    return [Random(seed)]


class Os:
    def __init__(self, seed: int) -> None:
        self._chance = Chance(seed, 1)

    def urandom(self, size: int) -> bytes:
        return bytes([self._chance.next32() >> 24 for _ in range(size)])


def os_module(seed: int) -> "list[object]":
    import os

    return [os, Os(seed)]
