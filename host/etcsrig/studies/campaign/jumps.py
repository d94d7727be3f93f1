"""Holds every clock that jumps past MaxClockInaccuracyAfterAdjustFactor to being isolated in time.

The judge's bound grows with a clock's error. This check keeps a large error from lasting.
"""

from dataclasses import dataclass
from typing import Any

from etcsbus.stl.clock import PAIRS
from etcsrig.rig import Rig

Event = dict[str, Any]


@dataclass
class _Debt:
    """A node that must isolate itself."""

    jump: Event
    node: str
    since_ms: int
    may_resynchronise: bool = True  # the first Sync message after the jump brings a pair from before it
    isolated_ms: int | None = None


class Jumps:
    def __init__(self, rig: Rig) -> None:
        self._spec, self._budget = rig.spec, rig.budget
        self._states: dict[str, str] = {}
        self._faults: list[Event] = []
        self._debts: list[_Debt] = []
        self.checked = 0

    def observe(self, event: Event) -> None:
        name, node = event["event"], event["node"]
        if name == "fault":
            self._faults.append(event)
            if event["kind"] == "clock_jump" and not event.keys() & {"bus", "for_ms"}:
                self._debts += [_Debt(event, each, event["t_ms"]) for each in self._who_must_notice(node)]
        elif name == "clock_state":
            self._states[node] = event["state"]
            for debt in self._debts:
                if debt.node == node and event["state"] == "isolated":
                    debt.isolated_ms = event["t_ms"]
        elif name == "resynchronised" and not self._spec.master_clocks:
            for debt in self._debts:
                if debt.node == node and debt.may_resynchronise:
                    debt.since_ms = event["t_ms"]
                    debt.may_resynchronise = event["t_ms"] < debt.jump["t_ms"] + self._sync_delay_ms(debt.jump)

    def _sync_delay_ms(self, jump: Event) -> int:
        """For so long after a jump of the reference, Sync messages from before it may still arrive."""
        return sum(
            int(fault["amount_ms"])
            for fault in self._faults
            if (fault["kind"], fault["node"], fault.get("sap")) == ("delay", jump["node"], self._spec.time.sap)
            and fault["t_ms"] <= jump["t_ms"] <= fault["t_ms"] + fault.get("for_ms", 0) + fault["amount_ms"]
        )

    def _who_must_notice(self, jumper: str) -> list[str]:
        if self._spec.node(jumper).reference_clock:
            return [name for name, state in self._states.items() if state == "synchronised"]
        return [jumper] if self._states.get(jumper) in ("synchronised", "reference") else []

    def _limit_ms(self, debt: _Debt) -> int:
        """A voted clock first finds the masters silent. A node that hangs looks at no timer meanwhile."""
        time, crashes = self._spec.time, [f for f in self._faults if f["kind"] == "crash" and f["node"] == debt.node]
        limit_ms = 2 * self._budget.silence_ms + time.grace_ms if self._spec.master_clocks else time.resync_limit_ms
        limit_ms += limit_ms // 1000 + self._spec.node(debt.node).cycle_ms  # by its own crystal
        return limit_ms + sum(int(crash.get("for_ms", 10**9)) for crash in crashes)

    def _cancelled_ms(self, debt: _Debt, due_ms: int) -> int:
        """How much of the jump other faults can undo, such as a jump of the reference the same way."""
        time, total_ms = self._spec.time, 0
        clocks = {debt.node, *(source.name for source in self._spec.time_sources)}
        for fault in self._faults:
            if fault is debt.jump or fault["node"] not in clocks or fault["t_ms"] > due_ms:
                continue
            if fault["kind"] == "clock_jump" or (fault["kind"] == "delay" and fault["sap"] == time.sap):
                total_ms += abs(fault["amount_ms"])
            elif fault["kind"] == "clock_drift":
                total_ms += abs(fault["ppm"]) * PAIRS * max(time.sync_interval_ms, time.run_interval_ms) // 1_000_000
        return total_ms

    def complaints(self, end_ms: int) -> list[str]:
        """At the end of the run."""
        found = []
        for debt in self._debts:
            due_ms, amount_ms = debt.since_ms + self._limit_ms(debt), debt.jump["amount_ms"]
            past_ms = abs(amount_ms) - self._spec.time.max_inaccuracy_ms - self._budget.lci_ms
            isolated_ms = end_ms if debt.isolated_ms is None else debt.isolated_ms
            if past_ms < self._cancelled_ms(debt, due_ms) or (debt.isolated_ms is None and end_ms <= due_ms):
                continue
            self.checked += 1
            if isolated_ms > due_ms:
                found.append(
                    f"{debt.jump['t_ms']} ms: the clock of {debt.jump['node']} jumped by {amount_ms} ms, "
                    f"and {debt.node} was not isolated by {due_ms} ms"
                )
        return found
