"""Greets both neighbours, hears their greetings, and passes the train's time from car to car.

The time is that of the first car in the directory. Nobody knows beforehand when the token will let a greeting go,
so each says when the one before it ended, as a two-step clock of IEEE 1588 does.
"""

from etcsbus.fdl.frames import MULTICAST, OK
from etcsbus.fdl.outbox import Request
from etcsbus.train import frames
from etcsbus.train.frames import GREETING_SAP, NO_TIME

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.fdl.station import Station
    from etcsbus.scheduler import Scheduler
    from etcsbus.train.inauguration import End, Inauguration

SLOW_MS = 100
FAST_MS = 15  # while there is news
_STEP_MS = 5  # a larger correction of the time is news


class TrainTime:
    """Milliseconds, modulo a whole number of gate cycles."""

    def __init__(self, scheduler: "Scheduler", cycle_ms: int) -> None:
        self._scheduler = scheduler
        self._modulus = 0x1FFFFFFF // cycle_ms * cycle_ms
        self._offset_ms = 0

    def at(self, uptime_ms: int) -> int:
        return (uptime_ms + self._offset_ms) % self._modulus

    def now(self) -> int:
        return self.at(self._scheduler.now_ms)

    def between(self, earlier: int, later: int) -> int:
        half = self._modulus // 2
        return (later - earlier + half) % self._modulus - half

    def set(self, time: int, uptime_ms: int) -> int:
        """Returns the size of the correction."""
        step = self.between(self.at(uptime_ms), time)
        self._offset_ms = (self._offset_ms + step) % self._modulus
        return abs(step)


class Greeter:
    """At one end. It calls `changed` when the neighbour, or what it says, is another than before."""

    def __init__(
        self,
        station: "Station",
        end: "End",
        inauguration: "Inauguration",
        scheduler: "Scheduler",
        time: TrainTime,
        silence_ms: int,
        changed: "Callable[[], None]",
    ) -> None:
        self._station = station
        self._end = end
        self._inauguration = inauguration
        self._scheduler = scheduler
        self._time = time
        self._silence_ms = silence_ms
        self._changed = changed
        self._count = 0
        self._news = inauguration.news_for(end.number)
        self._is_sending = False
        self._greeted_ms = 0
        self._sent_ms: int | None = None  # when our last greeting ended
        self._heard_ms = 0  # and the neighbour's
        self._arrived: tuple[bytes, int] | None = None
        self._silence = scheduler.timer(self._lose_neighbour)
        self._timer = scheduler.timer(self._greet)
        self._timer.start(0)
        self.on_time_step: Callable[[], None] = self.hurry
        station.responder.saps[GREETING_SAP] = self._accept

    def review(self) -> None:
        """Call it after the inauguration's `update`."""
        news = self._inauguration.news_for(self._end.number)
        if news != self._news:
            self._news = news
            self.hurry()

    def hurry(self) -> None:
        self._timer.start(self._greeted_ms + FAST_MS - self._scheduler.now_ms)

    def _greet(self) -> None:
        station = self._station
        self._timer.start(FAST_MS if self._is_sending else SLOW_MS)
        if self._is_sending or len(station.ring.members) < 2:
            return
        flags, counter, key, row = self._news
        self._count = (self._count + 1) & 0xFF
        time = NO_TIME if self._sent_ms is None else self._time.at(self._sent_ms)
        payload = frames.greeting(self._count, flags, counter, key, time, row)
        self._sent_ms = None
        self._greeted_ms = self._scheduler.now_ms
        self._is_sending = station.outbox.put(Request(MULTICAST, station.address, GREETING_SAP, payload, self._sent))

    def _sent(self, request: Request, code: int, end_us: int) -> None:
        self._is_sending = False
        if code == OK:
            self._sent_ms = self._scheduler.uptime_at(end_us)

    def _accept(self, bus: int, frame: "Any", payload: bytes, end_us: int) -> int:
        """Only the newest greeting is kept, so a flood of them takes no room."""
        if self._arrived is None:
            self._scheduler.post(self._hear, None)
        self._arrived = (payload, end_us)
        return OK

    def _hear(self, _: None) -> None:
        payload, end_us = self._arrived or (b"", 0)
        self._arrived = None
        try:
            new = frames.Greeting(payload)
        except ValueError:
            return  # the next one comes soon, and too many lost ones are a silence
        old, self._end.heard = self._end.heard, new
        self._silence.start(self._silence_ms)
        if not old or (old.flags, old.counter, old.key, old.row) != (new.flags, new.counter, new.key, new.row):
            self._changed()
        if old and (old.address, old.end, (old.count + 1) & 0xFF) == (new.address, new.end, new.count):
            self._take_time(new.time)
        self._heard_ms = self._scheduler.uptime_at(end_us)

    def _take_time(self, time: int) -> None:
        directory, end = self._inauguration.directory, self._end
        is_upstream = end.admitted and directory.position and directory.end_towards(0) == end.number
        if is_upstream and time != NO_TIME and self._time.set(time, self._heard_ms) > _STEP_MS:
            self.on_time_step()

    def _lose_neighbour(self) -> None:
        self._end.heard = None
        self._changed()
