"""Reads off the wire how quickly emulated boards answer, as a logic analyser would."""

from collections import defaultdict
from typing import Any

from etcsbus.fdl.frames import REQUEST, SD1, SHORT_ACK, TOKEN
from etcsrig.emulator.machine import Report


class WireTimes:
    """Add `observe` to `Emulation.listeners`. All times are in microseconds, from the end of a frame's last bit."""

    def __init__(self) -> None:
        self.acknowledge: dict[int, list[float]] = defaultdict(list)  # by the length of the request
        self.status: list[float] = []  # until any other reply
        self.token: list[float] = []  # until its receiver's first frame
        self.release: list[float] = []  # until DE is low
        self.passed_again = 0  # tokens that were not taken
        self._last: dict[int, tuple[bytes, dict[str, Any]]] = {}  # on each wire

    @property
    def replies(self) -> list[float]:
        return [*self.status, *(time for times in self.acknowledge.values() for time in times)]

    def observe(self, report: Report) -> None:
        kind, frame = report
        if kind != "frame":
            return
        self.release.append((frame["released_ns"] - frame["ns"]) / 1000)
        data = bytes.fromhex(frame["data"])
        before, last = self._last.get(frame["wire"], (b"", frame))
        self._last[frame["wire"]] = data, frame
        waited_us = (frame["start_ns"] - last["ns"]) / 1000
        if len(before) == 3 and before[0] == TOKEN and before[1] != before[2]:
            if frame["node"] == last["node"]:
                self.passed_again += 1
            else:
                self.token.append(waited_us)
        elif before and data == bytes([SHORT_ACK]):
            self.acknowledge[len(before)].append(waited_us)
        elif before and len(data) == 6 and data[0] == SD1 and not data[3] & REQUEST:
            self.status.append(waited_us)
