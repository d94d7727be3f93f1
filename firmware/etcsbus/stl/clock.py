"""What the reference clock and a local clock have in common."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.sll.channel import Network

PAIRS = 16  # of Sync messages, in the mean that adjusts a local clock (7.4.4.2)

REFERENCE = "reference"
UNSYNCHRONISED = "unsynchronised"
SYNCHRONISED = "synchronised"
ISOLATED = "isolated"  # also a reference clock's failure mode


class Clock:
    def __init__(self, network: "Network", state: str) -> None:
        self._network = network
        self._scheduler = network.scheduler
        self.state = state
        self.is_valid = state == REFERENCE
        self.listeners: list[Callable[[], None]] = []  # called when the state has changed
        network.emit("clock_state", {"state": state})

    def is_known_to_others(self) -> bool:
        """Whether the other nodes can have synchronised by now."""
        return self.is_valid

    def time_at(self, uptime_ms: int) -> int:
        """Local_Reference_Time. It means something only while the clock `is_valid`."""
        return self._scheduler.local_at(uptime_ms)

    def time(self) -> "int | None":
        return self.time_at(self._scheduler.now_ms) if self.is_valid else None

    def _enter(self, state: str) -> None:
        self.state = state
        self.is_valid = state in (REFERENCE, SYNCHRONISED)
        self._network.emit("clock_state", {"state": state})
        for listener in self.listeners:
            listener()

    def _check_failed(self, check: str, clause: str, numbers: "dict[str, Any]") -> None:
        numbers["check"] = check
        numbers["clause"] = clause
        self._network.emit("check_failed", numbers)
