"""The guard must brake in time, keep the brake on after too much speed until the train stands, and let it run."""

from functools import partial
from itertools import pairwise

from etcsbus.apps.odometer import decode
from etcsrig.classroom.exercises.trial import Run, Trial, at

_STEP_MS = 50
_GRACE_MS = 300  # for the guard to act
_OVERDUE_MS = 150
_SILENCE_MS = 500


def _due(readings: list[tuple[int, int]], now_ms: int, limit_kmh: int) -> tuple[bool | None, str]:
    """Whether the brake must be on after these readings of time and speed, and why. None leaves it open."""
    if not readings:
        return True, "no speed had come yet"
    if now_ms - readings[-1][0] > _SILENCE_MS:
        return True, f"no speed had come since {at(readings[-1][0])}"
    too_fast = max([t_ms for t_ms, speed in readings if speed > 10 * limit_kmh], default=-1)
    stood = max([t_ms for t_ms, speed in readings if speed == 0], default=-1)
    if too_fast > stood:
        return True, f"the train was over {limit_kmh} km/h at {at(too_fast)} and had not stood since"
    if now_ms - readings[-1][0] > _OVERDUE_MS:
        return None, ""  # a guard may be stricter
    if any(later[0] - earlier[0] > _SILENCE_MS and later[0] > stood for earlier, later in pairwise(readings)):
        return None, ""  # after a silence, a guard may wait for the train to stand
    return False, "speeds were coming in, and none since the last stop was too high"


def _judge(limit_kmh: int, end_ms: int, run: Run) -> str | None:
    speeds = [(event["t_ms"], decode(bytes.fromhex(event["data"]))) for event in run.events("delivered", sap=39)]
    readings = [(t_ms, reading[0]) for t_ms, reading in speeds if reading]
    changes = run.events("output", node="onboard", name="brake")
    due_before, since_ms = None, 0
    ended_ms = min([event["t_ms"] for event in run.events("disconnected", node="onboard", sap=39)], default=end_ms)
    for now_ms in range(0, end_ms, _STEP_MS):
        due, why = _due([reading for reading in readings if reading[0] <= now_ms], now_ms, limit_kmh)
        if now_ms >= ended_ms:
            due, why = True, f"the multicast had ended at {at(ended_ms)}"
        on = [False, *(change["on"] for change in changes if change["t_ms"] <= now_ms)][-1]
        if due != due_before:
            due_before, since_ms = due, now_ms
        if due is not None and on != due and now_ms - since_ms > _GRACE_MS:
            return f"at {at(now_ms)} the brake was {'on' if on else 'off'}, although {why}"
    return None


def _trial(title: str, seconds: int, limit_kmh: int, *faults: dict[str, object]) -> Trial:
    return Trial(title, seconds, partial(_judge, limit_kmh, seconds * 1000), faults, {"limit_kmh": limit_kmh})


def _odometer(kind: str, at_ms: int, **keys: int) -> dict[str, object]:
    return {"node": "odometer", "sap": 39, "kind": kind, "at_ms": at_ms, **keys}


TRIALS = [
    _trial("a journey below the limit", 6, 100),
    _trial("the train goes too fast", 12, 25),
    _trial("the odometer is mute for 2 s", 7, 100, _odometer("omission", 4000, for_ms=2000)),
    _trial("the odometer is mute while the train brakes", 14, 40, _odometer("omission", 9500, for_ms=1000)),
    _trial("the speeds come too late", 7, 100, _odometer("delay", 4000, amount_ms=800, for_ms=2000)),
    _trial("the reference clock crashes", 9, 100, {"node": "clock", "kind": "crash", "at_ms": 4000}),
]
