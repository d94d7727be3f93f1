"""What must hold between the tables of a train's rig file, and the nodes that its cars stand for."""

import hashlib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from uuid import UUID

from etcsbus.train.frames import COMMAND_COM_ID, MOST_CARS, STATE_COM_ID
from etcsrig.errors import BadInput
from etcsrig.rig.boards import load_board
from etcsrig.rig.checks import check_nodes
from etcsrig.rig.spec import NodeSpec, RigSpec
from etcsrig.rig.train_spec import FOREIGN_TABLES, TRAIN_TABLES, CarSpec, TrainSpec
from etcsrig.text.spelling import suggestion

MOST_STREAMS = 32
FIRST_COM_ID = 2001  # of a [[stream]] that names none
_DOOR_PINS = {"door_left": 16, "door_right": 17}  # on a Pico
_BUS = {"baud": 500_000, "gap_factor": 50}
_TOKEN_PAUSE_US = 5000  # a board has two tokens to serve


def prepared(document: dict[str, Any]) -> dict[str, Any]:
    """A train's file has no nodes, and other defaults for its bus. Any other rig stays as it is."""
    own = [heading for key, heading in TRAIN_TABLES.items() if key in document]
    if not own:
        return document
    for key, heading in FOREIGN_TABLES.items():
        if key in document:
            raise BadInput(f"{own[0]} belongs to a train, and {heading} does not. Take one of them out.")
    bus = document.get("bus", {})
    if isinstance(bus, dict):
        if "dual" in bus:
            raise BadInput("[bus]: a train has no dual. For two lines, give each [[car]] the key lines = 2.")
        bus = {
            **({} if bus.get("timing") == "stm" else {**_BUS, "token_pause_us": _TOKEN_PAUSE_US}),
            **bus,
            "dual": True,
        }
    return {"train": {}, **document, "bus": bus, "node": []}


def with_boards(spec: RigSpec, folder: Path) -> RigSpec:
    """Any two boards may come to face each other, so each has an address of its own."""
    _check_cars(spec)
    nodes = [
        NodeSpec(
            name=name,
            address=number * car.lines + line,
            cycle_ms=5,
            pins=_door_pins(car, folder) | car.pins,
            **car.model_dump(include={"board", "engine", "drift_ppm", "start_ms"}, exclude_unset=True),
        )
        for number, car in enumerate(spec.cars)
        for line, name in enumerate(car.boards)
    ]
    spec = spec.model_copy(update={"nodes": nodes})
    try:
        check_nodes(spec)
    except BadInput as error:
        raise BadInput(str(error).replace("[[node]]", "[[car]]")) from None
    return spec


def _door_pins(car: CarSpec, folder: Path) -> dict[str, int | str | bool]:
    try:
        board = load_board(car.board, folder, car.pins)
        board.wiring(2)
    except BadInput as error:
        text = str(error).replace(", take another board, or set dual = false", ", or take another board")
        raise BadInput(f'[[car]] "{car.name}": {text}') from None
    if board.runtime == "cpython":
        raise BadInput(f'[[car]] "{car.name}": a computer cannot be a car. It can be its end device: `etcsrig device`.')
    for name in car.pins:
        if name in board.outputs and name not in _DOOR_PINS:
            hint = suggestion(name, _DOOR_PINS) or f" Its outputs are {' and '.join(_DOOR_PINS)}."
            raise BadInput(f'[[car]] "{car.name}": a car has no use for the pin "{name}".{hint}')
    if not (board.chip.startswith("rp2") and isinstance(board.pins.get("tx"), int)):
        return {}
    return {name: pin for name, pin in _DOOR_PINS.items() if name not in board.pins and pin not in board.pins.values()}


