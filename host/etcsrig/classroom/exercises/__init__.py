"""Tries what a student wrote for a lesson against faults. Each module here holds one lesson's trials."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from etcsrig.classroom.exercises import checksum, exactly_once, own_node
from etcsrig.classroom.exercises.trial import Run, Trial
from etcsrig.classroom.lessons import Lesson
from etcsrig.errors import BadInput
from etcsrig.record.story import words
from etcsrig.rig.apps import file_of, with_helpers

# The file that the student works on, and its trials
EXERCISES = {
    "own-node": ("guard.py", own_node.TRIALS),
    "checksum": ("safety_code.py", checksum.TRIALS),
    "exactly-once": ("orders.py", exactly_once.TRIALS),
}


@dataclass(frozen=True)
class Verdict:
    title: str
    missed: str | None
    warnings: list[str]
    app_failed: bool


def check_work(lesson: Lesson, folder: Path) -> Iterator[Verdict]:
    """Only the student's file and its helpers come from `folder`. The rig and the other apps are the lesson's."""
    if lesson.name not in EXERCISES:
        raise BadInput(f'the lesson "{lesson.name}" has no code to write. Those that do are {", ".join(EXERCISES)}.')
    name, trials = EXERCISES[lesson.name]
    work = folder if folder.is_file() and folder.name == name else folder / name
    if not work.is_file():
        raise BadInput(f"there is no {work}. `etcsrig lesson {lesson.name} --copy DIR` gives you one to start from.")
    sources = {file.stem: file.read_text("utf-8") for file in lesson.folder.glob("*.py")} | with_helpers(work)
    with tempfile.TemporaryDirectory() as bench:
        for module, source in sources.items():
            path = Path(bench, file_of(module))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(source, "utf-8")
        for trial in trials:
            try:
                run = trial.run((lesson.folder / "rig.toml").read_text("utf-8"), Path(bench))
            except BadInput as error:
                raise BadInput(str(error).replace(bench, str(work.parent))) from None
            yield _verdict(trial, run)


def _verdict(trial: Trial, run: Run) -> Verdict:
    failures = [f"{event['node']} {words.app_failure(event)}" for event in run.events("app_error")]
    warnings = [words.slip(event) for event in run.events("app_warning")]
    return Verdict(trial.title, failures[0] if failures else trial.judge(run), warnings, bool(failures))
