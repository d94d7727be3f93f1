"""One end of a point-to-point connection of the Safe Link Layer (SUBSET-057 5).

A call from above, or a telegram once it is checked, becomes an event. `machine` takes that through the table.
"""

from etcsbus import crc, wrap
from etcsbus.sll import tables, telegrams
from etcsbus.sll.machine import Machine
from etcsbus.sll.tables import DATA, DEFECT, IDLE, W_AUTH_ACK, W_AUTH_REQ, W_CON_ACK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.sll.channel import Channel
    from etcsbus.sll.machine import LinkUser

SECOND_ERROR_MS = {4: 25000, 2: 64000}  # 11.3.5.1.2, 11.4.5.1.2
_SHORTEST_SECOND_ERROR_MS = {4: 1, 2: 6000}  # that baseline 3 allows, in whole milliseconds
LOWEST_SIL = {4: 3, 2: 1, 0: 0}  # that a node needs to use a safety level (3.3.1.4)

_EVENTS = {
    telegrams.CONNECT_REQUEST: "ConReq_rcv",
    telegrams.CONNECT_CONFIRM: "ConAck_rcv",
    telegrams.AUTHENTICATION: "AuthReq_rcv",
    telegrams.AUTHENTICATION_ACK: "AuthAck_rcv",
    telegrams.DISCONNECT: "Discon_rcv",
    telegrams.IDLE: "Idle_rcv",
}


def second_error_ms(level: int, baseline: int) -> int:
    """A second incorrect telegram so soon after the first is final (5.2.5.8.4)."""
    return (_SHORTEST_SECOND_ERROR_MS if baseline == 3 else SECOND_ERROR_MS)[level]


