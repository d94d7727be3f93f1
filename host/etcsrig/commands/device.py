"""etcsrig device"""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from etcsrig import commands
from etcsrig.commands import _ports
from etcsrig.errors import BadInput
from etcsrig.text.terminal import console, printable

if TYPE_CHECKING:
    from etcsrig.record import Recorder
    from etcsrig.rig import Rig

PANEL = commands.SIMULATE
_POLL_S = 0.005
_MOST_COMPLAINTS = 20

_Advance = Callable[[float], int]  # to so many seconds from the start; returns the run's time
_Publish = Callable[[str, bytes], None]


def command(
    rig_file: commands.RigFile,
    cars: Annotated[list[str], typer.Argument(metavar="CAR...", help="The cars whose end devices your programs play.")],
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Listen here. 0.0.0.0 lets the whole network publish.")
    ] = "127.0.0.1",
    udp_port: Annotated[
        int, typer.Option(min=1, max=65000, help="The first car's port. Each further car's is 2 higher.")
    ] = 17224,
    to: Annotated[
        str,
        typer.Option(
            metavar="HOST[:PORT]", help="Where the first car's data is sent. PORT is --udp-port + 1 unless given."
        ),
    ] = "127.0.0.1",
    seconds: Annotated[float | None, typer.Option(min=0, help="When to stop.", show_default="at Ctrl-C")] = None,
    boards: Annotated[bool, typer.Option("--boards", help="Use real boards instead of simulating.")] = False,
    port: _ports.NodePorts = None,
    probe: _ports.Probe = False,
    seed: commands.Seed = 1,
    out: commands.Out = None,
    force: commands.Force = False,
) -> None:
    """Run a train in real time, and let your programs send and receive its data over UDP.

    etcsrig device train a
    """
    from etcsrig.classroom.page.report import write_report
    from etcsrig.gateway import Gateway
    from etcsrig.record import Recorder
    from etcsrig.record.folder import next_free
    from etcsrig.record.story import display
    from etcsrig.rig import load_rig
    from etcsrig.rig.train.tables import repeated

    rig, screen = load_rig(rig_file), console()
    train, boards = rig.need_train(), boards or bool(port) or probe
    if twice := repeated(cars):
        raise BadInput(f'the car "{twice}" is named twice, and has only one end device.')
    to_host, to_port = _address(to, udp_port + 1)
    out = out or next_free(Path("runs"), rig.spec.name)
    complaints: set[str] = set()

    def complain(text: str) -> None:
        if text not in complaints and len(complaints) < _MOST_COMPLAINTS:
            complaints.add(text)
            screen.print(printable(text), style="yellow", soft_wrap=True)

    def hand_on(stream: str, data: bytes) -> None:
        publish(stream, data)

    with ExitStack() as exits:
        gateways = [
            exits.enter_context(
                Gateway(train, car, (host, udp_port + 2 * n), (to_host, to_port + 2 * n), hand_on, complain)
            )
            for n, car in enumerate(cars)
        ]
        runtime, judged = ("boards", False) if boards else ("cpython", True)
        recorder = Recorder(rig, out, runtime=runtime, seed=seed, force=force, judged=judged, report=write_report)
        exits.enter_context(recorder)
        recorder.listeners += [display.narrator(rig.spec, screen), *(gateway.observe for gateway in gateways)]
        advance, publish = (
            _follow(rig, recorder, port or [], probe, exits) if boards else _simulate(rig, recorder, seed)
        )
        for car, gateway in zip(cars, gateways, strict=True):
            here, there = (":".join(map(str, address)) for address in (gateway.address, gateway.subscriber))
            screen.print(printable(f"{car}: publish to {here}, subscribe on {there}"), soft_wrap=True)
        began = time.monotonic()
        with suppress(KeyboardInterrupt):
            while (elapsed := time.monotonic() - began) < (float("inf") if seconds is None else seconds):
                now_ms = advance(elapsed)
                for gateway in gateways:
                    gateway.poll(now_ms)
                time.sleep(_POLL_S)
    display.print_summary(screen, recorder.summary(), out)


def _address(text: str, usual_port: int) -> tuple[str, int]:
    host, colon, port = text.partition(":")
    if not host or (colon and not (port.isdecimal() and len(port) < 6 and 0 < int(port) <= 65000)):
        raise BadInput(f'--to takes an IPv4 host, perhaps with a port, such as 127.0.0.1:17225, not "{text}".')
    return host, int(port) if colon else usual_port


def _simulate(rig: "Rig", recorder: "Recorder", seed: int) -> tuple[_Advance, _Publish]:
    from etcsrig.sim import SimulatedRig

    simulated = SimulatedRig(rig, recorder, seed)
    return lambda elapsed: simulated.run(min(0.1, max(0, elapsed - simulated.now_ms / 1000))).now_ms, simulated.publish


def _follow(
    rig: "Rig", recorder: "Recorder", ports: list[str], probe: bool, exits: ExitStack
) -> tuple[_Advance, _Publish]:
    from etcsrig.hardware.follow.follower import Follower
    from etcsrig.hardware.reach.usb import parse_ports

    follower = exits.enter_context(Follower(rig, recorder, parse_ports(rig, ports), probe))

    def advance(elapsed: float) -> int:
        follower.poll()
        return round(elapsed * 1000)

    return advance, follower.publish
