"""etcsrig logs"""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from etcsrig import commands
from etcsrig.commands import _ports
from etcsrig.errors import BadInput, Failed
from etcsrig.text.plural import counted
from etcsrig.text.terminal import console, printable

PANEL = commands.BOARDS
_POLL_S = 0.05
_REDRAW_S = 0.25
_MISSED_S = 5.0


def command(
    rig_file: commands.RigFile,
    port: _ports.NodePorts = None,
    seconds: Annotated[float | None, typer.Option(help="Stop after so long.", show_default="at Ctrl-C")] = None,
    out: commands.Out = None,
    force: commands.Force = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show the table but not the story.")] = False,
    probe: _ports.Probe = False,
) -> None:
    """Show what the boards of a rig are doing, and record it.

    etcsrig logs classroom --seconds 60
    """
    from rich.live import Live

    from etcsrig.classroom.page.report import write_report
    from etcsrig.hardware.follow.display import board_table, capture_note
    from etcsrig.hardware.follow.follower import Follower
    from etcsrig.hardware.reach import usb
    from etcsrig.record import Recorder
    from etcsrig.record.folder import next_free
    from etcsrig.record.story import display
    from etcsrig.rig import load_rig

    if seconds is not None and not seconds > 0:
        raise BadInput(f"--seconds must be more than 0, not {seconds:g}.")
    rig = load_rig(rig_file)
    nodes, ports = usb.board_nodes(rig), usb.parse_ports(rig, port or ())
    out = out or next_free(Path("runs"), rig.spec.name)
    screen, troubles = console(), display.Troubles(rig.spec)
    with (
        _ctrl_c() as stop,
        Recorder(
            rig, out, runtime="boards", force=force, judged=False, observed=nodes, report=write_report
        ) as recorder,
    ):
        recorder.listeners.append(troubles.observe)
        if not quiet:
            recorder.listeners.append(display.narrator(rig.spec, screen))
        screen.print(printable(f"Following {counted(len(nodes), 'node')} into {out}. Ctrl-C stops."), soft_wrap=True)
        live = Live(console=screen, auto_refresh=False, transient=True)
        with Follower(rig, recorder, ports, probe) as follower, live:
            began = drawn = time.monotonic()
            told = screen.is_terminal  # where the table shows who is missing
            while not stop.is_set() and (seconds is None or time.monotonic() - began < seconds):
                time.sleep(_POLL_S)
                follower.poll()
                if screen.is_terminal and time.monotonic() - drawn > _REDRAW_S:
                    drawn = time.monotonic()
                    live.update(board_table(follower.boards()), refresh=True)
                if not told and time.monotonic() - began > _MISSED_S:
                    told = True
                    for node, board in follower.boards().items():
                        if not board.port:
                            screen.print(printable(f"Waiting for {node}: {board.state}."), soft_wrap=True)
        boards = follower.boards()
        recorder.notes["lost_events"] = {node: board.lost for node, board in boards.items()}
    screen.print()
    screen.print(board_table(boards))
    screen.print(printable(f"\n{capture_note(recorder.summary())}"), soft_wrap=True)
    display.print_summary(screen, recorder.summary(), out)
    if not any(board.port or board.events for board in boards.values()):
        raise Failed("no board answered. `etcsrig doctor` looks for the reason.")
    troubles.raise_if_any()


@contextmanager
def _ctrl_c() -> Iterator[threading.Event]:
    """Turns Ctrl-C and a polite kill into a flag, so that they cannot strike between two halves of a write."""
    stop = threading.Event()
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
