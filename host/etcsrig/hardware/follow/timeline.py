"""Puts the events of many boards in order on one time line. It does no I/O and reads no clock.

The line starts at 0 and runs with the reference clock. A synchronised node's event is placed by the reference
time that the node stamped on it, so USB's delays do not move it. Any other is placed by the board's own clock,
which is tied to the line by the quickest recent answer. When the reference clock restarts, its time jumps and
the line goes on.
"""

import heapq
import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

from etcsbus import wrap
from etcsrig.record.logchannel import Stamped

Item = TypeVar("Item")
_WINDOW_MS = 2000
_JUMP_MS = 1000  # reference times that disagree by more are from different runs of a reference clock
_PATIENCE_MS = 3000  # for so long the others wait for a board that has fallen silent
_EPOCHS = 8


class _RecentLeast:
    def __init__(self) -> None:
        self._samples: deque[tuple[int, int]] = deque()

    def add(self, host_ms: int, value: int) -> int:
        """The least value of the last two seconds."""
        samples = self._samples
        while samples and samples[-1][1] >= value:
            samples.pop()
        samples.append((host_ms, value))
        while samples[0][0] < host_ms - _WINDOW_MS:
            samples.popleft()
        return samples[0][1]


class _BoardClock:
    def __init__(self) -> None:
        self.delays = _RecentLeast()
        self.offset_ms = 0  # from the board's clock to the line
        self.last: tuple[int, int, int] | None = None  # one moment in board, reference and line time


class Timeline(Generic[Item]):
    """`host_ms` is this computer's clock, counted from the start of the run."""

    def __init__(self, nodes: Iterable[str]) -> None:
        self.released_ms = 0
        self._clocks = {node: _BoardClock() for node in nodes}
        self._complete_ms = dict.fromkeys(self._clocks, -(2**62))
        self._heard_ms = dict.fromkeys(self._clocks, 0)
        self._epochs: deque[tuple[int, int]] = deque(maxlen=_EPOCHS)  # one moment of each, in reference and line time
        self._lags = _RecentLeast()
        self._lag_ms = 0  # of the line behind this computer's clock
        self._held: list[tuple[int, bool, int, Item]] = []
        self._order = itertools.count()

    def now_ms(self, host_ms: int) -> int:
        return host_ms - self._lag_ms

    def greeted(self, node: str, hello: Stamped, host_ms: int) -> int:
        """Starts afresh with the board of `node`. Returns the time of the hello."""
        self._clocks[node] = _BoardClock()
        return self._fresh(node, hello, host_ms)

    def marked(self, node: str, mark: Stamped, host_ms: int) -> None:
        """All of the node's events up to `mark` have been added."""
        self._complete_ms[node] = self._fresh(node, mark, host_ms)

    def _fresh(self, node: str, stamp: Stamped, host_ms: int) -> int:
        clock = self._clocks[node]
        self._heard_ms[node] = host_ms
        clock.offset_ms = clock.delays.add(host_ms, self.now_ms(host_ms) - stamp.board_ms)
        t_ms = self.place(node, stamp)
        if stamp.reference_ms is not None:
            self._lag_ms = self._lags.add(host_ms, host_ms - t_ms)
        return t_ms

    def place(self, node: str, stamp: Stamped) -> int:
        clock, reference_ms = self._clocks[node], stamp.reference_ms
        if reference_ms is None:
            return stamp.board_ms + clock.offset_ms
        if clock.last:
            step = wrap.diff(reference_ms, clock.last[1])
            if abs(step - (stamp.board_ms - clock.last[0])) <= _JUMP_MS:
                clock.last = stamp.board_ms, reference_ms, clock.last[2] + step
                return clock.last[2]
        t_ms = self._in_epoch(reference_ms, stamp.board_ms + clock.offset_ms)
        clock.last = stamp.board_ms, reference_ms, t_ms
        return t_ms

    def _in_epoch(self, reference_ms: int, about_ms: int) -> int:
        for known_reference_ms, known_ms in reversed(self._epochs):
            error = wrap.diff(reference_ms, wrap.add(known_reference_ms, about_ms - known_ms))
            if abs(error) <= _JUMP_MS:
                return about_ms + error
        self._epochs.append((reference_ms, about_ms))
        return about_ms

    def add(self, t_ms: int, item: Item, last: bool = False) -> None:
        """With `last`, the item comes after the others of its millisecond."""
        heapq.heappush(self._held, (t_ms, last, next(self._order), item))

    def release(self, host_ms: int, everything: bool = False) -> Iterator[tuple[int, int, Item]]:
        """What no board can precede any more: its time, by how much it really was earlier, and the item.

        Time never goes back, so what happened before the run or came too late is given the present time.
        """
        awaited = [self._complete_ms[node] for node, heard in self._heard_ms.items() if host_ms - heard < _PATIENCE_MS]
        horizon = self.now_ms(host_ms) if everything or not awaited else min(awaited)
        while self._held and (everything or self._held[0][0] < horizon):
            t_ms, _, _, item = heapq.heappop(self._held)
            self.released_ms = max(self.released_ms, t_ms)
            yield self.released_ms, self.released_ms - t_ms, item
        self.released_ms = max(self.released_ms, horizon)
