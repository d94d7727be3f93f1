"""etcsrig report"""

from pathlib import Path
from typing import Annotated

import typer

from etcsrig import commands

PANEL = commands.CLASSROOM


def command(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]) -> None:
    """Write the report of a run again: one HTML file that opens offline.

    etcsrig report first
    """
    from etcsrig.classroom.page.report import write_report
    from etcsrig.text.terminal import console, printable

    console().print(printable(f"The report is {write_report(folder)}"), soft_wrap=True)
