"""etcsrig bench"""

import importlib
import json
import os
import pkgutil
import platform
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from etcsrig import commands
from etcsrig.errors import BadInput, Failed
from etcsrig.studies import bench
from etcsrig.text.spelling import suggestion
from etcsrig.text.terminal import console, printable

if TYPE_CHECKING:
    from rich.table import Table

PANEL = commands.STUDIES
_TOPICS = [found.name for found in pkgutil.iter_modules(bench.__path__) if found.name[0] != "_"]


def command(
    topics: Annotated[
        list[str] | None, typer.Argument(metavar="[TOPIC]...", help=f"Any of {', '.join(_TOPICS)}. Default: all.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Shorter runs, and rougher figures.")] = False,
    as_json: commands.Json = False,
) -> None:
    """Measure speed and memory, each beside a peer or a baseline.

    etcsrig bench simulator --quick
    """
    for topic in topics or ():
        if topic not in _TOPICS:
            raise BadInput(f'there is no topic "{topic}".{suggestion(topic, _TOPICS)} There are {", ".join(_TOPICS)}.')
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, CPython {platform.python_version()}"
    screen = console(stderr=as_json)
    screen.print(machine)
    measured: dict[str, list[bench.Figure]] = {}
    not_run: dict[str, str] = {}
    for topic in topics or _TOPICS:
        screen.print(f"\nMeasuring {topic} ...", style="bold")
        try:
            measured[topic] = importlib.import_module(f"{bench.__name__}.{topic}").measure(quick)
        except Failed as error:
            not_run[topic] = str(error)
            screen.print(printable(f"Not run: {error}"), style="yellow")
        else:
            if not as_json:
                screen.print(_table(measured[topic]))
    if as_json:
        figures = [{"topic": topic, **asdict(figure)} for topic in measured for figure in measured[topic]]
        print(json.dumps({"machine": machine, "figures": figures, "not_run": not_run}, indent=1))
    if topics and not_run:
        raise Failed(f"{', '.join(not_run)} could not be measured.")


def _amount(value: float, unit: str) -> str:
    return f"{value:,.0f} {unit}" if abs(value) >= 100 else f"{value:.3g} {unit}"


def _table(figures: list[bench.Figure]) -> "Table":
    from etcsrig.record.story.display import table

    rows = table("what", "where", "measured", "beside", "target")
    for figure in figures:
        beside = "" if figure.baseline is None else f"{_amount(figure.baseline, figure.unit)} ({figure.baseline_name})"
        verdict = {None: "", True: ": met", False: ": MISSED"}[figure.met]
        rows.add_row(figure.what, figure.where, _amount(figure.value, figure.unit), beside, figure.target + verdict)
    return rows
