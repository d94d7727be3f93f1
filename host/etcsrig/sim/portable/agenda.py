"""Virtual time: what is to happen, in order."""

from heapq import heappop, heappush

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

NEVER = 1 << 60


class Agenda:
    def __init__(self) -> None:
        self.now_us = 0
        self._entries: list[tuple[int, int, Callable[[], None]]] = []
        self._count = 0  # keeps equal times in the order of their entry

    def at(self, time_us: int, action: "Callable[[], None]") -> None:
        self._count += 1
        heappush(self._entries, (time_us, self._count, action))

    def run_until(self, end_us: int) -> None:
        entries = self._entries
        while entries and entries[0][0] <= end_us:
            self.now_us, _, action = heappop(entries)
            action()
        self.now_us = end_us