class Link(Machine):
    """`config` has safety_level, sil, role, idle_timeout_ms, ack_timeout_ms, final_is_defect and perhaps
    idle_interval_ms and baseline."""

    def __init__(
        self, channel: "Channel", config: "dict[str, Any]", random32: "Callable[[], int]", user: "LinkUser"
    ) -> None:
        if config["sil"] < LOWEST_SIL[config["safety_level"]]:
            raise ValueError("a node of SIL %d may not use safety level %d" % (config["sil"], config["safety_level"]))
        super().__init__(channel, config, random32, user)
        if self.level:
            crc.table_for(self.level)
        self._is_master: bool = config["role"] == "master"
        self.baseline: int = config.get("baseline", 2)
        self._abandoned: int | None = None  # the random number of a request given up on an unverified word
        self.check_failed = channel.check_failed
        if self.baseline == 2:  # in baseline 3 it is left to the acknowledgement time-out
            channel.on_failure = self._not_delivered
        channel.on_telegram = self._receive
        network = channel.network
        if len(network.stations) > 1:
            from etcsbus.sll.redundancy import Supervisor

            channel.on_telegram = Supervisor(network.scheduler, network.lag_ms, self._receive).receive

    # The services (12.1.1.2). Data comes through `link_data`; see also `state`, `last_disconnect`, `peer_dual_bus`.

    def connect(self) -> bool:
        """False unless this is the master, and Idle."""
        return self._is_master and self._handle("Connect_snd")

    def send(self, net: bytes, code: int = telegrams.DATA) -> bool:
        """False if there is no connection, or the bus has not yet taken the earlier data."""
        if len(net) > telegrams.max_net(self.level):
            raise ValueError("SL %d takes %d bytes at most" % (self.level, telegrams.max_net(self.level)))
        if not telegrams.is_data(code):
            raise ValueError("%02Xh is no command code for data" % code)
        if code == telegrams.DATA and not self.channel.has_room():
            return False
        self._code, self._net = code, net
        return self._handle("Data_snd")

    def disconnect(self, reason: int = telegrams.BY_APPLICATION, final: bool = False, text: str = "") -> bool:
        """False if there was nothing to disconnect."""
        return self._handle("FDiscon_snd" if final else "Discon_snd", reason, text)

    def shut(self, reason: int = telegrams.BY_APPLICATION, text: str = "") -> None:
        """Goes to Defect without a telegram. From Idle, the table has no such way."""
        if self.state != DEFECT:
            self._close(DEFECT, reason, text, True)

    # Is a telegram correct?

    def _receive(self, bus: int, telegram: bytes, received_ms: int) -> None:
        if self.state == DEFECT:
            return
        self._received_ms = received_ms
        code = telegrams.code_of(self.level, telegram)
        connect = code in (telegrams.CONNECT_REQUEST, telegrams.CONNECT_CONFIRM)
        if self._expected is None and not connect:
            self._receive_unverifiable(code, telegram)
        elif code is None or not self._is_well_formed(code, len(telegram)):
            command = telegram[1] if len(telegram) > 1 else -1
            self._incorrect("command", "057 5.1.1.5", {"command": command, "length": len(telegram)})
        elif self._verifies(telegram, None if connect else self._expected):
            self._receive_correct(code, telegrams.net_data(self.level, telegram))

    def _is_well_formed(self, code: int, length: int) -> bool:
        if self.baseline == 3 and telegrams.is_unused(code):
            code = telegrams.FIRST_RESERVED
        return telegrams.is_well_formed(self.level, code, length)

    def _receive_unverifiable(self, code: "int | None", telegram: bytes) -> None:
        """Without the partner's random number there is no CRC to check. This may be the rest of an old connection."""
        if telegrams.is_connect(telegram):
            self.check_failed("safety_level", "057 5.1.1.5", {"command": telegram[1], "level": self.level})
        elif code == telegrams.DISCONNECT and telegrams.is_well_formed(self.level, code, len(telegram)):
            final, reason, text = telegrams.unpack_disconnect(telegrams.net_data(self.level, telegram))
            if self.state == W_CON_ACK:
                self._abandoned = self._own_random
            # Only a refused version is believed to be final: it answers a request, and asking again cannot help.
            self._handle("FDiscon_rcv" if final and reason == telegrams.BAD_VERSION else "Discon_rcv", reason, text)

    def _verifies(self, telegram: bytes, following: "int | None") -> bool:
        """A Connect Request or Confirm follows nothing: its random number is its sequence number (5.2.1.3)."""
        expected = telegrams.u32(telegram, telegrams.HEADER) if following is None else following
        sequence = telegrams.nearest_sequence(expected, telegram[0])
        if not self._crc_holds(telegram, sequence):
            self._incorrect("crc", "057 5.1.3", {"expected": expected})
        elif not self._in_sequence(sequence, expected):
            self._incorrect("sequence", "057 5.1.2", {"expected": expected, "received": sequence})
        else:
            if following is not None:
                self._expected = wrap.add(sequence, 1)
            return True
        return False

    def _crc_holds(self, telegram: bytes, sequence: int) -> bool:
        channel = self.channel
        hidden = telegrams.implicit(len(telegram), self._network.address, channel.peer, channel.sap, sequence)
        return crc.holds(self.level, hidden, telegram)

    def _in_sequence(self, sequence: int, expected: int) -> bool:
        return sequence == expected

    def _incorrect(self, check: str, clause: str, numbers: "dict[str, Any]") -> None:
        self.check_failed(check, clause, numbers)
        first_ms, now = self._first_error_ms, self._network.scheduler.now_ms
        if first_ms is not None and now - first_ms <= second_error_ms(self.level, self.baseline):
            self._handle("2nd_Incorrect", telegrams.SECOND_INCORRECT, "second error: " + check)
        else:
            self._handle("1st_Incorrect", telegrams.FIRST_INCORRECT, "first error: " + check)

    # What does a correct telegram mean?

    def _receive_correct(self, code: int, net: bytes) -> None:
        self._code, self._net = code, net
        event = "Data_rcv" if telegrams.is_data(code) else _EVENTS.get(code)
        if event is None:
            return  # reserved for future extension
        awaited = (self.state, event)
        if event == "Discon_rcv":
            final, reason, text = telegrams.unpack_disconnect(net)
            self._handle("FDiscon_rcv" if final and self._config["final_is_defect"] else event, reason, text)
        elif awaited == (IDLE, "ConReq_rcv") and self._is_master:
            self.check_failed("unexpected", "057 5.5.1.2", {"telegram": event, "state": "Idle"})
        elif awaited == (IDLE, "ConAck_rcv") and self._abandoned == self._own_random:
            # So that Disconnect was an old connection's. The slave now awaits authentication, whose failure is final.
            self._abandoned = None
            self._transmit(telegrams.DISCONNECT, telegrams.pack_disconnect(False, telegrams.SETUP_ERROR, "given up"))
        elif awaited in ((IDLE, "ConReq_rcv"), (W_CON_ACK, "ConAck_rcv")):
            self._receive_connect(event, telegrams.unpack_connect(net)[2][0])
        elif awaited in ((W_AUTH_REQ, "AuthReq_rcv"), (W_AUTH_ACK, "AuthAck_rcv")):
            self._receive_authentication(event, net)
        elif self.state in (W_AUTH_REQ, W_AUTH_ACK):
            self._unexpected(event, "057 5.2.5.8.3", telegrams.AUTHENTICATION_ERROR, "authentication expected")
        elif self.state == DATA and event not in ("Data_rcv", "Idle_rcv"):
            self._unexpected(event, "057 5.2.5.7.5", telegrams.ALREADY_CONNECTED, "already connected")
        else:
            self._handle(event)

    def _unexpected(self, event: str, clause: str, reason: int, text: str) -> None:
        self.check_failed("unexpected", clause, {"telegram": event, "state": tables.STATE_NAMES[self.state]})
        self._handle(event, reason, text)

    def _receive_connect(self, event: str, version: int) -> None:
        if version == telegrams.VERSION[0] or self.baseline == 3:
            self._handle(event)
            return
        self.check_failed("version", "057 5.2.5.8.2", {"expected": telegrams.VERSION[0], "received": version})
        if self.state == IDLE:  # the table can say no only once a set-up has begun
            self._sequence = self._random32()
            self.state = W_CON_ACK
        self.disconnect(telegrams.BAD_VERSION, self.level != 0, "incompatible version")  # 5.2.5.6

    def _receive_authentication(self, event: str, number: bytes) -> None:
        expected = telegrams.authentication_number(self.level, self._own_random)
        if number == expected:
            self._handle(event)
            return
        numbers = {"expected": telegrams.u32(expected), "received": telegrams.u32(number)}
        self.check_failed("authentication", "057 5.1.4", numbers)
        self.disconnect(telegrams.AUTHENTICATION_ERROR, True, "wrong authentication number")

    def _not_delivered(self, telegram: bytes) -> None:
        """The FDL gave up. In the data phase that is left to the partner, who will miss a sequence number."""
        if telegram is not self._last_of_set_up:
            return
        if telegrams.is_connect(telegram):
            self.disconnect(telegrams.SETUP_ERROR, False, "not acknowledged")  # 5.2.5.7.2
        else:
            self.disconnect(telegrams.AUTHENTICATION_ERROR, True, "not acknowledged")  # 5.2.5.8.3
