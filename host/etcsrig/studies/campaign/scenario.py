"""A random rig with a random schedule of faults, made from a seed.

The schedule goes in rounds, so that most faults meet a rig that has recovered from the last. In a round of
telegram faults every connection is struck once and every multicast twice. Any other fault has a round to
itself, and in a storm all overlap.
"""

from collections.abc import Callable
from random import Random
from typing import Any

import tomli_w

from etcsrig.errors import BadInput
from etcsrig.rig import Rig, parse_rig
from etcsrig.rig.budget import directions
from etcsrig.rig.faults import KINDS
from etcsrig.rig.spec import ConnectionSpec, MulticastSpec

Table = dict[str, Any]
Way = tuple[ConnectionSpec | MulticastSpec, str, str]

_THREATS = [name for name, kind in KINDS.items() if kind.strikes in ("telegram", "sending")]
_OF_A_NODE = [name for name, kind in KINDS.items() if kind.strikes in ("wire", "node")]
_START_MS = 3800  # by when a rig has its ring, its time and its connections
_DRIFT_WINDOW_MS = 5000  # short, so that a drift is found within a short run
_AFTERMATH_MS = 2600
_STRAGGLING_MS = 700  # a delay waits for its telegram, and those behind it need the bus


def scenario(seed: int) -> Rig:
    chance = Random(seed)
    while True:
        document = _rig(chance, seed)
        try:
            rig = parse_rig(tomli_w.dumps(document))
        except BadInput:
            continue  # more traffic than the bus can carry
        schedule = _Schedule(chance, rig)
        if schedule.drifts:
            document["time"] |= {"drift_window_ms": _DRIFT_WINDOW_MS, "min_syncs": 3}
        return parse_rig(tomli_w.dumps(document | {"fault": schedule.faults}))


def duration_ms(rig: Rig) -> int:
    """Long enough for the last fault to be noticed."""
    window = _DRIFT_WINDOW_MS // 2 if rig.spec.master_clocks else rig.spec.time.drift_window_ms
    ends = [f.at_ms + (2 * window if f.kind == "clock_drift" else f.for_ms or 0) for f in rig.spec.faults]
    silences = [f.at_ms + 1000 for f in rig.spec.faults if f.for_ms is None and f.kind in _OF_A_NODE]
    return max(ends + silences, default=_START_MS) + _AFTERMATH_MS


def _near_a_wrap(chance: Random, within: int) -> int:
    """A 32-bit number, every other one just short of where the arithmetic is hardest."""
    edge = chance.choice((2**30, 2**31, 2**32))
    return chance.choice((chance.getrandbits(32), edge - chance.randint(1, within)))


def _rig(chance: Random, seed: int) -> Table:
    voted = chance.random() < 0.07
    addresses = [*chance.sample(range(4), 2), *chance.sample(range(4, 12), 4 if voted else chance.randint(1, 2))]
    chance.shuffle(addresses)
    nodes: list[Table] = [
        {
            "name": f"n{address}",
            "address": address,
            "drift_ppm": chance.randint(-100, 100),
            "start_ms": chance.randint(0, 500),
            "cycle_ms": chance.choice((5, 10, 10, 20)),
            "clock_start_ms": _near_a_wrap(chance, 15_000),
            "random_numbers": [_near_a_wrap(chance, 60) for _ in range(3)],
        }
        for address in addresses
    ]
    for priority, node in enumerate(nodes[: 4 if voted else 1], 1):
        node |= {"master_clock": priority} if voted else {"reference_clock": True}
    names = [node["name"] for node in nodes if "master_clock" not in node]
    saps = iter(chance.sample([sap for sap in range(63) if sap != 32], 16))

    def traffic() -> Table:
        size = chance.choice((0, 4, 4, 4, 8, 8, 16, 16, 32, 32, 64, 200))
        return {"sap": next(saps), "period_ms": chance.choice((100, 200, 250, 300, 300, 400, 400)), "size": size}

    connections = []
    for _ in range(chance.randint(6, 10)):
        master, slave = chance.sample(names, 2)
        level = chance.choices((4, 2, 0), (10, 9, 1))[0]
        ends = {"master": master, "slave": slave, "safety_level": level, "ack_timeout_ms": 1500}
        if level and chance.random() < 0.15:
            cycles = {f"{end}_cycle_ms": chance.choice((70, 100, 150)) for end in ("master", "slave")}
            ends |= {"freshness": "sfda", "drift_allowance_ppm": 250, "reestimate_ms": 2000, **cycles}
        connections.append(ends | traffic())
    multicasts = []
    for _ in range(chance.randint(3, 5)):
        sender, *receivers = chance.sample(names, chance.randint(2, len(names)))
        multicasts.append({"sender": sender, "receivers": receivers} | traffic())
    return {
        "format": 1,
        "name": f"campaign-{seed}",
        "bus": {
            "baud": chance.choice((187_500, 500_000, 1_500_000)),
            "dual": chance.random() < (0.7 if voted else 0.35),
            "token_pause_us": chance.choices((1500, 4000, 7000), (1, 2, 9))[0],
        },
        "time": {"startup_limit_ms": 6000 if voted else 3000, "run_interval_ms": 200 if voted else 400},
        "node": nodes,
        "connection": connections,
        "multicast": multicasts,
    }


