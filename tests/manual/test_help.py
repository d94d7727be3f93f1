"""The pages of --help, and --version."""

import inspect
import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer

from etcsrig.cli import _application

COMMANDS = typer.main.get_command(_application()).commands
each_command = pytest.mark.parametrize("name", COMMANDS)


def examples(page):
    return [shlex.split(line)[1:] for line in re.findall(r"^  etcsrig .*", page, re.MULTILINE)]


@each_command
def test_the_help_has_an_example_that_the_command_takes(etcsrig, name):
    command, found = COMMANDS[name], examples(etcsrig(name, "--help").out)
    assert found
    for first, *arguments in found:
        assert first == name
        try:
            command.make_context(name, arguments)
        except typer.Exit as done:  # an option such as --kinds answers at once
            assert done.exit_code == 0


@pytest.mark.parametrize("words", [["--help"], [], ["run"], *([name, "--help"] for name in COMMANDS)], ids=" ".join)
def test_neither_help_nor_usage_shows_a_type_of_pythons(etcsrig, words):
    outcome = etcsrig(*words)
    assert "Usage: etcsrig" in outcome.out + outcome.err
    assert re.findall(r"<\w[^>]*>|\{\w+\}|\b(?:None|True|False)\b", outcome.out + outcome.err) == []


@each_command
def test_every_option_is_explained_and_only_numbers_are_called_n(etcsrig, name):
    page, command = etcsrig(name, "--help").out, COMMANDS[name]
    annotations = inspect.signature(command.callback).parameters
    for parameter in command.params:
        assert parameter.help, parameter.name
        assert parameter.help.split()[0] in page
        if f"{parameter.opts[0]} N " in page:
            assert re.match(r"typing.Annotated\[(int|float)\b", str(annotations[parameter.name].annotation))


def test_the_first_help_lists_every_command(etcsrig):
    assert set(re.findall(r"^  (\w+)  ", etcsrig("--help").out, re.MULTILINE)) == set(COMMANDS)


def test_the_version_is_that_of_the_project(etcsrig):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    outcome = etcsrig("--version")
    assert (outcome.status, outcome.out) == (0, f"etcsrig {project['version']}\n")
