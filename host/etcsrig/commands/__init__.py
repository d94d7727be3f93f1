"""One module a command. Each has a function `command` and the `PANEL` of the help that lists it.

The docstring of `command` is its help: what it does, an empty line, and examples.
A module imports its heavy libraries inside `command`, so that the others start quickly.
"""

from pathlib import Path
from typing import Annotated

import typer

SIMULATE = "Without boards"
BOARDS = "With boards"
CLASSROOM = "The classroom"
STUDIES = "Tests and studies"
PANELS = (SIMULATE, BOARDS, CLASSROOM, STUDIES)

RigFile = Annotated[
    str, typer.Argument(metavar="RIG", help="A rig file, its folder, or a built-in rig such as classroom.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where the run is recorded.", show_default="a new one under runs/")
]
Force = Annotated[bool, typer.Option("--force", help="Overwrite a run that is in that folder.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="The same rig and seed give the same run.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
