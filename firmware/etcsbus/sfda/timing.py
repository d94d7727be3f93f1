"""SFDA's arithmetic, in integers.

Durations are nanoseconds, so that milliseconds times parts per million are exact. Sender cycles are
fixed-point numbers in which ONE is a whole cycle. Every division rounds to the safe side (equation 11).
"""

ONE = 1 << 32
_MILLION = 1000000


def _divide_up(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)


class Timing:
    """The constants of one direction of a connection (Init 1). `drift_ppm` is the paper's phi."""

    def __init__(
        self, sender_cycle_ms: int, receiver_cycle_ms: int, k: int, maxd_ms: int, mnd_ms: int, drift_ppm: int
    ) -> None:
        self.k = k
        self._mnd = mnd_ms * _MILLION
        self._short_scl = sender_cycle_ms * (_MILLION - drift_ppm)  # equation 10
        self._long_rcl = receiver_cycle_ms * (_MILLION + drift_ppm)
        self._long_scl = sender_cycle_ms * (_MILLION + drift_ppm)
        self.r = _divide_up(self._long_rcl * ONE, self._short_scl)  # equation 4
        # Equation 6. It turns cycles back into time, so here the safe SCL is the long one:
        # with equation 10's short one, a slow sender's message could pass a little older than MAXD.
        self.delta_max = maxd_ms * _MILLION * ONE // self._long_scl
        self.tout = _divide_up(maxd_ms + k * sender_cycle_ms + mnd_ms, receiver_cycle_ms) + 1  # equation 2
        # The paper gives the sender a timer but no value: this is equation 2 with the roles exchanged.
        self.sender_tout = _divide_up(maxd_ms + receiver_cycle_ms + mnd_ms, sender_cycle_ms) + 1

    def vec(self, ec: int, timer: int) -> int:
        """The most that the sender's clock can read, `timer` cycles into a round trip that `ec` answers."""
        delay = timer * self._long_rcl - self.k * self._short_scl - self._mnd  # equation 1
        return ec * ONE + _divide_up(delay * ONE, self._short_scl)  # equation 3

    def milliseconds(self, delta: int) -> int:
        """The longest time that `delta` sender cycles can take."""
        return _divide_up(delta * self._long_scl, ONE * _MILLION)
