"""Measures each node's idea of the reference time against the reference clock's, at one true instant."""

from collections import deque

from etcsbus import wrap

_READINGS = 64
_REPORT_US = 1_000_000


class ClockErrors:
    """Takes readings in the order of true time.

    A reading is in whole milliseconds, so each one of the reference clock only says that its millisecond had begun
    by then. The earliest such beginning among the recent readings is taken for the true one.
    """

    def __init__(self) -> None:
        self._reference: deque[tuple[float, int]] = deque(maxlen=_READINGS)
        self._rate = 1.0
        self._worst: dict[str, int] = {}
        self._reported_us = 0.0

    def reference_reads(self, true_us: float, time_ms: int, rate: float) -> None:
        expected = self._reference_time(true_us)
        if expected is not None and wrap.diff(time_ms, expected) < 0:
            self.reference_stops()  # it has been set back
        self._rate = rate
        self._reference.append((true_us, time_ms))

    def reference_stops(self) -> None:
        self._reference.clear()

    def node_reads(self, node: str, true_us: float, time_ms: int) -> None:
        reference = self._reference_time(true_us)
        if reference is not None:
            self._worst[node] = max(wrap.diff(time_ms, reference), self._worst.get(node, 0), key=abs)

    def worst_of_the_second(self, true_us: float) -> dict[str, int]:
        """By node, once a second; empty in between."""
        if true_us - self._reported_us < _REPORT_US:
            return {}
        self._reported_us = true_us - true_us % _REPORT_US
        worst, self._worst = self._worst, {}
        return worst

    def _reference_time(self, true_us: float) -> int | None:
        if not self._reference:
            return None
        latest = self._reference[-1][1]
        ahead = max(wrap.diff(ms, latest) + (true_us - us) * self._rate / 1000 for us, ms in self._reference)
        return wrap.add(latest, int(ahead // 1))
