"""Is a telegram lost or repeated when a line is cut, and mended later? Cutting both lines is the baseline."""

import random
from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import Any

from etcsrig.studies.train.trial import Progress, keep, start

ORDER = ["a", "-b", "c", "-d"]
CASES = {"left line": ["left"], "right line": ["right"], "both lines": ["left", "right"]}
_STREAMS = """
[[stream]]
name = "traction"
source = "a"
period_ms = 100

[[stream]]
name = "video"
source = "d"
kind = "best_effort"
period_ms = 100
"""


def measure(behind: str, lines: Sequence[str], with_driver: bool, seed: int) -> Counter[str]:
    """Each telegram is due once in each other car. Without a driver, the cut line is inaugurated anew."""
    train = start(ORDER, seed, 2, _STREAMS).run(1)
    if with_driver:
        train.act("take_cab", car="a")
    events = keep(train, "stream_sent", "stream_delivered")
    train.run(random.Random(seed).uniform(0.3, 0.6))
    for line in lines:
        train.act("cut", car=behind, line=line)
    train.run(2).act("mend")
    last_ms = train.run(1.5).now_ms
    train.run(1)
    came = Counter((event["stream"], event["number"], event["node"]) for event in events if "board" in event)
    counts = [
        came[event["stream"], event["number"], car.name]
        for event in events
        if event["event"] == "stream_sent" and event["t_ms"] <= last_ms
        for car in train.rig.spec.cars
        if car.name != event["node"]
    ]
    return Counter(trains=1, due=len(counts), lost=counts.count(0), repeated=sum(count > 1 for count in counts))


def study(quick: bool, seed: int, progress: Progress) -> list[dict[str, Any]]:
    trials = [("b", True)] if quick else list(product("abc", (False, True)))
    rows: list[dict[str, Any]] = []
    for case, lines in CASES.items():
        total: Counter[str] = Counter()
        for number, (behind, with_driver) in enumerate(trials):
            total.update(measure(behind, lines, with_driver, seed + number))
            progress((len(rows) + (number + 1) / len(trials)) / len(CASES))
        rows.append({"cut": case, **total, "failed": total["lost"] + total["repeated"] if len(lines) == 1 else 0})
    return rows
