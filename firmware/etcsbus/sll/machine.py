"""The state machine of a point-to-point connection (SUBSET-057 5.5): the table lookup, and actions f_01 to f_14."""

from etcsbus import wrap
from etcsbus.sll import tables, telegrams
from etcsbus.sll.tables import DATA, DEFECT, IDLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from etcsbus.sll.channel import Channel

    class LinkUser(Protocol):
        def link_established(self, peer_data: bytes) -> None: ...
        def link_data(self, code: int, net: bytes, received_ms: int) -> None: ...
        def link_closed(self, reason: int, final: bool, text: str, local: bool) -> None: ...


class Machine:
    """`Link` adds where the events come from."""

    def __init__(
        self, channel: "Channel", config: "dict[str, Any]", random32: "Callable[[], int]", user: "LinkUser"
    ) -> None:
        self.channel = channel
        self.level: int = config["safety_level"]
        self.state = IDLE
        self.own_data = b""  # of the layer above, for the Connect Request or Confirm
        self.peer_data = b""
        self.peer_dual_bus = False
        self.sent_ms: int | None = None  # uptime at which the last data was taken
        self.last_disconnect: tuple[int, bool, str] | None = None  # reason, final, text
        self._config = config
        self._random32 = random32
        self._user = user
        self._network = channel.network
        self._table = tables.SAFE if self.level else tables.SL0

        self._own_random = self._peer_random = self._sequence = self._peer_idle_timeout_ms = 0
        self._expected: int | None = None  # unknown until the partner's random number has come
        self._last_of_set_up: bytes | None = None
        self._first_error_ms: int | None = None
        # What the event in hand brings to its action.
        self._code = self._reason = self._received_ms = 0
        self._net = b""
        self._text = ""

        timer = channel.network.scheduler.timer
        self._ack_timer = timer(self._ack_timed_out)
        self._idle_interval = timer(self._idle_interval_over)
        self._idle_timeout = timer(self._idle_timed_out)

    def _handle(self, event: str, reason: int = 0, text: str = "") -> bool:
        """False if the table does nothing about `event` in this state."""
        before = self.state
        cell = None if before == DEFECT else self._table[event][before]
        if cell is None:
            return False
        action, after = cell
        self._reason, self._text = reason, text
        if action:
            _ACTIONS[action - 1](self)
            self._net = b""  # or every link would keep its last telegram on the heap
        if after == before:
            return True
        if after in (IDLE, DEFECT):
            self._close(after, reason, text, not event.endswith("Discon_rcv"))
        else:
            self._enter(after)
            if after == DATA:
                self._user.link_established(self.peer_data)
        return True

    def _enter(self, state: int) -> None:
        if state != self.state:
            self.state = state
            self.channel.report("link_state", {"state": tables.STATE_NAMES[state]})

    def _close(self, state: int, reason: int, text: str, local: bool) -> None:
        self._expected = self._last_of_set_up = None
        self._ack_timer.stop()
        self._idle_interval.stop()
        self._idle_timeout.stop()
        self.last_disconnect = (reason, state == DEFECT, text)
        self._enter(state)
        self._user.link_closed(reason, state == DEFECT, text, local)

    def _ack_timed_out(self) -> None:
        if self.state == tables.W_AUTH_REQ:
            clause, reason = "057 5.2.2.3", telegrams.AUTHENTICATION_ERROR
        elif self.state == tables.W_AUTH_ACK:
            clause, reason = "057 5.2.3.5", telegrams.AUTHENTICATION_ERROR
        else:
            clause, reason = "057 5.2.1.4", telegrams.SETUP_ERROR
        self.channel.check_failed("ack_timeout", clause, {"limit_ms": self._config["ack_timeout_ms"]})
        self._handle("Timeout_brk", reason, "no answer")

    def _idle_interval_over(self) -> None:
        self._handle("Timeout_snd")

    def _idle_timed_out(self) -> None:
        self.channel.check_failed("idle_timeout", "057 5.2.5.7.4", {"limit_ms": self._peer_idle_timeout_ms})
        self._handle("Timeout_rcv", telegrams.IDLE_TIMEOUT, "nothing received")

    # The actions (5.5.1.4, and 5.5.1.6 for SL 0).

    def _f01(self) -> None:
        self._send_connect(telegrams.CONNECT_REQUEST)
        self._start_ack_timer()
        if not self.level:
            self._start_idle_interval()

    def _f02(self) -> None:
        self._learn_partner()
        self._send_connect(telegrams.CONNECT_CONFIRM)
        if self.level:
            self._start_ack_timer()
        else:
            self._start_idle_interval()
            self._f10()

    def _f03(self) -> None:
        self._learn_partner()
        self._send_authentication(telegrams.AUTHENTICATION)
        self._start_ack_timer()
        self._start_idle_interval()

    def _f04(self) -> None:
        self._send_authentication(telegrams.AUTHENTICATION_ACK)
        self._start_idle_interval()
        self._f12()

    def _f05(self) -> None:
        self.sent_ms = self._network.scheduler.now_ms
        self._transmit(self._code, self._net)
        self._start_idle_interval()

    def _f06(self) -> None:
        if not self.channel.under_way:  # what is queued shows the same sign of life, and sooner
            self._transmit(telegrams.IDLE, b"")
        self._start_idle_interval()

    def _f07(self) -> None:
        self._transmit(telegrams.DISCONNECT, telegrams.pack_disconnect(False, self._reason, self._text))

    def _f08(self) -> None:
        self._transmit(telegrams.DISCONNECT, telegrams.pack_disconnect(True, self._reason, self._text))

    def _f09(self) -> None:
        self._f10()
        self._user.link_data(self._code, self._net, self._received_ms)

    def _f10(self) -> None:
        if self._peer_idle_timeout_ms:
            self._idle_timeout.start(self._peer_idle_timeout_ms)

    def _f11(self) -> None:
        self._f13()
        self._f07()

    def _f12(self) -> None:
        self._ack_timer.stop()
        self._f10()

    def _f13(self) -> None:
        self._first_error_ms = self._network.scheduler.now_ms

    def _f14(self) -> None:
        self._learn_partner()
        self._f12()

    def _learn_partner(self) -> None:
        fields = telegrams.unpack_connect(self._net)
        self._peer_random, self._peer_idle_timeout_ms, _, self.peer_dual_bus, self.peer_data = fields
        self._expected = wrap.add(self._peer_random, 1)

    def _start_ack_timer(self) -> None:
        self._ack_timer.start(self._config["ack_timeout_ms"])

    def _start_idle_interval(self) -> None:
        interval_ms = self._config.get("idle_interval_ms") or self._config["idle_timeout_ms"] // 3
        if interval_ms:
            self._idle_interval.start(interval_ms)

    def _send_connect(self, code: int) -> None:
        self._own_random = self._sequence = self._random32()
        dual_bus = len(self._network.stations) > 1
        net = telegrams.pack_connect(self._own_random, self._config["idle_timeout_ms"], dual_bus, self.own_data)
        self._last_of_set_up = self._transmit(code, net)

    def _send_authentication(self, code: int) -> None:
        self._last_of_set_up = self._transmit(code, telegrams.authentication_number(self.level, self._peer_random))

    def _transmit(self, code: int, net: bytes) -> bytes:
        channel = self.channel
        telegram = telegrams.build(
            self.level, channel.peer, self._network.address, channel.sap, self._sequence, code, net
        )
        self._sequence = wrap.add(self._sequence, 1)
        channel.send(telegram)
        return telegram


_ACTIONS = (
    Machine._f01, Machine._f02, Machine._f03, Machine._f04, Machine._f05, Machine._f06, Machine._f07,
    Machine._f08, Machine._f09, Machine._f10, Machine._f11, Machine._f12, Machine._f13, Machine._f14,
)  # fmt: skip
