"""Makes one program of many modules: each global gets its full name, and each constant is written where it is used."""

import ast
import copy
from dataclasses import dataclass

from etcsrig.build import imports
from etcsrig.build.link import rules
from etcsrig.build.link.program import LINES_A_FILE, Program, bound_by
from etcsrig.build.link.strip import stripped

ENTRY = "entry"
_LOADER = "etcsbus.node.load_module"
# MicroPython finds a global much sooner than a built-in, for which it first searches the globals in vain.
_BUILTINS = "from builtins import bytearray, bytes, len, max, min"
_CONSTANT_PARTS = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop)

_Scope = ast.FunctionDef | ast.Lambda | ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


@dataclass(frozen=True)
class Plan:
    entry: str  # the source of the module that is linked; what it defines or imports can be imported from the result
    path: str  # its file
    parts: tuple[str, ...]  # the modules that the node's configuration names
    apart: tuple[str, ...]  # modules that stay files of their own, if they are needed at all
    outside_names: frozenset[str]  # attributes that code outside uses
    unused: tuple[str, ...] = ()  # globals that this node names but never uses, and which become None


@dataclass(frozen=True)
class _Module:
    name: str


_Meaning = ast.expr | _Module


def merge(plan: Plan) -> Program:
    merger = _Merger(plan)
    for name, meaning in merger.add(ENTRY, plan.path, plan.entry).items():
        if isinstance(meaning, ast.Name) and not meaning.id.startswith("import.builtins."):
            merger.program.exports[name] = meaning.id
    while merger.functions:
        merger.functions.pop(0).resolve_bodies()
    return merger.program


class _Merger:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.program = Program(outside_names=set(plan.outside_names))
        self.functions: list[_Resolver] = []  # bodies are resolved last, since they may use what is defined later
        self._globals: dict[str, dict[str, _Meaning]] = {}
        self._foreign: set[str] = set()

    def is_linked(self, module: str) -> bool:
        return module not in self.plan.apart and imports.path_of(module) is not None

    def globals_of(self, module: str) -> dict[str, _Meaning]:
        if module not in self._globals:
            path = imports.path_of(module) or ""
            self.add(module, path, imports.source_at(path))
        return self._globals[module]

    def add(self, module: str, path: str, source: str) -> dict[str, _Meaning]:
        tree = ast.increment_lineno(stripped(source), len(self.program.paths) * LINES_A_FILE)
        rules.check(module, tree)
        tree.body.insert(0, ast.parse(_BUILTINS).body[0])
        self.program.paths.append(path)
        if "machine" in imports.imported_by(source, path):
            self.program.outside_names |= _used_on_others(tree)
        known = self._globals[module] = {}
        resolver = _Resolver(self, known)
        for statement in tree.body:
            if isinstance(statement, ast.Import | ast.ImportFrom):
                for alias in statement.names:
                    known[alias.asname or alias.name] = self.imported(statement, alias)
            else:
                self._define(module, resolver.visit(statement))
        self.functions.append(resolver)
        return known

    def _define(self, module: str, statement: ast.stmt) -> None:
        name, known = bound_by(statement), self._globals[module]
        if name is None or name in known:
            raise ValueError(f"{module}: `{ast.unparse(statement)}` does not define one new name, so it cannot link")
        full_name = f"{module}.{name}"
        known[name] = ast.Name(full_name, ast.Load())
        if full_name in self.plan.unused:
            known[name] = ast.Constant(None)
            return
        if isinstance(statement, ast.Assign):
            value = statement.value
            if isinstance(value, ast.Name) or _is_constant(value):
                known[name] = value
                return
            statement.targets = [ast.Name(full_name, ast.Store())]
        elif isinstance(statement, ast.FunctionDef | ast.ClassDef):
            statement.name = full_name
        self.program.body.append(statement)

    def imported(self, statement: ast.Import | ast.ImportFrom, alias: ast.alias) -> _Meaning:
        package = statement.module if isinstance(statement, ast.ImportFrom) else None
        name = f"{package}.{alias.name}" if package else alias.name
        if self.is_linked(name):
            self.globals_of(name)  # so that it comes before its user
            return _Module(name)
        if package and self.is_linked(package) and name not in self.plan.apart:
            return self.globals_of(package)[alias.name]
        full_name = f"import.{name}"
        if full_name not in self._foreign:
            self._foreign.add(full_name)
            single = copy.copy(statement)
            single.names = [ast.alias(alias.name, full_name)]
            self.program.body.append(single)
        return ast.Name(full_name, ast.Load())


