"""Adds up what a call into a user's app would take on a board, and ends one that the watchdog would end.

It counts and reads no clock, so the verdict is the same on every computer, in every thread and under a debugger.
"""

from etcsbus.apps.runner import Hang

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

_WATCHDOG_US = 5000000
_TURN_US = 5  # of a loop with little in it
_EVENT_US = 1000


class Stopwatch:
    def __init__(self) -> None:
        self.waited_us = 0  # which the node still has to stand still for
        self._in_app = False
        self._spent_us = 0
        self._hang: Hang | None = None

    def enter(self, number: int) -> None:
        self._in_app = True
        self._spent_us = 0
        self._hang = None

    def leave(self) -> None:
        self._in_app = False
        if self._hang:
            raise self._hang  # again, in case the app has caught it

    def turn(self, value: "Any") -> "Any":
        """`etcsrig.sim.loops` puts this and `turns` into the app's loops."""
        self._spent_us += _TURN_US
        if self._spent_us > _WATCHDOG_US and self._in_app:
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

    def _stop(self, why: str) -> None:
        self.waited_us = 0  # so that the mistake is told at once
        self._hang = self._hang or Hang(why)
        raise self._hang
