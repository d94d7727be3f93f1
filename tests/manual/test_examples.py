"""Runs the manual's examples.

A block whose first line is a comment with a file name is saved under that name. Saved tests are run, and so is every
line of an `sh` block that calls a command which needs neither hardware nor minutes. The others are parsed.
"""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer
from pydantic import BaseModel

from etcsrig.cli import _application
from etcsrig.rig.spec import RigSpec

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
QUICK = {"demo", "init", "check", "run", "decode", "lesson", "build", "report"}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def commands(text):
    return [shlex.split(line, comments=True)[1:] for line in text.splitlines() if line.startswith("etcsrig ")]


def parse_only(arguments):
    command = typer.main.get_command(_application()).commands[arguments[0]]
    _, unused, _ = command.make_parser(command.context_class(command)).parse_args(arguments[1:])
    return unused


@each_page
def test_the_examples_work(page, etcsrig, tmp_path):
    for language, text in blocks(page):
        if named := re.match(r"# ([\w./-]+\.(?:py|toml))\n", text):
            (tmp_path / named[1]).parent.mkdir(exist_ok=True)
            (tmp_path / named[1]).write_text(text, "utf-8")
        if language == "toml":
            assert tomllib.loads(text)
        for arguments in commands(text) if language == "sh" else ():
            if arguments[0] in QUICK and "rp2040" not in arguments:
                outcome = etcsrig(*arguments)
                assert outcome.status == 0, (arguments, outcome.err)
            else:
                assert parse_only(arguments) == []
    if list(tmp_path.glob("test_*.py")):
        done = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if anchor and target.suffix == ".md":
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text("utf-8")] == []


def test_every_command_is_in_the_manual():
    listed = re.findall(r"`(\w+)", (ROOT / "docs/commands.md").read_text("utf-8"))
    assert set(typer.main.get_command(_application()).commands) <= set(listed)


def test_every_key_of_the_rig_file_is_in_the_manual():
    def keys(model):
        for name, field in model.model_fields.items():
            yield field.alias or name
            for inner in field.annotation, *getattr(field.annotation, "__args__", ()):
                if isinstance(inner, type) and issubclass(inner, BaseModel):
                    yield from keys(inner)

    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [key for key in keys(RigSpec) if not re.search(rf"`\[*{key}\b", manual)] == []
