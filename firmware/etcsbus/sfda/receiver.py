"""SFDA's receiver: keeps VEC, an image of the sender's clock that is never behind it (Theorem 1).

One round trip gives one such image, which gains on the sender by the drift allowance for as long as it is
kept. The paper keeps the first for good. With re-estimation the receiver goes on making round trips and
keeps the lower of the old image and the new: the lower of two upper bounds is an upper bound.
"""

from etcsbus.sfda.timing import ONE, Timing

# States
IDLE = 0
SETTING_UP = 1
WORKING = 2

# Verdicts. After the last three the receiver is IDLE and the connection must be closed.
UNDECIDED = 0
FRESH = 1
OLD = 2
TIMED_OUT = 3
AHEAD = 4  # a stamp beyond VEC: some clock is outside the allowance, and Theorem 1 is void


class Receiver:
    """Times are its own cycle numbers. A caller between two cycle starts rounds to the safe side:
    down for `round_trip_due`, up for `data` and `judge`.

    `renew_cycles` is the pause between one answered round trip and the next; 0 is the paper's algorithm.
    """

    def __init__(self, timing: Timing, renew_cycles: int) -> None:
        self._timing = timing
        self._renew_cycles = renew_cycles
        self.state = IDLE
        self.ec = 0  # of the freshest message
        self.vec = 0
        self.delta = 0
        self._vec_cycle = 0
        self._mark: int | None = None  # the cycle in which the open round trip began
        self._next_round_trip: int | None = None
        self._first_too_old = False

    def first_init(self, cycle: int) -> None:
        if self.state == IDLE:
            self.state = SETTING_UP
            self._mark = None
            self._first_too_old = False
            self._next_round_trip = cycle

    def round_trip_due(self, cycle: int) -> bool:
        """Whether to send INIT ROUND TRIP now, marked with `cycle` (Set up 1)."""
        if self._next_round_trip is None or cycle < self._next_round_trip:
            return False
        self._mark = cycle
        # A running connection outlives a round trip that gets no answer; it makes another.
        self._next_round_trip = cycle + self._timing.tout if self.state == WORKING else None
        return True

    def data(self, cycle: int, ec: int, mark: int) -> int:
        """Takes a DATA MSG. Returns by how much it lowered VEC."""
        if self.state == WORKING:
            if ec > self.ec:  # Step 4
                self.ec = ec
            if mark == self._mark:
                self.vec += (cycle - self._vec_cycle) * self._timing.r
                gain = max(0, self.vec - self._end_round_trip(cycle, ec, mark))
                self.vec -= gain
                return gain
        elif self.state == SETTING_UP and mark == self._mark:  # Set up 2
            self.state = WORKING
            self.ec = ec
            self.vec = self._end_round_trip(cycle, ec, mark)
            self._first_too_old = self.vec - ec * ONE > self._timing.delta_max
        return 0

    def judge(self, cycle: int) -> int:
        """The verdict on the freshest message, as of the start of `cycle`."""
        timing = self._timing
        if self.state == WORKING:
            self.vec = vec = self.vec + (cycle - self._vec_cycle) * timing.r  # Step 3, equation 5
            self._vec_cycle = cycle
            self.delta = delta = vec - self.ec * ONE  # Step 5
            if delta > timing.delta_max or self._first_too_old:  # Step 6, equation 7
                return self._close(OLD)
            return FRESH if delta >= 0 else self._close(AHEAD)
        if self._mark is not None and cycle - self._mark >= timing.tout:
            return self._close(TIMED_OUT)
        return UNDECIDED

    def _end_round_trip(self, cycle: int, ec: int, mark: int) -> int:
        self._mark = None
        self._vec_cycle = cycle
        self._next_round_trip = cycle + self._renew_cycles if self._renew_cycles else None
        return self._timing.vec(ec, cycle - mark)

    def _close(self, verdict: int) -> int:
        self.state = IDLE
        self._mark = self._next_round_trip = None
        return verdict
