"""SFDA's sender: announces itself, then stamps its data and answers round trips."""

QUIET = 0
FIRST_INIT = 1
DATA = 2


class Sender:
    """Times are its own cycle numbers, Ec. A message counts as received at the first cycle to start after it.

    `mark` goes into every DATA MSG. It names the latest INIT ROUND TRIP that is at least K cycles old,
    which is what lets the receiver subtract K cycles in equation 1.
    """

    def __init__(self, k: int, tout: int, cycle: int) -> None:
        self._k = k
        self._tout = tout
        self.mark: int | None = None
        self._next_mark: int | None = None
        self._due = cycle

    def disconnect(self, cycle: int) -> None:
        self.mark = self._next_mark = None
        self._due = cycle + self._k

    def round_trip(self, cycle: int, mark: int) -> None:
        self._next_mark = mark
        self._due = cycle + self._k

    def step(self, cycle: int) -> int:
        """What to send in this cycle, which has begun."""
        if self._next_mark is not None and cycle >= self._due:
            self.mark = self._next_mark
            self._next_mark = None
        if self.mark is not None:
            return DATA
        if self._next_mark is None and cycle >= self._due:
            self._due = cycle + self._tout
            return FIRST_INIT
        return QUIET
