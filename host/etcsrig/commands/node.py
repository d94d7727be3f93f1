"""etcsrig node"""

from pathlib import Path
from typing import Annotated

import typer

from etcsrig import commands
from etcsrig.errors import BadInput, Failed

PANEL = commands.BOARDS


def command(
    rig_file: commands.RigFile,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The node that this computer plays.")],
    port: Annotated[
        list[str], typer.Option(metavar="URL", help="A serial port or any pyserial URL. Twice for a dual bus.")
    ],
    seconds: Annotated[float | None, typer.Option(help="When to stop.", show_default="at Ctrl-C")] = None,
    out: commands.Out = None,
    force: commands.Force = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print the summary but not the story.")] = False,
) -> None:
    """Let this computer play one node of a rig, through an RS-485 adapter.

    etcsrig node rig.toml laptop --port /dev/ttyUSB0
    """
    from etcsrig.classroom.page.report import write_report
    from etcsrig.realtime import station
    from etcsrig.realtime.attendance import Attendance
    from etcsrig.realtime.serving import PortLost
    from etcsrig.record import Recorder
    from etcsrig.record.folder import next_free
    from etcsrig.record.story import display
    from etcsrig.rig import load_rig
    from etcsrig.text.terminal import console, printable

    if seconds is not None and not seconds > 0:
        raise BadInput(f"--seconds must be more than 0, not {seconds:g}.")
    rig = load_rig(rig_file)
    screen = console()
    lost = None
    attendance = Attendance(rig.spec)
    with station.open_port(rig, name, port) as opened:
        out = out or next_free(Path("runs"), f"{rig.spec.name}-{name}")
        with Recorder(
            rig, out, runtime="node", force=force, judged=False, observed=[name], report=write_report
        ) as recorder:
            recorder.frame_listeners.append(attendance.frame)
            if not quiet:
                recorder.listeners.append(display.narrator(rig.spec, screen))
            try:
                station.serve(rig, name, opened, recorder, seconds)
            except PortLost as error:
                lost = error
    summary = recorder.summary()
    display.print_summary(screen, summary, out)
    for sentence in attendance.missing(attendance.partners_of(name)):
        screen.print(printable(sentence), soft_wrap=True)
    if lost:
        raise lost
    if summary["app_errors"]:
        raise Failed("an app raised an exception; see the app_error event.")