def _check_cars(spec: RigSpec) -> None:
    if not spec.cars:
        raise BadInput("there is no [[car]]. Add one.")
    if len(spec.cars) > MOST_CARS:
        raise BadInput(f"{len(spec.cars)} cars are past the limit of {MOST_CARS}, which is what a greeting holds.")
    if twice := repeated(car.name.casefold() for car in spec.cars):
        raise BadInput(f'[[car]] "{twice}": two cars have this name. Rename one.')
    first = spec.cars[0]
    for car in spec.cars:
        uuid_of(car)
        if car.lines != first.lines:
            raise BadInput(
                f'[[car]] "{car.name}" has lines = {car.lines} and "{first.name}" has lines = {first.lines}, '
                "so their couplers do not fit. Give all cars the same."
            )


def check_train(spec: RigSpec, train: TrainSpec) -> None:
    try:
        check_order(spec, order_of(spec, train))
    except BadInput as error:
        raise BadInput(f"[train]: {error}") from None
    if train.loop and not 1 < len(order_of(spec, train)) == len(spec.cars):
        raise BadInput("[train]: a loop needs two cars or more, and all of them in order.")
    if len(spec.streams) > MOST_STREAMS:
        raise BadInput(f"{len(spec.streams)} streams are past the limit of {MOST_STREAMS}.")
    if name := repeated(stream.name for stream in spec.streams):
        raise BadInput(f'[[stream]] "{name}": two streams have this name. Rename one.')
    if com_id := repeated(map(str, com_ids(spec))):
        raise BadInput(f"two streams have the com_id {com_id}. One that names none counts on from {FIRST_COM_ID}.")
    for stream in spec.streams:
        where = f'[[stream]] "{stream.name}"'
        if not (stream.name and stream.name.isprintable() and len(stream.name) <= 32):
            raise BadInput(f"{where}: name must be 1 to 32 printable characters.")
        if stream.com_id and COMMAND_COM_ID <= stream.com_id <= STATE_COM_ID:
            raise BadInput(f"{where}: com_id {COMMAND_COM_ID} to {STATE_COM_ID} are the doors' own. Choose another.")
        if stream.name.startswith("door ") or stream.name == "beacon":
            raise BadInput(f'{where}: "beacon" and the names that begin with "door " are the train\'s own. Rename it.')
        if stream.kind != "control" and stream.deadline_ms is not None:
            raise BadInput(f'{where}: best effort keeps no deadline. Leave deadline_ms out, or set kind = "control".')
        try:
            car_named(spec, stream.source)
        except BadInput as error:
            raise BadInput(f"{where}: source: {error}") from None


def check_order(spec: RigSpec, order: list[str]) -> None:
    names = [entry.removeprefix("-") for entry in order]
    if not names:
        raise BadInput("order is empty. Name the cars as they are coupled, with - before one that is turned round.")
    for name in names:
        car_named(spec, name)
    if twice := repeated(names):
        raise BadInput(f'order has "{twice}" twice, and a car can stand in one place only.')


def order_of(spec: RigSpec, train: TrainSpec) -> list[str]:
    return [car.name for car in spec.cars] if train.order is None else train.order


def com_ids(spec: RigSpec) -> list[int]:
    return [stream.com_id or FIRST_COM_ID + number for number, stream in enumerate(spec.streams)]


def car_named(spec: RigSpec, name: str) -> CarSpec:
    cars = {car.name: car for car in spec.cars}
    if name not in cars:
        raise BadInput(f'there is no car "{name}".{suggestion(name, cars)} The cars are {", ".join(cars)}.')
    return cars[name]


def uuid_of(car: CarSpec) -> bytes:
    """One that is derived has no zero byte, at which TCNOpen's safety library would stop reading."""
    if car.uuid is None:
        return bytes(byte or 1 for byte in hashlib.sha256(car.name.encode()).digest()[:16])
    try:
        return UUID(car.uuid).bytes
    except ValueError:
        raise BadInput(f'[[car]] "{car.name}": uuid must be 32 hex digits, not "{car.uuid}".') from None


def repeated(values: Iterable[str]) -> str | None:
    return next((value for value, count in Counter(values).items() if count > 1), None)
