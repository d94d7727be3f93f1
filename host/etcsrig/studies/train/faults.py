"""Do faults open a door on the wrong side, or by an old train's command?

A driver works the doors of three cars, changes cab and has the cars arranged anew, while faults strike a few times a
second and overlap. Only those count that found something to strike. There is one mistake in the wiring at a time.
"""

import random
from collections import Counter
from contextlib import suppress
from typing import Any

from etcsrig.errors import BadInput
from etcsrig.record import Event
from etcsrig.rig.faults import fault_command
from etcsrig.studies.train.inauguration import shuffled
from etcsrig.studies.train.trial import Progress, start

CARS = "abc"
TAMPERING = ("repetition", "deletion", "resequencing", "corruption", "delay", "masquerade", "replay")
OF_A_NODE = ("noise", "babbling", "stuck_at", "link_failure", "crash")
OF_THE_WIRING = ("swap", "cross", "cut", "turn", "part")
CHECKS_OFF: dict[str, dict[str, bool]] = {
    "none": {},
    "beacons": {"beacons": False},
    "age": {"age_check": False},
    "topology": {"topology_check": False},
    "age and topology": {"age_check": False, "topology_check": False},
}
_STEP_MS = 100
_DUTIES = 6  # of one trial


class Trial:
    def __init__(self, seed: int, checks: dict[str, bool]) -> None:
        self._chance = random.Random(seed)
        self._order = shuffled(CARS, self._chance)
        self._train = start(self._order, seed, 2, "", **checks)
        self._boards = [node.name for node in self._train.rig.spec.nodes]
        self._hung: set[str] = set()
        self._off: list[str] = []
        self._orders: list[tuple[str, dict[str, Any]]] = []  # a driver's switch stays set until a board reads it
        self.struck: Counter[str] = Counter()
        self._train.recorder.listeners.append(self._observe)

    def _observe(self, event: Event) -> None:
        if event["event"] == "fault":
            self.struck[event["kind"]] += 1
        if event.get("kind") == "crash" or event["event"] == "power_off":
            (self._hung.add if event["event"] == "fault" else self._hung.discard)(event["node"])

    def run(self) -> dict[str, Any]:
        """The summary's part `train`."""
        chance, car = self._chance, "a"
        for _ in range(_DUTIES):
            if chance.random() < 0.5:
                self._order = shuffled(CARS, chance)
            self._train.act("arrange", order=self._order)
            self._train.act("mend")
            if chance.random() < 0.3:
                self._miswire(chance.choice(OF_THE_WIRING[:2]))
            self._wait(1300, 0.05)
            car = car if chance.random() < 0.7 else chance.choice(CARS)
            self._drive("take_cab", car=car, end=chance.choice((1, 2)))
            for _ in range(4):
                side = chance.choice(("left", "right", "left", "right", None))
                self._drive("open" if side else "close", car=car, side=side)
                self._wait(chance.randrange(600, 2600), 0.45)
            self._drive("leave_cab", car=car)
        summary: dict[str, Any] = self._train.recorder.summary()["train"]
        return summary

    def _drive(self, do: str, **keys: object) -> None:
        self._orders += self._train.rig.action(do, keys, self._train.now_ms)["commands"]

    def _wait(self, for_ms: int, chance_of_fault: float) -> None:
        for _ in range(for_ms // _STEP_MS):
            while self._off:
                self._train.power(self._off.pop(), True)
            for board, order in self._orders:
                if board not in self._hung:
                    self._train.command(board, order)
            self._orders = [(board, order) for board, order in self._orders if board in self._hung]
            self._train.run(0.001 * self._chance.randrange(1, _STEP_MS))
            if self._chance.random() < chance_of_fault:
                self._strike()
            self._train.run(0.001 * (-self._train.now_ms % _STEP_MS))

    def _strike(self) -> None:
        chance, train = self._chance, self._train
        board, luck = chance.choice(self._boards), chance.random()
        car, _, line = board.partition("-")
        if luck < 0.75:
            kind = chance.choice(TAMPERING)
            amount_ms = chance.randrange(50, 3000) if kind == "delay" else None
            train.act("tamper", car=car, line=line, kind=kind, for_ms=chance.randrange(200, 4000), amount_ms=amount_ms)
        elif luck < 0.82:
            train.act("flood", car=car, line=line, for_ms=chance.randrange(400, 2000))
        elif luck < 0.96:
            order = fault_command(train.rig.spec, board, chance.choice(OF_A_NODE), for_ms=chance.randrange(20, 800))
            with suppress(BadInput):
                train.command(board, order)
        elif luck < 0.98:
            self.struck["power cut"] += 1
            self._off.append(board)
            train.power(board, False)
        else:
            train.act("mend")
            self._miswire(chance.choice(OF_THE_WIRING))

    def _miswire(self, do: str) -> None:
        has_coupler = do in ("cross", "cut", "part")
        car = self._chance.choice(self._order[:-1] if has_coupler else self._order).removeprefix("-")
        self._train.act(do, car=car, line=self._chance.choice(("left", "right")) if do in ("swap", "cut") else None)
        self.struck[do] += 1


def measure(checks_off: str, faults: int, seed: int, progress: Progress) -> dict[str, Any]:
    """Runs trials until at least so many faults have struck."""
    struck: Counter[str] = Counter()
    openings = wrong = 0
    while struck.total() < faults:
        trial = Trial(seed := seed + 1, CHECKS_OFF[checks_off])
        summary = trial.run()
        struck += trial.struck
        openings, wrong = openings + summary["openings"], wrong + summary["wrong_doors"]
        progress(min(1, struck.total() / faults))
    row = {"checks_off": checks_off, "faults": struck.total(), "openings": openings, "wrong_doors": wrong}
    return row | {"failed": wrong if checks_off == "none" else 0, "kinds": dict(sorted(struck.items()))}


def study(quick: bool, seed: int, progress: Progress) -> list[dict[str, Any]]:
    counts = [50 if quick else 10_000 if checks_off == "none" else 1000 for checks_off in CHECKS_OFF]
    rows: list[dict[str, Any]] = []

    def show(share: float) -> None:
        progress((sum(counts[: len(rows)]) + share * counts[len(rows)]) / sum(counts))

    for checks_off, count in zip(CHECKS_OFF, counts, strict=True):
        rows.append(measure(checks_off, count, 1000 * seed, show))
    return rows
