"""etcsrig report"""

from pathlib import Path
from typing import Annotated

import typer

from etcsrig import commands

PANEL = commands.CLASSROOM


def command(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]) -> None:
    """Write a run's report.html: one file that opens offline."""
    from etcsrig.classroom.page.report import write_report
    from etcsrig.text.terminal import console, printable

    console().print(printable(f"The report is {write_report(folder)}"), soft_wrap=True)
