"""The tester's end of one connection. A case leads it step by step; otherwise it keeps the connection up by itself."""

from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil
from typing import Any

from etcsrig.rig.spec import ConnectionSpec
from etcsrig.testing.assess import standard as s
from etcsrig.testing.assess.findings import Line, NotReached, Violation, require
from etcsrig.testing.assess.wire import Wire
from etcsrig.testing.peer import Received, Sent

_BY_APPLICATION = (0x00, 0x40)  # 057 5.2.5.9, 056 5.3.1.3


@dataclass
class Heard:
    """A telegram of the device's. Only the cases about them look at `crc_ok` and `due`."""

    data: bytes
    at_ms: int
    buses: str
    code: int
    net: bytes
    sequence: int
    due: int  # the sequence number that it should have
    crc_ok: bool

    def __str__(self) -> str:
        return _describe(self.code, self.net)


def _describe(code: int, net: bytes) -> str:
    if code == s.DISCONNECT and len(net) >= 2:
        return f"{'non-final' if net[0] else 'final'} Disconnect {net[1]:02X}h"
    return s.NAMES.get(code, "reserved command")


class End:
    """`role` is the device's."""

    def __init__(self, wire: Wire, table: ConnectionSpec) -> None:
        spec = wire.rig.spec
        self.wire = wire
        self.table = table
        self.role = "master" if table.master == wire.node.name else "slave"
        self.own = spec.node(table.slave if self.role == "master" else table.master)
        self.sap, self.level = table.sap, table.safety_level
        self.title = f"{self.role} of {self.own.name}, SAP {self.sap}, SL {self.level}"
        self.peer = wire.simulation.peer(self.own.name)
        # Long, so that it never comes before the reaction that a case waits for, and a wrong one stands out.
        self.idle_timeout_ms = min(65_500, 100 * ceil(max(2000, 8 * wire.slack_ms) / 100))
        dialling_ms = wire.rig.budget.connect_after_ms(table) + wire.rig.budget.reconnect_ms(table)
        self.dialling_ms = dialling_ms + wire.patience_ms  # by then a master has asked for a connection
        self.reset()

    def reset(self) -> None:
        self.led = False  # by a case
        self.heard: list[Heard] = []  # since the case began
        self.bus: str | None = None  # to send on, or None for all
        self.keeps_alive = self.is_open = False
        self.sequence = self.random = self.static_ms = self.dynamic_ms = self.its_timeout_ms = 0
        self._unread: list[Heard] = []
        self._recent: deque[Heard] = deque(maxlen=32)  # the other bus's copy may come when the next case has begun
        self._their_random = self._due = self._sent_ms = self._dial_ms = 0

    # Sending.

    def build(self, code: int, net: bytes = b"", *, level: int | None = None, **implicit: int) -> bytes:
        """The next telegram. `level` is that of its command, and `implicit` what its CRC shall wrongly cover."""
        body = bytes((self.sequence & 0xFF, s.OFFSET[self.level if level is None else level] + code)) + net
        covered = {"receiver": self.wire.node.address, "sender": self.own.address, "sap": self.sap}
        telegram = s.sealed(self.level, body, **covered | {"sequence": self.sequence} | implicit)
        self.sequence = (self.sequence + 1) % 2**32
        return telegram

    def put(self, telegram: bytes, note: str = "", bus: str | None = None) -> Sent:
        code, bus = telegram[1] & 0x3F, bus or self.bus
        what = ", ".join(filter(None, [_describe(code, telegram[2:]), note, bus and f"on bus {bus}"]))
        self.wire.log.append(
            Line(self, self.wire.now_ms, "tester", self.sap, what, telegram, code == s.IDLE and not note)
        )
        self._sent_ms = self.wire.now_ms
        return self.peer.send(self.sap, telegram, to=self.wire.node.address, bus=bus)

    def send(self, code: int, net: bytes = b"", note: str = "") -> Sent:
        return self.put(self.build(code, net), note)

    def provoke(self, telegram: bytes, note: str) -> Sent:
        """Nothing follows it, lest that be taken for a second error."""
        self.keeps_alive = False
        return self.put(telegram, note)

    def delivered(self, sent: Sent) -> int:
        """When the device's FDL took it."""
        if not self.wire.until(lambda: sent.acknowledged and sent.at_ms is not None, self.wire.patience_ms):
            raise NotReached("its FDL did not acknowledge a telegram")
        return sent.at_ms or 0

    def build_connect(
        self,
        random: int | None = None,
        idle_timeout_ms: int | None = None,
        version: bytes = s.VERSION,
        time_version: bytes = s.VERSION,
        static_ms: int = 0,
        dynamic_ms: int | None = None,
        code: int | None = None,
    ) -> bytes:
        """The tester's Connect Request or Confirm (057 5.2.1.3, 5.2.2.2)."""
        self.sequence = self.random = self.wire.random.getrandbits(32) if random is None else random
        self.static_ms = static_ms
        self.dynamic_ms = self.wire.rig.budget.sender_dynamic_ms(self.own) if dynamic_ms is None else dynamic_ms
        self.is_open = True
        timeout_ms = self.idle_timeout_ms if idle_timeout_ms is None else idle_timeout_ms
        net = s.u32(self.random) + timeout_ms.to_bytes(2, "little") + version + bytes((len(self.wire.buses) - 1,))
        usual = s.CONFIRM if self.role == "master" else s.REQUEST
        return self.build(
            usual if code is None else code, net + s.configuration(self.dynamic_ms, static_ms, time_version)
        )

    def send_authentication(self, increment: int | None = None) -> Sent:
        number = s.u32(self._their_random + (s.INCREMENT[self.level] if increment is None else increment))
        note = "" if increment is None else f"random number + {increment}"
        return self.send(s.ACKNOWLEDGEMENT if self.role == "master" else s.AUTHENTICATION, number, note)

    def send_stamped(self, code: int = s.DATA, age_ms: int | None = None, size: int | None = None) -> Sent:
        """Data is all zeros."""
        stamp = self.wire.time_at(self.wire.now_ms) - (self.static_ms if age_ms is None else age_ms)
        data = bytes((size or self.table.size or 4) if code == s.DATA else 0)
        return self.send(code, data + s.u32(stamp), "" if age_ms is None else f"stamped {age_ms} ms ago")

    @property
    def starter(self) -> int:
        """The tester's message that lets data flow."""
        return s.READY_TO_RUN if self.role == "master" else s.RUN

    def close(self, final: bool = False) -> None:
        """Afterwards the last telegrams of the connection have died out."""
        if self.is_open:
            self.is_open = self.keeps_alive = False
            self._unread.clear()
            self.delivered(self.send(s.DISCONNECT, bytes((not final, 0x40))))
            self.wire.wait(self.wire.slack_ms)
        self._unread = [heard for heard in self._unread[-2:] if heard.code == s.REQUEST and self.role == "master"]

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """The tester's FDL answers "no resources", though the tester sees what came."""
        self.peer._refused.add(self.sap)
        try:
            yield
        finally:
            self.peer._refused.discard(self.sap)

    # The steps of a set-up.

    def await_turn(self) -> None:
        """Until the tester's Connect Request or Confirm is due."""
        if self.role == "master":
            self.expect(s.REQUEST, self.dialling_ms)

    def offer(self, note: str = "", **fields: Any) -> Sent:
        self.await_turn()
        return self.put(self.build_connect(**fields), note)

    def connect(self, note: str = "", **fields: Any) -> None:
        """Until the device awaits the tester's authentication, or at SL 0 has its link."""
        self.offer(note, **fields)
        self.await_answer()

    def await_answer(self) -> None:
        if self.role == "slave" or self.level:
            self.expect(s.CONFIRM if self.role == "slave" else s.AUTHENTICATION)

    def authenticate(self) -> None:
        if self.level:
            self.send_authentication()
            if self.role == "slave":
                self.expect(s.ACKNOWLEDGEMENT)
        self.keeps_alive = True

    def link(self, note: str = "", **fields: Any) -> None:
        """Until the Safe Link Layer is in Data."""
        self.connect(note, **fields)
        self.authenticate()

    def start(self) -> None:
        if self.role == "slave":
            self.expect(s.READY_TO_RUN)
        self.send_stamped(self.starter)
        if self.role == "master":
            self.expect(s.RUN)

    def establish(self, note: str = "", **fields: Any) -> None:
        """Until the Safe Time Layer is running."""
        self.link(note, **fields)
        self.start()

    # Expecting.

    def first(self, *codes: int) -> Heard:
        """Of those that the case has waited for."""
        return next(heard for heard in self.heard if heard.code in codes)

    def look_for(self, codes: Collection[int], within_ms: float) -> Heard | None:
        """The next telegram of these kinds. Others are passed over."""

        def has_come() -> bool:
            while self._unread and self._unread[0].code not in codes:
                self._unread.pop(0)
            return bool(self._unread)

        return self._unread.pop(0) if self.wire.until(has_come, within_ms) else None

    def expect(self, code: int, within_ms: int | None = None) -> Heard:
        within_ms = within_ms or self.wire.patience_ms
        heard = self.look_for({code} if code == s.REQUEST else s.NAMES.keys() - {s.IDLE, s.DATA}, within_ms)
        if heard is None:
            raise NotReached(f"no {s.NAMES[code]} came within {within_ms} ms")
        if heard.code != code:
            raise NotReached(f"{heard} came where {s.NAMES[code]} was due")
        return heard

    def expect_disconnect(self, *reasons: int, final: bool, latest_ms: int | None = None) -> Heard:
        wanted = " or ".join(_describe(s.DISCONNECT, bytes((not final, reason))) for reason in reasons)
        within_ms = self.wire.patience_ms if latest_ms is None else latest_ms - self.wire.now_ms
        heard = self.look_for({s.DISCONNECT}, within_ms)
        if heard is None:
            raise Violation(f"{wanted} was due, and none came within {within_ms} ms")
        self._excuse_application(heard)
        is_right = len(heard.net) >= 2 and heard.net[1] in reasons and (heard.net[0] == 0) == final
        require(is_right, f"{heard} came where {wanted} was due")
        return heard

    def expect_time_out(self, reason: int, *, final: bool, from_ms: int, limit_ms: int) -> None:
        tolerance_ms = self.wire.slack_ms + limit_ms // 1000
        heard = self.expect_disconnect(reason, final=final, latest_ms=from_ms + 2 * limit_ms + tolerance_ms)
        took_ms = heard.at_ms - from_ms
        require(abs(took_ms - limit_ms) <= tolerance_ms, f"it took {took_ms} ms, not {limit_ms} +/- {tolerance_ms}")

    def stays_up(self, span_ms: float = 0) -> None:
        """For so long and the time that a reaction takes. Silence proves nothing, so it must show life after that."""
        wire = self.wire
        self.no_disconnect(span_ms + wire.slack_ms)
        before = len(self.heard)
        self.no_disconnect(wire.slack_ms)
        if self.its_timeout_ms and not wire.until(lambda: self.heard[before:], self.its_timeout_ms):
            raise NotReached("it has fallen silent, so its connection may be gone")
        self.no_disconnect(0)

    def no_disconnect(self, span_ms: float) -> None:
        if heard := self.look_for({s.DISCONNECT}, span_ms):
            self._excuse_application(heard)
            raise Violation(f"it sent {heard} without cause")

    def ignores(self, sent: Sent) -> None:
        """Without a connection, it gives no answer to that, though it answers a Connect Request."""
        self.delivered(sent)
        heard = self.look_for(s.NAMES, 2 * self.wire.slack_ms)
        require(heard is None, f"it answered with {heard}")
        self.connect()

    def _excuse_application(self, heard: Heard) -> None:
        if len(heard.net) >= 2 and heard.net[1] in _BY_APPLICATION:
            raise NotReached(f"its application closed the connection ({heard})")

    # At each step.

    def receive(self, telegram: Received) -> None:
        for earlier in self._recent:
            is_retry = earlier is self._recent[-1] and telegram.at_ms - earlier.at_ms < self.wire.bus_ms
            if earlier.data == telegram and (is_retry or telegram.bus not in earlier.buses):
                earlier.buses += telegram.bus
                return
        body = telegram[: max(2, len(telegram) - s.CRC_BYTES[self.level])].ljust(2, b"\xff")
        code, net = body[1] & 0x3F, body[2:]
        if code in (s.REQUEST, s.CONFIRM):
            self._due = self._their_random = s.number(net[:4])
            self.its_timeout_ms = s.number(net[4:6])
        sequence = (self._due + (body[0] - self._due + 128) % 256 - 128) % 2**32
        crc_ok = telegram == s.sealed(self.level, body, self.own.address, telegram.sender, self.sap, sequence)
        heard = Heard(bytes(telegram), telegram.at_ms, telegram.bus, code, net, sequence, self._due, crc_ok)
        self._due = (sequence + 1) % 2**32
        if code == s.DISCONNECT:
            self.is_open = self.keeps_alive = False
            self._dial_ms = heard.at_ms + self.wire.patience_ms
        self.heard.append(heard)
        self._recent.append(heard)
        self._unread.append(heard)
        self._log(heard)

    def _log(self, heard: Heard) -> None:
        routine = heard.code in (s.IDLE, s.DATA)
        self.wire.log.append(Line(self, heard.at_ms, "device", self.sap, str(heard), heard.data, routine))

    def step(self, may_connect: bool) -> None:
        if not self.led and may_connect:
            while self._unread:
                self._answer(self._unread.pop(0).code)
            if self.role == "slave" and not self.is_open and self.wire.now_ms >= self._dial_ms:
                self.put(self.build_connect())
            del self.heard[:-32]
        if self.keeps_alive and self.wire.now_ms - self._sent_ms >= self.idle_timeout_ms // 4:
            self.send(s.IDLE)

    def _answer(self, code: int) -> None:
        if code == s.REQUEST:
            self.put(self.build_connect())
        elif not self.is_open:
            return
        elif code in (s.CONFIRM, s.AUTHENTICATION) and self.level:
            self.send_authentication()
        if code in (s.READY_TO_RUN, s.AUTHENTICATION) or (code == s.REQUEST and not self.level):
            self.send_stamped(self.starter)
            self.keeps_alive = True

    def lead(self) -> None:
        """A case takes over, with no connection."""
        self.led, self.bus = True, None
        self.close()
        self.heard = self._unread.copy()
        self.wire.log[:] = [line for line in self.wire.log if line.part is not self]  # the end of the case before
        for heard in self.heard:
            self._log(heard)
