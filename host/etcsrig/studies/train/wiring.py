"""Which mistakes in the wiring of four cars open a wrong door, with beacons and without?

The driver sits in end 1 of the first car, and then of the second. With every way to turn the cars and every place
for the mistake, that stands for all eight cabs: the others are the same trains, seen from behind or turned.
"""

import random
from collections.abc import Sequence
from itertools import combinations, product
from typing import Any

from etcsrig.studies.train.trial import Progress, start

Mistake = dict[str, str]

CARS = "abcd"
LEADERS = "ab"
MISTAKES: list[Mistake] = [
    *({"do": "swap", "car": car, "line": line} for car in CARS for line in ("left", "right")),
    *({"do": "cross", "car": car} for car in CARS[:-1]),
]
ORDERS = [[sign + car for sign, car in zip(signs, CARS, strict=True)] for signs in product(("", "-"), repeat=4)]


def openings(order: Sequence[str], mistakes: Sequence[Mistake], beacons: bool) -> list[tuple[int, int]]:
    """For each of the LEADERS, how many boards open doors, and how many of them wrongly."""
    train, found = start(order, beacons=beacons), [(0, 0)]
    for mistake in mistakes:
        train.act(**mistake)
    train.run(1)
    for leader, side in zip(LEADERS, ("left", "right"), strict=True):
        train.act("take_cab", car=leader)
        train.act("open", car=leader, side=side)
        summary = train.run(1.3).recorder.summary()["train"]
        found.append(
            (summary["openings"] - sum(n for n, _ in found), summary["wrong_doors"] - sum(n for _, n in found))
        )
        train.act("leave_cab", car=leader)
        train.run(0.2)
    return found[1:]


def study(quick: bool, seed: int, progress: Progress) -> list[dict[str, Any]]:
    chance = random.Random(seed)
    singles = [(order, [mistake]) for order in ORDERS for mistake in MISTAKES]
    doubles = [(chance.choice(ORDERS), list(pair)) for pair in combinations(MISTAKES, 2)]
    if quick:
        singles, doubles = singles[::35], doubles[::18]
    trials = [(*case, beacons) for beacons in (True, False) for case in singles] + [(*case, True) for case in doubles]
    rows: dict[tuple[str, bool], dict[str, Any]] = {}
    for number, (order, mistakes, beacons) in enumerate(trials):
        case = " and ".join(mistake["do"] for mistake in mistakes)
        counts = dict.fromkeys(("trains", "openings", "with_wrong_doors"), 0)
        row = rows.setdefault((case, beacons), {"case": case, "beacons": beacons, **counts})
        for opened, wrong in openings(order, mistakes, beacons):
            row["trains"] += 1
            row["openings"] += opened
            row["with_wrong_doors"] += bool(wrong)
        progress(number / len(trials))
    for row in rows.values():
        row["failed"] = row["with_wrong_doors"] if row["beacons"] and " and " not in row["case"] else 0
    return list(rows.values())
