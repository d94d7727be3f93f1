"""What `doctor` has read from one running node."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

_COUNTER_RANGE = 1 << 28


@dataclass(frozen=True)
class Reading:
    """A node's hello, and its status at two moments a few seconds apart."""

    port: str
    hello: dict[str, Any]
    before: dict[str, Any]
    after: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{self.hello.get('node')} ({self.port})"

    def heard(self, bus: int, counter: str) -> int:
        """How far a counter has moved. One that this station does not keep stays at 0."""
        before, after = (status["buses"][bus].get(counter, 0) for status in (self.before, self.after))
        return int(after - before) % _COUNTER_RANGE

    def counts(self, bus: int, counter: str) -> bool:
        return counter in self.after["buses"][bus]


def names(readings: Iterable[Reading]) -> str:
    return ", ".join(reading.name for reading in readings)
