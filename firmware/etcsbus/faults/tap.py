"""Strikes the telegrams of one channel, below the safety layers and above the FDL, while it has a fault."""

from etcsbus.faults import forgery
from etcsbus.faults.fault import EVERY_BUS, FOR_GOOD
from etcsbus.fdl.frames import MULTICAST
from etcsbus.fdl.outbox import Request
from etcsbus.sll import telegrams
from etcsbus.stl import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.faults.fault import Fault
    from etcsbus.sll.channel import OnWire

THREATS = ("repetition", "deletion", "insertion", "resequencing", "corruption", "delay", "masquerade")
_MOST_HELD = 32  # beyond that, a late telegram is lost


def _refuse(request: Request) -> bool:
    return False


class Tap:
    def __init__(self, channel: "Any", finish: "Callable[[Fault], None]") -> None:
        self.channel = channel
        self._finish = finish
        self._network = channel.network
        self._scheduler = channel.network.scheduler
        self._true_send = channel.send
        self._faults: list[Fault] = []
        self._buses = range(len(self._network.stations))
        # Late telegrams in their order, for each bus and then for EVERY_BUS: when each is due, and what it is.
        self._lanes: list[list[tuple[int, bytes, OnWire | None]]] = [[] for _ in range(len(self._buses) + 1)]
        self._timer = self._scheduler.timer(self._release)
        self._previous = b""
        self._overtaken: tuple[bytes, int] | None = None
        self._overtaken_timer = self._scheduler.timer(self._release_overtaken)
        self._posted = 0

    def add(self, fault: "Fault") -> None:
        self._faults.append(fault)
        self.channel.send = self._post

    def remove(self, fault: "Fault") -> None:
        self._faults.remove(fault)
        self._step_aside()

    def _step_aside(self) -> None:
        if not (self._faults or self._posted or self._overtaken or any(self._lanes)):
            self.channel.send = self._true_send
            self._previous = b""

    def _post(self, telegram: bytes, on_wire: "OnWire | None" = None) -> None:
        """In a job of its own, because the layers above leave little of a board's stack."""
        self._posted += 1
        self.channel.under_way += 1
        self._scheduler.post(self._send, (telegram, on_wire))

    def _send(self, posted: "tuple[bytes, OnWire | None]") -> None:
        telegram, on_wire = posted
        self.channel.under_way -= 1
        if self._overtaken and self._overtaken_timer.due_ms < 0:
            self._overtaken_timer.start(self._network.lag_ms)  # so that it is overtaken on both buses
        for fault in self._faults:
            if self._is_target(fault, telegram):
                self._strike(fault, telegram, on_wire)
                break
        else:
            self._put(EVERY_BUS, telegram, on_wire)
        self._previous = telegram
        self._posted -= 1
        self._step_aside()

    def _is_target(self, fault: "Fault", telegram: bytes) -> bool:
        kind, code = fault.kind, forgery.code_of(self.channel, telegram)
        if kind == "clock_jump":
            return code == messages.SYNC
        if (kind == "repetition" and not self._previous) or (kind == "resequencing" and self._overtaken):
            return False
        if kind not in THREATS or fault.until_ms != FOR_GOOD:
            return True
        # A single strike waits for a telegram on which it shows.
        return code != messages.STARTUP and (kind != "delay" or code >= telegrams.DATA)

    def _strike(self, fault: "Fault", telegram: bytes, on_wire: "OnWire | None") -> None:
        channel, kind = self.channel, fault.kind
        bus = fault.bus if len(self._buses) > 1 else EVERY_BUS
        fault.strike({"sap": channel.sap, "peer": channel.peer})
        if bus != EVERY_BUS:
            self._send_except(bus, telegram, on_wire)
        if kind == "corruption":
            self._put(bus, forgery.corrupted(channel, telegram, fault), on_wire)
        elif kind == "masquerade":
            self._put(bus, forgery.impostors(channel, telegram), on_wire)
        elif kind == "clock_jump":
            self._put(bus, forgery.with_other_time(channel, telegram, fault.amount_ms), on_wire)
        elif kind == "insertion":
            self._put(bus, telegram, on_wire)
            self._put(bus, forgery.stray(channel, telegram), None)
        elif kind == "repetition":
            self._put(bus, telegram, on_wire)
            self._repeat_previous(bus)
        else:
            self._seem_sent(bus, on_wire)
            if kind == "delay":
                self._put(bus, telegram, None, fault.amount_ms)
            else:
                self._put(bus, b"", None, 1)  # it takes up room for a moment, which paces an app with no period
            if kind == "resequencing":
                self._overtaken = (telegram, bus)
        if kind in THREATS and fault.until_ms == FOR_GOOD:
            self._finish(fault)

    def _repeat_previous(self, bus: int) -> None:
        """Not the newest, because the same bytes twice running would pass for an FDL retry."""
        if bus != EVERY_BUS or len(self._buses) == 1 or self.channel.peer == MULTICAST:
            self._put(bus, self._previous, None)
            return
        # On two buses it would pass for the other bus's copy, unless there is a silence on either side of it.
        self._put(bus, self._previous, None, 5 * self._network.lag_ms // 2)
        self._put(bus, b"", None, 7 * self._network.lag_ms // 2)

    def _seem_sent(self, struck: int, on_wire: "OnWire | None") -> None:
        if on_wire:
            now_us = (self._scheduler.now_ms - self._scheduler.uptime_at(0)) * 1000 & 0x3FFFFFFF
            for bus in self._buses:
                if struck in (bus, EVERY_BUS):
                    on_wire(bus, now_us)

    def _put(self, bus: int, telegram: bytes, on_wire: "OnWire | None", wait_ms: int = 0) -> None:
        lane = self._lanes[bus]
        if not (wait_ms or lane):
            self._pass_on(bus, telegram, on_wire)
        elif len(lane) < _MOST_HELD:
            lane.append((self._scheduler.now_ms + wait_ms, telegram, on_wire))
            self.channel.under_way += bus == EVERY_BUS
            self._plan_release()

    def _plan_release(self) -> None:
        due = [lane[0][0] for lane in self._lanes if lane]
        if due:
            self._timer.start(min(due) - self._scheduler.now_ms)

    def _release(self) -> None:
        for bus in list(self._buses) + [EVERY_BUS]:
            lane = self._lanes[bus]
            while lane and lane[0][0] <= self._scheduler.now_ms:
                _, telegram, on_wire = lane.pop(0)
                self.channel.under_way -= bus == EVERY_BUS
                if telegram:
                    self._pass_on(bus, telegram, on_wire)
        self._plan_release()
        self._step_aside()

    def _release_overtaken(self) -> None:
        if self._overtaken:
            (telegram, bus), self._overtaken = self._overtaken, None
            self._put(bus, telegram, None)
            self._step_aside()

    def _pass_on(self, bus: int, telegram: bytes, on_wire: "OnWire | None") -> None:
        if bus == EVERY_BUS:
            self._send_except(EVERY_BUS, telegram, on_wire)
            return

        def done(request: Request, code: int, end_us: int) -> None:
            if on_wire:
                on_wire(bus, end_us)

        channel = self.channel
        for _ in range(2 if channel.peer == MULTICAST else 1):
            request = Request(channel.peer, self._network.address, channel.sap, telegram, done)
            self._network.stations[bus].outbox.put(request)

    def _send_except(self, struck: int, telegram: bytes, on_wire: "OnWire | None") -> None:
        """The usual way, on every bus that is not struck and has no late telegrams to go first."""
        closed = [bus for bus in self._buses if bus == struck or self._lanes[bus]]
        outboxes = [self._network.stations[bus].outbox for bus in closed]
        if len(closed) < len(self._buses):
            for outbox in outboxes:
                outbox.put = _refuse
            self._true_send(telegram, on_wire)
            for outbox in outboxes:
                del outbox.put
        for bus in closed:
            if bus != struck:
                self._put(bus, telegram, on_wire)
