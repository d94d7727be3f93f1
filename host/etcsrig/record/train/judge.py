"""Counts the doors that open wrongly, from how the cars truly stand and from what the drivers asked for.

It shares no logic with the boards, and believes nothing that they make of their greetings. An opening is right if,
a moment ago, a driver in the same train wanted the doors on that side of the track, and the board has not since
gone over to another turn of duty. A moment is as long as a command may be under way.
"""

from collections import deque
from dataclasses import dataclass
from typing import Any

from etcsrig.rig.train import Train

WRONG_SIDE = "wrong side"
OLD_COMMAND = "old command"
UNASKED = "no driver asks"

Event = dict[str, Any]
_MOST_FINDINGS = 20


@dataclass(frozen=True)
class _Wish:
    car: str
    cab: int
    key: int
    doors: str


@dataclass(frozen=True)
class _Moment:
    from_ms: int
    layout: Event
    wishes: tuple[_Wish, ...]

    def allows(self, car: str, side: str) -> list[_Wish]:
        """The wishes that this car's own left or right doors answer to."""
        return [wish for wish in self.in_train_of(car) if self._door_for(wish, car) == side or wish.doors == "both"]

    def in_train_of(self, car: str) -> list[_Wish]:
        names = [entry.removeprefix("-") for entry in self.layout["order"]]
        coupled, found = self.layout["coupled"], []
        for wish in self.wishes:
            first, last = sorted((names.index(car), names.index(wish.car)))
            if wish.doors != "closed" and (all(coupled[first:last]) or all(coupled[last:] + coupled[:first])):
                found.append(wish)
        return found

    def _door_for(self, wish: _Wish, car: str) -> str:
        order = self.layout["order"]
        reversals = (f"-{wish.car}" in order) + (wish.cab == 2) + (f"-{car}" in order) + (wish.doors == "right")
        return ("left", "right")[reversals % 2]


class DoorJudge:
    """`findings` has the first wrong openings, each with `why`."""

    def __init__(self, train: Train) -> None:
        self.wrong = 0
        self.findings: list[Event] = []
        self._car_of = {board: car.name for car in train.spec.cars for board in car.boards}
        self._moment_ms = train.schedule.oldest_command_ms + train.schedule.door_period_ms
        self._moments: deque[_Moment] = deque()
        self._layout: Event | None = None
        self._wishes: dict[str, _Wish] = {}  # by car: the last that either of its boards was told
        self._duty: dict[str, tuple[object, object]] = {}  # that each board says it serves

    def observe(self, event: Event) -> str | None:
        """Why the door that this event opens is wrong, if it is."""
        name, board = event["event"], event["node"]
        if name == "output" and event["on"] and event["name"].startswith("door_"):
            return self._judge(event)
        if name == "inauguration":
            self._duty[board] = (event.get("leader"), event.get("key"))
        elif name in ("train", "driver"):
            self._note_change(event)
        return None

    def _note_change(self, event: Event) -> None:
        if event["event"] == "train":
            self._layout = event
        else:
            car = self._car_of[event["node"]]
            self._wishes[car] = _Wish(car, event["cab"], event["key"], event["doors"])
        if self._layout:
            self._moments.append(_Moment(event["t_ms"], self._layout, tuple(self._wishes.values())))
            self._forget_before(event["t_ms"] - self._moment_ms)

    def _forget_before(self, t_ms: int) -> None:
        while len(self._moments) > 1 and self._moments[1].from_ms < t_ms:
            self._moments.popleft()

    def _judge(self, event: Event) -> str | None:
        self._forget_before(event["t_ms"] - self._moment_ms)
        board, side = event["node"], event["name"].removeprefix("door_")
        car = self._car_of[board]
        wishes = [wish for moment in self._moments for wish in moment.allows(car, side)]
        if any((wish.car, wish.key) == self._duty.get(board) for wish in wishes):
            return None
        is_asked = bool(self._moments and self._moments[-1].in_train_of(car))
        why = OLD_COMMAND if wishes else WRONG_SIDE if is_asked else UNASKED
        self.wrong += 1
        if len(self.findings) < _MOST_FINDINGS:
            self.findings.append({**event, "why": why})
        return why
