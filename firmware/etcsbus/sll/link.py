"""One end of a point-to-point connection of the Safe Link Layer (SUBSET-057 5).

A telegram is checked (`_receive`), becomes an event, and the event goes through the table (`_handle`).
"""

from etcsbus import crc, wrap
from etcsbus.sll import tables, telegrams
from etcsbus.sll.tables import DATA, DEFECT, IDLE, W_AUTH_ACK, W_AUTH_REQ

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from etcsbus.sll.channel import Channel

    class LinkUser(Protocol):
        def link_established(self, peer_data: bytes) -> None: ...
        def link_data(self, code: int, net: bytes, received_ms: int) -> None: ...
        def link_closed(self, reason: int, final: bool, text: str, local: bool) -> None: ...


SECOND_ERROR_MS = {4: 25000, 2: 64000}  # 11.3.5, 11.4.5
LOWEST_SIL = {4: 3, 2: 1, 0: 0}  # that a node needs to use a safety level

# By command code: the event, and the least and most bytes of net data.
_RECEIVED = {
    telegrams.CONNECT_REQUEST: ("ConReq_rcv", telegrams.CONNECT_FIELDS, 255),
    telegrams.CONNECT_CONFIRM: ("ConAck_rcv", telegrams.CONNECT_FIELDS, 255),
    telegrams.AUTHENTICATION: ("AuthReq_rcv", 4, 4),
    telegrams.AUTHENTICATION_ACK: ("AuthAck_rcv", 4, 4),
    telegrams.DISCONNECT: ("Discon_rcv", 2, 2 + telegrams.MAX_TEXT),
    telegrams.IDLE: ("Idle_rcv", 0, 0),
    telegrams.DATA: ("Data_rcv", 0, 255),
}


