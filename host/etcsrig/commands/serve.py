"""etcsrig serve"""

import signal
import socket
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from etcsrig import commands
from etcsrig.errors import BadInput
from etcsrig.text.terminal import console, printable

if TYPE_CHECKING:
    from etcsrig.classroom.lessons import Lesson
    from etcsrig.classroom.page.sources import Boards
    from etcsrig.rig import Rig

PANEL = commands.CLASSROOM
_USUAL_SEATS = 40
_RigOrLesson = Annotated[
    str, typer.Argument(metavar="RIG", help="A rig file, the name of a built-in rig, or a lesson's name or number.")
]


def command(
    rig_file: _RigOrLesson = "classroom",
    for_class: Annotated[bool, typer.Option("--class", help="Give each browser a simulated rig of its own.")] = False,
    seats: Annotated[
        int | None, typer.Option(min=1, max=200, show_default=str(_USUAL_SEATS), help="How many seats a class has.")
    ] = None,
    view_only: Annotated[
        bool, typer.Option("--view-only", help="Visitors only watch. The teacher's link has the buttons.")
    ] = False,
    boards: Annotated[bool, typer.Option("--boards", help="Follow real boards instead of simulating.")] = False,
    board_port: Annotated[
        list[str] | None, typer.Option(metavar="NODE=URL", help="A board's serial port. Implies --boards.")
    ] = None,
    probe: Annotated[
        bool, typer.Option("--probe", help="Try ports behind USB-serial chips too. Implies --boards.")
    ] = False,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Listen here. 0.0.0.0 lets the whole network in.")
    ] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The TCP port of the page.", show_default="8056, or any free one"),
    ] = None,
    browser: Annotated[bool, typer.Option("--open", help="Open the page in a browser.")] = False,
    paused: Annotated[bool, typer.Option("--paused", help="Wait at time 0 for Play or Step.")] = False,
    seed: commands.Seed = 1,
    out: commands.Out = None,
    force: commands.Force = False,
) -> None:
    """Show a live rig in a browser, simulated or on boards, or give a whole class a rig each.

    etcsrig serve cab --open
    etcsrig serve --class --host 0.0.0.0
    """
    from etcsrig.classroom.page import server, sites, sources
    from etcsrig.classroom.page.live import Live
    from etcsrig.classroom.page.seats import Seats
    from etcsrig.record.folder import REPORT, next_free

    boards = boards or bool(board_port) or probe
    _refuse_clashes(for_class, seats, view_only, boards, paused)
    rig, lesson = _find(rig_file)
    folder = out or next_free(Path("runs"), "class" if for_class else rig.spec.name)
    key, screen = sites.TeacherKey(), console()
    with ExitStack() as exits:
        listener = exits.enter_context(server.listen(host, port))
        if for_class:
            room = Seats(rig, lesson, folder, most=seats or _USUAL_SEATS, seed=seed, paused=paused, force=force)
            exits.callback(room.close)
            routes, run = sites.for_a_class(room, key), room.run
        else:
            source: sources.Source
            if boards:
                source = _follow(rig, folder, force, board_port or [], probe, exits)
            else:
                source = sources.Paced(rig, seed, paused, folder, force)
                exits.enter_context(source.recorder)
            live = Live(source, folder / REPORT, lesson)
            routes, run = sites.for_watchers(live, key) if view_only else sites.for_everybody(live), live.run
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # the run is completed in either case
        _announce(listener, key.link if for_class or view_only else None, browser)
        server.serve(routes, run, listener, host)
        if not for_class:
            screen.print("Writing the report.")
    if not for_class:
        screen.print(printable(f"The run is in {folder}"), soft_wrap=True)
    elif room.saved:
        screen.print(printable(f"The reports that the class has saved are in {folder}"), soft_wrap=True)


def _refuse_clashes(for_class: bool, seats: int | None, view_only: bool, boards: bool, paused: bool) -> None:
    if for_class and boards:
        raise BadInput("--class simulates a rig for each seat. To let a room watch real boards, use --view-only.")
    if for_class and view_only:
        raise BadInput("--class gives everybody a rig, and --view-only lets them watch yours. Choose one.")
    if seats and not for_class:
        raise BadInput("--seats goes with --class.")
    if paused and boards:
        raise BadInput("--paused goes with the simulator. Boards keep their own time.")


def _find(name: str) -> "tuple[Rig, Lesson | None]":
    """A file or a built-in rig comes before a lesson of the same name."""
    from etcsrig.classroom.lessons import all_lessons, find_lesson
    from etcsrig.rig import load_rig
    from etcsrig.text.spelling import suggestion

    try:
        return load_rig(name), None
    except BadInput as no_rig:
        if Path(name).is_file() or Path(name, "rig.toml").is_file():
            raise
        try:
            lesson = find_lesson(name)
        except BadInput:
            if Path(name).exists():
                raise no_rig from None
            names = [lesson.name for lesson in all_lessons()]
            raise BadInput(f"{no_rig} The lessons are {', '.join(names)}.{suggestion(name, names)}") from None
    return load_rig(lesson.folder), lesson


def _follow(rig: "Rig", folder: Path, force: bool, named_ports: list[str], probe: bool, exits: ExitStack) -> "Boards":
    from etcsrig.classroom.page.recording import LiveRecorder
    from etcsrig.classroom.page.sources import Boards
    from etcsrig.hardware.follow.follower import Follower
    from etcsrig.hardware.reach.usb import parse_ports

    ports = parse_ports(rig, named_ports)
    recorder = exits.enter_context(LiveRecorder(rig, folder, seed=None, force=force))
    return Boards(rig, recorder, exits.enter_context(Follower(rig, recorder, ports, probe)))


def _announce(listener: socket.socket, teacher_link: str | None, browser: bool) -> None:
    import webbrowser

    from etcsrig.classroom.page import server

    address = server.address(listener)
    lines = [f"The page is at {address} until you press Ctrl-C."]
    if teacher_link:
        lines.append(f"The teacher's link, to keep secret, is {address}{teacher_link}")
        if server.is_private(listener):
            lines.append("Only this computer can reach them. To let the room in, add --host 0.0.0.0.")
    elif not server.is_private(listener):
        lines.append("Everybody who can reach that address can see the rig and press its buttons.")
    console().print("\n".join(lines), soft_wrap=True)
    if browser:
        webbrowser.open(address + (teacher_link or ""))
