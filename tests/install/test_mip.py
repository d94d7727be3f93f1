"""package.json, by which `mpremote mip install` puts the stack on a board. Run this file to write it afresh."""

import json
import select
import shutil
import socket
import subprocess
import sys
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest

from etcsbus.fdl.frames import SD2
from etcsrig.build import images, imports, node_files
from etcsrig.emulator.flash import flash_contents
from etcsrig.emulator.machine import Chip, Machine
from etcsrig.rig import load_rig

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "package.json"
NOT_FOR_MIP = ("cpython", "circuitpython", "interface")


def package():
    files = [file.relative_to(ROOT / "firmware") for file in (ROOT / "firmware" / "etcsbus").rglob("*.py")]
    paths = sorted(file.as_posix() for file in files if not file.name.startswith(NOT_FOR_MIP))
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    return {"version": version, "urls": [[path, f"firmware/{path}"] for path in paths]}


def test_the_package_is_in_step_with_the_tree():
    assert json.loads(PACKAGE.read_bytes()) == package(), "run: python tests/install/test_mip.py"


def test_the_package_holds_all_that_its_modules_import():
    paths = [path for path, _ in package()["urls"]]
    modules = [path.removesuffix(".py").removesuffix("/__init__").replace("/", ".") for path in paths]
    assert imports.stack_files(modules) == paths


def mpremote(machine, *arguments):
    """Runs the real mpremote against the chip's console."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        server.settimeout(120)
        with subprocess.Popen([sys.executable, "-m", "mpremote", "connect", url, *arguments]) as process:
            connection, _ = server.accept()
            with connection, suppress(ConnectionError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while process.poll() is None:
                    if select.select([connection], [], [], 0)[0]:
                        machine.type("pico", connection.recv(4096))
                    for kind, report in machine.run_until(machine.now_ns + 2_000_000):
                        if kind == "console":
                            connection.sendall(bytes.fromhex(report["data"]))
    assert process.returncode == 0


@pytest.mark.slow
def test_mip_installs_a_stack_on_which_a_node_runs(tmp_path):
    image = images.find("rp2040", "micropython")
    if not (image and shutil.which("node")):
        pytest.skip("needs Node, and MicroPython's RP2040 image in ETCSRIG_IMAGES")
    classroom = load_rig("classroom")
    own = {path: data for path, data in node_files(classroom, "clock").items() if not path.startswith("lib/")}
    for path, data in own.items():
        (tmp_path / path).write_bytes(data)
    with Machine([Chip("pico", flash_contents(image, {}), classroom.board("clock").wiring(1)["buses"])]) as machine:
        machine.power("pico", True)
        machine.run_until(10**9)
        mpremote(machine, "mip", "install", PACKAGE, "+", "cp", *(tmp_path / path for path in own), ":")
        machine.power("pico", False)
        machine.run_until(machine.now_ns)
        machine.power("pico", True)
        reports = machine.run_until(machine.now_ns + 8 * 10**9)
    frames = [bytes.fromhex(report["data"]) for kind, report in reports if kind == "frame"]
    assert sum(frame[0] == SD2 and frame[4] == 0xFF for frame in frames) >= 10  # multicasts of the reference time


if __name__ == "__main__":
    wanted = package()
    urls = ",\n".join(f"    {json.dumps(pair)}" for pair in wanted["urls"])
    PACKAGE.write_text(f'{{\n  "version": "{wanted["version"]}",\n  "urls": [\n{urls}\n  ]\n}}\n', newline="\n")
