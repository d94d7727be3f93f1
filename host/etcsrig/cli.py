"""The command line: gathers the commands and turns errors into exit statuses."""

import importlib
import io
import os
import pkgutil
import sys

import typer

from etcsrig import commands
from etcsrig.errors import BadInput, Failed
from etcsrig.text.terminal import printable


def _application() -> typer.Typer:
    application = typer.Typer(
        help="The ETCS Safe Link Layer and Safe Time Layer over PROFIBUS, for teaching and testing.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    application.callback()(lambda: None)
    names = [found.name for found in pkgutil.iter_modules(commands.__path__) if found.name[0] != "_"]
    modules = {name: importlib.import_module(f"{commands.__name__}.{name}") for name in names}
    for name in sorted(names, key=lambda name: commands.PANELS.index(modules[name].PANEL)):
        application.command(name, rich_help_panel=modules[name].PANEL)(modules[name].command)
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
