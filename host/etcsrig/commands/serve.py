"""etcsrig serve"""

import signal
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from etcsrig import commands

PANEL = commands.CLASSROOM


def command(
    rig_file: commands.RigFile,
    boards: Annotated[bool, typer.Option("--boards", help="Follow real boards instead of simulating.")] = False,
    board_port: Annotated[
        list[str] | None, typer.Option(metavar="NODE=URL", help="A board's serial port. Implies --boards.")
    ] = None,
    probe: Annotated[
        bool, typer.Option("--probe", help="Try ports behind USB-serial chips too. Implies --boards.")
    ] = False,
    host: Annotated[str, typer.Option(help="Listen here. 0.0.0.0 lets the whole network in.")] = "127.0.0.1",
    port: Annotated[int | None, typer.Option(min=0, max=65535, show_default="8056, or any free one")] = None,
    browser: Annotated[bool, typer.Option("--open", help="Open the page in a browser.")] = False,
    paused: Annotated[bool, typer.Option("--paused", help="Wait at time 0 for Play or Step.")] = False,
    seed: commands.Seed = 1,
    out: commands.Out = None,
    force: commands.Force = False,
) -> None:
    """Show a live rig in a browser, simulated or on boards."""
    import webbrowser

    from etcsrig.classroom.page import server, sources
    from etcsrig.classroom.page.live import Live
    from etcsrig.classroom.page.report import write_report
    from etcsrig.errors import BadInput
    from etcsrig.record import Recorder
    from etcsrig.record.folder import next_free
    from etcsrig.rig import Rig, load_rig
    from etcsrig.sim import SimulatedRig
    from etcsrig.text.terminal import console, printable

    rig, screen = load_rig(rig_file), console()
    folder = out or next_free(Path("runs"), rig.spec.name)
    source: sources.Source
    with ExitStack() as exits:
        listener = exits.enter_context(server.listen(host, port))
        if boards or board_port or probe:
            from etcsrig.hardware.follow.follower import Follower
            from etcsrig.hardware.reach.usb import parse_ports

            if paused:
                raise BadInput("--paused goes with the simulator. Boards keep their own time.")
            ports = parse_ports(rig, board_port or ())
            recorder = exits.enter_context(
                Recorder(rig, folder, runtime="boards", force=force, judged=False, report=write_report)
            )
            source = sources.Boards(rig, recorder, exits.enter_context(Follower(rig, recorder, ports, probe)))
        else:
            rig = Rig(rig.spec.model_copy(update={"injectable": True}), rig.source, rig.folder)
            recorder = Recorder(rig, folder, runtime="cpython", seed=seed, force=force, report=write_report)
            source = sources.Paced(SimulatedRig(rig, exits.enter_context(recorder), seed), paused)
        live = Live(source, folder)
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # the run is completed in either case
        screen.print(f"The page is at {server.address(listener)} until you press Ctrl-C.", soft_wrap=True)
        if not server.is_private(listener):
            screen.print("Everybody who can reach that address can see the rig and press its buttons.")
        if browser:
            webbrowser.open(server.address(listener))
        server.serve(live, rig.spec.name, listener, host)
        screen.print("Writing the report.")
    screen.print(printable(f"The run is in {folder}"), soft_wrap=True)
