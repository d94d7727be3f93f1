"""The keys of a rig file that describes a train."""

from typing import Annotated, Literal

from pydantic import Field

from etcsrig.rig.table import Interval, Milliseconds, Ppm, Table

Side = Literal["left", "right"]

# The tables that only a train has, and those that it never has, with their headings.
TRAIN_TABLES = {"train": "[train]", "car": "[[car]]", "stream": "[[stream]]", "action": "[[action]]"}
FOREIGN_TABLES = {"node": "[[node]]", "connection": "[[connection]]", "multicast": "[[multicast]]", "time": "[time]"}


class TrainSpec(Table):
    order: list[str] | None = None  # as the [[car]] tables stand, if left out
    loop: bool = False
    # Each protection can be taken away, to show what it is for.
    beacons: bool = True
    topology_check: bool = True
    age_check: bool = True
    gates: bool = True
    policing: bool = True


class CarSpec(Table):
    name: str
    lines: Literal[1, 2] = 1
    uuid: str | None = None
    board: str = "pico"
    engine: bool = True
    pins: dict[str, int | str | bool] = Field(default_factory=dict)
    drift_ppm: Ppm = 0
    start_ms: Milliseconds = 0

    @property
    def boards(self) -> list[str]:
        """The names of its nodes."""
        return [self.name] if self.lines == 1 else [f"{self.name}-left", f"{self.name}-right"]


class StreamSpec(Table):
    name: str
    source: str
    com_id: Annotated[int, Field(ge=1001, le=0xFFFFFFFF)] | None = None  # IEC 61375-2-3 keeps 1 to 1000
    kind: Literal["control", "best_effort"] = "control"
    period_ms: Interval = 200
    deadline_ms: Interval | None = None
    size: Annotated[int, Field(ge=4, le=80)] = 16  # in hex, it must fit a command on a board's console
    external: bool = False  # a program publishes it, and the rig does not


class ActionSpec(Table):
    """Something done to the train. `etcsrig.rig.train.actions` says which keys go with which `do`."""

    at_ms: Milliseconds = 0
    do: Literal[
        "take_cab", "leave_cab", "open", "close",
        "arrange", "turn", "part", "couple", "swap", "cross", "cut", "mend",
        "flood", "tamper",
    ]  # fmt: skip
    car: str | None = None
    end: Literal[1, 2] | None = None
    side: Side | None = None
    line: Side | None = None
    order: list[str] | None = None
    stream: str | None = None
    times: Annotated[int, Field(ge=2, le=100)] | None = None
    kind: Literal["repetition", "deletion", "resequencing", "corruption", "delay", "masquerade", "replay"] | None = None
    for_ms: Interval | None = None
    amount_ms: Annotated[int, Field(ge=1, le=10_000)] | None = None
