"""Writes the linked program down, and notes where each line came from."""

import ast
import keyword
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from etcsrig.build.link.program import LINES_A_FILE, Program

OUTSIDE_FUNCTIONS = "<module>"


@dataclass(frozen=True)
class Origin:
    path: str
    function: str
    line: int


def origins(program: Program) -> dict[ast.AST, Origin]:
    """Of each statement, as a traceback would give it. Ask before names are shortened."""
    functions = {}
    for node in program.walk():
        if isinstance(node, ast.FunctionDef):
            for inner in node.body:
                functions.update(dict.fromkeys(_statements(inner), node.name.rpartition(".")[2]))
    found: dict[ast.AST, Origin] = {}
    for statement in _statements(ast.Module(program.body, [])):
        file, line = divmod(statement.lineno, LINES_A_FILE)
        found[statement] = Origin(program.paths[file], functions.get(statement, OUTSIDE_FUNCTIONS), line)
    return found


def written(program: Program, origins: dict[ast.AST, Origin]) -> tuple[str, dict[int, Origin]]:
    """The source, and the origins by its lines."""
    roll_call = _roll_call(program)
    tree = ast.Module(program.body, [])
    for statement in _statements(tree):
        match statement:
            case ast.Assign(targets=[ast.Tuple()], value=ast.Tuple(elts=[_, _, *_] as values)):
                # `unparse` would bracket the right side of `a, b = b, a`, and MicroPython then allocates a tuple.
                statement.value = ast.Name(", ".join(map(ast.unparse, values)), ast.Load())
    text = "".join(line + "\n" for line in ast.unparse(tree).split("\n") if line)
    pairs = zip(_statements(ast.parse(text)), _statements(tree), strict=True)
    return f"{roll_call}\n{text}", {new.lineno + 1: origins[old] for new, old in pairs}


def _statements(tree: ast.AST) -> Iterator[ast.stmt | ast.ExceptHandler]:
    return (node for node in ast.walk(tree) if isinstance(node, ast.stmt | ast.ExceptHandler))


def _roll_call(program: Program) -> str:
    """A line that never runs, and names every word, the commonest first.

    The first 128 words of a module take one byte at each use, and later ones two. And a string that is known as a
    name is stored once, however long it is and however often the settings repeat it.
    """
    words: Counter[str] = Counter()
    for node in program.walk():
        match node:
            case ast.Attribute(attr=word) | ast.Constant(value=str(word)) | ast.arg(arg=word):
                words[word] += 1
    names = [word for word, _ in words.most_common() if word.isidentifier() and not keyword.iskeyword(word)]
    return "if not __name__: " + "; ".join(names or ["pass"])
