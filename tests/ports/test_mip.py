"""package.json, by which `mpremote mip install` puts the stack on a board. Run this file to write it afresh."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from etcsrig.build import SETTINGS_FILE, imports, node_files
from etcsrig.rig import load_rig

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "package.json"
NOT_FOR_MICROPYTHON = ("cpython", "circuitpython", "interface")


def package():
    files = [file.relative_to(ROOT / "firmware") for file in (ROOT / "firmware" / "etcsbus").rglob("*.py")]
    paths = sorted(file.as_posix() for file in files if not file.name.startswith(NOT_FOR_MICROPYTHON))
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    return {"version": version, "urls": [[path, f"firmware/{path}"] for path in paths]}


def test_the_package_is_in_step_with_the_tree():
    assert json.loads(PACKAGE.read_bytes()) == package(), "run: python tests/ports/test_mip.py"


def test_the_package_holds_all_that_its_modules_import():
    paths = [path for path, _ in package()["urls"]]
    modules = [path.removesuffix(".py").removesuffix("/__init__").replace("/", ".") for path in paths]
    assert imports.stack_files(modules) == paths


@pytest.fixture
def mpremote(tmp_path):
    """Runs the real mpremote against an emulated Pico with a blank flash."""
    images = sorted(Path(os.environ.get("ETCSRIG_IMAGES", tmp_path)).glob("RPI_PICO-*.uf2"))
    if not images:
        pytest.skip("needs a Pico's MicroPython image in ETCSRIG_IMAGES")
    emulator = [sys.executable, ROOT / "tests" / "hardware" / "emulated_pico.py", "micropython"]
    options = ["--image", images[-1], "--tcp-port", "0"]
    with subprocess.Popen(emulator + options, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as pico:
        try:
            port = next(found[1] for line in pico.stdout if (found := re.search(r"listening on \S*:(\d+)", line)))

            def run(*arguments):
                command = [sys.executable, "-m", "mpremote", "connect", f"socket://127.0.0.1:{port}", *arguments]
                done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=3600)
                assert done.returncode == 0, done
                return done.stdout

            yield run
        finally:
            pico.kill()


@pytest.mark.slow
def test_mip_installs_a_stack_that_makes_a_node(mpremote, tmp_path):
    (tmp_path / SETTINGS_FILE).write_bytes(node_files(load_rig("classroom"), "stm")[SETTINGS_FILE])
    assert "Done" in mpremote("mip", "install", PACKAGE)
    script = f"""
import json
from etcsbus import crc, kernels
from etcsbus.node import Node
from etcsbus.ports import boot, loop, micropython_board
node = Node(json.load(open("{SETTINGS_FILE}"))["node"], lambda event, fields: None, lambda: 4)
print(kernels.__file__, kernels.NAME, crc.self_test(), node.status)
"""
    output = mpremote("cp", SETTINGS_FILE, ":", "+", "exec", script)
    assert output.split()[-4:] == ["/lib/etcsbus/kernels/__init__.py", "viper", "True", "waiting"]


if __name__ == "__main__":
    wanted = package()
    urls = ",\n".join(f"    {json.dumps(pair)}" for pair in wanted["urls"])
    PACKAGE.write_text(f'{{\n  "version": "{wanted["version"]}",\n  "urls": [\n{urls}\n  ]\n}}\n', newline="\n")
