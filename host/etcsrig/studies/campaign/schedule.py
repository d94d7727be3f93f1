"""The random faults of a rig.

Most rigs begin with rounds, in which each fault meets a channel that has recovered from the last, so that it
can be put down to a check. What follows is the rig's `Plot`. In a storm, faults of every kind overlap freely.
"""

from enum import Enum, auto
from random import Random
from typing import Any

from etcsbus.stl.clock import PAIRS
from etcsrig.rig import Rig
from etcsrig.rig.budget import directions
from etcsrig.rig.faults import KINDS, sending_saps
from etcsrig.rig.spec import ConnectionSpec, MulticastSpec, RigSpec

Table = dict[str, Any]
Way = tuple[ConnectionSpec | MulticastSpec, str, str]

SHORT_DRIFT_WINDOW_MS = 5000
_THREATS = [name for name, kind in KINDS.items() if kind.strikes in ("telegram", "sending")]
_OF_A_NODE = [name for name, kind in KINDS.items() if kind.strikes in ("wire", "node")]
_LATE_OR_DEAD = ("delay", "deletion", "omission", "link_failure")
_AFTERMATH_MS = 2600
_STORM_MS = 12_000


class Plot(Enum):
    STORM = auto()
    ONE_BAD_BUS = auto()  # late or dead, and no other fault
    LATE_FROM_POWER_ON = auto()  # Sync messages and data alike, which no check can see
    LONG_CALM = auto()  # until the mean of the pairs lags as far as it can, and then a round
    LAST_FAULT = auto()  # a single clock jump, or a fault that lasts
    DRIFT = auto()
    WRONG_MASTER = auto()  # of a voted clock, from power-on or later


def has_only_one_bad_bus(spec: RigSpec) -> bool:
    """Such a rig must lose no connection (SUBSET-057 9.3.1.1)."""
    buses = {fault.bus if fault.kind in _LATE_OR_DEAD else None for fault in spec.faults}
    return spec.bus.dual and len(buses) == 1 and None not in buses


def duration_ms(rig: Rig) -> int:
    """Long enough for the rig to start, and for the last fault to be noticed."""
    spec, ends = rig.spec, [_start_ms(rig)]
    window_ms = SHORT_DRIFT_WINDOW_MS // 2 if spec.master_clocks else spec.time.drift_window_ms
    for fault in spec.faults:
        if fault.for_ms is not None:
            ends.append(fault.at_ms + fault.for_ms)
        elif fault.kind == "clock_drift":
            ends.append(fault.at_ms + 2 * window_ms)
        elif fault.kind == "clock_jump":
            ends.append(fault.at_ms + 500 + spec.time.run_interval_ms)
        else:
            ends.append(fault.at_ms + 1000 * (fault.kind in _OF_A_NODE))
    return max(ends) + _AFTERMATH_MS


def _start_ms(rig: Rig) -> int:
    """By when a rig has its ring, its time and its connections."""
    budget, interval_ms = rig.budget, rig.spec.time.sync_interval_ms
    interval_ms = max(interval_ms, round(2 * budget.idle_rotation_ms))
    voting_ms = budget.silence_ms + 2 * PAIRS * interval_ms if rig.spec.master_clocks else 0
    return 1800 + (PAIRS + 4) * interval_ms + voting_ms


