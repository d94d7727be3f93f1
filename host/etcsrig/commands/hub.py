"""etcsrig hub"""

import time
from contextlib import ExitStack, suppress
from typing import Annotated

import typer

from etcsrig import commands
from etcsrig.errors import BadInput
from etcsrig.text.plural import counted

PANEL = commands.SIMULATE


def command(
    port: Annotated[int, typer.Option(min=0, max=65534, help="The TCP port; 0 takes a free one.")] = 5657,
    dual: Annotated[bool, typer.Option("--dual", help="Offer a second bus too, on the next port.")] = False,
    echo: Annotated[bool, typer.Option("--echo", help="Give each client its own bytes back too.")] = False,
    seconds: Annotated[float | None, typer.Option(help="When to stop.", show_default="at Ctrl-C")] = None,
) -> None:
    """Offer a bus over TCP on this computer, to test a device that is only a program.

    etcsrig hub --port 5657
    """
    from etcsrig.realtime.hub import Hub

    if seconds is not None and not seconds > 0:
        raise BadInput(f"--seconds must be more than 0, not {seconds:g}.")
    end = time.monotonic() + (seconds or float("inf"))
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        hubs = {bus: stack.enter_context(Hub(port and port + n, echo)) for n, bus in enumerate("ab"[: 1 + dual])}
        for bus, hub in hubs.items():
            print(f"Bus {bus} is {hub.url}", flush=True)
        clients = dict.fromkeys(hubs, 0)
        while time.monotonic() < end:
            time.sleep(0.05)
            for bus, hub in hubs.items():
                if hub.clients != clients[bus]:
                    clients[bus] = count = hub.clients
                    print(f"Bus {bus} has {counted(count, 'client')}.", flush=True)
