"""etcsrig run"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from etcsrig import commands

PANEL = commands.SIMULATE


class Runtime(StrEnum):
    CPYTHON = "cpython"
    MICROPYTHON = "micropython"
    RP2040 = "rp2040"


def command(
    rig_file: commands.RigFile,
    seconds: Annotated[float, typer.Option(help="How long to simulate.")] = 30,
    seed: commands.Seed = 1,
    out: commands.Out = None,
    runtime: Annotated[
        Runtime,
        typer.Option(
            metavar="|".join(Runtime),
            help="What runs the nodes: the simulator, the simulator on MicroPython, or emulated Picos.",
        ),
    ] = Runtime.CPYTHON,
    image: Annotated[
        Path | None, typer.Option(metavar="UF2", help="With rp2040: the MicroPython or CircuitPython image.")
    ] = None,
    flash_cache: Annotated[
        bool, typer.Option("--flash-cache", help="With rp2040: model the flash cache, as the published figures do.")
    ] = False,
    force: commands.Force = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print the summary but not the story.")] = False,
) -> None:
    """Run a rig in the simulator or on emulated Picos, and tell what happens.

    etcsrig run classroom --seconds 5 --out first
    etcsrig run rig.toml --runtime rp2040 --seconds 10
    """
    from etcsrig.commands._running import run_and_tell
    from etcsrig.rig import load_rig

    rig = load_rig(rig_file)
    run_and_tell(
        rig, seconds, seed, out, runtime=runtime.value, image=image, flash_cache=flash_cache, force=force, quiet=quiet
    )
