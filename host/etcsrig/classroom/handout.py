"""What `lesson --copy` hands out: a lesson's files, and its sheet as a page that prints on A4 or Letter."""

import html
from pathlib import Path

from markdown_it import MarkdownIt

from etcsrig.classroom.lessons import Lesson
from etcsrig.errors import BadInput

_STYLE = """
@page { margin: 14mm 18mm }
body { font: 10.5pt/1.32 system-ui, sans-serif; color: #000; background: #fff; max-width: 175mm; margin: auto }
@media screen { body { padding: 2em 1em } }
header { display: flex; justify-content: space-between; gap: 2em; font-size: 9pt }
header .name { flex: 0 1 75mm; border-bottom: 0.5pt solid }
h1 { font-size: 17pt; margin: 0.4em 0 0 }
h2 { font-size: 11.5pt; margin: 0.8em 0 0.2em; break-after: avoid }
p, ol, ul, pre, table { margin: 0.35em 0 }
ol, ul { padding-left: 1.6em }
li, pre, tr { break-inside: avoid }
code { font: 9.3pt ui-monospace, Consolas, monospace }
pre { border-left: 2pt solid #888; padding-left: 0.8em; white-space: pre-wrap }
td, th { padding: 0 1em 0 0; text-align: left }
.write-in ol li { padding-bottom: 14mm; margin-bottom: 1mm; border-bottom: 0.5pt dotted #555 }
"""


def to_html(markdown: str) -> str:
    """HTML inside `markdown` stays text."""
    return str(MarkdownIt("commonmark", {"html": False}).enable("table").render(markdown))


def printable_sheet(lesson: Lesson, with_answers: bool) -> str:
    """The student's has a line for a name, and room under each prediction."""
    sections = [
        f'<section class="{"write-in" if heading == "Predict" and not with_answers else ""}">{to_html(text)}</section>'
        for heading, text in lesson.sections.items()
        if with_answers or heading != "Answer"
    ]
    corner = "<b>Teacher's edition, with answers</b>" if with_answers else '<span class="name">Name</span>'
    title = html.escape(lesson.title)
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        f'<meta name="viewport" content="width=device-width">\n<title>{title}</title>\n<style>{_STYLE}</style>\n'
        f"<header><span>etcsrig lesson {lesson.number}: {lesson.name}</span>{corner}</header>\n<h1>{title}</h1>\n"
        + "\n".join(sections)
    )


def handout(lesson: Lesson, with_answers: bool) -> dict[str, bytes]:
    """The files by their paths. The teacher's come on top of the student's, so both editions fit in one folder."""
    files = {file.name: file.read_bytes() for file in sorted(lesson.folder.iterdir()) if file.is_file()}
    files |= {"sheet.md": lesson.questions.encode(), "sheet.html": printable_sheet(lesson, False).encode()}
    if with_answers:
        files |= {"answers.md": lesson.sheet.encode(), "answers.html": printable_sheet(lesson, True).encode()}
        for file in sorted(lesson.folder.glob("solution/*.py")):
            files[f"solution/{file.name.removeprefix('solved_')}"] = file.read_bytes()
    return files


def write_handout(files: dict[str, bytes], folder: Path) -> None:
    """Writes all of them, or none if that would replace somebody's work."""
    for name, content in files.items():
        target = folder / name
        if target.exists() and not (target.is_file() and target.read_bytes() == content):
            raise BadInput(f"{target} exists already and was left alone. Name another folder.")
    try:
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    except OSError as error:
        raise BadInput(f"cannot write to {folder}: {error.strerror}.") from None
