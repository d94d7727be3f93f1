"""Multicast of the Safe Link Layer (SUBSET-057 6): one sender, any number of receivers, no connection."""

from etcsbus import crc, wrap
from etcsbus.fdl.frames import MULTICAST
from etcsbus.sll import telegrams

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from etcsbus.sll.channel import Network, OnWire


class MulticastSender:
    def __init__(self, network: "Network", sap: int, sil: int) -> None:
        if sil != 4:  # 6.1.1.3
            raise ValueError("only a node of SIL 4 may send multicasts, and this one has SIL %d" % sil)
        self.channel = network.open(MULTICAST, sap)
        self.sequence = 0

    @property
    def exhausted(self) -> bool:
        """The sequence number must not wrap (6.2.1.4)."""
        return self.sequence > wrap.MAX_U32

    def send(self, net: bytes, code: int = telegrams.MULTICAST_DATA, on_wire: "OnWire | None" = None) -> bool:
        if len(net) > telegrams.MAX_MULTICAST_NET:
            raise ValueError("a multicast takes %d bytes at most" % telegrams.MAX_MULTICAST_NET)
        channel = self.channel
        if self.exhausted or (code == telegrams.MULTICAST_DATA and not channel.has_room()):
            return False
        telegram = telegrams.build_multicast(channel.network.address, channel.sap, self.sequence, code, net)
        self.sequence += 1
        channel.send(telegram, on_wire)
        return True


class MulticastReceiver:
    """Calls `deliver(code, net, bus, received_ms)` once for each new telegram, in rising order."""

    def __init__(
        self,
        network: "Network",
        sender: int,
        sap: int,
        level: int,
        deliver: "Callable[[int, bytes, int, int], None]",
        baseline: int = 2,
    ) -> None:
        self.channel = network.open(sender, sap, multicast=True)
        self.channel.on_telegram = self._receive
        self.on_copy: Callable[[int, int], None] | None = None  # the newest came on another bus too
        self.check_failed = self.channel.check_failed
        self.baseline = baseline
        self._level = level
        if level:
            crc.table_for(level)
        self._deliver = deliver
        self._newest: bytes | None = None
        self.sequence = -1  # the newest received
        self._highest = [-1] * len(network.stations)  # that each bus has brought
        self._repeats_until_ms = 0
        self._restart_reported = False

    def start_afresh(self) -> None:
        """Takes any number next. Outside the standard, which never hears a restarted sender."""
        self.sequence = -1
        self._highest = [-1] * len(self._highest)

    def _receive(self, bus: int, telegram: bytes, received_ms: int) -> None:
        if telegram == self._newest:
            self._highest[bus] = self.sequence
            if self.on_copy:
                self.on_copy(bus, received_ms)
        elif len(telegram) < telegrams.MULTICAST_HEADER + 6:
            self.check_failed("command", "057 6.2.1.7", {"command": -1, "length": len(telegram)})
        elif not self._crc_holds(telegram):
            self.check_failed("crc", "057 10.1.1.9", {})
        elif self.baseline == 2 and telegram[0] != telegrams.VERSION[0]:
            numbers = {"expected": telegrams.VERSION[0], "received": telegram[0]}
            self.check_failed("version", "057 8.1.2.2.2", numbers)
        elif self.baseline == 2 and telegram[3] & telegrams.LEVEL_MASK != telegrams.LEVEL_BITS[4]:
            self.check_failed("command", "057 6.1.1.4", {"command": telegram[3], "length": len(telegram)})
        else:
            self._receive_correct(bus, telegram, received_ms)

    def _receive_correct(self, bus: int, telegram: bytes, received_ms: int) -> None:
        sequence = telegrams.u32(telegram, 4)
        is_new_on_its_bus = sequence > self._highest[bus]
        self._highest[bus] = max(sequence, self._highest[bus])
        if not self._in_sequence(sequence):
            # What is no late copy is reported. A sender that has restarted would otherwise look like a dead wire.
            if not is_new_on_its_bus and received_ms > self._repeats_until_ms and not self._restart_reported:
                self._restart_reported = True
                self.check_failed("old_multicast", "057 6.2.1.3", {"received": sequence, "newest": self.sequence})
            return
        self.sequence = sequence
        self._newest = telegram
        self._restart_reported = False
        network = self.channel.network
        self._repeats_until_ms = received_ms + (2 * network.lag_ms if len(network.stations) > 1 else -1)
        code = telegram[3] & telegrams.CODE_MASK
        if code == telegrams.MULTICAST_DATA or code >= telegrams.FIRST_UPPER_LAYER:
            self._deliver(code, telegram[telegrams.MULTICAST_HEADER : -6], bus, received_ms)

    def _crc_holds(self, telegram: bytes) -> bool:
        hidden = telegrams.multicast_implicit(len(telegram), self.channel.peer, self.channel.sap)
        return crc.holds(self._level, hidden, telegram)

    def _in_sequence(self, sequence: int) -> bool:
        return sequence > self.sequence