def _is_constant(value: ast.expr) -> bool:
    """Not None: that would make a constant of each row of the SLL's tables, and the rows would share no cells."""
    return ast.unparse(value) != "None" and all(isinstance(part, _CONSTANT_PARTS) for part in ast.walk(value))


def _used_on_others(tree: ast.Module) -> set[str]:
    """A module that drives hardware calls the runtime's objects, whose methods may be named like ours."""
    nodes = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self"]
    return {node.attr for node in nodes if not node.attr.startswith("_")}


class _Resolver(ast.NodeTransformer):
    """Replaces each use of one module's globals by what it means in the program."""

    def __init__(self, merger: _Merger, known: dict[str, _Meaning]) -> None:
        self._merger = merger
        self._known = known
        self._scopes: list[dict[str, _Meaning | None]] = []  # None for a local variable
        self._waiting: list[ast.FunctionDef] = []

    def resolve_bodies(self) -> None:
        for function in self._waiting:
            self._enter(function)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if self._scopes:
            return self._enter(node)
        self._waiting.append(node)
        return node

    def _enter(self, node: _Scope) -> ast.AST:
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            self.generic_visit(node.args)  # defaults belong to the scope around
        self._scopes.append(dict.fromkeys(locals_of(node)))
        self.generic_visit(node)
        self._scopes.pop()
        return node

    visit_Lambda = visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = _enter

    def visit_arguments(self, node: ast.arguments) -> ast.AST:
        return node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        """Inside a function. What stays apart is still imported only if the function gets this far."""
        if not self._merger.is_linked(node.module or ""):
            return node
        for alias in node.names:
            self._scopes[-1][alias.asname or alias.name] = self._merger.imported(node, alias)
        return None

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return self._in_place_of(node, self._meaning(node))

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        match node.value, self._meaning(node.value):
            case _, _Module(module):
                return self._in_place_of(node, self._merger.globals_of(module)[node.attr])
            case ast.Call(func=loader, args=[wanted]), _ if _is(self._meaning(loader), _LOADER):
                return ast.Subscript(self._in_each_part(node.attr), self.visit(wanted), ast.Load())
        return self.generic_visit(node)

    def _in_each_part(self, name: str) -> ast.Dict:
        """`load_module(part).create` becomes a look-up among the parts that this node has."""
        found = {part: self._merger.globals_of(part).get(name) for part in self._merger.plan.parts}
        values = {part: copy.copy(meaning) for part, meaning in found.items() if isinstance(meaning, ast.expr)}
        return ast.Dict([ast.Constant(part) for part in values], list(values.values()))

    def _meaning(self, node: ast.expr) -> _Meaning | None:
        if not isinstance(node, ast.Name) or not isinstance(node.ctx, ast.Load):
            return None
        for scope in reversed(self._scopes):
            if node.id in scope:
                return scope[node.id]
        return self._known.get(node.id)

    def _in_place_of(self, node: ast.expr, meaning: _Meaning | None) -> ast.expr:
        if isinstance(meaning, _Module):
            raise ValueError(f"the module {meaning.name} is used as a value, so it cannot link")
        return node if meaning is None else copy.deepcopy(meaning)


def _is(meaning: _Meaning | None, full_name: str) -> bool:
    return isinstance(meaning, ast.Name) and meaning.id == full_name


def locals_of(scope: ast.AST) -> list[str]:
    """The names that a function or a comprehension binds itself."""
    found = []
    for node in ast.iter_child_nodes(scope):
        match node:
            case ast.arg(arg=name) | ast.Name(id=name, ctx=ast.Store()) | ast.FunctionDef(name=name):
                found.append(name)
            case ast.ExceptHandler(name=str(name)):
                found.append(name)
            case ast.alias():
                found.append(node.asname or node.name)
        if not isinstance(node, _Scope):
            found += locals_of(node)
    return found
