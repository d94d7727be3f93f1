"""Starts core 1, keeps watch on it, and stops it."""

import _thread

from etcsbus.engine import line, station
from etcsbus.engine.memory import address_of, words
from etcsbus.fdl.timing import FUTURE, TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from etcsbus.engine.face import EngineStation

_CORE1_SILENT_US = 200000
_STACK_WORDS = 1024 + 32  # what `_thread` takes from the heap, and a little for the call
_stack_room: "list[None]" = []


def reserve_stack() -> None:
    """Keeps a piece of the heap until core 1 starts. A list gives its memory back the moment that it is cleared."""
    global _stack_room
    _stack_room = [None] * _STACK_WORDS


class Core:
    """`stations` have been prepared."""

    def __init__(self, stations: "list[EngineStation]", now_us: "Callable[[], int]") -> None:
        self.is_running = False
        self._stations = stations
        self._now_us = now_us
        self._words = words(line.CORE1_BEAT + 1)
        self._words[line.FIRST_BUS] = address_of(stations[0].words)
        self._words[line.SECOND_BUS] = address_of(stations[-1].words)
        self._last_beat_us: int = -1
        self._silent_since_us: int = -1

    def start(self) -> None:
        self._words[line.CORE0_BEAT] = self._now_us()
        self._words[line.RUNNING] = 1
        _stack_room.clear()
        try:
            _thread.start_new_thread(self._run, ())
        except OSError:
            raise RuntimeError("an app uses core 1, which the bus engine needs: give this node engine = false")
        self.is_running = True

    def _run(self) -> None:
        try:
            line.run(self._words, station.ON_HEARD, station.ON_SILENCE, self._stations[0].tamper)
        finally:
            self.is_running = False

    def beat(self, now: int) -> None:
        """Tells core 1 that the node is alive. Without this, it falls silent within half a second."""
        self._words[line.CORE0_BEAT] = now

    def check(self, now: int) -> None:
        """Raises if core 1 has not moved in all the calls of some time. Its DE may be high then."""
        beat = self._words[line.CORE1_BEAT]
        if beat != self._last_beat_us:
            self._last_beat_us = beat
            self._silent_since_us = -1
        elif self._silent_since_us < 0:
            self._silent_since_us = now
        elif _CORE1_SILENT_US < (now - self._silent_since_us) & TICKS < FUTURE:
            raise RuntimeError("the bus engine on core 1 has stopped")

    def stop(self, patience_us: int) -> None:
        """Lets a frame that is going out end first."""
        self._words[line.RUNNING] = 0
        began = self._now_us()
        while self.is_running and (self._now_us() - began) & TICKS < patience_us:
            pass
