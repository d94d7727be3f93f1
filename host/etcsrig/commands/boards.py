"""etcsrig boards"""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from etcsrig import commands
from etcsrig.commands import _ports
from etcsrig.errors import BadInput
from etcsrig.text.spelling import suggestion
from etcsrig.text.terminal import console, printable

if TYPE_CHECKING:
    from etcsrig.hardware.reach.survey import Found

PANEL = commands.BOARDS


def command(
    port: _ports.Ports = None,
    probe: _ports.Probe = False,
    blink: Annotated[str | None, typer.Option(metavar="BOARD", help="Flicker the LED of a node, port or id.")] = None,
    as_json: commands.Json = False,
) -> None:
    """List the boards that are plugged in.

    etcsrig boards
    etcsrig boards --blink stm
    """
    from etcsrig.build.images import is_pico_w
    from etcsrig.hardware.reach import survey, usb
    from etcsrig.record.story.display import table

    ports = survey.candidate_ports(usb.parse_urls(port or ()))
    boards = survey.with_drives(survey.survey([each for each in ports if each.may_open(probe)], interrupt=probe))
    if blink is not None:
        board = _named(boards, blink)
        print(printable(f"Blinking the board on {board.where}."), flush=True)
        survey.blink(board)
        return
    rows = [_row(board) for board in boards]
    unopened = [each for each in ports if not each.may_open(probe)]
    if as_json:
        print(json.dumps({"boards": rows, "not_opened": [each.url for each in unopened]}, indent=1))
        return
    screen = console()
    if rows:
        headings = ("port", "chip", "runtime", "id", "node", "state")
        listing = table(*headings)
        for column in listing.columns:
            column.overflow, column.no_wrap = "fold", column.header in ("id", "chip")
        for row in rows:
            row["chip"] = f"{row['chip']} W" if is_pico_w(row["model"]) else row["chip"]
            listing.add_row(*(printable(row[key] or "") for key in headings))
        screen.print(listing)
    else:
        screen.print("No board found. `etcsrig doctor` looks for the reason.")
    for each in unopened:
        hint = "; if it is a board, add --probe" if each.kind == "bridge" else ""
        screen.print(printable(f"Left alone: {each.url} ({each.description}){hint}"), soft_wrap=True)


def _row(board: "Found") -> dict[str, Any]:
    identity = board.identity
    return {
        "port": board.where,
        "chip": board.chip or None,
        "model": (identity and identity.model) or None,
        "runtime": identity and identity.runtime_text,
        "id": board.uid or None,
        "node": identity and identity.node,
        "state": _state(board),
    }


def _state(board: "Found") -> str:
    identity = board.identity
    if identity is None:
        return board.trouble or "in its boot loader"
    if identity.too_old:
        return "runtime too old"
    if identity.running:
        return "crashed" if identity.crash else "running"
    if identity.node is None:
        return "free"
    if board.boot_symptom:
        return f"its boot.py {board.boot_symptom}"
    return "half flashed" if identity.rig is None else "stopped" if board.port else "drive only"


def _named(boards: "list[Found]", name: str) -> "Found":
    names = [[row[key] for key in ("node", "port", "id") if row[key]] for row in map(_row, boards)]
    matches = [board for board, own in zip(boards, names, strict=True) if name.lower() in map(str.lower, own)]
    if len(matches) > 1:
        raise BadInput(f'"{name}" is on {" and ".join(board.where for board in matches)}. Name the port.')
    if not matches:
        hint = suggestion(name, (each for own in names for each in own))
        raise BadInput(f'no board has the node, port or id "{name}".{hint} `etcsrig boards` lists them.')
    return matches[0]
