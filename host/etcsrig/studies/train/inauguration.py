"""How long until every board has the true directory?"""

import random
from collections.abc import Sequence
from itertools import permutations, product
from typing import Any

from etcsrig.sim import SimulatedRig
from etcsrig.studies.train.trial import Progress, from_behind, keep, start

LIMIT_S = 2


def arrangements(cars: str) -> list[list[str]]:
    turns = list(product(("", "-"), repeat=len(cars)))
    return [[sign + car for sign, car in zip(signs, row, strict=True)] for row in permutations(cars) for signs in turns]


def shuffled(cars: str, chance: random.Random) -> list[str]:
    return [chance.choice(("", "-")) + car for car in chance.sample(cars, len(cars))]


def settling_ms(train: SimulatedRig, order: Sequence[str]) -> int | None:
    """Until the last board changed its mind. None unless all then hold the same, true directory and counter."""
    began_ms, events = train.now_ms, keep(train, "inauguration")
    summary = train.run(LIMIT_S).recorder.summary()["train"]
    first, *others = summary["directories"].values()
    is_true = first in (list(order), from_behind(order)) and all(other == first for other in others)
    if not is_true or len(set(summary["counters"].values())) > 1:
        return None
    return max((int(event["t_ms"]) - began_ms for event in events), default=0)


def study(quick: bool, seed: int, progress: Progress) -> list[dict[str, Any]]:
    chance = random.Random(seed)
    fours = arrangements("abcd")
    fours = chance.sample(fours, 6) if quick else fours
    rounds = 2 if quick else 70
    times: dict[str, list[int | None]] = {"four cars, from power-on": [], "2 to 8 cars, from power-on": []}
    times["2 to 8 cars, arranged anew"] = []
    of_four, from_power_on, anew = times.values()
    for number, order in enumerate(fours):
        of_four.append(settling_ms(start(order, seed + number), order))
        progress(0.7 * number / len(fours))
    for number in range(rounds):
        cars = "abcdefgh"[: 8 - number % 7]
        train = start(order := shuffled(cars, chance), seed + number)
        from_power_on.append(settling_ms(train, order))
        train.act("arrange", order=(order := shuffled(cars, chance)))
        anew.append(settling_ms(train, order))
        progress(0.7 + 0.3 * number / rounds)
    return [
        {
            "case": case,
            "trains": len(found),
            "failed": found.count(None),
            "slowest_ms": max(filter(None, found), default=0),
        }
        for case, found in times.items()
    ]