class Link:
    """`config` has safety_level, sil, role, idle_timeout_ms, ack_timeout_ms and final_is_defect."""

    def __init__(
        self, channel: "Channel", config: "dict[str, Any]", random32: "Callable[[], int]", user: "LinkUser"
    ) -> None:
        self.level: int = config["safety_level"]
        if config["sil"] < LOWEST_SIL[self.level]:
            raise ValueError("a node of SIL %d may not use safety level %d" % (config["sil"], self.level))
        self.channel = channel
        self.state = IDLE
        self.own_data = b""  # of the layer above, for the Connect Request or Confirm
        self.peer_data = b""
        self.peer_dual_bus = False
        self._config = config
        self._random32 = random32
        self._user = user
        self._network = network = channel.network
        self._table = tables.SAFE if self.level else tables.SL0
        self._crc_length = crc.LENGTH[self.level]

        self._own_random = self._peer_random = self._sequence = 0
        self._expected: int | None = None  # unknown until the partner's random number has come
        self._peer_idle_timeout_ms = 0
        self._second_error_until_ms = -1
        # What the event in hand brings to its action.
        self._code = self._reason = self._received_ms = 0
        self._net = b""
        self._text = ""

        timer = network.scheduler.timer
        self._ack_timer = timer(self._ack_timed_out)
        self._idle_interval = timer(lambda: self._handle("Timeout_snd"))
        self._idle_timeout = timer(self._idle_timed_out)
        self._actions = (
            None, self._f01, self._f02, self._f03, self._f04, self._f05, self._f06, self._f07,
            self._f08, self._f09, self._f10, self._f11, self._f12, self._f13, self._f12,  # f_14 is SL 0's f_12
        )  # fmt: skip
        channel.on_failure = self._not_delivered
        channel.on_telegram = self._receive
        if len(network.stations) > 1:
            from etcsbus.sll.redundancy import Supervisor

            channel.on_telegram = Supervisor(network.scheduler, network.lag_ms, self._receive).receive

    # The services (Appendix C).

    def connect(self) -> None:
        self._handle("Connect_snd")

    def send(self, net: bytes, code: int = telegrams.DATA) -> bool:
        """False if there is no connection, or the bus has not yet taken the earlier data."""
        if len(net) > telegrams.max_net(self.level):
            raise ValueError("SL %d takes %d bytes at most" % (self.level, telegrams.max_net(self.level)))
        if self.state != DATA or (code == telegrams.DATA and not self.channel.has_room()):
            return False
        self._code, self._net = code, net
        self._handle("Data_snd")
        return True

    def disconnect(self, reason: int = telegrams.BY_APPLICATION, final: bool = False, text: str = "") -> None:
        self._handle("FDiscon_snd" if final else "Discon_snd", reason, text)

    def shut(self) -> None:
        """Takes no further part, without a word."""
        self._enter(DEFECT)

    # The table.

    def _handle(self, event: str, reason: int = 0, text: str = "") -> None:
        before = self.state
        cell = None if before == DEFECT else self._table[event][before]
        if cell is None:
            return
        action, after = cell
        self._reason, self._text = reason, text
        if after != before and after not in (IDLE, DEFECT):
            self._enter(after)
        if action:
            self._actions[action]()  # type: ignore[misc]
        if after == before:
            return
        if after == DATA:
            self._user.link_established(self.peer_data)
        elif after in (IDLE, DEFECT):
            self._enter(after)
            self._user.link_closed(reason, after == DEFECT, text, not event.endswith("Discon_rcv"))

    def _enter(self, state: int) -> None:
        if state != self.state:
            self.state = state
            self._report("link_state", {"state": tables.STATE_NAMES[state]})
        if state in (IDLE, DEFECT):
            self._expected = None
            self._ack_timer.stop()
            self._idle_interval.stop()
            self._idle_timeout.stop()

    def _f01(self) -> None:
        self._send_connect(telegrams.CONNECT_REQUEST)
        self._ack_timer.start(self._config["ack_timeout_ms"])
        if not self.level:
            self._start_idle_interval()

    def _f02(self) -> None:
        self._learn_partner()
        self._send_connect(telegrams.CONNECT_CONFIRM)
        if self.level:
            self._ack_timer.start(self._config["ack_timeout_ms"])
        else:
            self._start_idle_interval()
            self._f10()

    def _f03(self) -> None:
        self._learn_partner()
        self._transmit(telegrams.AUTHENTICATION, telegrams.authentication_number(self.level, self._peer_random))
        self._ack_timer.start(self._config["ack_timeout_ms"])
        self._start_idle_interval()

    def _f04(self) -> None:
        number = telegrams.authentication_number(self.level, self._peer_random)
        self._transmit(telegrams.AUTHENTICATION_ACK, number)
        self._start_idle_interval()
        self._f12()

    def _f05(self) -> None:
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
        if self._expected is None:
            self._learn_partner()
        self._ack_timer.stop()
        self._f10()

    def _f13(self) -> None:
        self._second_error_until_ms = self._network.scheduler.now_ms + SECOND_ERROR_MS[self.level]

    def _learn_partner(self) -> None:
        fields = telegrams.unpack_connect(self._net)
        self._peer_random, self._peer_idle_timeout_ms, _, self.peer_dual_bus, self.peer_data = fields
        self._expected = wrap.add(self._peer_random, 1)

    def _start_idle_interval(self) -> None:
        if self._config["idle_timeout_ms"]:
            self._idle_interval.start(self._config["idle_timeout_ms"] // 3)

    def _send_connect(self, code: int) -> None:
        self._own_random = self._sequence = self._random32()
        dual_bus = len(self._network.stations) > 1
        timeout = self._config["idle_timeout_ms"]
        self._transmit(code, telegrams.pack_connect(self._own_random, timeout, dual_bus, self.own_data))

    def _transmit(self, code: int, net: bytes) -> None:
        channel, sequence = self.channel, self._sequence
        self._sequence = wrap.add(sequence, 1)
        channel.send(telegrams.build(self.level, channel.peer, self._network.address, channel.sap, sequence, code, net))

    # From telegrams and timers to events.

    def _receive(self, bus: int, telegram: bytes, received_ms: int) -> None:
        if self.state == DEFECT or not self._is_correct(telegram):
            return
        self._code = code = telegram[1] & telegrams.CODE_MASK
        self._net = net = telegrams.net_data(self.level, telegram)
        self._received_ms = received_ms
        if code == telegrams.DATA or code >= telegrams.FIRST_UPPER_LAYER:
            self._handle_received("Data_rcv")
        elif code < telegrams.FIRST_RESERVED:
            event, least, most = _RECEIVED.get(code, ("", 0, 0))
            if event in self._table and least <= len(net) <= most:
                self._receive_control(event, net)
            else:
                self._incorrect("command", "057 5.4", {"command": telegram[1], "length": len(telegram)})

    def _is_correct(self, telegram: bytes) -> bool:
        connect = telegrams.is_connect(telegram)
        expected = self._expected
        net_length = len(telegram) - telegrams.HEADER - self._crc_length
        right_level = len(telegram) > 1 and telegram[1] & telegrams.LEVEL_MASK == telegrams.LEVEL_BITS[self.level]
        if expected is None and not (connect and right_level):
            if connect:
                self.check_failed("safety_level", "057 5.1.2", {"command": telegram[1], "level": self.level})
            elif right_level and net_length >= 2 and telegram[1] & telegrams.CODE_MASK == telegrams.DISCONNECT:
                # Nothing can be verified yet, so not even a Disconnect is believed to be final.
                _, reason, text = telegrams.unpack_disconnect(telegrams.net_data(self.level, telegram))
                self._handle("Discon_rcv", reason, text)
            return False
        if not right_level or net_length < (telegrams.CONNECT_FIELDS if connect else 0):
            command = telegram[1] if len(telegram) > 1 else -1
            return self._incorrect("command", "057 5.4", {"command": command, "length": len(telegram)})
        if connect or expected is None:
            expected = telegrams.u32(telegram, telegrams.HEADER)  # its random number is its sequence number
        sequence = telegrams.nearest_sequence(expected, telegram[0])
        if not self._crc_holds(telegram, sequence):
            return self._incorrect("crc", "057 5.1.3", {"expected": expected})
        if not self._in_sequence(sequence, expected):
            return self._incorrect("sequence", "057 5.1.2", {"expected": expected, "received": sequence})
        if not connect:
            self._expected = wrap.add(sequence, 1)
        return True

    def _crc_holds(self, telegram: bytes, sequence: int) -> bool:
        channel = self.channel
        hidden = telegrams.implicit(len(telegram), self._network.address, channel.peer, channel.sap, sequence)
        return crc.holds(self.level, hidden, telegram)

    def _in_sequence(self, sequence: int, expected: int) -> bool:
        return sequence == expected

    def _receive_control(self, event: str, net: bytes) -> None:
        state = self.state
        if event == "Discon_rcv":
            final, reason, text = telegrams.unpack_disconnect(net)
            self._handle("FDiscon_rcv" if final and self._config["final_is_defect"] else event, reason, text)
        elif (state, event) in ((IDLE, "ConReq_rcv"), (tables.W_CON_ACK, "ConAck_rcv")):
            if state == IDLE and self._config["role"] == "master":
                self.check_failed("unexpected", "057 5.2.1", {"telegram": event, "state": "Idle"})
            elif telegrams.unpack_connect(net)[2][0] != telegrams.VERSION[0]:
                self._refuse_version(net)
            else:
                self._handle(event)
        elif (state, event) in ((W_AUTH_REQ, "AuthReq_rcv"), (W_AUTH_ACK, "AuthAck_rcv")):
            expected = telegrams.authentication_number(self.level, self._own_random)
            if net == expected:
                self._handle(event)
            else:
                numbers = {"expected": telegrams.u32(expected), "received": telegrams.u32(net)}
                self.check_failed("authentication", "057 5.1.4", numbers)
                self.disconnect(telegrams.AUTHENTICATION_ERROR, True, "wrong authentication number")
        else:
            self._handle_received(event)

    def _handle_received(self, event: str) -> None:
        """A correct telegram. The table knows whether it comes at the wrong moment."""
        cell = self._table[event][self.state]
        if cell is None or cell[1] == self.state:
            self._handle(event)
            return
        self.check_failed("unexpected", "057 5.5.1", {"telegram": event, "state": tables.STATE_NAMES[self.state]})
        if self.state == DATA:
            self._handle(event, telegrams.ALREADY_CONNECTED, "already connected")
        else:
            self._handle(event, telegrams.AUTHENTICATION_ERROR, "authentication expected")

    def _refuse_version(self, net: bytes) -> None:
        numbers = {"expected": telegrams.VERSION[0], "received": telegrams.unpack_connect(net)[2][0]}
        self.check_failed("version", "057 5.2.5.9", numbers)
        if self.state == IDLE:  # the table has no way to say no from there
            self._sequence = self._random32()
            self.state = tables.W_CON_ACK
        self.disconnect(telegrams.BAD_VERSION, True, "incompatible version")

    def _incorrect(self, check: str, clause: str, numbers: "dict[str, Any]") -> bool:
        self.check_failed(check, clause, numbers)
        if self._network.scheduler.now_ms <= self._second_error_until_ms:
            self._handle("2nd_Incorrect", telegrams.SECOND_INCORRECT, "second error: " + check)
        else:
            self._handle("1st_Incorrect", telegrams.FIRST_INCORRECT, "first error: " + check)
        return False

    def _idle_timed_out(self) -> None:
        self.check_failed("idle_timeout", "057 5.2.6", {"limit_ms": self._peer_idle_timeout_ms})
        self._handle("Timeout_rcv", telegrams.IDLE_TIMEOUT, "nothing received")

    def _ack_timed_out(self) -> None:
        self.check_failed("ack_timeout", "057 7.2", {"limit_ms": self._config["ack_timeout_ms"]})
        authenticating = self.state in (W_AUTH_REQ, W_AUTH_ACK)
        reason = telegrams.AUTHENTICATION_ERROR if authenticating else telegrams.SETUP_ERROR
        self._handle("Timeout_brk", reason, "no answer")

    def _not_delivered(self, telegram: bytes) -> None:
        """The FDL gave up. In the data phase that is left to the partner, who will miss a sequence number."""
        if telegrams.is_connect(telegram) and telegrams.u32(telegram, telegrams.HEADER) == self._own_random:
            self.disconnect(telegrams.SETUP_ERROR, False, "not acknowledged")

    def check_failed(self, check: str, clause: str, numbers: "dict[str, Any]") -> None:
        numbers["check"] = check
        numbers["clause"] = clause
        self._report("check_failed", numbers)

    def _report(self, event: str, fields: "dict[str, Any]") -> None:
        fields["sap"] = self.channel.sap
        fields["peer"] = self.channel.peer
        self._network.emit(event, fields)
