"""Cuts the rows of a text into frames, with the help of their time stamps, gaps and error flags."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, pairwise
from statistics import median
from typing import NamedTuple

from etcsbus.fdl.frames import TOKEN
from etcsrig.analyser.hextext import Row
from etcsrig.analyser.score import score_profibus
from etcsrig.analyser.splitter import Splitter

_SAMPLE = 1000  # rows that show whether the gaps and flags can be believed
_GAP = 3  # characters from one byte's start to the next. A frame has no gaps, and a request follows three idle ones
_MOST_CHANNELS = 8


class Heard(NamedTuple):
    t_us: int | None
    bus: int
    data: bytes
    error: str = ""  # a flag on one of its bytes


def frames_in(rows: Iterator[Row], sample_rate: float | None, tell: Callable[[str], None]) -> Iterator[Heard]:
    """Each frame has the time of its last byte. Each channel of an export is a bus."""
    sample = []
    for row in rows:
        sample.append(row)
        if len(row.data) != 1 or len(sample) == _SAMPLE:
            break
    plain = _checked(sample, None, False)
    gap = _longest_gap(sample)
    if gap and 2 * _checked(sample, gap, False) < plain:
        gap = None
    use_flags = sum(bool(row.error) for row in sample) < 4 or 2 * _checked(sample, None, True) >= plain
    if not use_flags:
        tell("most frames with a right check sum have error flags, so these are ignored. PROFIBUS has even parity.")
    us_a_unit: float | None = 1.0
    if sample and sample[0].in_samples and sample[0].time is not None:
        us_a_unit = 1e6 / sample_rate if sample_rate else None
        if not sample_rate:
            tell("its times are sample numbers. Give --sample-rate to see them.")
    yield from _cut(chain(sample, rows), gap, use_flags, us_a_unit)


def _longest_gap(sample: list[Row]) -> float | None:
    """Within a frame. None unless bytes come at a UART's steady pace, which a computer's time stamps do not show."""
    times = [row.time for row in sample if row.time is not None and row.channel == sample[0].channel]
    steps = sorted(later - earlier for earlier, later in pairwise(times))
    if len(steps) < 4 or not (sample[0].in_samples or any(round(time) % 1000 for time in times)):
        return None
    character = median(steps[: len(steps) // 2])
    is_steady = 2 * sum(abs(step - character) <= character / 20 for step in steps) >= len(steps)
    return _GAP * character if is_steady and character > 0 else None


def _checked(rows: list[Row], gap: float | None, use_flags: bool) -> int:
    return sum(score_profibus(each.data).checked for each in _cut(rows, gap, use_flags, None) if not each.error)


def _cut(rows: Iterable[Row], gap: float | None, use_flags: bool, us_a_unit: float | None) -> Iterator[Heard]:
    channels: dict[str, _Channel] = {}
    for row in rows:
        name = row.channel if row.channel in channels or len(channels) < _MOST_CHANNELS else ""
        if name not in channels:
            channels[name] = _Channel(len(channels), gap, us_a_unit)
        yield from channels[name].hear(row.data, row.time, row.error if use_flags else "")
    for channel in channels.values():
        yield from channel.silence()


class _Channel:
    def __init__(self, bus: int, gap: float | None, us_a_unit: float | None) -> None:
        self._bus = bus
        self._gap = gap
        self._us_a_unit = us_a_unit
        self._splitter = Splitter()
        self._held: deque[tuple[int, float | None, str]] = deque()  # length, time and flag of rows not yet passed on
        self._last_time: float | None = None

    def hear(self, data: bytes, time: float | None, error: str) -> list[Heard]:
        ended = []
        if self._gap and time is not None and self._last_time is not None and time - self._last_time > self._gap:
            ended = self.silence()
        self._last_time = time
        # A glitch that reads as a token's delimiter would swallow the start of the next frame.
        is_glitch = error and not self._held and data == bytes((TOKEN,))
        self._held.append((len(data), time, error))
        return ended + self._date([data] if is_glitch else self._splitter.feed(data))

    def silence(self) -> list[Heard]:
        return self._date(self._splitter.silence())

    def _date(self, packets: list[bytes]) -> list[Heard]:
        heard = []
        for packet in packets:
            left, time, flagged = len(packet), None, ""
            while left > 0:
                length, time, error = self._held.popleft()
                left, flagged = left - length, flagged or error
            if left:
                self._held.appendleft((-left, time, error))
            t_us = None if time is None or self._us_a_unit is None else round(time * self._us_a_unit)
            heard.append(Heard(t_us, self._bus, packet, flagged))
        return heard
