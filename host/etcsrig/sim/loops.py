"""Makes the loops of a user's app count their turns, so that the simulator can end an endless one.

`while busy:` becomes `while _turn_((busy)):`, on the same line. `portable.stopwatch` does the counting.
Boards get the app as it was written, and have their watchdog.
"""

import ast
from collections.abc import Iterator, Mapping
from functools import lru_cache


def with_counted_loops(sources: Mapping[str, str]) -> dict[str, str]:
    return {module: _count_loops(source) for module, source in sources.items()}


@lru_cache(maxsize=64)
def _count_loops(source: str) -> str:
    insertions = []
    for counter, expression in _repeated(ast.parse(source), ""):
        insertions.append((expression.lineno, expression.col_offset, counter + "(("))
        insertions.append((expression.end_lineno or 0, expression.end_col_offset or 0, "))"))
    lines = source.encode().split(b"\n")  # the columns count bytes
    # From the end, so that the columns stay true. Where two begin together, the inner one goes in first.
    for line, column, text in sorted(insertions, key=lambda insertion: insertion[:2])[::-1]:
        before, after = lines[line - 1][:column], lines[line - 1][column:]
        gap = b" " if before[-1:].isalpha() else b""  # as in `for letter in"ab"`
        lines[line - 1] = before + gap + text.encode() + after
    return b"\n".join(lines).decode()


def _repeated(node: ast.AST, function: str) -> Iterator[tuple[str, ast.expr]]:
    """The expressions by which code repeats, each with its counter. `function` is the one that `node` is in."""
    match node:
        case ast.JoinedStr():  # Python 3.11 does not know the columns inside an f-string
            return
        case ast.FunctionDef():
            function = node.name
        case ast.While():
            yield "_turn_", node.test
        case ast.For() | ast.comprehension(is_async=0):
            yield "_turns_", node.iter
        case ast.Call(func=ast.Name(id=called) | ast.Attribute(value=ast.Name(id="self"), attr=called)):
            if called == function:
                yield "_turn_", node.func
    for child in ast.iter_child_nodes(node):
        yield from _repeated(child, function)
