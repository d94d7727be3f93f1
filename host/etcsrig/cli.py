"""The command line: gathers the commands and turns errors into exit statuses."""

import importlib
import io
import os
import pkgutil
import sys
from typing import Annotated

import typer

from etcsrig import commands
from etcsrig.commands import _help
from etcsrig.errors import BadInput, Failed
from etcsrig.text.terminal import printable


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"etcsrig {version('etcsrig')}")
        raise typer.Exit


def _etcsrig(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Teach and test the protocols by which a train's computers exchange safety data: the Safe Link Layer and the Safe
    Time Layer of ETCS, the European Train Control System. A rig is a set of boards on one bus, simulated or real.

    etcsrig demo
    etcsrig run --help
    """


def _application() -> typer.Typer:
    application = typer.Typer(
        cls=_help.Group,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"max_content_width": 120},
    )
    application.callback()(_etcsrig)
    names = [found.name for found in pkgutil.iter_modules(commands.__path__) if found.name[0] != "_"]
    modules = {name: importlib.import_module(f"{commands.__name__}.{name}") for name in names}
    for name in sorted(names, key=lambda name: commands.PANELS.index(modules[name].PANEL)):
        application.command(name, cls=_help.Command, rich_help_panel=modules[name].PANEL)(modules[name].command)
    return application


def main(arguments: list[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every console takes UTF-8
    try:
        _application()(args=arguments, prog_name="etcsrig")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (BadInput, Failed, OSError) as error:
        print(f"etcsrig: {printable(error)}", file=sys.stderr)
        return 2 if isinstance(error, BadInput) else 1
    return 0
