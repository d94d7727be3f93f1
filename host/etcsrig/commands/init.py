"""etcsrig init"""

from pathlib import Path
from typing import Annotated

import typer

from etcsrig import commands
from etcsrig.resources import PACKAGE
from etcsrig.text.terminal import printable
from etcsrig.text.textfile import copy_new

PANEL = commands.SIMULATE


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Where to write them.", show_default="this folder")
    ] = Path(),
) -> None:
    """Write a rig file and an app to start from.

    etcsrig init lab
    """
    copy_new([PACKAGE / "classroom" / "starter" / name for name in ("rig.toml", "my_app.py")], folder)
    print(printable(f"Wrote rig.toml and my_app.py to {folder.resolve()}"))
    print("In that folder, try `etcsrig check rig.toml` and `etcsrig run rig.toml`.")
