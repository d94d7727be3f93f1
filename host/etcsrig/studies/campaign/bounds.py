"""How soon after it strikes a fault must be noticed, if it is noticed at all, by the rig's own constants."""

from typing import Any

from etcsbus.stl.clock import PAIRS
from etcsrig.record.judge import stt_max_ms
from etcsrig.rig import Rig
from etcsrig.rig.budget import directions
from etcsrig.rig.spec import ConnectionSpec

_ARRIVES_WRONG = ("corruption", "insertion", "masquerade")


class Bounds:
    def __init__(self, rig: Rig) -> None:
        spec, budget = rig.spec, rig.budget
        self._time = spec.time
        self._dual = spec.bus.dual
        self._lag_ms = budget.lag_ms if spec.bus.dual else 0  # the wait for the other bus's copy
        self._overtaking_ms = budget.lag_ms
        self._transfer_ms = max((stt_max_ms(spec, budget, *way[1:]) for way in directions(spec)), default=0)
        # The longest that a channel may be quiet.
        self._silence_ms = {spec.time.sap: spec.time.resync_limit_ms}
        for table in spec.traffic:
            quiet_ms = budget.idle_timeout_ms(table) if isinstance(table, ConnectionSpec) else table.period_ms
            self._silence_ms[table.sap] = quiet_ms

    def of(self, fault: dict[str, Any], whole_node: bool) -> int:
        kind, transfer_ms = fault["kind"], self._transfer_ms + self._lag_ms
        lasts_ms: int = fault.get("for_ms", 0)
        if kind == "clock_drift":
            # The adjustment is a mean of the last pairs, so it shows the whole drift only once all are new.
            return PAIRS * self._time.run_interval_ms + 2 * self._time.drift_window_ms
        if kind in ("noise", "babbling", "stuck_at") and not lasts_ms:
            return 0  # it may do its harm at any time
        if whole_node:
            return self._time.resync_limit_ms + (0 if kind in ("crash", "link_failure") else lasts_ms)
        if kind == "repetition":
            return lasts_ms + transfer_ms + 5 * self._lag_ms // 2  # the silence that `tap` puts before it
        if kind == "resequencing":
            lasts_ms += self._overtaking_ms  # a multicast shows nothing until `tap` lets the overtaken telegram go
        if kind == "delay":
            return lasts_ms + transfer_ms + int(fault["amount_ms"])
        # On two buses, a telegram whose number is hit may pass for a copy, and is then missed like a deleted one.
        if kind in _ARRIVES_WRONG and not (self._dual and "byte" in fault):
            return lasts_ms + transfer_ms
        silence_ms = self._silence_ms[fault["sap"]]
        return lasts_ms + transfer_ms + silence_ms if silence_ms else 0  # 0: nothing supervises this connection
