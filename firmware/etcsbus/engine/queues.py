"""Requests on their way from core 0 to core 1, and their outcomes on the way back."""

from etcsbus.engine.memory import address_of, words
from etcsbus.engine.station import (
    QUEUE_DONE,
    QUEUE_HEAD,
    QUEUE_PUT,
    QUEUE_SLOTS,
    SLOT_CODE,
    SLOT_DA,
    SLOT_END,
    SLOT_FRAME,
    SLOT_LENGTH,
    SLOT_WORDS,
    WAITING,
    WITHDRAWN,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from etcsbus.fdl.outbox import Request


def _slot(count: int) -> int:
    return QUEUE_HEAD + count % QUEUE_SLOTS * SLOT_WORDS


class _Queue:
    """Of one priority. The first of `requests` are in the slots, and the rest wait for one."""

    def __init__(self) -> None:
        self.words = words(QUEUE_HEAD + QUEUE_SLOTS * SLOT_WORDS)
        self.requests: list[Request] = []
        self._in_slots = 0
        self._taken = 0  # the count of outcomes, modulo 256

    def count_waiting(self) -> int:
        """A request that is under way waits no longer."""
        has_begun = self._in_slots and self.words[_slot(self._taken) + SLOT_CODE] != WAITING
        return len(self.requests) - bool(has_begun)

    def hand_on(self) -> None:
        queue = self.words
        while self._in_slots < len(self.requests) and self._in_slots < QUEUE_SLOTS:
            request, slot = self.requests[self._in_slots], _slot(queue[QUEUE_PUT])
            queue[slot + SLOT_FRAME] = address_of(request.frame)
            queue[slot + SLOT_LENGTH] = len(request.frame)
            queue[slot + SLOT_DA] = request.da
            queue[slot + SLOT_CODE] = WAITING
            queue[QUEUE_PUT] = (queue[QUEUE_PUT] + 1) & 0xFF
            self._in_slots += 1

    def withdraw(self, request: "Request") -> bool:
        if request not in self.requests:
            return False
        place = self.requests.index(request)
        if place >= self._in_slots:
            self.requests.pop(place)
            return True
        code = _slot(self._taken + place) + SLOT_CODE
        if self.words[code] != WAITING:
            return False
        self.words[code] = WITHDRAWN  # if core 1 has taken it this very moment, it goes out all the same
        return True

    def take_outcomes(self) -> None:
        queue = self.words
        while self._taken != queue[QUEUE_DONE]:
            request, slot = self.requests.pop(0), _slot(self._taken)
            code, end_us = queue[slot + SLOT_CODE], queue[slot + SLOT_END]
            self._taken = (self._taken + 1) & 0xFF
            self._in_slots -= 1
            if len(self.requests) > self._in_slots:
                self.hand_on()
            if code != WITHDRAWN:
                request.done(request, code, end_us)


class Outbox:
    """As `fdl.outbox.Outbox`."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self.high = _Queue()
        self.low = _Queue()

    def put(self, request: "Request") -> bool:
        queue = self.high if request.high else self.low
        if queue.count_waiting() >= self._capacity:
            return False
        queue.requests.append(request)
        queue.hand_on()
        return True

    def withdraw(self, request: "Request") -> bool:
        return (self.high if request.high else self.low).withdraw(request)

    def take_outcomes(self) -> None:
        self.high.take_outcomes()
        if self.low.requests:
            self.low.take_outcomes()
