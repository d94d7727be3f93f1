"""Plays every node of the rig but the device."""

from collections.abc import Callable
from dataclasses import dataclass

from etcsrig.errors import Failed
from etcsrig.realtime.attendance import Attendance
from etcsrig.rig.spec import uses_sfda
from etcsrig.testing.assess import standard as s
from etcsrig.testing.assess.connection import End
from etcsrig.testing.assess.findings import Line, NotReached, require
from etcsrig.testing.assess.multicast import Listener, ReferenceClock, Source, reference_clock
from etcsrig.testing.assess.wire import Wire

_BOOT_MS = 60_000


@dataclass
class Receiver:
    """The device as a receiver of the tester's multicast `sender`. That shows only in what it sends itself."""

    role: str
    wire: Wire
    sender: ReferenceClock | Source
    witness: End | Listener | None

    @property
    def title(self) -> str:
        return f"{self.role}, SAP {self.sender.sap}"

    @property
    def clock(self) -> ReferenceClock:
        return reference_clock(self.wire)

    def seen(self) -> End | Listener:
        if self.witness is None:
            raise NotReached("it has no connection and sends no multicast, so this does not show on the wire")
        return self.witness

    def get_going(self) -> None:
        if isinstance(witness := self.seen(), End):
            witness.establish()
        else:
            witness.watch(0, s.MULTICAST_DATA)

    def goes_on(self, span_ms: float = 0) -> None:
        if isinstance(witness := self.seen(), End):
            return witness.stays_up(span_ms)
        self.wire.wait(span_ms + 2 * self.wire.slack_ms)
        before = len(witness.heard)
        require(self.wire.until(lambda: witness.heard[before:], s.RESTART_INTERVAL_MS), "its multicast has stopped")

    def isolates(self, within_ms: int) -> None:
        """056 7.4.1.7.4.4, 5.3.1.3."""
        if isinstance(witness := self.seen(), End):
            witness.expect_disconnect(0x22, final=True, latest_ms=self.wire.now_ms + within_ms + self.wire.slack_ms)
        else:
            falls_silent(witness, within_ms)


def falls_silent(listener: Listener, within_ms: int) -> None:
    listener.wire.wait(within_ms + listener.wire.slack_ms)
    before = len(listener.heard)
    listener.wire.wait(s.RESTART_INTERVAL_MS)
    require(not listener.heard[before:], f"it still multicasts after {within_ms} ms")


Subject = End | Listener | Receiver


class Tester:
    def __init__(self, wire: Wire) -> None:
        spec, name = wire.rig.spec, wire.node.name
        self.wire = wire
        others = [node.name for node in spec.nodes if node.name != name]
        self._peers = {other: wire.simulation.peer(other) for other in others}
        connections = [table for table in spec.connections if name in (table.master, table.slave)]
        self._ends = [End(wire, table) for table in connections if not uses_sfda(table)]
        self._sources = [Source(wire, table) for table in spec.multicasts if name in table.receivers]
        self._listeners = [
            Listener(wire, table.receivers[0], table.sap)
            for table in spec.multicasts
            if table.sender == name and table.receivers
        ]
        witness: End | Listener | None = [*self._ends, *self._listeners, None][0]
        receivers = [Receiver("multicast receiver", wire, source, witness) for source in self._sources]
        self.clock: ReferenceClock | None = None
        if wire.node.reference_clock:
            self._listeners.insert(0, Listener(wire, others[0], spec.time.sap))
        elif spec.keeps_time(name):
            self.clock = wire.clock = ReferenceClock(wire, spec.time_sources[0].name, spec.time.sap)
            receivers.insert(0, Receiver("local clock", wire, self.clock, witness))
        self._senders: list[ReferenceClock | Source] = [*filter(None, [self.clock]), *self._sources]
        self.subjects: list[Subject] = [*self._ends, *self._listeners, *receivers]
        parts: list[End | Listener | ReferenceClock | Source] = [*self._ends, *self._listeners, *self._senders]
        self._parts = {(part.own.name, part.sap): part for part in parts}
        self._is_playing = False
        self.began_ms = 0  # when the device last started
        wire.on_step = self._step

    def _step(self) -> None:
        self._fetch()
        if self._is_playing:
            for sender in self._senders:
                sender.step()
            for end in self._ends:
                end.step(self._has_time())

    def _fetch(self) -> None:
        for name, peer in self._peers.items():
            for sap in peer._inboxes:
                for telegram in peer.receive(sap):
                    if telegram.sender == self.wire.node.address and (name, sap) in self._parts:
                        self._parts[name, sap].receive(telegram)

    def _has_time(self) -> bool:
        """Whether both sides should know the reference time by now."""
        return self.clock.number > s.PAIRS + 3 if self.clock else self.wire.offset_ms is not None

    def begin(self, restart: Callable[[], None] | None) -> None:
        """Starts afresh with a device that has just started, or does so in `restart`."""
        wire = self.wire
        self._is_playing = False
        if restart:
            wire.wait(wire.slack_ms)  # until all that was meant for its last life has gone out
            for listener in self._listeners:
                listener.heard.clear()
            self.began_ms = wire.now_ms
            restart()
            wire.simulation.run(0)
            self._fetch()
        for part in self._parts.values():
            part.reset()
        attendance = Attendance(wire.rig.spec)
        wire.simulation.recorder.frame_listeners.append(attendance.frame)
        is_there = wire.until(lambda: wire.node.address in attendance.stations, _BOOT_MS)
        wire.simulation.recorder.frame_listeners.remove(attendance.frame)
        if not is_there:
            raise Failed(*attendance.missing([wire.node.name]))
        self._is_playing = True

    def prepare(self, subject: Subject, settled: bool) -> None:
        """Hands `subject` to a case. If `settled`, that is when the device should be synchronised."""
        parts = _parts_of(subject)
        for sender in self._senders:
            sender.behave()
        for end in self._ends:
            if end in parts:
                end.lead()
            elif end.led:
                end.close()
                end.led, end.bus = False, None
        needs_time = settled and not (isinstance(subject, Listener) and subject.tells_time)
        if needs_time and not self.wire.until(self._has_time, (s.PAIRS + 4) * s.SYNC_INTERVAL_MS):
            raise NotReached("the tester has no reference time")

    def evidence(self, subject: Subject) -> list[Line]:
        parts = _parts_of(subject)
        return [line for line in self.wire.log if line.part in parts]


def _parts_of(subject: Subject) -> list[object]:
    return [subject.sender, subject.witness] if isinstance(subject, Receiver) else [subject]
