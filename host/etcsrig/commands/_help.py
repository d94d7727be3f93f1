"""The pages of --help. Typer's own show Python's types, where a user wants to see what to type."""

import inspect
from collections.abc import Iterable
from typing import Any

from typer.core import TyperCommand, TyperGroup

# Contexts, formatters and parameters are click's, which Typer keeps under a private name.


class Command(TyperCommand):
    """The first paragraph of its docstring says what it does, and each further line is an example."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(_typed(each) for each in self.params if each.required or not _is_option(each)), "[OPTIONS]"]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_head(self, ctx, formatter)
        sections: dict[str, list[Any]] = {"Arguments": [], "Options": []}
        for each in self.get_params(ctx):
            usual = "Options" if _is_option(each) else "Arguments"
            sections.setdefault(getattr(each, "rich_help_panel", None) or usual, []).append(each)
        for title, parameters in sections.items():
            _write_list(formatter, title, map(_row, parameters))


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_head(self, ctx, formatter)
        panels: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            panels.setdefault(getattr(command, "rich_help_panel", ""), []).append((name, _parts(command)[0]))
        for title, rows in panels.items():
            _write_list(formatter, title, rows)
        _write_list(formatter, "Options", map(_row, self.get_params(ctx)))


def _parts(command: Any) -> tuple[str, list[str]]:
    summary, _, examples = inspect.cleandoc(command.help or "").partition("\n\n")
    return " ".join(summary.split()), examples.splitlines()


def _write_head(command: Any, ctx: Any, formatter: Any) -> None:
    summary, examples = _parts(command)
    command.format_usage(ctx, formatter)
    formatter.write_paragraph()
    formatter.write_text(summary)
    with formatter.section("Examples" if len(examples) > 1 else "Example"):
        formatter.write("".join(f"  {example}\n" for example in examples))  # unwrapped, to be pasted


def _write_list(formatter: Any, title: str, rows: Iterable[tuple[str, str]]) -> None:
    if listed := list(rows):
        with formatter.section(title):
            formatter.write_dl(listed, col_max=22)


def _is_option(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "option")


def _typed(parameter: Any) -> str:
    """Such as `RIG`, `[DIR]`, `--quiet` or `--out DIR`. A value that has no name of its own is a number."""
    if not _is_option(parameter):
        name: str = parameter.metavar
        return name if parameter.required or name.startswith("[") else f"[{name}]"
    flags = ", ".join(parameter.opts + parameter.secondary_opts)
    return flags if parameter.is_flag else f"{flags} {parameter.metavar or 'N'}"


def _row(parameter: Any) -> tuple[str, str]:
    default = parameter.show_default if isinstance(parameter.show_default, str) else parameter.default
    if default is True:
        default = parameter.opts[0]
    return _typed(parameter), parameter.help + ("" if default is None or default is False else f" Default: {default}.")
