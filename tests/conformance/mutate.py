"""Mutation testing of sll/ and stl/, in a temporary copy. Arguments, such as sll/link.py, narrow it down.

The operators are mutmut's. Its runner leaves out tables, constants and properties and starts pytest anew for each
mutant, so this one collects the tests once and forks. It needs a system with fork.
"""

import gc
import mmap
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import libcst as cst
import libcst.matchers as match
import pytest
from libcst.metadata import MetadataWrapper, PositionProvider
from mutmut.mutation.mutators import mutation_operators

ROOT = Path(__file__).resolve().parents[2]
STACK = ROOT / "firmware" / "etcsbus"
LEAST_SCORE = 90
NOT_RUN = (
    match.Annotation()
    | match.Import()
    | match.ImportFrom()
    | match.Expr(match.SimpleString())
    | match.If(match.Name("TYPE_CHECKING"))
    | match.Assign([match.AssignTarget(match.Name("TYPE_CHECKING"))])
)
OPERATORS = [
    *((kind, operator) for kind, _, operator in mutation_operators),
    (cst.Expr, lambda call: [cst.Pass()]),
]


class Mutant(NamedTuple):
    path: Path
    lines: range
    change: str
    source: str


class Mutants(cst.CSTVisitor):
    METADATA_DEPENDENCIES = (PositionProvider,)

    def __init__(self, path):
        self._path, self._source = path, path.read_text(encoding="utf-8")
        self._module = cst.parse_module(self._source)
        self.found = []
        MetadataWrapper(self._module).visit(self)

    def _offset(self, position):
        return sum(map(len, self._source.splitlines(True)[: position.line - 1])) + position.column

    def on_visit(self, node):
        if match.matches(node, NOT_RUN):
            return False
        for mutated in (new for kind, operator in OPERATORS if isinstance(node, kind) for new in operator(node)):
            span = self.get_metadata(PositionProvider, node)
            start, end, new = self._offset(span.start), self._offset(span.end), self._module.code_for_node(mutated)
            change = " ".join(f"{self._source[start:end]} -> {new}".split())
            lines = range(span.start.line, span.end.line + 1)
            self.found.append((self._path, lines, change, slice(start, end), new))
        return True

    def __iter__(self):
        for path, lines, change, part, new in self.found:
            yield Mutant(path, lines, change, self._source[: part.start] + new + self._source[part.stop :])


