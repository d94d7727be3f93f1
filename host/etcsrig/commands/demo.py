"""etcsrig demo"""

from typing import Annotated

import typer

from etcsrig import commands

PANEL = commands.SIMULATE

_INTRODUCTION = """\
Four simulated boards share one RS-485 wire. They take turns by passing a token (PROFIBUS), and agree on the time.
Then they exchange data that is checked for damage and order (Safe Link Layer), and for age (Safe Time Layer).
"""


def command(
    seconds: Annotated[float, typer.Option(help="How long to simulate.")] = 20,
    out: commands.Out = None,
    force: commands.Force = False,
) -> None:
    """Simulate four boards, and tell what they do. Start here.

    etcsrig demo
    """
    from etcsrig.commands._running import run_and_tell
    from etcsrig.resources import RIGS
    from etcsrig.rig import load_rig

    print(_INTRODUCTION)
    run_and_tell(load_rig(RIGS / "classroom.toml"), seconds, out=out, force=force)
    print("Open report.html there. Next: `etcsrig serve classroom`, `etcsrig lesson` or `etcsrig init`.")
