"""Runs the manual's examples.

A block whose first line is a comment with a file name is saved under that name. Saved tests are run, and so is every
line of an `sh` block that calls a command which needs neither hardware nor minutes. The others are parsed.
What the tutorial quotes in its `text` blocks must have been printed, apart from the numbers that depend on timing.
"""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

from etcsrig.cli import _application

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


def wording(text):
    return " ".join(re.sub(r"-?\d[\d.]*(?= +(s|ms|and)\b|\s+\d+\.\d+ s)|\b[0-9A-F]{8}h", "N", text).split())


@each_page
def test_the_examples_work(page, etcsrig, tmp_path):
    printed = ""
    for language, text in blocks(page):
        if language == "text" and page.name == "tutorial.md":
            assert [line for line in text.splitlines() if wording(line) not in printed] == []
        if named := re.match(r"# ([\w./-]+\.(?:py|toml))\n", text):
            (tmp_path / named[1]).parent.mkdir(exist_ok=True)
            (tmp_path / named[1]).write_text(text, "utf-8")
        if language == "toml":
            assert tomllib.loads(text)
        for arguments in commands(text) if language == "sh" else ():
            if arguments[0] in QUICK and "rp2040" not in arguments:
                outcome = etcsrig(*arguments)
                assert outcome.status == 0, (arguments, outcome.err)
                printed += wording(outcome.out)
            else:
                assert parse_only(arguments) == []
    if list(tmp_path.glob("test_*.py")):
        done = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout
