"""Reads off the wire how quickly emulated boards answer, as a logic analyser would."""

from collections import defaultdict
from typing import Any

from etcsbus.fdl.frames import SHORT_ACK, TOKEN
from etcsrig.emulator.machine import Report


class WireTimes:
    """Add `observe` to `Emulation.listeners`. All times are in microseconds, from the end of a frame's last bit."""

    def __init__(self) -> None:
        self.acknowledge: dict[int, list[float]] = defaultdict(list)  # by the length of the request
        self.token: list[float] = []  # until its receiver's first frame
        self.release: list[float] = []  # until DE is low
        self._last: dict[int, dict[str, Any]] = {}

    def observe(self, report: Report) -> None:
        kind, frame = report
        if kind != "frame":
            return
        self.release.append((frame["released_ns"] - frame["ns"]) / 1000)
        last, self._last[frame["bus"]] = self._last.get(frame["bus"]), frame
        if last is None:
            return
        before, waited_us = bytes.fromhex(last["data"]), (frame["start_ns"] - last["ns"]) / 1000
        if bytes.fromhex(frame["data"]) == bytes([SHORT_ACK]):
            self.acknowledge[len(before)].append(waited_us)
        elif len(before) == 3 and before[0] == TOKEN and before[1] != before[2]:
            self.token.append(waited_us)
