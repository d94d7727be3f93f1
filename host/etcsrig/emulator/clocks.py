"""Measures each node's idea of the reference time against the reference clock's, at one true instant."""

from collections import deque
from typing import Any

from etcsbus import wrap
from etcsrig.rig.spec import RigSpec
from etcsrig.sim.portable.world import clock_errors

_READINGS = 48
_REPORT_US = 1_000_000


class _Track:
    """One clock between its readings.

    A reading is in whole milliseconds, so it only says that its millisecond had begun by then. The earliest such
    beginning among the recent readings is taken for the true one.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._readings: deque[tuple[float, int]] = deque(maxlen=_READINGS)

    def add(self, true_us: float, time_ms: int) -> None:
        if self._readings and wrap.diff(time_ms, self.time_at(true_us)) < 0:
            self._readings.clear()  # it has been set back
        self._readings.append((true_us, time_ms))

    def time_at(self, true_us: float) -> int:
        latest = self._readings[-1][1]
        ahead = max(wrap.diff(ms, latest) + (true_us - us) * self._rate / 1000 for us, ms in self._readings)
        return wrap.add(latest, int(ahead // 1))


class ClockErrors:
    """Takes events and readings in the order of true time."""

    def __init__(self, spec: RigSpec) -> None:
        self._spec = spec
        self._states: dict[str, str] = {}
        self._struck: set[str] = set()
        self._yardsticks: dict[str, _Track] = {}
        self._worst: dict[str, int] = {}
        self._reported_us = 0.0

    def observe(self, node: str, event: str, fields: dict[str, Any]) -> None:
        if event in ("clock_state", "power_on", "power_off"):
            self._states[node] = fields.get("state", "")
            self._yardsticks.pop(node, None)
            if event == "power_on":
                self._struck.discard(node)
        elif event == "fault" and self._spec.master_clocks and fields["kind"].startswith(("clock_", "crash")):
            self._struck.add(node)
            self._yardsticks.pop(node, None)

    def read(self, node: str, true_us: float, time_ms: int) -> None:
        if node not in self._struck if self._spec.master_clocks else self._states.get(node) == "reference":
            track = self._yardsticks.setdefault(node, _Track(1 + self._spec.node(node).drift_ppm / 1e6))
            track.add(true_us, time_ms)
        times = {name: track.time_at(true_us) for name, track in self._yardsticks.items()} | {node: time_ms}
        error = clock_errors(times, list(self._yardsticks)).get(node)
        if error is not None:
            self._worst[node] = max(error, self._worst.get(node, 0), key=abs)

    def worst_of_the_second(self, true_us: float) -> dict[str, int]:
        """By node, once a second; empty in between."""
        if true_us - self._reported_us < _REPORT_US:
            return {}
        self._reported_us = true_us - true_us % _REPORT_US
        worst, self._worst = self._worst, {}
        return worst
