"""Links the modules that a node needs into one, because a stock MicroPython keeps all that it loads on its heap.

`merge` makes one program of them, `reach` takes out what it never uses, `names` shortens the rest, and `text` writes
it down. No statement is changed in any other way.
"""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from etcsrig.build.link import names, reach, text
from etcsrig.build.link.merge import Plan, merge
from etcsrig.build.link.program import names_in
from etcsrig.build.link.text import OUTSIDE_FUNCTIONS, Origin

__all__ = ["OUTSIDE_FUNCTIONS", "Linked", "Origin", "Plan", "link", "names_in"]


@dataclass(frozen=True)
class Linked:
    source: str
    origins: Mapping[int, Origin]  # by the lines of `source`


@lru_cache(maxsize=64)
def link(plan: Plan) -> Linked:
    program = merge(plan)
    reach.drop_unused(program)
    for node in program.walk():
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.body:
            node.body = [ast.copy_location(ast.Pass(), node)]
    origins = text.origins(program)
    names.shorten(program)
    return Linked(*text.written(program, origins))
