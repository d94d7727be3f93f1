"""The multicasts that the tester sends, the reference time among them, and those that it hears."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

from etcsrig.rig.spec import MulticastSpec
from etcsrig.testing.assess import standard as s
from etcsrig.testing.assess.findings import Line, NotApplicable, NotReached
from etcsrig.testing.assess.wire import Wire
from etcsrig.testing.peer import Received, Sent

_ORIGIN_MS = 0x12345678  # far from 0, so that a device which never adjusts its clock stands out


class Sender:
    def __init__(self, wire: Wire, name: str, sap: int) -> None:
        self.wire = wire
        self.own = wire.rig.spec.node(name)
        self.sap = sap
        self.peer = wire.simulation.peer(name)
        self.reset()

    def reset(self) -> None:
        self.sequence = self._due_ms = 0
        self.answers: list[bytes] = []
        self.behave()

    def behave(self) -> None:
        """Undoes what a case has changed."""
        self.copies = 2  # on each bus (057 6.2.1.1)
        self.buses = self.wire.buses
        self.paused = False

    def build(
        self, command: int, net: bytes, *, back: int = 0, version: bytes = s.VERSION, sender: int | None = None
    ) -> bytes:
        """The next telegram (057 6.2.1.7), or with `back` one that bears the number of an earlier one."""
        body = version + bytes((command,)) + s.u32(self.sequence - back) + net
        self.sequence += not back
        return s.sealed(4, body, s.EVERYBODY, self.own.address if sender is None else sender, self.sap, None)

    def put(self, telegram: bytes, note: str = "") -> Sent:
        """Returns the first copy."""
        what = ", ".join(filter(None, [s.MULTICAST_NAMES.get(telegram[3], f"command {telegram[3]:02X}h"), note]))
        self.wire.log.append(Line(self, self.wire.now_ms, "tester", self.sap, what, telegram, routine=not note))
        copies = [self.peer.send(self.sap, telegram, to=s.EVERYBODY, bus=bus) for bus in self.buses * self.copies]
        return copies[0]

    def receive(self, telegram: Received) -> None:
        self.answers.append(telegram)
        self.wire.log.append(Line(self, telegram.at_ms, "device", self.sap, "an answer", bytes(telegram)))


class ReferenceClock(Sender):
    """056 6.3. `error_ms(at_ms)` is added to the time that it tells."""

    def reset(self) -> None:
        self.wire.offset_ms = _ORIGIN_MS
        self.number = 0
        self.last = Sent(at_ms=0)
        self.error_ms: Callable[[int], int] = lambda at_ms: 0
        super().reset()

    def behave(self) -> None:
        super().behave()
        self.interval_ms = min(self.wire.rig.spec.time.sync_interval_ms, s.SYNC_INTERVAL_MS // 3)
        self._stops_at: int | None = None

    def stop_after(self, messages: int) -> None:
        """So many in all."""
        self._stops_at = messages
        self.wire.until(lambda: self.number >= messages, messages * s.SYNC_INTERVAL_MS)
        self.pause()
        self.wire.wait(self.wire.slack_ms)

    def message(self, error_ms: int = 0) -> bytes:
        """The next one's net data (056 6.3.1.9)."""
        at_ms = self.last.at_ms or 0
        time = self.wire.time_at(at_ms) + self.error_ms(at_ms) + error_ms if self.number else 0  # 056 6.3.1.8
        return s.VERSION + s.u32(self.number) + s.u32(time)

    def pause(self) -> int:
        """Returns when the last message was on the wire."""
        self.paused = True
        if not self.wire.until(lambda: self.last.at_ms is not None, self.wire.patience_ms):
            raise NotReached("the tester did not get the token")
        return self.last.at_ms or 0

    def send(self, error_ms: int = 0, note: str = "") -> None:
        self.last = self.put(self.build(s.SYNC, self.message(error_ms)), note)
        self.number += 1
        self._due_ms = self.wire.now_ms + self.interval_ms

    def send_marked(self, note: str) -> None:
        """One more, to show in the log where something begins."""
        self.pause()
        self.send(note=note)
        self.paused = False

    def step(self) -> None:
        is_due = self.wire.now_ms >= self._due_ms and self.last.at_ms is not None
        if is_due and not self.paused and self.number != self._stops_at:
            self.send()


def reference_clock(wire: Wire) -> ReferenceClock:
    if not isinstance(wire.clock, ReferenceClock):
        raise NotApplicable("it is the reference clock")
    return wire.clock


