"""etcsrig flash"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from etcsrig import commands
from etcsrig.commands import _ports
from etcsrig.errors import Failed
from etcsrig.text.plural import counted
from etcsrig.text.terminal import console, printable

if TYPE_CHECKING:
    from etcsrig.hardware.flash.flashing import Flashing

PANEL = commands.BOARDS
_YES = ("y", "yes")


def command(
    rig_file: commands.RigFile,
    port: _ports.NodePorts = None,
    only: Annotated[list[str] | None, typer.Option(metavar="NODE", help="Just this node. May be repeated.")] = None,
    image: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Install this runtime image, and download none.")
    ] = None,
    yes: Annotated[
        bool,
        typer.Option("--yes", help="Install runtimes, and set aside a boot.py that is in the way, without asking."),
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the plan and write nothing.")] = False,
    probe: _ports.Probe = False,
) -> None:
    """Put each node of a rig on a board, and start them.

    etcsrig flash classroom
    etcsrig flash rig.toml --only stm --port stm=COM5
    """
    from rich.text import Text

    from etcsrig.hardware.flash.display import FlashProgress
    from etcsrig.hardware.flash.flashing import Flashing
    from etcsrig.hardware.reach import usb
    from etcsrig.rig import load_rig

    rig = load_rig(rig_file)
    nodes, named = usb.board_nodes(rig, only or ()), usb.parse_ports(rig, port or ())
    screen = console()
    progress = FlashProgress(screen, nodes)
    try:
        screen.print(f"Building {counted(len(nodes), 'node')} and looking for boards.")
        flashing = Flashing(rig, nodes, image or (), progress)
        remarks = flashing.find_boards(named, probe)
        if not dry_run:
            _ask_about_runtimes(flashing, yes)
        with progress.bars:
            if dry_run:
                flashing.rehearse()
            else:
                flashing.run()
        if not dry_run and _ask_about_boot_files(flashing, yes):
            with progress.bars:
                flashing.run_without_boot_files()
    except KeyboardInterrupt:
        raise Failed("interrupted. The next `etcsrig flash` finishes the job.") from None

    screen.print()
    width = max(map(len, nodes))
    for job in flashing.jobs:
        where = f"{job.found.where}{f' (id {job.uid})' * bool(job.uid)}: " if job.found.port or job.found.drive else ""
        outcome = ", ".join(job.done + [f"FAILED: {job.trouble}"] * bool(job.trouble))
        parts = (f"{job.node:<{width}}  ", "bold"), printable(where), (printable(outcome), "red" * bool(job.trouble))
        screen.print(Text.assemble(*parts), soft_wrap=True)
    for remark in remarks:
        screen.print(printable(f"{remark}."), soft_wrap=True)
    if failed := [job.node for job in flashing.jobs if job.trouble]:
        verb = "would fail" if dry_run else "failed"
        raise Failed(f"{len(failed)} of {counted(len(nodes), 'node')} {verb}: {', '.join(failed)}.")
    if len(nodes) < len(rig.spec.nodes) and any(rig.spec.node(node).reference_clock for node in nodes):
        screen.print("The reference clock has restarted, so the other nodes must too: `etcsrig reset`.")


def _ask_about_runtimes(flashing: "Flashing", yes: bool) -> None:
    bare = flashing.needing_runtime()
    for job in bare:
        print(printable(f"{job.node} on {job.found.where}: will {flashing.intention(job)}."))
    if not bare or yes:
        return
    answer = _answer("Go ahead? [y/N, or w if they are Pico Ws]" if flashing.may_be_pico_w() else "Go ahead? [y/N]")
    if answer == "w" and flashing.may_be_pico_w():
        flashing.take_for_pico_w()
    elif answer not in _YES:
        for job in bare:
            job.fail("it needs a runtime, and none was installed. Answer y, or add --yes")


def _ask_about_boot_files(flashing: "Flashing", yes: bool) -> bool:
    blamed = flashing.blamed_boot_files()
    for job in blamed:
        print(printable(f"{job.node} on {job.found.where}: {job.trouble}."))
    if not blamed:
        return False
    if yes or _answer("Take boot.py off the board, keep a copy on this computer, and try again? [y/N]") in _YES:
        return True
    for job in blamed:
        job.fail(f"{job.trouble}. To set it aside with a copy kept, flash again and answer y, or add --yes")
    return False


def _answer(question: str) -> str:
    try:
        return input(f"{question} ").strip().lower()
    except EOFError:
        print()
        return ""
