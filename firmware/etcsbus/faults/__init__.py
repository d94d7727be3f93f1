"""Fault injection: an extension that only the nodes of a rig that asks for it carry.

`tap` strikes telegrams, `wire` the wire, `clock` the local clock and `crash` the whole node. Each takes the
place of a few methods of the part that it strikes, so the stack itself knows nothing of faults.
"""

from etcsbus import wrap
from etcsbus.faults.clock import FaultyClock
from etcsbus.faults.crash import Crash
from etcsbus.faults.fault import EVERY_BUS, FOR_GOOD, Fault
from etcsbus.faults.tap import THREATS, Tap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.faults.wire import WireFaults
    from etcsbus.node import Node

    Fields = dict[str, Any]

_OF_THE_WIRE = ("babbling", "link_failure", "stuck_at", "noise")
_MOST_AT_ONCE = 32
_RESTARTED_MS = 1000  # a board that is so far behind the rig's time did not start with the rig


def _wire_faults(station: "Any", baud: int, saps_in_use: "list[int]") -> "WireFaults":
    if hasattr(station, "tamper"):
        from etcsbus.faults.engine_line import FaultyEngineLine

        return FaultyEngineLine(station, baud, saps_in_use)
    from etcsbus.faults.line import FaultyLine

    return FaultyLine(station, baud, saps_in_use)


class Injector:
    """`config` has the node's `faults` in the order of their `at_ms`, and what it takes to know the rig's time."""

    def __init__(self, node: "Node", config: "Fields") -> None:
        self._node = node
        self._config = config
        self._scheduler = node.scheduler
        channels = node.network.channels
        saps = [channel.sap for channel in channels]
        self._lines = [_wire_faults(station, node.config["bus"]["baud"], saps) for station in node.stations]
        self._taps = [Tap(channel, self._finish) for channel in channels]
        self._clock = FaultyClock(node.scheduler)
        self._crash = Crash(node, self._finish)
        self._active: list[tuple[Fault, list[Any]]] = []  # each with the parts that it strikes
        self._next = 0
        self._timer = node.scheduler.timer(self._look)
        self._timer.start(0)

        # A simulator knows when it switched the node on. A board has to find out from the reference time.
        self._on_at_ms = int(node.config.get("on_at_ms") or config["start_ms"])
        self._missed_before_ms = self._on_at_ms if self._on_at_ms > config["start_ms"] else 0
        if "on_at_ms" not in node.config:
            node.clock.listeners.append(self._learn_rig_time)
        node.commands["fault"] = self._inject
        node.commands["heal"] = self._heal

    def _learn_rig_time(self) -> None:
        time = self._node.time()
        if time is not None:
            rig_ms = wrap.diff(time, self._config["time_at_start"])
            if rig_ms - self._scheduler.now_ms > self._on_at_ms + _RESTARTED_MS:
                self._on_at_ms = rig_ms - self._scheduler.now_ms
                self._missed_before_ms = rig_ms
                self._timer.start(0)

    def _look(self) -> None:
        now, orders = self._scheduler.now_ms, self._config["faults"]
        for fault, _ in self._active[:]:
            if fault.until_ms != FOR_GOOD and fault.until_ms <= now:
                self._finish(fault)
        while self._next < len(orders) and orders[self._next]["at_ms"] <= self._on_at_ms + now:
            self._next += 1
            self._begin_scheduled(orders[self._next - 1])
        due = [fault.until_ms for fault, _ in self._active if fault.until_ms != FOR_GOOD]
        if self._next < len(orders):
            due.append(orders[self._next]["at_ms"] - self._on_at_ms)
        if due:
            self._timer.start(min(due) - now)

    def _begin_scheduled(self, order: "Fields") -> None:
        """Of the faults from before a restart, only a condition that still holds comes back: a cut stays cut."""
        kind, order = order["kind"], dict(order)
        is_condition = kind not in ("crash", "clock_jump") and (kind not in THREATS or "for_ms" in order)
        if order["at_ms"] < self._missed_before_ms and not is_condition:
            return
        if "for_ms" in order and order["at_ms"] < max(self._on_at_ms, self._missed_before_ms):
            order["for_ms"] += order["at_ms"] - self._on_at_ms - self._scheduler.now_ms
            if order["for_ms"] <= 0:
                return
        try:
            self._begin(order)
        except ValueError as error:
            self._node.emit("command_refused", {"text": str(error)})

    def _inject(self, command: "Fields") -> None:
        self._begin(command)
        self._timer.start(0)

    def _heal(self, command: "Fields") -> None:
        for fault, _ in self._active[:]:
            self._finish(fault)

    def _begin(self, order: "Fields") -> None:
        if len(self._active) >= _MOST_AT_ONCE:
            raise ValueError("this node takes %d faults at once" % _MOST_AT_ONCE)
        if order["kind"] == "delay" and "amount_ms" not in order:
            order = dict(order)
            order["amount_ms"] = self._config["too_late_ms"][str(order["sap"])]
        fault = Fault(order, self._scheduler.now_ms, self._node.emit)
        parts = self._parts_for(fault)
        if not parts:
            raise ValueError("a fault of kind %r has nothing to strike on this node" % fault.kind)
        self._active.append((fault, parts))
        for part in parts:
            part.add(fault)

    def _parts_for(self, fault: Fault) -> "list[Any]":
        kind = fault.kind
        lines: list[Any] = [line for bus, line in enumerate(self._lines) if fault.bus in (bus, EVERY_BUS)]
        if not lines or kind in _OF_THE_WIRE:
            return lines
        if kind == "crash":
            return lines + [self._crash]
        if kind == "clock_drift" or (kind == "clock_jump" and fault.bus == EVERY_BUS):
            return [self._clock]
        if kind in THREATS or kind in ("omission", "clock_jump"):
            return [tap for tap in self._taps if fault.sap in (None, tap.channel.sap)]
        return []

    def _finish(self, fault: Fault) -> None:
        for entry in self._active:
            if entry[0] is fault:
                self._active.remove(entry)
                for part in entry[1]:
                    part.remove(fault)
                if fault.strikes and (fault.kind not in THREATS or fault.until_ms != FOR_GOOD):
                    self._node.emit("fault_over", {"kind": fault.kind})
                return


attach = Injector
