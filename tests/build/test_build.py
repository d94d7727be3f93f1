import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from builds import modules
from etcsrig.build import SETTINGS_FILE, imports, mpy, node_files
from etcsrig.errors import BadInput
from rigs import classroom, rig, toml

APP = "from etcsbus.apps import App\n\nclass Mine(App):\n    pass\n"
ARCHITECTURES = {"pico": 4, "pico2": 7, "esp32": 10, "esp32-s3": 10, "esp32-c3": 11}  # as py/persistentcode.h counts
MICROPYTHON = shutil.which("micropython", path=Path(sys.executable).parent) or shutil.which("micropython")


def files_on(board, name="stm", folder=".", **changes):
    return node_files(rig(classroom({name: {"board": board}}, **changes), folder), name)


@pytest.mark.parametrize(("board", "architecture"), ARCHITECTURES.items())
def test_the_stack_compiles_for_each_chip(board, architecture):
    files = files_on(board)
    headers = {path: data[:3] for path, data in files.items() if path.endswith(".mpy")}
    engine = ["engine/line", "engine/memory", "engine/ring", "engine/station"] if board == "pico" else []
    for viper in "kernels/viper", *engine:
        assert headers.pop(f"lib/etcsbus/{viper}.mpy") == bytes((ord("M"), 6, architecture << 2 | 3))
    assert set(headers.values()) == {b"M\x06\x00"}
    assert "ports/micropython_board" in modules(files)
    assert ("ports/micropython_line" in modules(files)) == ("fdl/station" in modules(files)) == (not engine)
    assert {path for path in files if "/" not in path} == {"main.py", SETTINGS_FILE}
    assert not [path for path in files if path.startswith("lib/") and path.endswith(".py")]


def test_each_module_is_compiled_as_it_is_written():
    stack = {path: data for path, data in files_on("pico").items() if path.startswith("lib/")}
    assert len(stack) > 30
    for path, data in stack.items():
        source = path.removeprefix("lib/").removesuffix(".mpy") + ".py"
        assert data == mpy.compile_module(imports.source_at(source), source, "armv6m")


def test_circuitpython_gets_source_and_no_viper():
    files = files_on("pico-circuitpython")
    assert all(path.endswith(".py") for path in files.keys() - {SETTINGS_FILE})
    assert "code.py" in files and "main.py" not in files
    assert {"ports/circuitpython_board", "kernels/plain"} <= modules(files)
    assert not {"kernels/viper", "ports/micropython_board"} & modules(files)


def test_a_board_without_an_architecture_gets_the_plain_kernels(tmp_path):
    (tmp_path / "c6.toml").write_text('runtime = "micropython"\nchip = "esp32c6"\npins = {tx = 4, rx = 5}')
    found = modules(files_on("c6.toml", folder=tmp_path))
    assert "kernels/plain" in found and "kernels/viper" not in found


def test_a_node_gets_only_what_its_roles_need():
    clock, stm = modules(files_on("pico", "clock")), modules(files_on("pico"))
    assert "stl/reference_clock" in clock - stm
    assert {"stl/master", "stl/local_clock", "sll/link", "apps/counter"} <= stm - clock
    unwanted = ("faults", "sfda", "voted", "stl/slave", "ports/cpython", "ports/circuit", "ports/interface")
    assert not [module for module in stm if module.startswith(unwanted)]


@pytest.mark.skipif(not MICROPYTHON, reason="needs MicroPython for this computer")
@pytest.mark.parametrize("name", ["clock", "onboard", "odometer", "stm"])
def test_a_node_starts_from_its_files_alone(tmp_path, name):
    script = f"""
import json, sys
sys.path[:] = ["", "lib"]
from etcsbus.crc import self_test
from etcsbus.node import Node
node = Node(json.load(open("{SETTINGS_FILE}"))["node"], lambda event, fields: print(event), lambda: 4)
while node.busy:
    node.work(0)
print(node.status, self_test())
"""
    for path, data in node_files(rig(classroom({name: {"engine": False}})), name).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_bytes(data)
    done = subprocess.run([MICROPYTHON, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert "app_error" not in done.stdout
    assert done.stdout.endswith(("waiting True\n", "running True\n", "synchronised True\n")), done


def test_the_settings_carry_the_rigs_pins():
    loaded = rig(classroom({"stm": {"pins": {"tx": 12, "rx": 13, "de": 14}}}, bus={"dual": True}))
    settings = json.loads(node_files(loaded, "stm")[SETTINGS_FILE])
    assert settings["node"] == loaded.node_config("stm")
    assert settings["board"]["buses"] == [
        {"uart": 0, "tx": 12, "rx": 13, "de": 14},
        {"uart": 1, "tx": 4, "rx": 5, "de": 6},
    ]


def test_an_app_goes_as_source_with_the_modules_that_it_imports(tmp_path):
    source = "from etcsbus.apps import odometer\n" + APP
    (tmp_path / "mine.py").write_text(source, "utf-16")
    changes = {"folder": tmp_path, "connection": {"app": "mine.py"}, "multicast": {"app": "silent"}}
    files = files_on("pico", **changes)
    assert files["mine.py"] == source.encode() and "apps/odometer" in modules(files)
    assert "mine.py" not in files_on("pico", "clock", **changes)


@pytest.mark.parametrize(
    ("name", "source", "cause"),
    [
        ("mine", "import typing\n" + APP, 'line 1: boards have no module "typing"'),
        ("mine", APP + "match 1:\n    case 1: pass\n", "line 5: MicroPython cannot compile this"),
        ("main", APP, "own use for the name"),
        ("machine", APP, "own use for the name"),
    ],
)
def test_an_app_that_no_board_could_run_is_refused(tmp_path, name, source, cause):
    (tmp_path / f"{name}.py").write_text(source)
    with pytest.raises(BadInput, match=cause):
        files_on("pico", folder=tmp_path, connection={"app": f"{name}.py"})


def on_disk(folder):
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_build_writes_a_folder_for_each_board(etcsrig, tmp_path):
    document = classroom({"onboard": {"board": "host"}}, bus={"timing": "usb"})
    Path("rig.toml").write_text(toml(document))
    outcome = etcsrig("build", "rig.toml", "--out", "out")
    assert outcome.status == 0 and "onboard is a computer" in outcome.out
    assert {path.name for path in Path("out").iterdir() if path.is_dir()} == {"clock", "odometer", "stm"}
    assert on_disk(tmp_path / "out" / "stm") == node_files(rig(document), "stm")


def test_a_second_build_drops_its_own_leftovers_and_keeps_the_users_files(etcsrig, tmp_path):
    etcsrig("build", "classroom")
    Path("build/stm/notes.txt").write_text("mine")
    Path("rig.toml").write_text(toml(classroom({"stm": {"board": "pico-circuitpython"}})))
    assert etcsrig("build", "rig.toml").status == 0
    assert on_disk(tmp_path / "build" / "stm") == files_on("pico-circuitpython") | {"notes.txt": b"mine"}


def test_a_changed_file_is_replaced_only_with_force(etcsrig):
    etcsrig("build", "classroom")
    main = Path("build/stm/main.py")
    main.write_text("edited")
    outcome = etcsrig("build", "classroom")
    assert (outcome.status, main.read_text()) == (2, "edited") and "--force" in outcome.err
    assert etcsrig("build", "classroom", "--force").status == 0 and main.read_text() != "edited"


def test_out_must_be_a_folder(etcsrig):
    Path("out").write_text("")
    outcome = etcsrig("build", "classroom", "--out", "out")
    assert outcome.status == 2 and "is a file" in outcome.err