class Source(Sender):
    """An application's multicast (056 6.6), whose data is all zeros."""

    def __init__(self, wire: Wire, table: MulticastSpec) -> None:
        super().__init__(wire, table.sender, table.sap)
        self._table = table
        self._startup_ms = 0

    def message(self, age_ms: int = 0) -> bytes:
        return bytes(self._table.size or 4) + s.u32(self.wire.time_at(self.wire.now_ms) - age_ms)

    def step(self) -> None:
        now_ms = self.wire.now_ms
        if self.paused or now_ms < self._due_ms:
            return
        if not self.sequence or now_ms >= self._startup_ms:
            self._startup_ms = now_ms + s.STARTUP_INTERVAL_MS // 2
            self.put(self.build(s.STARTUP, s.configuration(self.wire.rig.budget.sender_dynamic_ms(self.own), 0)))
        elif self.wire.offset_ms is not None:
            self._due_ms = now_ms + min(self._table.period_ms or 100, s.STARTUP_INTERVAL_MS // 4)
            self.put(self.build(s.MULTICAST_DATA, self.message()))


@dataclass
class Multicast:
    data: bytes
    at_ms: int  # of the first copy on the first bus that brought one
    copies: Counter[str]
    crc_ok: bool

    @property
    def command(self) -> int:
        return s.number(self.data[3:4])

    @property
    def sequence(self) -> int:
        return s.number(self.data[4:8])

    @property
    def net(self) -> bytes:
        return self.data[8:-6]


class Listener:
    """A multicast of the device's, as node `name` hears it. That of the reference time sets the tester's clock."""

    def __init__(self, wire: Wire, name: str, sap: int) -> None:
        self.wire = wire
        self.own = wire.rig.spec.node(name)
        self.sap = sap
        self.tells_time = sap == wire.rig.spec.time.sap
        self.role = "reference clock" if self.tells_time else "multicast sender"
        self.title = f"{self.role}, SAP {sap}"
        self.heard: list[Multicast] = []  # since the device started

    def reset(self) -> None:
        """A device may be up before the command that restarts it has ended, so what follows a number 0 is kept."""
        firsts = [at for at, heard in enumerate(self.heard) if heard.sequence == 0]
        self.heard = self.heard[firsts[-1] :] if firsts else []
        if self.tells_time:
            self.wire.offset_ms = None

    def receive(self, telegram: Received) -> None:
        for earlier in self.heard[-16:]:
            if earlier.data == telegram:
                if telegram.bus < min(earlier.copies):
                    earlier.at_ms = telegram.at_ms
                earlier.copies[telegram.bus] += 1
                return
        crc_ok = telegram == s.sealed(4, telegram[:-6], s.EVERYBODY, telegram.sender, self.sap, None)
        heard = Multicast(bytes(telegram), telegram.at_ms, Counter(telegram.bus), crc_ok)
        self.heard.append(heard)
        what = s.MULTICAST_NAMES.get(heard.command, f"command {heard.command:02X}h")
        self.wire.log.append(Line(self, heard.at_ms, "device", self.sap, what, heard.data, routine=True))
        if self.tells_time and len(offsets := offsets_of(self.heard[-6:])) == 5:
            self.wire.offset_ms = offsets[0] + median_low(s.later(offset, offsets[0]) for offset in offsets)

    def watch(self, span_ms: int, command: int | None = None, least: int = 1) -> list[Multicast]:
        """Those of that kind which come from now on, for at least so long, each with all its copies."""
        wire, before = self.wire, len(self.heard)

        def found() -> list[Multicast]:
            return [heard for heard in self.heard[before:] if command in (None, heard.command)]

        wire.wait(span_ms)
        if not wire.until(lambda: len(found()) >= least, least * s.RESTART_INTERVAL_MS + wire.patience_ms):
            what = "multicast" if command is None else s.MULTICAST_NAMES[command]
            raise NotReached(f"{len(found())} {what} telegrams came, and the case needs {least}")
        whole = found()
        wire.wait(wire.slack_ms)
        return whole


def offsets_of(syncs: list[Multicast]) -> list[int]:
    """How far the time that each message tells is ahead of the tester's clock at the message before (056 7.2.1.14)."""
    return [
        s.later(s.number(sync.net[7:11]), before.at_ms)
        for before, sync in pairwise(syncs)
        if sync.sequence == before.sequence + 1
    ]
