"""Pairs each Sync message's local time of reception with the reference time that the next one brings (7.2).

A message goes out up to four times. Its time of reception is that of the earliest copy, because a fault can
make a copy late but never early.
"""

from etcsbus.sll.multicast import MulticastReceiver
from etcsbus.stl import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.sll.channel import Network

_NONE = -2  # a message number that none follows, not even the first, whose time means nothing (6.3.1.8)
_DOUBT = 4  # messages for which the buses are in doubt once they have differed


class SyncPairs:
    """Calls `on_pair(reference_time, local_time, received_ms)`; the last is the uptime of the newer message."""

    def __init__(
        self, network: "Network", sender: int, config: "dict[str, Any]", on_pair: "Callable[[int, int, int], None]"
    ) -> None:
        self._network = network
        self._on_pair = on_pair
        self._together_ms: int = config["max_inaccuracy_ms"] // 2
        self._number = _NONE
        self._arrivals: dict[int, int] = {}  # of that message: the uptime on each bus
        self._local_time = 0  # of the earliest
        self._buses_heard: list[int] = []
        self.messages = 0  # valid ones; the user may reset it
        self.doubt = 0  # above 0 if one of two buses has lately been late or silent
        self.overtaken = False  # a bus that had been silent has come first; the user may reset it
        sap, level = config["sap"], config["safety_level"]
        self.receiver = MulticastReceiver(network, sender, sap, level, self._receive, config.get("baseline", 2))
        self.receiver.on_copy = self._note

    def _note(self, bus: int, received_ms: int) -> None:
        arrivals = self._arrivals
        if bus not in self._buses_heard:
            self.overtaken = bool(self._buses_heard) and not arrivals
            self._buses_heard.append(bus)
        if not arrivals or received_ms < min(arrivals.values()):
            self._local_time = self._network.scheduler.local_at(received_ms)
        arrivals.setdefault(bus, received_ms)

    def _compare_buses(self) -> None:
        arrivals = self._arrivals
        together = len(arrivals) == 2 and abs(arrivals[0] - arrivals[1]) <= self._together_ms
        self.doubt = max(0, self.doubt - 1) if together else _DOUBT

    def _receive(self, code: int, message: bytes, bus: int, received_ms: int) -> None:
        if len(self._network.stations) > 1:
            self._compare_buses()
        # Whatever came now, the copies that follow are its own and say nothing about the message before.
        last_number, last_time = self._number, self._local_time
        self._number = _NONE
        self._arrivals.clear()
        if code != messages.SYNC:
            return
        if not messages.is_compatible(message, messages.SYNC_LENGTH, self.receiver.baseline):
            self.receiver.check_failed(*messages.incompatibility(message))
            return
        self._number, reference_time = messages.unpack_sync(message)
        self._note(bus, received_ms)
        self.messages += 1
        if self._number == last_number + 1:
            self._on_pair(reference_time, last_time, received_ms)
