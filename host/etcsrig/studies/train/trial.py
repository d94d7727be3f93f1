"""A simulated train for one trial."""

import json
from collections.abc import Callable, Sequence

from etcsrig.record import Event, Recorder
from etcsrig.rig import parse_rig
from etcsrig.sim import SimulatedRig

Progress = Callable[[float], None]  # takes the share that is done


def start(order: Sequence[str], seed: int = 1, lines: int = 2, tables: str = "", **keys: bool) -> SimulatedRig:
    """The cars of `order`, with those keys under [train], and any further `tables`."""
    rows = ["injectable = true", "[train]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    rows.append(f"order = {json.dumps(list(order))}")
    for name in sorted(entry.removeprefix("-") for entry in order):
        rows += ["[[car]]", f'name = "{name}"', f"lines = {lines}"]
    rig = parse_rig("\n".join([*rows, tables]))
    return SimulatedRig(rig, Recorder(rig, None, runtime="cpython"), seed)


def keep(train: SimulatedRig, *names: str) -> list[Event]:
    """A list that grows by each event with one of these names."""
    kept: list[Event] = []
    train.recorder.listeners.append(lambda event: kept.append(event) if event["event"] in names else None)
    return kept


def from_behind(order: Sequence[str]) -> list[str]:
    """The same train, read from its other end."""
    return [entry[1:] if entry[0] == "-" else f"-{entry}" for entry in reversed(order)]
