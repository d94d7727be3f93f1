"""How a case ends other than by passing, and the telegrams that show it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby

_MOST_SHOWN = 60


class Violation(Exception):
    """The device has broken the clause."""


class NotReached(Exception):
    """The case did not get as far as what it is about."""


class NotApplicable(Exception):
    """The clause asks nothing of this device."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Violation(otherwise)


@contextmanager
def judged() -> Iterator[None]:
    """The steps in here are what the case is about, so one that goes wrong is a violation."""
    try:
        yield
    except NotReached as error:
        raise Violation(*error.args) from None


@dataclass(frozen=True)
class Line:
    part: object  # of the tester, which sent or heard it
    t_ms: int
    by: str  # "device" or "tester"
    sap: int
    what: str
    data: bytes
    routine: bool = False


def abridged(lines: list[Line]) -> list[Line | int]:
    """In the order of time. A number stands for so many telegrams that are left out."""
    kept: list[Line | int] = []
    for routine, group in groupby(sorted(lines, key=lambda line: line.t_ms), lambda line: line.routine):
        run = list(group)
        kept += [*run[:2], len(run) - 5, *run[-3:]] if routine and len(run) > 6 else run
    if len(kept) <= _MOST_SHOWN:
        return kept
    half = _MOST_SHOWN // 2
    return [*kept[:half], sum(each if isinstance(each, int) else 1 for each in kept[half:-half]), *kept[-half:]]
