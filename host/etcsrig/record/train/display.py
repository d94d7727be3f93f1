"""A train in the terminal: its schedule before a run, and its summary after one."""

from collections.abc import Sequence
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from etcsrig.rig.train import Train
from etcsrig.rig.train.tables import order_of, repeated, uuid_of
from etcsrig.text.plural import counted
from etcsrig.text.terminal import printable


def print_table(screen: Console, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    if rows:
        table = Table(*headings, box=None, pad_edge=False, header_style="bold")
        for row in rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        screen.print()
        screen.print(table)


def print_schedule(screen: Console, train: Train) -> None:
    spec, schedule, gates = train.spec, train.schedule, train.schedule.gates
    size = f"{counted(len(spec.cars), 'car')} on {counted(len(spec.nodes), 'board')}"
    screen.print(printable(f'"{spec.name}" can work: {size}, with couplers at {spec.bus.baud} bit/s.'))
    print_table(screen, ("car", "UUID"), [(car.name, uuid_of(car).hex()) for car in spec.cars])
    entries, rows, from_ms = [("control", gates.control_ms), ("best effort", gates.others_ms)], [], 0
    for gate, for_ms in [*entries, ("none", gates.shut_ms)]:
        rows += [(gate, f"{from_ms} ms", f"{for_ms} ms")] * bool(for_ms)
        from_ms += for_ms
    print_table(screen, ("open gate", "from", "for"), rows)
    screen.print(
        f"\nEvery coupler repeats this list each {gates.cycle_ms} ms. "
        f"An opening allows {schedule.access_us / 1000:.0f} ms for the token to come."
    )
    streams = [
        (
            stream.name,
            str(stream.com_id),
            f"{stream.period_ms} ms",
            f"{stream.frame} bytes",
            "" if stream.deadline_ms is None else f"{stream.deadline_ms} ms",
            f"{schedule.bound_ms} ms" if stream.is_control else "best effort",
        )
        for stream in schedule.streams
        if stream.name != "beacon" or spec.cars[0].lines == 2
    ]
    print_table(screen, ("stream", "ComId", "period", "frame", "deadline", "latency bound"), streams)
    for note in _notes(train):
        screen.print(printable(f"\nNote: {note}"), style="yellow")


def _notes(train: Train) -> list[str]:
    cars, table = train.spec.cars, train.table
    notes = [f"{key} is false, so that protection is off." for key, value in table if value is False and key != "loop"]
    if cars[0].lines == 1 and len(cars) > 1:
        notes.append("With one line there are no beacons, so a board with swapped ports opens the wrong doors.")
    if uuid := repeated(uuid_of(car).hex() for car in cars):
        names = " and ".join(f'"{car.name}"' for car in cars if uuid_of(car).hex() == uuid)
        notes.append(f"{names} have the same UUID, and a train with a repeated UUID is never inaugurated.")
    if table.loop:
        notes.append("A loop is never inaugurated.")
    coupled = {entry.removeprefix("-") for entry in order_of(train.spec, table)}
    return notes + [f'"{car.name}" is not in order, so it starts uncoupled.' for car in cars if car.name not in coupled]


def print_summary(screen: Console, train: dict[str, Any]) -> None:
    boards = [
        (
            board,
            state.replace("_", " "),
            " ".join(train["directories"][board] or ()),
            " ".join(train["open_doors"][board]),
        )
        for board, state in train["states"].items()
    ]
    print_table(screen, ("board", "state", "directory", "own doors open"), boards)
    streams = [
        (
            name,
            str(stream["sent"]),
            ", ".join(f"{car} {count}" for car, count in stream["delivered"].items()),
            str(stream["copies_dropped"]),
            *("" if stream[key] is None else f"{stream[key]} ms" for key in ("worst_ms", "bound_ms")),
        )
        for name, stream in train["streams"].items()
        if stream["sent"] or any(stream["delivered"].values())
    ]
    print_table(screen, ("stream", "sent", "delivered", "copies dropped", "slowest", "bound"), streams)
    if train["wrong_doors"] is not None:
        screen.print(f"\nWrong doors: {train['wrong_doors']}, of {counted(train['openings'], 'opening')}")
