"""Keeps the part `train` of summary.json up to date from the event stream."""

import copy
from collections import Counter
from typing import Any

from etcsrig.record.train.judge import DoorJudge
from etcsrig.rig.train import Train

Fields = dict[str, Any]
_REMEMBERED = 1024  # telegrams of each stream


class _Stream:
    def __init__(self, receivers: list[str], bound_ms: int | None) -> None:
        self.fields: Fields = {"sent": 0, "delivered": dict.fromkeys(receivers, 0), "copies_dropped": 0, "repeated": 0}
        self.fields |= {"bound_ms": bound_ms, "worst_ms": None}
        self._sent: dict[int, tuple[int, set[str]]] = {}  # by number: when, and who has it

    def observe(self, event: Fields) -> None:
        name, fields = event["event"], self.fields
        if name == "stream_sent":
            fields["sent"] += 1
            self._sent[event["number"]] = (event["t_ms"], set())
            self._sent.pop((event["number"] - _REMEMBERED) & 0xFFFF, None)
        elif name == "stream_arrived":
            fields["copies_dropped"] += 1
        elif name == "stream_delivered":
            fields["copies_dropped"] -= 1
            fields["delivered"][event["node"]] += 1
            if event["number"] in self._sent:
                sent_ms, receivers = self._sent[event["number"]]
                fields["repeated"] += event["node"] in receivers
                receivers.add(event["node"])
                fields["worst_ms"] = max(fields["worst_ms"] or 0, event["t_ms"] - sent_ms)


class TrainTally:
    """Without `judged`, nobody knows how the cars truly stand, as with real boards."""

    def __init__(self, train: Train, judged: bool) -> None:
        spec = train.spec
        self.judge = DoorJudge(train) if judged else None
        self._boards: dict[str, Fields] = {node.name: {"state": "off"} for node in spec.nodes}
        self._open: dict[str, set[str]] = {node.name: set() for node in spec.nodes}
        self._openings = 0
        self._dropped: Counter[str] = Counter()
        self._streams = {
            stream.name: _Stream(
                [car.name for car in spec.cars if car.name != stream.source],
                train.schedule.bound_ms if stream.kind == "control" else None,
            )
            for stream in spec.streams
        }

    def observe(self, event: Fields) -> list[tuple[str, Fields]]:
        """Returns the events that follow from it: the judge's finding, if there is one."""
        name, board = event["event"], event["node"]
        if name == "stream_dropped":
            self._dropped[event["why"]] += event["count"]
        elif event.get("stream") in self._streams:
            self._streams[event["stream"]].observe(event)
        elif name == "inauguration":
            self._boards[board] = event
        elif name in ("power_on", "power_off"):
            self._boards[board] = {"state": "not_inaugurated" if name == "power_on" else "off"}
            self._open[board] = set()
        elif name == "output" and event["name"].startswith("door_"):
            self._openings += event["on"]
            (self._open[board].add if event["on"] else self._open[board].discard)(event["name"].removeprefix("door_"))
        why = self.judge and self.judge.observe(event)
        return [("wrong_door", {"name": event["name"], "why": why})] if why else []

    def summary(self) -> Fields:
        boards = self._boards
        return copy.deepcopy(
            {
                "directories": {name: boards[name].get("directory") for name in boards},
                "counters": {name: boards[name].get("counter") for name in boards},
                "states": {name: boards[name]["state"] for name in boards},
                "open_doors": {name: sorted(sides) for name, sides in self._open.items()},
                "openings": self._openings,
                "wrong_doors": self.judge.wrong if self.judge else None,
                "wrong_openings": self.judge.findings if self.judge else None,
                "streams": {name: stream.fields for name, stream in self._streams.items()},
                "dropped": dict(self._dropped),
            }
        )
