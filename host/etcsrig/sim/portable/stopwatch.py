"""Adds up what a call into a user's app would take on a board, and ends one that the watchdog would end.

It counts, so the verdict is the same on every computer, in every thread and under a debugger. Only a loop whose turns
grow ever longer, such as `while True: data += b"x"`, is ended by the processor time that it has really taken.
"""

import time

from etcsbus.apps.runner import Hang

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

_WATCHDOG_US = 5000000
_TURN_US = 5  # of a loop with little in it
_EVENT_US = 1000
_LOOK_EVERY_US = 1000  # of counted time, at the processor time
_processor_s = getattr(time, "thread_time", lambda: 0)  # on MicroPython, such a loop runs out of memory instead


class Stopwatch:
    def __init__(self) -> None:
        self.waited_us = 0  # which the node still has to stand still for
        self._in_app = False
        self._spent_us = 0
        self._look_at_us = _LOOK_EVERY_US
        self._first_look_s: float | None = None
        self._hang: Hang | None = None

    def enter(self, number: int) -> None:
        self._in_app = True
        self._spent_us = 0
        self._look_at_us = _LOOK_EVERY_US
        self._first_look_s = self._hang = None

    def leave(self) -> None:
        self._in_app = False
        if self._hang:
            raise self._hang  # again, in case the app has caught it

    def turn(self, value: "Any") -> "Any":
        """`etcsrig.sim.loops` puts this and `turns` into the app's loops."""
        self._spent_us += _TURN_US
        if self._spent_us > self._look_at_us and self._in_app and self._is_overdue():
            self._stop("this loop does not end, and a board's watchdog would restart it after 5 s")
        return value

    def turns(self, items: "Iterable[Any]") -> "Iterator[Any]":
        for item in items:
            yield self.turn(item)

    def event(self) -> None:
        self._spent_us += _EVENT_US

    def wait(self, span_us: int) -> None:
        self._spent_us += span_us
        if self._spent_us > _WATCHDOG_US:
            self._stop("it waits for 5 s without returning, and a board's watchdog would restart it")
        self.waited_us += span_us

    def _is_overdue(self) -> bool:
        """What takes this computer as long as the watchdog waits takes a board far longer."""
        now_s = _processor_s()
        if self._first_look_s is None:
            self._first_look_s = now_s
        if self._spent_us > _WATCHDOG_US or (now_s - self._first_look_s) * 1000000 > _WATCHDOG_US:
            return True
        self._look_at_us = min(self._spent_us + _LOOK_EVERY_US, _WATCHDOG_US)
        return False

    def _stop(self, why: str) -> None:
        self.waited_us = 0  # so that the mistake is told at once
        self._hang = self._hang or Hang(why)
        raise self._hang
