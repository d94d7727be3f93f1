"""The lessons. Each is a folder NN-name with a rig.toml, a sheet.md and any apps of its own.

A sheet has a title and the sections Question, Predict, Run, What to look for, and Answer. The first
`--seconds` in it says how long the lesson runs.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from etcsrig.errors import BadInput
from etcsrig.text.spelling import suggestion


@dataclass(frozen=True)
class Lesson:
    folder: Path

    @property
    def number(self) -> int:
        return int(self.folder.name[:2])

    @property
    def name(self) -> str:
        return self.folder.name[3:]

    @property
    def files(self) -> list[Path]:
        return sorted(file for file in self.folder.iterdir() if file.is_file())

    @property
    def sheet(self) -> str:
        return (self.folder / "sheet.md").read_text("utf-8")

    @property
    def title(self) -> str:
        return self.sheet.splitlines()[0].removeprefix("# ")

    @property
    def seconds(self) -> int:
        return int(re.findall(r"--seconds (\d+)", self.sheet)[0])

    def around_the_run(self) -> tuple[str, str]:
        """What to read before the run, and the answer."""
        before, heading, answer = self.sheet.partition("## Answer")
        return before, heading + answer


def all_lessons() -> list[Lesson]:
    return [Lesson(sheet.parent) for sheet in sorted(Path(__file__).parent.glob("[0-9][0-9]-*/sheet.md"))]


def find_lesson(name: str) -> Lesson:
    lessons = all_lessons()
    for lesson in lessons:
        if name.lower() in (lesson.name, lesson.folder.name, str(lesson.number), f"{lesson.number:02}"):
            return lesson
    names = [lesson.name for lesson in lessons]
    raise BadInput(f'there is no lesson "{name}".{suggestion(name, names)} The lessons are {", ".join(names)}.')
