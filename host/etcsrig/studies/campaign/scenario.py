"""A random rig, made from a seed. Its settings come from the whole range that the standards allow."""

from random import Random
from typing import Any

import tomli_w

from etcsrig.errors import BadInput
from etcsrig.rig import Rig, parse_rig
from etcsrig.studies.campaign.schedule import SHORT_DRIFT_WINDOW_MS, Plot, Schedule

Table = dict[str, Any]

_PLOTS = {
    Plot.STORM: 66,
    Plot.ONE_BAD_BUS: 12,
    Plot.LATE_FROM_POWER_ON: 3,
    Plot.LONG_CALM: 4,
    Plot.LAST_FAULT: 6,
    Plot.DRIFT: 3,
    Plot.WRONG_MASTER: 6,
}
_STM_EVERY = 80  # rigs. A second of that bus has some twenty times as many frames
_LONGEST_INTERVAL_MS = 1490  # SUBSET-059: under 1.5 s
_MOST_PPM = 900  # from the reference. Nearer to 1000, the steps of the adjustment can fail the long-term check


def scenario(seed: int) -> Rig:
    chance = Random(seed)
    is_stm = seed % _STM_EVERY == _STM_EVERY - 1
    plot = Plot.STORM if is_stm else chance.choices(list(_PLOTS), list(_PLOTS.values()))[0]
    while True:
        document = _rig(chance, seed, plot, is_stm)
        try:
            schedule = Schedule(chance, parse_rig(tomli_w.dumps(document)))
        except BadInput:
            continue  # more traffic than the bus can carry, or a time-out that is too short for it
        document["time"]["startup_limit_ms"] = schedule.start_ms
        return parse_rig(tomli_w.dumps(document | {"fault": schedule.write(plot)}))


def _near_a_wrap(chance: Random, within: int) -> int:
    """A 32-bit number, every other one just short of where the arithmetic is hardest."""
    edge = chance.choice((2**30, 2**31, 2**32))
    return chance.choice((chance.getrandbits(32), edge - chance.randint(1, within)))


def _rig(chance: Random, seed: int, plot: Plot, is_stm: bool) -> Table:
    may_vote = plot in (Plot.STORM, Plot.ONE_BAD_BUS) and not is_stm
    voted = plot is Plot.WRONG_MASTER or (may_vote and chance.random() < 0.05)
    nodes = _nodes(chance, voted, 100 if plot is Plot.DRIFT else _MOST_PPM)
    names = [node["name"] for node in nodes if "master_clock" not in node]
    saps = chance.sample([sap for sap in range(63) if sap != 32], 16)
    bus: Table = {"dual": plot is Plot.ONE_BAD_BUS or chance.random() < (0.7 if voted else 0.3)}
    if is_stm:
        bus["timing"] = "stm"
    else:
        bus["baud"] = chance.choice((187_500, 500_000, 1_500_000))
        bus["token_pause_us"] = chance.choices((1500, 4000, 7000), (1, 2, 9))[0]
    return {
        "format": 1,
        "name": f"campaign-{seed}",
        "baseline": chance.choice((2, 3)),
        "bus": bus,
        "time": _time(chance, plot, quick=voted or is_stm),
        "node": nodes,
        "connection": [_connection(chance, names, saps.pop()) for _ in range(chance.randint(6, 10))],
        "multicast": [_multicast(chance, names, saps.pop()) for _ in range(chance.randint(4, 6))],
    }


def _nodes(chance: Random, voted: bool, most_ppm: int) -> list[Table]:
    addresses = [*chance.sample(range(4), 2), *chance.sample(range(4, 12), 4 if voted else chance.randint(1, 2))]
    chance.shuffle(addresses)
    nodes: list[Table] = [
        {
            "name": f"n{address}",
            "address": address,
            "start_ms": chance.randint(0, 500),
            "cycle_ms": chance.choice((5, 10, 10, 20)),
            "clock_start_ms": _near_a_wrap(chance, 15_000),
            "random_numbers": [_near_a_wrap(chance, 60) for _ in range(3)],
        }
        for address in addresses
    ]
    sources, own_ppm = 4 if voted else 1, chance.randint(-100, 100)
    for priority, node in enumerate(nodes[:sources], 1):
        if voted:
            node |= {"master_clock": priority, "drift_ppm": chance.randint(-100, 100)}
        else:
            node |= {"reference_clock": True, "drift_ppm": own_ppm}
    for node in nodes[sources:]:
        ppm = chance.choice((chance.randint(-most_ppm, most_ppm), chance.choice((-most_ppm, most_ppm))))
        node["drift_ppm"] = ppm * 3 // 4 if voted else own_ppm + ppm  # the masters' own rate is in doubt too
    if chance.random() < 0.3:
        for node in nodes:
            node["baseline"] = chance.choice((2, 3))
    return nodes


def _time(chance: Random, plot: Plot, quick: bool) -> Table:
    """Most rigs start quickly, since nothing strikes before they have."""
    if plot is Plot.DRIFT:  # a short window, so that the drift is found within a short run
        return {"run_interval_ms": 400, "drift_window_ms": SHORT_DRIFT_WINDOW_MS, "min_syncs": 3}
    run_ms = chance.choice((chance.randint(100, 500), chance.randint(100, _LONGEST_INTERVAL_MS)))
    if plot is Plot.LONG_CALM:
        run_ms = chance.randint(500, _LONGEST_INTERVAL_MS)
    elif quick and chance.random() < 0.9:
        run_ms = chance.randint(100, 300)
    sync_ms = chance.randint(50, run_ms if chance.random() < 0.05 else 100)
    return {"sync_interval_ms": sync_ms, "run_interval_ms": run_ms}


def _traffic(chance: Random, sap: int) -> Table:
    size = chance.choice((0, 4, 4, 4, 8, 8, 16, 16, 32, 32, 64, 200))
    return {"sap": sap, "period_ms": chance.choice((100, 200, 250, 300, 300, 400, 400)), "size": size}


def _connection(chance: Random, names: list[str], sap: int) -> Table:
    master, slave = chance.sample(names, 2)
    level = chance.choices((4, 2, 0), (10, 9, 1))[0]
    table: Table = {"master": master, "slave": slave, "safety_level": level, "ack_timeout_ms": 1500}
    table[f"{chance.choice(('master', 'slave'))}_after_final_disconnect"] = chance.choice(("defect", "idle"))
    if level and chance.random() < 0.15:
        cycles = {f"{end}_cycle_ms": chance.choice((70, 100, 150)) for end in ("master", "slave")}
        table |= {"freshness": "sfda", "drift_allowance_ppm": _MOST_PPM + 100, "reestimate_ms": 2000, **cycles}
    elif chance.random() < 0.1:
        table[f"{chance.choice(('master', 'slave'))}_app"] = "silent"
    if chance.random() < 0.15:
        table["idle_timeout_ms"] = 100 * chance.choice((chance.randint(5, 30), chance.randint(30, 655), 0))
    return table | _traffic(chance, sap)


def _multicast(chance: Random, names: list[str], sap: int) -> Table:
    sender, *receivers = chance.sample(names, chance.randint(2, len(names)))
    return {"sender": sender, "receivers": receivers} | _traffic(chance, sap)
