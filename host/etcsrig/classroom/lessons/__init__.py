"""The lessons. Each is a folder NN-name with a rig.toml, a sheet.md and any apps of its own.

A sheet has a title and the sections Question, Predict, Run, What to look for, perhaps Your task, and Answer.
The first `--seconds` in it says how long the lesson runs. The Answer and the folder `solution` are the teacher's;
`solved_guard.py` in there is handed out as `guard.py`.
"""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from etcsrig.errors import BadInput
from etcsrig.text.spelling import suggestion

_ANSWER = "## Answer"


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
    def sheet(self) -> str:
        """The teacher's edition, in Markdown."""
        return (self.folder / "sheet.md").read_text("utf-8")

    @property
    def questions(self) -> str:
        """The student's edition."""
        return self.sheet.partition(_ANSWER)[0].rstrip() + "\n"

    @property
    def answers(self) -> str:
        return _ANSWER + self.sheet.partition(_ANSWER)[2]

    @property
    def title(self) -> str:
        return self.sheet.splitlines()[0].removeprefix("# ")

    @property
    def sections(self) -> dict[str, str]:
        """Each with its heading line, by heading."""
        parts = re.split(r"^(?=## )", self.sheet, flags=re.MULTILINE)[1:]
        return {part.splitlines()[0].removeprefix("## "): part for part in parts}

    def section(self, *headings: str) -> str:
        """Those of the sections that this sheet has."""
        return "".join(self.sections.get(heading, "") for heading in headings)

    @property
    def seconds(self) -> int:
        return int(re.findall(r"--seconds (\d+)", self.sheet)[0])

    @property
    def excerpts(self) -> list[list[str]]:
        """The options of each `etcsrig decode` under Run, which pick the telegrams that matter."""
        return [shlex.split(options) for options in re.findall(r"etcsrig decode \S+(.*)", self.section("Run"))]


def all_lessons() -> list[Lesson]:
    return [Lesson(sheet.parent) for sheet in sorted(Path(__file__).parent.glob("[0-9][0-9]-*/sheet.md"))]


def find_lesson(name: str) -> Lesson:
    lessons = all_lessons()
    for lesson in lessons:
        if name.lower() in (lesson.name, lesson.folder.name, str(lesson.number), f"{lesson.number:02}"):
            return lesson
    names = [lesson.name for lesson in lessons]
    raise BadInput(f'there is no lesson "{name}".{suggestion(name, names)} The lessons are {", ".join(names)}.')