class Runner:
    """A pytest plugin. It notes the lines that each test reaches, and tries each mutant on the tests that reach it."""

    def __init__(self, paths):
        self._paths = paths
        self._reach = defaultdict(set)
        self._seconds = {}
        self._killers = []  # the latest first, since neighbouring mutants tend to fall to the same test
        self._running = mmap.mmap(-1, 4)
        self.total, self.survivors, self.hung = Counter(), [], 0

    def pytest_runtestloop(self, session):
        self._tests = [item for item in session.items if not item.get_closest_marker("hypothesis")]
        for path in STACK.glob("s[lt]l/[a-z]*.py"):
            import_module(f"etcsbus.{path.parent.name}.{path.stem}")
        # In the order in which their imports ended, so each comes after all that it needs.
        prefixes = ("etcsbus.sll.", "etcsbus.stl.", "conformance.")
        modules = [module for name, module in sys.modules.items() if name.startswith(prefixes)]
        self._modules = {module: module.__loader__.get_code(module.__name__) for module in modules}
        assert Path(modules[0].__file__).is_relative_to(ROOT)
        for number in range(len(self._tests)):
            self._trace(number)
        gc.freeze()
        unchanged = Mutant(self._paths[0], range(0), "", self._paths[0].read_text(encoding="utf-8"))
        if session.testsfailed or self._status(unchanged):
            pytest.exit("the tests fail without any mutation")
        for count, path in enumerate(self._paths, 1):
            print(f"{path.relative_to(STACK)}, file {count} of {len(self._paths)}", flush=True)
            for mutant in Mutants(path):
                self._judge(mutant)
        return True

    def _run(self, number):
        """These tests use no fixtures, and a plain call is many times quicker than pytest's."""
        test = self._tests[number]
        test.obj(**(test.callspec.params if hasattr(test, "callspec") else {}))

    def _trace(self, number):
        def note(frame, event, argument):
            if frame.f_code.co_filename.startswith(str(STACK)):
                self._reach[frame.f_code.co_filename, frame.f_lineno].add(number)
                return note

        start = time.process_time()
        sys.settrace(note)
        self._run(number)
        sys.settrace(None)
        self._seconds[number] = time.process_time() - start

    def _judge(self, mutant):
        status = self._status(mutant)
        self.total[mutant.path] += 1
        self.hung += status == -signal.SIGVTALRM
        if status == 0:
            self.survivors.append(mutant)
            print(f"survived {mutant.path.relative_to(STACK)}:{mutant.lines[0]}  {mutant.change}", flush=True)
        else:
            killer = int.from_bytes(self._running[:], "little")
            self._killers = [killer, *(other for other in self._killers if other != killer)]

    def _status(self, mutant):
        code = compile(mutant.source, str(mutant.path), "exec")
        reaching = set().union(*(self._reach[str(mutant.path), line] for line in mutant.lines)) or set(self._seconds)
        pid = os.fork()
        if pid:
            return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        try:
            self._load(mutant.path, code)
            likely = [number for number in self._killers if number in reaching]
            for number in likely + sorted(reaching - set(likely), key=self._seconds.get):
                self._running[:] = number.to_bytes(4, "little")
                signal.setitimer(signal.ITIMER_VIRTUAL, 1 + 5 * self._seconds[number])
                self._run(number)
            os._exit(0)
        finally:
            os._exit(1)

    def _load(self, path, code):
        """Runs the mutated module and all after it again, and points the tests at what they now define."""
        renewed, reached = {}, False
        for module, own_code in self._modules.items():
            is_mutated = module.__file__ == str(path)
            if reached := reached or is_mutated:
                before = {name: value for name, value in vars(module).items() if callable(value)}
                exec(code if is_mutated else own_code, vars(module))
                renewed |= {id(value): (value, vars(module)[name]) for name, value in before.items()}
        for module in {test.module for test in self._tests}:
            for name, value in vars(module).items():
                if id(value) in renewed:
                    setattr(module, name, renewed[id(value)][1])


def mutate(names):
    paths = [STACK / name for name in names] or sorted(STACK.glob("s[lt]l/[a-z]*.py"))
    if not all(path.is_file() and path.parent.name in ("sll", "stl") for path in paths):
        return "name files of sll/ or stl/, such as sll/link.py"
    runner = Runner(paths)
    # A simulated rig would not see the mutant, and is slow.
    if pytest.main(["-qq", "--assert=plain", "tests/sll", "tests/stl", "-k", "not simulated_rig"], [runner]):
        return 1
    for path, total in runner.total.items():
        survived = sum(mutant.path == path for mutant in runner.survivors)
        print(f"{path.relative_to(STACK)!s:28}{total - survived:5} of {total}")
    total = runner.total.total()
    killed = total - len(runner.survivors)
    print(f"killed {killed} of {total}, {100 * killed / total:.1f} %; {runner.hung} of them by never ending")
    return int(100 * killed < LEAST_SCORE * total)


def in_a_copy(names):
    with tempfile.TemporaryDirectory() as folder:
        for part in ("firmware", "tests"):
            shutil.copytree(ROOT / part, Path(folder, part), ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", folder)
        command = [sys.executable, "tests/conformance/mutate.py", "--here", *names]
        return subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": f"{folder}/firmware"}).returncode


if __name__ == "__main__":
    sys.exit(mutate(sys.argv[2:]) if sys.argv[1:2] == ["--here"] else in_a_copy(sys.argv[1:]))
