"""From an [[action]] to a plain order: a change of the wiring, or commands for boards."""

from typing import Any

from pydantic import ValidationError

from etcsrig.errors import BadInput
from etcsrig.rig.problems import explain
from etcsrig.rig.spec import RigSpec
from etcsrig.rig.train.schedule import Schedule
from etcsrig.rig.train.tables import car_named, check_order
from etcsrig.rig.train_spec import ActionSpec, CarSpec
from etcsrig.text.spelling import suggestion

Order = dict[str, Any]

# The keys that each needs, and those that it may have.
KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "take_cab": (("car",), ("end",)),
    "leave_cab": (("car",), ()),
    "open": (("car", "side"), ()),
    "close": (("car",), ()),
    "arrange": (("order",), ()),
    "turn": (("car",), ()),
    "part": (("car",), ("end",)),
    "couple": (("car",), ("end",)),
    "swap": (("car",), ("line",)),
    "cross": (("car",), ("end",)),
    "cut": (("car",), ("end", "line")),
    "mend": ((), ()),
    "flood": (("car",), ("line", "stream", "times", "for_ms")),
    "tamper": (("car", "kind"), ("line", "for_ms", "amount_ms")),
}
MISBEHAVIOUR = ("flood", "tamper")
_WIRING = ("arrange", "turn", "part", "couple", "swap", "cross", "cut", "mend")
_FOR_MS = 3000


def read_action(keys: dict[str, Any]) -> ActionSpec:
    """As part of a rig, so that a bad value is explained in the same words as there. None counts as left out."""
    table = {
        key: list(value) if isinstance(value, tuple) else value for key, value in keys.items() if value is not None
    }
    document = {"train": {}, "node": [], "action": [table]}
    try:
        return RigSpec.model_validate(document).actions[0]
    except ValidationError as error:
        lines = explain(error, document)
        raise BadInput(" ".join(line.removeprefix("[[action]] number 1: ") for line in lines)) from None


def order_for(spec: RigSpec, schedule: Schedule, action: ActionSpec) -> Order:
    """`{"wiring": change}` for a `Layout`, or `{"commands": [[board, command], ...]}`."""
    _check_keys(action)
    if action.order is not None:
        check_order(spec, action.order)
    car = spec.cars[0] if action.car is None else car_named(spec, action.car)
    if car.lines == 1 and (action.line or action.do == "cross"):
        raise BadInput(f"the cars have one line, so {action.do} cannot tell two apart. Give each [[car]] lines = 2.")
    if action.do in _WIRING:
        return {"wiring": action.model_dump(exclude={"at_ms"}, exclude_none=True)}
    boards = [f"{car.name}-{action.line}"] if action.line else car.boards
    command = _command(schedule, car, action)
    return {"commands": [[board, command] for board in boards]}


def _check_keys(action: ActionSpec) -> None:
    needed, optional = KEYS[action.do]
    given = action.model_fields_set - {"at_ms", "do"}
    for key in sorted(given - {*needed, *optional}):
        rest = f"It takes {', '.join([*needed, *optional])}." if needed else "Leave it out."
        raise BadInput(f"{action.do} takes no {key}. {rest}")
    for key in needed:
        if key not in given:
            raise BadInput(f"{action.do} needs the key {key}.")


def _command(schedule: Schedule, car: CarSpec, action: ActionSpec) -> Order:
    command: Order = {"do": action.do}
    if action.do == "take_cab":
        return command | {"end": action.end or 1, "key": action.at_ms}
    if action.do == "open":
        return command | {"side": action.side}
    if action.do == "flood":
        command |= {"kind": "flood", "times": action.times or 10, "streams": _flooded(schedule, car, action.stream)}
    elif action.do == "tamper":
        usual_ms = schedule.oldest_command_ms + 100 if action.kind == "delay" else schedule.door_period_ms * 3 // 2
        command |= {"kind": action.kind, "amount_ms": action.amount_ms or usual_ms}
    return command | {"for_ms": action.for_ms or _FOR_MS} if action.do in MISBEHAVIOUR else command


def _flooded(schedule: Schedule, car: CarSpec, name: str | None) -> list[int]:
    """The stream that is named, or else the car's best-effort streams, or else all its streams."""
    own = {stream.name: number for number, stream in enumerate(schedule.streams) if stream.source == car.name}
    if name is None:
        return [number for number in own.values() if not schedule.streams[number].is_control] or list(own.values())
    if name not in own:
        raise BadInput(f'"{car.name}" sends no stream "{name}".{suggestion(name, own)} It sends {", ".join(own)}.')
    return [own[name]]
