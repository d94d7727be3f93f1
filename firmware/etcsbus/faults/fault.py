"""One injected fault, from when it is armed until it is over."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Fields = dict[str, Any]

EVERY_BUS = -1
FOR_GOOD = -1
CHANCES = 65537  # `below` is even for this limit and for those far under it


class Fault:
    """`order` has the keys of a [[fault]] table. The host has checked them and filled in the defaults."""

    def __init__(self, order: "Fields", now_ms: int, emit: "Callable[[str, Fields], None]") -> None:
        self.kind: str = order["kind"]
        self.sap: int | None = order.get("sap")
        self.bus: int = ("a", "b").index(order["bus"]) if "bus" in order else EVERY_BUS
        self.amount_ms = int(order.get("amount_ms", 0))
        self.ppm = int(order.get("ppm", 0))
        self.byte = int(order.get("byte", -1))
        self.from_ms = now_ms
        self.until_ms = now_ms + int(order["for_ms"]) if "for_ms" in order else FOR_GOOD
        self.strikes = 0
        self._order = order
        self._emit = emit
        self._chance = now_ms % 65521

    def below(self, limit: int) -> int:
        """A random number, the same on every runtime and without an integer that a board must allocate."""
        self._chance = (self._chance * 75 + 74) % CHANCES
        return self._chance % limit

    def strike(self, more: "Fields | None" = None) -> None:
        """Counts a strike, and reports the first."""
        self.strikes += 1
        if self.strikes == 1:
            fields = {key: value for key, value in self._order.items() if key not in ("do", "at_ms")}
            fields.update(more or {})
            self._emit("fault", fields)
