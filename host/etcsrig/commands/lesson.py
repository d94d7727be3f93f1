"""etcsrig lesson"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from etcsrig import commands
from etcsrig.text.terminal import console, printable

PANEL = commands.CLASSROOM


def command(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A lesson's name or number.")] = None,
    copy: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Copy its rig and sheet there instead of running it.")
    ] = None,
    out: commands.Out = None,
    force: commands.Force = False,
) -> None:
    """List the lessons, or run one or copy it out."""
    from rich.markdown import Markdown

    from etcsrig.classroom.lessons import all_lessons, find_lesson
    from etcsrig.commands._running import run_and_tell
    from etcsrig.errors import BadInput
    from etcsrig.record.story.display import table
    from etcsrig.rig import load_rig
    from etcsrig.text.textfile import copy_new

    screen = console()
    if name is None:
        if copy or out:
            raise BadInput("name a lesson. `etcsrig lesson` lists them.")
        listing = table("", "name", "lesson")
        for lesson in all_lessons():
            listing.add_row(str(lesson.number), lesson.name, lesson.title)
        screen.print(listing)
        screen.print("\nRun one with `etcsrig lesson NAME`, or get its files with `etcsrig lesson NAME --copy DIR`.")
        return
    lesson = find_lesson(name)
    if copy:
        copy_new(lesson.files, copy)
        screen.print(printable(f"Wrote {', '.join(file.name for file in lesson.files)} to {copy}"), soft_wrap=True)
        return
    before, after = lesson.around_the_run()
    screen.print(Markdown(before), "")
    _wait(screen.is_terminal, "Make your prediction, then press Enter to run the rig.")
    run_and_tell(load_rig(lesson.folder), lesson.seconds, out=out, force=force)
    _wait(screen.is_terminal, "Press Enter for the answer.")
    screen.print("", Markdown(after))


def _wait(on_terminal: bool, prompt: str) -> None:
    if on_terminal and sys.stdin.isatty():
        typer.prompt(prompt, default="", show_default=False, prompt_suffix="")
