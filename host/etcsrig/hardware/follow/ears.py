"""Fills the capture with what one board hears. Only a board with the bus engine can report frames."""

from collections.abc import Iterator

from etcsrig.hardware.follow.tap import Tap
from etcsrig.record.logchannel import Frames

_JITTER_US = 2000  # the time line has whole milliseconds; within this, frames keep the gaps that the board measured


class Ears:
    def __init__(self) -> None:
        self.node: str | None = None  # the one that listens now
        self.heard_by: list[str] = []  # all that have
        self.missed = 0
        self._offset_us = self._latest_us = 0

    def offer(self, node: str, tap: Tap) -> None:
        """Call whenever a board shows that it is alive. The first that can listen is asked to."""
        hello = tap.hello
        if hello is None or not hello.fields.get("engine") or hello.fields.get("error"):
            self.lose(node)
        elif self.node is None:
            self.node = node
            tap.send({"do": "listen"})
            if node not in self.heard_by:
                self.heard_by.append(node)

    def lose(self, node: str) -> None:
        if node == self.node:
            self.node = None

    def place(self, record: Frames, t_ms: int) -> Iterator[tuple[int, int, bytes]]:
        """Each frame's time on the line, its bus and its bytes. `t_ms` is the time of the record itself."""
        self.missed += record.fields.get("missed", 0)
        offset_us = (t_ms - record.board_ms) * 1000
        if abs(offset_us - self._offset_us) > _JITTER_US:
            self._offset_us = offset_us
        for board_us, bus, data in record.frames:
            self._latest_us = max(self._latest_us, board_us + self._offset_us)
            yield self._latest_us, bus, data
