import ast
import subprocess
import sys

import pytest

from etcsbus.ports import origins
from etcsrig import load_rig
from etcsrig.build import bytecode, imports, mpy, node_files, side_files, stack
from etcsrig.build.link import Plan, link
from etcsrig.resources import STACK
from etcsrig.sim.micropython import find_micropython

SHAPES = """
from etcsbus import wrap
from etcsbus.fdl.frames import SD2

class Near:
    def __init__(self):
        self.first_field = SD2
    def result(self, amount, by_name=1):
        wrap = 5
        return [SD2 + amount for SD2 in (self.first_field, by_name, wrap)]

class Far:
    def __init__(self):
        self.second_field = []
        self.shown = 3
    def append(self, amount):
        self.second_field.append(wrap.add(amount, 1))
        return self.second_field

def main():
    return Near().result(1, by_name=2), Far().append(0xFFFFFFFF), Far().shown
"""


def linked(entry, outside=()):
    return link(Plan(entry, "entry.py", (), ("etcsbus.kernels",), frozenset(outside)))


def run(source):
    module = {"__name__": "linked"}
    exec(source, module)
    return module


def program_of(name, node):
    return link(stack.plan_for(load_rig(name).node_config(node), []))


def test_locals_keywords_and_the_runtimes_own_names_keep_their_meaning():
    assert run(linked(SHAPES).source)["main"]() == run(SHAPES)["main"]() == ([105, 3, 6], [0], 3)


def test_a_program_without_attributes_or_parameters_links():
    assert run(linked("def main(): return 7").source)["main"]() == 7


def test_unrelated_classes_share_short_names_but_for_those_used_outside():
    module = run(linked(SHAPES, ["shown"]).source)
    (near,), far = vars(module["Near"]()), vars(module["Far"]())
    assert len(near) == 1 and list(far) == [near, "shown"]


def test_what_nothing_uses_is_left_out():
    functions = {origin.function for origin in linked(SHAPES).origins.values()}
    assert "add" in functions and not {"diff", "data_frame"} & functions


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("x = []\nx = [1]", "does not define one new name"),
        ("print(1)", "does not define one new name"),
        ("from etcsbus import wrap\ndef f(): return wrap", "used as a value"),
        ("x = []\ndef f():\n global x\n x = 1", "`global` statement"),
        ("import etcsbus.wrap", "dotted name"),
        ("def f(amount): return f(**{'amount': 1})", "by strings"),
        ("class A:\n low = 1\n high = low + 1", "A uses its own low"),
        ("class A:\n @property\n def x(self): pass\n @x.setter\n def x(self, to): pass", "A uses its own x"),
    ],
)
def test_what_cannot_be_linked_is_refused(entry, cause):
    with pytest.raises(ValueError, match=cause):
        linked(entry)


def test_the_stack_names_attributes_by_strings_only_on_apps_and_the_runtime():
    """The linker would shorten the attribute and not the string."""
    found = set()
    for file in STACK.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "setattr", "hasattr", "vars"):
                found.add(ast.unparse(node.args[0]))
    assert found == {"self.app", "module", "sys.implementation", "microcontroller.pin", "board", "port"}


def test_each_line_of_the_map_leads_to_its_statement(tmp_path, monkeypatch):
    program = program_of("classroom", "stm")
    monkeypatch.setattr(origins, "MAP_FILE", tmp_path / "map")
    origins.MAP_FILE.write_bytes(side_files.map_file(program))
    raising = [number for number, line in enumerate(program.source.split("\n"), 1) if line.strip().startswith("raise ")]
    assert len(raising) > 10
    for number in raising:
        _, path, place = origins.restored(f'  File "etcsbus/ports/firmware.py", line {number}, in a').split('"')
        _, _, line, _, function = place.replace(",", " , ", 1).replace(", in", " in").split()
        before = imports.source_at(path).split("\n")[: int(line)]
        assert before[-1].strip().startswith("raise ")
        assert [text for text in before if text.strip().startswith("def ")][-1].strip().startswith(f"def {function}(")


def test_the_code_file_has_every_function_but_those_of_a_reply():
    program = program_of("classroom", "stm")
    compiled = mpy.compile_module(program.source, "firmware.py", None)
    file = side_files.code_file(program, compiled, [])
    moved, stay = set(), set()
    for function in bytecode.functions_in(compiled):
        if origin := program.origins.get(function.first_line):
            (moved if function.code in file else stay).add((origin.path, origin.function))
    written = {(origin.path, origin.function) for origin in program.origins.values() if origin.function != "<module>"}
    in_ram = {(path, function) for path, functions in side_files.IN_RAM.items() for function in functions}
    assert moved == written - in_ram
    assert {place for place in stay if place[1] != "<module>"} == in_ram


@pytest.mark.skipif(sys.platform != "linux", reason="the MicroPython package is for Linux")
def test_strings_that_become_names_keep_their_values(tmp_path):
    values = ["a string with spaces", ("in a tuple, and long", 2**70, b"bytes"), "ä" * 100, "x" * 300, 1.5]
    compiled = mpy.compile_module(f"values = {values!r}", "words.py", None)
    (tmp_path / "words.mpy").write_bytes(bytecode.with_strings_as_names(compiled))
    script = "import sys; sys.path[:] = ['']; from words import values; print(values, values[0] is ''.join(values[0]))"
    printed = subprocess.run([find_micropython(), "-c", script], cwd=tmp_path, capture_output=True, encoding="utf-8")
    shown, _, is_stored_once = printed.stdout.rpartition(" ")
    assert (ast.literal_eval(shown), is_stored_once) == (values, "True\n")


def test_the_same_rig_gives_the_same_bytes_in_another_process(tmp_path):
    subprocess.run([sys.executable, "-m", "etcsrig", "build", "voted", "--out", tmp_path], check=True)
    for path, data in node_files(load_rig("voted"), "stm").items():
        assert (tmp_path / "stm" / path).read_bytes() == data
