"""A node's time, its timers, and the work that waits until the bus has been served."""

from etcsbus import wrap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_FAR_MS = 60000


class Timer:
    def __init__(self, scheduler: "Scheduler", expired: "Callable[[], None]") -> None:
        self._scheduler = scheduler
        self.expired = expired
        self.due_ms = -1  # stopped

    def start(self, after_ms: int) -> None:
        scheduler = self._scheduler
        self.due_ms = due = scheduler.now_ms + (after_ms if after_ms > 0 else 0)
        if due < scheduler.earliest_ms:
            scheduler.earliest_ms = due

    def repeat(self, period_ms: int) -> None:
        """From inside `expired`: again one period after it was due, so that lateness does not add up."""
        late = self._scheduler.lateness_ms
        self.start(period_ms - late if late < period_ms else period_ms)

    def stop(self) -> None:
        self.due_ms = -1


class Scheduler:
    """Timers run on `now_ms`, the time since power-on. Time stamps come from the 32-bit local clock."""

    def __init__(self, clock_start_ms: int = 0) -> None:
        self.now_ms = 0
        self.earliest_ms = _FAR_MS  # no timer is due before
        self.lateness_ms = 0  # of the timer that is expiring
        self.busy = False
        self._clock_start_ms = clock_start_ms
        self._ticks = -1
        self._spare_us = 0
        self._timers: list[Timer] = []
        self._jobs: list[tuple[Callable[[Any], None], Any]] = []
        self._in_cycle = False
        self._timers_turn = False

    def timer(self, expired: "Callable[[], None]") -> Timer:
        self._timers.append(Timer(self, expired))
        return self._timers[-1]

    def post(self, job: "Callable[[Any], None]", argument: "Any") -> None:
        """Has `job(argument)` run in a later slice of work. The caller bounds how many it posts."""
        self._jobs.append((job, argument))
        self.busy = True

    def tick(self) -> None:
        self._in_cycle = self.busy = True

    def advance(self, now_us: int) -> None:
        """`now_us` counts modulo 2**30, so this must be called at least every eight minutes."""
        if self._ticks >= 0:
            elapsed = (now_us - self._ticks) & 0x3FFFFFFF
            if elapsed > 0x1FFFFFFF:
                return
            spare = self._spare_us + elapsed
            self.now_ms += spare // 1000
            self._spare_us = spare % 1000
        self._ticks = now_us

    def work(self, now_us: int) -> bool:
        """Runs one job or one timer, in turns, so that a flood of telegrams cannot keep timers from firing."""
        self.advance(now_us)
        jobs = self._jobs
        self._timers_turn = not (jobs and self._timers_turn)
        worked = self._in_cycle and self._timers_turn and self._expire_one()
        if jobs and not worked:
            job, argument = jobs.pop(0)
            job(argument)
            worked = True
        self.busy = self._in_cycle or bool(jobs)
        return worked

    def _expire_one(self) -> bool:
        now = self.now_ms
        if self.earliest_ms <= now:
            first = None
            earliest = second = now + _FAR_MS
            for timer in self._timers:
                due = timer.due_ms
                if 0 <= due < second:
                    if due < earliest:
                        first, second, earliest = timer, earliest, due
                    else:
                        second = due
            if first and earliest <= now:
                self.earliest_ms = second
                self.lateness_ms = now - earliest
                first.due_ms = -1
                first.expired()
                return True
            self.earliest_ms = earliest
        self._in_cycle = False
        return False

    def uptime_at(self, ticks_us: int) -> int:
        """What `now_ms` was, or will be, at a moment near the present."""
        ahead = (ticks_us - self._ticks) & 0x3FFFFFFF
        if ahead > 0x1FFFFFFF:
            ahead = ahead - 0x3FFFFFFF - 1
        return self.now_ms + (self._spare_us + ahead) // 1000

    def local_at(self, uptime_ms: int) -> int:
        """The reading of the free-running local clock."""
        return wrap.add(self._clock_start_ms, uptime_ms)
