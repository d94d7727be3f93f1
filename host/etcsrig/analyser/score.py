"""How much of a stream of bytes is frames. It decides how a text is read."""

import re
from collections.abc import Callable
from typing import NamedTuple

from etcsbus.fdl import frames
from etcsbus.kernels import scan

_DELIMITER = re.compile(b"[%b]" % bytes((frames.SD1, frames.SD2, frames.SD3, frames.TOKEN, frames.SHORT_ACK)))
_DAMAGED_SD1 = re.compile(rb"\x10[^\x10\x16]{4}\x16")
_SD1_LENGTH = 6  # a shorter frame has no check sequence


class Score(NamedTuple):
    """Counts of bytes."""

    checked: int  # in frames with a right check sum
    likely: int  # in frames that have none, or that are whole but for a wrong one
    noise: int

    @property
    def rank(self) -> tuple[int, int]:
        return self.checked, self.likely - self.noise

    @property
    def has_frames(self) -> bool:
        return self.checked > 0 or self.likely > self.noise


Judge = Callable[[bytes], Score]


def score_profibus(data: bytes) -> Score:
    checked = likely = at = 0
    damaged_until = 0
    while found := _DELIMITER.search(data, at):
        at = found.start()
        length = scan(data, at, len(data))
        if length >= _SD1_LENGTH:
            checked += length
            likely -= min(length, max(0, damaged_until - at))
        elif at >= damaged_until:
            if _DAMAGED_SD1.match(data, at):
                damaged_until = at + _SD1_LENGTH  # a true frame may still begin within it
                likely += _SD1_LENGTH
            elif length != -1:
                likely += abs(length)
        elif length < -1:
            length = -1
        at += abs(length) or 1
    return Score(checked, likely, len(data) - checked - likely)
