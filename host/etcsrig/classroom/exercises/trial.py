"""One trial of a student's work: the lesson's rig with other faults, and somebody who judges what came of it."""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w

from etcsrig.record import Event, Recorder
from etcsrig.rig import parse_rig
from etcsrig.sim import SimulatedRig


class Run:
    def __init__(self, events: list[Event]) -> None:
        self._events = events

    def events(self, event: str, **fields: object) -> list[Event]:
        wanted = {"event": event, **fields}
        return [found for found in self._events if all(found.get(key) == wanted[key] for key in wanted)]


@dataclass(frozen=True)
class Trial:
    title: str
    seconds: float
    judge: Callable[[Run], str | None]  # says what the work missed
    faults: Sequence[Mapping[str, Any]] = ()
    options: Mapping[str, Any] = field(default_factory=dict)  # replace those of the same name in the rig

    def run(self, rig_source: str, folder: Path) -> Run:
        document = tomllib.loads(rig_source) | {"fault": list(self.faults)}
        for traffic in [*document.get("connection", ()), *document.get("multicast", ())]:
            if "options" in traffic:
                traffic["options"] |= self.options
        rig = parse_rig(tomli_w.dumps(document), folder)
        events: list[Event] = []
        recorder = Recorder(rig, None, runtime="cpython")
        recorder.listeners.append(events.append)
        SimulatedRig(rig, recorder, seed=1).run(self.seconds)
        return Run(events)


def at(t_ms: float) -> str:
    return f"{t_ms / 1000:.1f} s"