class Schedule:
    def __init__(self, chance: Random, rig: Rig) -> None:
        self._chance = chance
        self._spec, self._budget = rig.spec, rig.budget
        self._ways = directions(rig.spec)
        self.start_ms = self._now_ms = _start_ms(rig)
        timeouts = sorted(rig.budget.idle_timeout_ms(table) for table in rig.spec.connections)
        self._idle_ms = max(1000, min(timeouts[len(timeouts) // 2], 3000))
        self._faults: list[Table] = []

    def write(self, plot: Plot) -> list[Table]:
        chance, round_ = self._chance, self._telegram_round
        steps = {
            Plot.STORM: [round_, *([self._node_round] if chance.random() < 0.3 else []), self._storm],
            Plot.ONE_BAD_BUS: [chance.choice((self._late_bus, self._late_bus, self._dead_bus))],
            Plot.LATE_FROM_POWER_ON: [self._late_from_power_on, self._storm],
            Plot.LONG_CALM: [self._calm, round_],
            Plot.LAST_FAULT: [round_, self._node_round, round_, chance.choice((self._one_jump, self._lasting))],
            Plot.DRIFT: [round_, round_, self._drift],
            Plot.WRONG_MASTER: chance.choice(([round_, self._master_fault], [self._wrong_from_power_on, round_])),
        }
        for step in steps[plot]:
            step()
        return self._faults

    # Single faults.

    def _add(self, kind: str, node: str, within_ms: int, **keys: object) -> None:
        fault = {"at_ms": self._now_ms + self._chance.randrange(within_ms), "kind": kind, "node": node}
        if self._spec.bus.dual and "bus" in KINDS[kind].keys and kind != "clock_jump":
            fault["bus"] = self._chance.choice(("a", "b", None, None, None))
        self._faults.append({key: value for key, value in (fault | keys).items() if value is not None})

    def _any_node(self) -> str:
        return self._chance.choice(self._spec.nodes).name

    def _any_source(self) -> str:
        return self._chance.choice(self._spec.time_sources).name

    def _signed(self, *ranges: tuple[int, int]) -> int:
        return self._chance.randint(*self._chance.choice(ranges)) * self._chance.choice((1, -1))

    def _threat(self, way: Way | None, within_ms: int, burst: bool = False, kind: str | None = None) -> None:
        """Without `way`, on the Sync telegrams."""
        chance, time = self._chance, self._spec.time
        sap, sender = (way[0].sap, way[1]) if way else (time.sap, self._any_source())
        kind = kind or chance.choice(_THREATS)
        keys: Table = {"sap": sap}
        if burst:
            keys["for_ms"] = chance.randint(100, 1500 if way else 4000)
        elif kind == "omission":
            keys["for_ms"] = chance.randint(400, 1200 if way and isinstance(way[0], ConnectionSpec) else 500)
        if kind == "corruption" and chance.random() < 0.7:
            keys["byte"] = chance.randrange(16) if chance.random() < 0.5 else chance.randrange(244)
        if kind == "delay":
            limit = self._budget.age_limits(*way)[1] if way else time.max_inaccuracy_ms
            near = limit + chance.randint(-30, 100) if way else chance.randint(1, limit)
            keys["amount_ms"] = max(1, chance.choice((chance.randint(1, 3 * limit), near)))
        self._add(kind, sender, within_ms, **keys)

    def _of_a_node(self, within_ms: int, for_ms: int | None) -> None:
        chance = self._chance
        kind = chance.choice(_OF_A_NODE)
        keys = {
            "noise": {"ppm": chance.choice((200, 1000, 5000))},
            "babbling": {"amount_ms": chance.choice((3, 10, 50))},
            "stuck_at": {"amount_ms": chance.choice((2, 5, 20))},
        }
        self._add(kind, self._any_node(), within_ms, for_ms=for_ms, **keys.get(kind, {}))

    def _way_of(self, table: ConnectionSpec | MulticastSpec) -> Way:
        return self._chance.choice([way for way in self._ways if way[0] is table])

    # The steps of a plot.

    def _telegram_round(self) -> None:
        """Every connection is struck once, and every multicast twice."""
        time = self._spec.time
        for table in self._spec.traffic:
            self._threat(self._way_of(table), 200)
        # Where one lost Sync message isolates every clock, that is left to the storm.
        if time.drift_window_ms > SHORT_DRIFT_WINDOW_MS and 4 * time.run_interval_ms < time.resync_limit_ms:
            self._threat(None, 200, kind=self._chance.choice([kind for kind in _THREATS if kind != "delay"]))
        self._now_ms += 1000
        for table in self._spec.multicasts:
            self._threat(self._way_of(table), 100)
        self._now_ms += self._idle_ms

    def _node_round(self) -> None:
        for_ms = self._chance.choice((self._chance.randint(5, 200), self._chance.randint(200, 1500)))
        self._of_a_node(100, for_ms)
        self._now_ms += for_ms + self._idle_ms + 1000

    def _calm(self) -> None:
        self._now_ms += (PAIRS + 2) * self._spec.time.run_interval_ms

    def _lasting(self) -> None:
        self._of_a_node(100, None)

    def _one_jump(self) -> None:
        self._add("clock_jump", self._any_node(), 100, amount_ms=self._signed((1, 150), (150, 100_000)))

    def _drift(self) -> None:
        self._add("clock_drift", self._any_node(), 100, ppm=self._signed((2000, 10_000)))

    def _master_fault(self) -> None:
        """One master of a voted clock dies, jumps, drifts or tells two buses different times."""
        jump = {"amount_ms": self._signed((1, 30), (30, 100_000))}
        faults: list[tuple[str, Table]] = [("crash", {}), ("clock_jump", jump)]
        faults.append(("clock_drift", {"ppm": self._signed((2000, 50_000))}))
        faults += [("clock_jump", jump | {"bus": bus}) for bus in "ab" if self._spec.bus.dual]
        kind, keys = self._chance.choice(faults)
        self._add(kind, self._any_source(), 100, **keys)

    def _wrong_from_power_on(self) -> None:
        ppm = self._signed((2000, 10_000), (10_000, 100_000))
        self._add("clock_drift", self._any_source(), 1, at_ms=0, ppm=ppm)
        self._now_ms += 2000

    def _all_late(self, amount_ms: int, for_ms: int, bus: str | None, at_ms: int, share: float = 1) -> None:
        ways = [(node.name, sap) for node in self._spec.nodes for sap in sending_saps(self._spec, node.name)]
        for name, sap in ways:
            if sap == self._spec.time.sap or self._chance.random() < share:
                self._add("delay", name, 1, at_ms=at_ms, sap=sap, bus=bus, amount_ms=amount_ms, for_ms=for_ms)

    def _late_bus(self) -> None:
        chance = self._chance
        bus, amount_ms = chance.choice("ab"), abs(self._signed((1, 150), (100, 1000), (1000, 6000)))
        at_ms = chance.choice((0, chance.randrange(self._now_ms), self._now_ms))
        for_ms = self._now_ms - at_ms + amount_ms + chance.randint(500, 5000)
        self._all_late(amount_ms, for_ms, bus, at_ms, chance.choice((1, 1, 0.5)))

    def _dead_bus(self) -> None:
        chance = self._chance
        bus, nodes = chance.choice("ab"), self._spec.nodes
        for node in chance.sample(nodes, chance.choice((1, 2, len(nodes)))):
            at_ms = chance.choice((0, chance.randrange(self._now_ms), self._now_ms))
            for_ms = chance.randint(100, self._now_ms - at_ms + 6000)
            self._add("link_failure", node.name, 1, at_ms=at_ms, bus=bus, for_ms=for_ms)

    def _late_from_power_on(self) -> None:
        amount_ms = self._chance.randint(50, 400)
        self._now_ms += 2000
        self._all_late(amount_ms, self._now_ms + _STORM_MS, None, 0, 0.5)

    def _storm(self) -> None:
        chance = self._chance
        for _ in range(chance.randint(1, 5)):  # below the limit, so that the clock stays in use
            for_ms = chance.choice((None, None, chance.randint(50, 3000)))
            self._add("clock_jump", self._any_node(), _STORM_MS, amount_ms=self._signed((1, 99)), for_ms=for_ms)
        if chance.random() < 0.5:
            for_ms = chance.randint(500, 2500)
            self._add(
                "clock_drift", self._any_node(), _STORM_MS - for_ms, ppm=self._signed((200, 30_000)), for_ms=for_ms
            )
        for _ in range(chance.randint(0, 2)):
            self._threat(None, _STORM_MS)
        for table in self._spec.traffic:
            count = 8 if isinstance(table, ConnectionSpec) else 2 * _STORM_MS // max(table.period_ms, 150) // 3
            for _ in range(count):
                self._threat(self._way_of(table), _STORM_MS, burst=chance.random() < 0.05)
        for _ in range(2):
            self._of_a_node(_STORM_MS, chance.randint(5, 400))
        self._now_ms += _STORM_MS * 3 // 4  # what is likely to isolate a node would else cut the storm short
        self._far_jump(_STORM_MS // 4)

    def _far_jump(self, within_ms: int) -> None:
        """A clock jumps far while Sync messages go wrong and data is late, perhaps by just as much."""
        chance = self._chance
        amount_ms, start_ms = self._signed((100, 300), (300, 2500), (300, 2500), (2500, 100_000)), self._now_ms
        self._now_ms += chance.randrange(within_ms // 2)
        if chance.random() < 0.7:
            self._add("clock_jump", self._any_node(), 200, amount_ms=amount_ms)
        if chance.random() < 0.6:
            self._threat(None, 200, burst=True, kind=chance.choice(("omission", "delay", None)))
        for table in chance.sample(self._spec.traffic, 4):
            late_ms = min(abs(amount_ms), 2500) + chance.randint(0, 100)
            self._add("delay", self._way_of(table)[1], 200, sap=table.sap, amount_ms=late_ms, for_ms=1000)
        self._now_ms = start_ms + within_ms
