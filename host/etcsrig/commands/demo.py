"""etcsrig demo"""

from typing import Annotated

import typer

from etcsrig import commands

PANEL = commands.SIMULATE

_INTRODUCTION = """\
Four simulated boards share one RS-485 wire. They take turns by passing a token (PROFIBUS), agree on the time
(Safe Time Layer), and then exchange data that is checked for damage, order and age (Safe Link Layer).
"""


def command(
    seconds: Annotated[float, typer.Option(help="Of virtual time.")] = 20,
    out: commands.Out = None,
    force: commands.Force = False,
) -> None:
    """Run the built-in classroom rig and tell its story."""
    from etcsrig.commands._running import run_and_tell
    from etcsrig.resources import RIGS
    from etcsrig.rig import load_rig

    print(_INTRODUCTION)
    run_and_tell(load_rig(RIGS / "classroom.toml"), seconds, out=out, force=force)
    print("Open report.html there. Next: `etcsrig serve classroom`, `etcsrig lesson` or `etcsrig init`.")
