"""Tells a train's events in words. Each sentence continues the name of a board, or the word "train"."""

from collections.abc import Callable
from typing import Any, Literal

from etcsrig.text.plural import counted

Event = dict[str, Any]
Told = tuple[Literal["plain", "good", "bad"], str] | None

DOUBTS = {
    "wrong_side": "the beacon on its line names the other side than its directory does",
    "no_beacon": "no beacon vouches for its side",
    "code": "the command fails its safety code",
    "too_old": "the command is too old",
    "silence": "no fresh command has come",
}
_DROPPED = {
    "size": "too large",
    "rate": "past its allowance",
    "queue": "its queue is full",
    "damage": "damaged",
}


def _layout(event: Event) -> Told:
    order, text, notes = event["order"], "", []
    for place, car in enumerate(order):
        is_last = place == len(order) - 1
        text += car + ("" if is_last else " = " if event["coupled"][place] else " | ")
        between = f"between {car.removeprefix('-')} and {order[(place + 1) % len(order)].removeprefix('-')}"
        if event["coupled"][place]:
            notes += ["its ends are coupled into a loop"] * is_last
            notes += [f"the lines cross {between}"] * event["crossed"][place]
            notes += [f"the {side} line is cut {between}" for side in event["cut"][place]]
    notes += [f"the ports of {board} are swapped" for board in event["swapped"]]
    return "bad" if notes else "plain", "; ".join([f"stands as {text}", *notes])


def _inauguration(event: Event) -> Told:
    state = event["state"]
    if state == "loop":
        return "bad", "finds a loop: its own car comes back in its neighbour's greeting"
    if state == "repeated_uuid":
        return "bad", f"finds a repeated UUID: {' and '.join(event['cars'])} have {event['uuid']}"
    if state == "too_long":
        return "bad", "finds more cars than a greeting holds"
    if state == "conflict":
        return "bad", "finds more than one cab taken, and follows none"
    if "directory" not in event:
        return None
    if changes := [change for change in ("shortening", "lengthening") if event[change]]:
        return "bad", f"reports {' and '.join(changes)}, and keeps its directory"
    if "leader" in event:
        return "plain", f"follows cab {event['cab']} of {event['leader']}, with counter {event['op_counter']:08X}"
    return "good", f"has the directory {' '.join(event['directory'])}, with counter {event['counter']:08X}"


def _driver(event: Event) -> Told:
    if not event["cab"]:
        return "plain", "has no driver any more"
    wish = "the doors closed" if event["doors"] == "closed" else f"the {event['doors']} doors open"
    return "plain", f"has a driver in cab {event['cab']}, who wants {wish}"


def _door_check(event: Event) -> Told:
    if event["result"] == "ok":
        return "good", "trusts the door commands"
    return "bad", f"keeps its doors shut: {DOUBTS[event['result']]}"


def _door_states(event: Event) -> Told:
    return "plain", "hears of the doors: " + ", ".join(f"{car} {state}" for car, state in event["cars"])


def _output(event: Event) -> Told:
    return "plain", f"{'opens' if event['on'] else 'closes'} its own {event['name'].removeprefix('door_')} doors"


def _dropped(event: Event) -> Told:
    return "bad", f"drops {counted(event['count'], 'frame')} of {event['stream']}: {_DROPPED[event['why']]}"


def _nothing(event: Event) -> Told:
    return None


TELLERS: dict[str, Callable[[Event], Told]] = {
    "train": _layout,
    "inauguration": _inauguration,
    "driver": _driver,
    "cab_given_up": lambda event: ("bad", "has hung, and gives up its cab until the driver takes it again"),
    "door_check": _door_check,
    "door_states": _door_states,
    "output": _output,
    "stream_dropped": _dropped,
    "wrong_door": lambda event: ("bad", f"has opened a WRONG DOOR, says the judge: {event['why']}"),
    # Each coupler has a token of its own, and two meet whenever cars are coupled.
    **dict.fromkeys(("token_claimed", "ring_joined", "ring_left", "collision"), _nothing),
}