class _Schedule:
    def __init__(self, chance: Random, rig: Rig) -> None:
        self._chance = chance
        self._rig = rig
        self._now_ms = _START_MS + (3 * rig.budget.silence_ms if rig.spec.master_clocks else 0)
        self._idle_ms = max(rig.budget.idle_timeout_ms(table) for table in rig.spec.connections)
        self.faults: list[Table] = []
        self.drifts = chance.random() < 0.08 and not rig.spec.master_clocks

        rounds: list[Callable[[], None]] = [self._telegram_round] * 3
        if not self.drifts:  # with so short a window, a jammed bus would pass for a drift
            rounds.insert(chance.randint(0, 3), self._node_round)
        last = chance.choice((self._storm, self._storm, self._clock_jump, self._node_round, self._lasting))
        if rig.spec.master_clocks:
            last = chance.choice((self._storm, self._master_fault, self._master_fault, self._master_fault))
        for add_round in [*rounds, self._drift if self.drifts else last]:
            add_round()

    def _add(self, kind: str, node: str, within_ms: int, **keys: object) -> None:
        if KINDS[kind].strikes == "clock":
            # A clock that is wrong by less than its checks can see hides as much of a delay, so the two never overlap.
            delays = [fault["at_ms"] + fault["amount_ms"] for fault in self.faults if fault["kind"] == "delay"]
            self._now_ms = max([self._now_ms, *(end_ms + _STRAGGLING_MS for end_ms in delays)])
        fault = {"at_ms": self._now_ms + self._chance.randrange(within_ms), "kind": kind, "node": node, **keys}
        if self._rig.spec.bus.dual and "bus" in KINDS[kind].keys and kind != "clock_jump":
            fault["bus"] = self._chance.choice(("a", "b", None, None, None))
        self.faults.append({key: value for key, value in fault.items() if value is not None})

    def _any_node(self) -> str:
        return self._chance.choice(self._rig.spec.nodes).name

    def _threat(self, way: Way | None, within_ms: int, burst: bool = False) -> None:
        """Without `way`, on the Sync telegrams, but no delay: that would be an error of the clocks."""
        chance, spec = self._chance, self._rig.spec
        sap, sender = (way[0].sap, way[1]) if way else (spec.time.sap, chance.choice(spec.time_sources).name)
        kind = chance.choice([kind for kind in _THREATS if way or kind != "delay"])
        keys: Table = {"sap": sap}
        if kind == "omission":
            keys["for_ms"] = chance.randint(400, 1200 if way and isinstance(way[0], ConnectionSpec) else 500)
        elif burst:
            keys["for_ms"] = chance.randint(100, 1500)
        if kind == "corruption" and chance.random() < 0.7:
            keys["byte"] = chance.randrange(16) if chance.random() < 0.5 else chance.randrange(244)
        if kind == "delay" and way:
            limit = self._rig.budget.age_limits(*way)[1]
            keys["amount_ms"] = chance.choice((chance.randint(1, 3 * limit), limit + chance.randint(-30, 30)))
        self._add(kind, sender, within_ms, **keys)

    def _telegram_round(self) -> None:
        spec, ways = self._rig.spec, directions(self._rig.spec)
        for table in spec.traffic:
            self._threat(self._chance.choice([way for way in ways if way[0] is table]), 200)
        if not self.drifts:
            self._threat(None, 200)
        self._now_ms += 1000
        for table in spec.multicasts:  # they have no connection to make anew
            self._threat((table, table.sender, table.receivers[0]), 100)
        self._now_ms += self._idle_ms

    def _of_a_node(self, within_ms: int, for_ms: int | None) -> None:
        chance = self._chance
        kind = chance.choice(_OF_A_NODE)
        keys = {
            "noise": {"ppm": chance.choice((200, 1000, 5000))},
            "babbling": {"amount_ms": chance.choice((3, 10, 50))},
            "stuck_at": {"amount_ms": chance.choice((2, 5, 20))},
        }
        self._add(kind, self._any_node(), within_ms, for_ms=for_ms, **keys.get(kind, {}))

    def _node_round(self) -> None:
        for_ms = self._chance.choice((self._chance.randint(5, 200), self._chance.randint(200, 1500)))
        self._of_a_node(100, for_ms)
        self._now_ms += for_ms + self._idle_ms + 1000

    def _lasting(self) -> None:
        self._of_a_node(100, None)

    def _clock_jump(self) -> None:
        amount = self._chance.choice((self._chance.randint(1, 150), self._chance.randint(150, 100_000)))
        self._add("clock_jump", self._any_node(), 100, amount_ms=amount * self._chance.choice((1, -1)))

    def _drift(self) -> None:
        ppm = self._chance.randint(2000, 10_000) * self._chance.choice((1, -1))
        self._add("clock_drift", self._any_node(), 100, ppm=ppm)

    def _master_fault(self) -> None:
        """One master of a voted clock dies, jumps, drifts or tells two buses different times."""
        chance, spec = self._chance, self._rig.spec
        sign = chance.choice((1, -1))
        jump = {"amount_ms": sign * chance.choice((chance.randint(1, 30), chance.randint(30, 100_000)))}
        faults: list[tuple[str, Table]] = [("crash", {}), ("clock_jump", jump)]
        faults.append(("clock_drift", {"ppm": sign * chance.randint(2000, 50_000)}))
        faults += [("clock_jump", jump | {"bus": bus}) for bus in "ab" if spec.bus.dual]
        kind, keys = chance.choice(faults)
        self._add(kind, chance.choice(spec.master_clocks).name, 100, **keys)

    def _storm(self) -> None:
        chance, ways = self._chance, directions(self._rig.spec)
        for _ in range(60):
            self._threat(chance.choice(ways), 2000, burst=chance.random() < 0.3)
        for _ in range(2):
            self._of_a_node(2000, chance.randint(5, 400))
