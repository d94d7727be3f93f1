"""The recorder of a live rig, which may run for hours."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from etcsrig.classroom.page.chart import DENSE_US, SHORT_RUN
from etcsrig.classroom.page.report import SPARED, write_report
from etcsrig.record import Recorder
from etcsrig.record.folder import CAPTURE, EVENTS
from etcsrig.rig import Rig

_LONGEST_RING_FRAME = 6  # a status poll; a token has 3 bytes
_MOST_RING_FRAMES = 1000
MOST_BYTES = 2_000_000_000  # in the folder of a simulation


class LiveRecorder(Recorder):
    """An idle ring at 1.5 Mbit/s would fill 2 GB an hour with the same few tokens.

    So where tokens come that densely, only the first after each telegram go into the capture, and the summary
    counts the others. `watchers` get every frame.
    """

    def __init__(self, rig: Rig, out: Path | None, *, seed: int | None, force: bool = False) -> None:
        """Without a `seed`, the nodes are boards."""
        runtime, judged = ("boards", False) if seed is None else ("cpython", True)
        super().__init__(rig, out, runtime=runtime, seed=seed, force=force, judged=judged, report=write_report)
        self.out = out
        self.watchers: list[Callable[[int, int, bytes], None]] = []
        self._familiar: set[bytes] = set()
        self._run = self._run_began_us = 0

    def is_full(self) -> bool:
        with contextlib.suppress(OSError):
            if self.out:
                return sum((self.out / name).stat().st_size for name in (EVENTS, CAPTURE)) >= MOST_BYTES
        return False

    def frame(self, t_us: int, bus: int, data: bytes) -> None:
        for watcher in self.watchers:
            watcher(t_us, bus, data)
        if data in self._familiar:
            self._run += 1
            if self._run > SHORT_RUN and t_us - self._run_began_us < self._run * DENSE_US:
                self.notes[SPARED] = self.notes.get(SPARED, 0) + 1
                return
        else:
            self._run, self._run_began_us = 0, t_us
            if len(data) <= _LONGEST_RING_FRAME and len(self._familiar) < _MOST_RING_FRAMES:
                self._familiar.add(data)
        super().frame(t_us, bus, data)
