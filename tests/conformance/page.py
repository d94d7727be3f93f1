"""Writes docs/conformance.md from the clause lists beside this file and the `clause` marks on the tests."""

import ast
import re
from collections import defaultdict
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
STACK = ROOT / "firmware" / "etcsbus"
PAGE = ROOT / "docs" / "conformance.md"
STANDARDS = {"057": "SUBSET-057, Safe Link Layer", "056": "SUBSET-056, Safe Time Layer"}

INTRODUCTION = """\
# Conformance

The stack implements issue 2.2.0 of SUBSET-057 and SUBSET-056, compatibility number 3.0.0. It is certified for nothing,
and has never met another implementation. This page leads from each clause to its code and its tests, and lists every
place where the stack departs from the text or had to choose.

Of {total} clauses, {tested} have a test and {excused} a stated reason. Notes, figures, headings, definitions that ask
nothing and the arithmetic of SUBSET-057 Appendix B are not listed. The states, events and actions of a SUBSET-056 state
machine stand under the number of its figure. [Mutation testing](mutation.md) shows how much the tests notice.

`python tests/conformance/page.py` writes this page from the lists in [tests/conformance](../tests/conformance) and from
marks such as `@pytest.mark.clause("057 5.1.3.4")`. The default tests fail if a clause has neither test nor reason, if a
mark or the code cites an unknown clause, or if the page is out of date.
"""


class Clause(NamedTuple):
    number: str  # such as "057 5.1.3.4"
    heading: str
    words: str
    code: list[str]
    reason: str


def rows(name):
    """Each line's heading and columns."""
    heading = ""
    for line in (HERE / name).read_text(encoding="utf-8").splitlines():
        if line.startswith("= "):
            heading = line[2:]
        elif line and not line.startswith("#"):
            yield heading, [column.strip() for column in line.split("|")]


def clauses():
    return [
        Clause(f"{standard} {number}", heading, words, code.split(), "".join(reason))
        for standard in STANDARDS
        for heading, (number, words, code, *reason) in rows(f"clauses-{standard}.txt")
    ]


def choices():
    return [(heading, numbers.split(", "), text) for heading, (numbers, text) in rows("choices.txt")]


def _marked(node):
    for call in ast.walk(node):
        if isinstance(call, ast.Call) and ast.unparse(call.func) in ("clause", "pytest.mark.clause"):
            yield from (ast.literal_eval(argument) for argument in call.args)


def marks(folder=ROOT / "tests"):
    """For each clause number, the file and name of its tests. The name of a whole file's mark is empty."""
    found = defaultdict(list)
    for path in sorted(folder.rglob("test_*.py"), key=Path.as_posix):
        source = path.read_text(encoding="utf-8")
        for statement in ast.parse(source).body if "mark.clause" in source else []:
            name = (
                ast.unparse(statement.targets[0])
                if isinstance(statement, ast.Assign)
                else getattr(statement, "name", "")
            )
            for number in dict.fromkeys(_marked(statement)):
                found[number].append((path.relative_to(folder).as_posix(), "" if name == "pytestmark" else name))
    return dict(found)


def _defines(path, name):
    return path.is_file() and re.search(rf"^\s*(def|class) {name}\b|^{name}\b", path.read_text(encoding="utf-8"), re.M)


def problems(listed, marked):
    numbers = [clause.number for clause in listed]
    for clause in listed:
        if numbers.count(clause.number) > 1:
            yield f"{clause.number} is listed twice"
        if bool(clause.reason) == (clause.number in marked):
            yield f"{clause.number} has " + ("both a test and a reason" if clause.reason else "neither test nor reason")
        if not (clause.code or clause.reason):
            yield f"{clause.number} names no code"
        for place in clause.code:
            file, name = place.split(":")
            if not _defines(STACK / file, name):
                yield f"{clause.number} names {place}, which does not exist"
    for number in sorted(marked.keys() - numbers):
        yield f"{marked[number][0][0]} marks the unknown clause {number}"


def _tests(tests):
    return "<br>".join(
        f"[{file}] " + ", ".join(f"`{name.removeprefix('test_')}`" if name else "(all)" for _, name in group)
        for file, group in groupby(tests, key=lambda test: test[0])
    )


def render():
    listed, marked = clauses(), marks()
    excused = sum(bool(clause.reason) for clause in listed)
    lines = [INTRODUCTION.format(total=len(listed), tested=len(listed) - excused, excused=excused)]
    lines.append("## Deviations and choices")
    notes = defaultdict(list)
    for heading, group in groupby(enumerate(choices(), 1), key=lambda choice: choice[1][0]):
        lines += ["", f"### {heading}", "", "| | Clause | What the stack does |", "|---|---|---|"]
        for count, (_, numbers, text) in group:
            lines.append(f"| C{count} | {'<br>'.join(numbers)} | {text} |")
            for number in numbers:
                notes[number].append(f"C{count}")
    for standard, title in STANDARDS.items():
        lines += ["", f"## {title}"]
        own = [clause for clause in listed if clause.number.startswith(standard)]
        for heading, group in groupby(own, key=lambda clause: clause.heading):
            lines += ["", f"### {heading}", "", "| Clause | Asks | Code | Tests |", "|---|---|---|---|"]
            for clause in group:
                words = clause.words + (f" (see {', '.join(notes[clause.number])})" if clause.number in notes else "")
                code = "<br>".join("[{}] `{}`".format(*place.split(":")) for place in clause.code)
                tests = f"None. {clause.reason}" if clause.reason else _tests(marked.get(clause.number, []))
                lines.append(f"| {clause.number[4:]} | {words} | {code} | {tests} |")
    code_files = {place.split(":")[0] for clause in listed for place in clause.code}
    test_files = {file for tests in marked.values() for file, _ in tests}
    lines += ["", *(f"[{file}]: ../firmware/etcsbus/{file}" for file in sorted(code_files))]
    lines += [f"[{file}]: ../tests/{file}" for file in sorted(test_files)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8", newline="\n")
    raise SystemExit("\n".join(problems(clauses(), marks())) or None)
