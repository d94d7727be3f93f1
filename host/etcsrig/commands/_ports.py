"""The options by which the commands for boards find their ports."""

from typing import Annotated

import typer

NodePorts = Annotated[
    list[str] | None,
    typer.Option("--port", metavar="NODE=URL", help="That node's port, such as stm=COM5. May be repeated."),
]
Ports = Annotated[
    list[str] | None,
    typer.Option("--port", metavar="URL", help="Look at this port as well. May be repeated."),
]
Probe = Annotated[
    bool,
    typer.Option("--probe", help="Also look behind USB-serial chips, where a new ESP32 is. May reset what is there."),
]
