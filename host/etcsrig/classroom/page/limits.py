"""How much a visitor may ask of the server, and the refusal beyond that."""

import time
from collections.abc import Callable


class Refused(Exception):
    """The request is understood and will not be served. The message tells the visitor why."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message


class Allowance:
    """Grows by `per_second`, up to `most`."""

    def __init__(self, per_second: int, most: int, refusal: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_second, self._most, self._refusal, self._clock = per_second, most, refusal, clock
        self._left: float = most
        self._counted_at = clock()

    def spend(self, amount: int) -> None:
        now = self._clock()
        self._left = min(self._most, self._left + (now - self._counted_at) * self._per_second)
        self._counted_at = now
        if amount > self._left:
            raise Refused(429, f"{self._refusal} Wait a few seconds.")
        self._left -= amount

    def overdraw(self, amount: int) -> None:
        """For work whose size shows only when it is done."""
        self._left -= amount
