"""etcsrig lesson"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from etcsrig import commands
from etcsrig.errors import BadInput, Failed
from etcsrig.text.plural import counted
from etcsrig.text.terminal import console, printable

if TYPE_CHECKING:
    from etcsrig.classroom.lessons import Lesson

PANEL = commands.CLASSROOM


def command(
    context: typer.Context,
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A lesson's name or number.")] = None,
    run: Annotated[bool, typer.Option("--run", help="Run the lesson's rig, and show what to look for.")] = False,
    answers: Annotated[
        bool, typer.Option("--answers", help="Run it and give the answers. With --copy: the teacher's edition.")
    ] = False,
    copy: Annotated[Path | None, typer.Option(metavar="DIR", help="Write its files and a sheet to print.")] = None,
    check: Annotated[Path | None, typer.Option(metavar="DIR", help="Try the code in DIR against faults.")] = None,
    out: commands.Out = None,
    force: commands.Force = False,
) -> None:
    """List the lessons, or ask one's questions, run it, hand it out or check a student's work.

    etcsrig lesson
    etcsrig lesson handshake --run
    etcsrig lesson own-node --copy mine
    etcsrig lesson own-node --check mine
    """
    from etcsrig.classroom.lessons import find_lesson

    screen = console()
    if name is None:
        if run or answers or copy or check or out:
            raise BadInput("name a lesson. `etcsrig lesson` lists them.")
        return _list(screen)
    lesson = find_lesson(name)
    if (check and (copy or answers)) or (run and (copy or check)):
        raise BadInput("--run, --copy and --check go one at a time, and --answers does not go with --check.")
    if check:
        _check(screen, lesson, check)
    elif copy:
        _copy(screen, lesson, copy, answers)
    elif run or answers or out:
        _run(screen, context, lesson, answers, out, force)
    else:
        _show(screen, f"# {lesson.title}\n" + lesson.section("Question", "Predict"))
        _suggest(screen, "Write your predictions down. Then try them", f"{lesson.name} --run")
        if "Your task" in lesson.sections:
            _suggest(screen, "Get the files that the sheet speaks of", f"{lesson.name} --copy DIR")


def _suggest(screen: Console, purpose: str, arguments: str) -> None:
    """The command stands on a line of its own, so that it can be copied."""
    screen.print(f"{purpose}:\n  etcsrig lesson {arguments}", soft_wrap=True)


def _show(screen: Console, markdown: str) -> None:
    from rich.markdown import Markdown

    screen.print(Markdown(markdown), "")


def _list(screen: Console) -> None:
    from etcsrig.classroom.lessons import all_lessons
    from etcsrig.record.story.display import table

    listing = table("", "name", "lesson", "")
    for lesson in all_lessons():
        task = "with code to write" if "Your task" in lesson.sections else ""
        listing.add_row(str(lesson.number), lesson.name, lesson.title, task)
    screen.print(listing)
    _suggest(screen, "\nStart one", "NAME")
    _suggest(screen, "Get its files and a sheet to print", "NAME --copy DIR")


def _copy(screen: Console, lesson: "Lesson", folder: Path, with_answers: bool) -> None:
    from etcsrig.classroom.handout import handout, write_handout

    files = handout(lesson, with_answers)
    write_handout(files, folder)
    screen.print(printable(f"Wrote {', '.join(files)} to {folder}"), soft_wrap=True)
    screen.print("To print the sheet, open sheet.html in a browser.")


def _run(
    screen: Console, context: typer.Context, lesson: "Lesson", with_answers: bool, out: Path | None, force: bool
) -> None:
    from etcsrig.commands._running import run_and_tell
    from etcsrig.record.folder import CAPTURE
    from etcsrig.rig import load_rig

    _show(screen, f"# {lesson.title}\n" + lesson.section("Predict"))
    folder = run_and_tell(load_rig(lesson.folder), lesson.seconds, out=out, force=force, may_be_unsafe=True)
    for options in lesson.excerpts:
        arguments = ["decode", str(folder / CAPTURE), *options]
        screen.print(printable(f"\netcsrig {' '.join(arguments)}"), style="bold", soft_wrap=True)
        context.find_root().command.main(arguments, standalone_mode=False)
    screen.print()
    _show(screen, lesson.section("What to look for", "Your task") + (lesson.answers if with_answers else ""))


def _check(screen: Console, lesson: "Lesson", folder: Path) -> None:
    from rich.text import Text

    from etcsrig.classroom.exercises import check_work

    verdicts = []
    for verdict in check_work(lesson, folder):
        verdicts.append(verdict)
        mark = ("MISSED  ", "bold red") if verdict.missed else ("passed  ", "green")
        why = f": {printable(verdict.missed)}" if verdict.missed else ""
        screen.print(Text.assemble(mark, verdict.title + why), soft_wrap=True)
        if verdict.app_failed:  # it would most likely fail again, and an endless loop takes seconds each time
            break
    for warning in dict.fromkeys(warning for verdict in verdicts for warning in verdict.warnings):
        screen.print(printable(f"Warning: {warning}"), style="yellow", soft_wrap=True)
    if verdicts[-1].app_failed:
        raise Failed("the app failed, so the check stops here. Mend that first.")
    if missed := sum(verdict.missed is not None for verdict in verdicts):
        raise Failed(f"the work missed {missed} of {counted(len(verdicts), 'trial')}.")
    screen.print(f"The work passed all {len(verdicts)} trials.")
