"""When a master connects, and connects again after a non-final disconnect."""

from etcsbus.sll import tables

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.sll.link import Link

_LOOK_MS = 50


class Dialler:
    """Waits until the slave has been in the ring for connect_after_ms, which its clock needs to synchronise."""

    def __init__(self, link: "Link", config: "dict[str, Any]", connect: "Callable[[], bool]") -> None:
        self._link = link
        self._config = config
        self._connect = connect
        self._network = link.channel.network
        self._due_ms: int | None = None  # None while the slave is not in the ring
        self._buses = 0  # on which it is
        self._timer = self._network.scheduler.timer(self._look)
        self._timer.start(_LOOK_MS)

    def redial(self) -> None:
        """The pause lets the last telegrams of the old connection die out."""
        self._timer.start(self._config["reconnect_ms"])

    def _look(self) -> None:
        if self._link.state != tables.IDLE:
            return
        network, now = self._network, self._network.scheduler.now_ms
        buses_before, self._buses = self._buses, network.hears(self._link.channel.peer)
        if self._link.channel.under_way:  # the bus is jammed, and the pause has yet to begin
            self._due_ms = now + _LOOK_MS + self._config["reconnect_ms"]
        elif not self._buses:
            self._due_ms = None
        elif self._due_ms is None or (now < self._due_ms and self._buses > buses_before):  # its clock may begin again
            self._due_ms = now + self._config["connect_after_ms"]
        if self._due_ms is None or now < self._due_ms or not self._connect():
            self._timer.start(_LOOK_MS)
