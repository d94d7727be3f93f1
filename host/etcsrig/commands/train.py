"""etcsrig train"""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from etcsrig import commands
from etcsrig.errors import BadInput, Failed
from etcsrig.text.terminal import console

PANEL = commands.STUDIES


class Study(StrEnum):
    INAUGURATION = "inauguration"
    WIRING = "wiring"
    FAULTS = "faults"
    CUT = "cut"
    FLOOD = "flood"


def command(
    study: Annotated[Study, typer.Argument(metavar="STUDY", help=f"One of {', '.join(Study)}.")],
    quick: Annotated[bool, typer.Option("--quick", help="A few trials only.")] = False,
    plot: Annotated[Path | None, typer.Option(metavar="SVG", help="Draw the flood study into this new file.")] = None,
    seed: commands.Seed = 1,
    as_json: commands.Json = False,
) -> None:
    """Study simulated trains: their inauguration, mistakes in their wiring, faults, a cut line, or a flood.

    etcsrig train wiring --quick
    """
    from etcsrig.record.train.display import print_table
    from etcsrig.studies.train import cut, faults, flood, inauguration, wiring
    from etcsrig.text.progress import progress

    if plot and study != Study.FLOOD:
        raise BadInput("--plot goes with the study flood.")
    if plot and (plot.exists() or plot.suffix.lower() != ".svg" or not plot.parent.is_dir()):
        raise BadInput(f"--plot needs a new file that ends in .svg, in a folder that exists, and {plot} is none.")
    run = {"inauguration": inauguration, "wiring": wiring, "faults": faults, "cut": cut, "flood": flood}[study].study
    with progress(console(stderr=True), 100, "%") as show:
        rows = run(quick, seed, lambda share: show(100 * share))
    if plot:
        flood.draw(rows, plot)
    if as_json:
        print(json.dumps({"format": 1, "study": study, "seed": seed, "rows": rows}))
    else:
        keys = [key for key, value in rows[0].items() if not isinstance(value, list | dict)]
        headings = [key.replace("_ms", " (ms)").replace("_", " ") for key in keys]
        print_table(console(), headings, [[_cell(row[key]) for key in keys] for row in rows])
    if any(row["failed"] for row in rows):
        raise Failed("a train with all its protections has failed. See the column failed.")


def _cell(value: object) -> str:
    return ("on" if value else "off") if isinstance(value, bool) else str(value)
