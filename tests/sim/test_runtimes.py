import json
import subprocess
import sys
from pathlib import Path

import pytest

from etcsbus import crc
from etcsrig import Simulation
from etcsrig.resources import STACK
from etcsrig.sim.micropython import find_micropython
from rigs import classroom, toml

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="the MicroPython package is for Linux")


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_same_seed_gives_the_same_bytes_however_time_is_advanced(tmp_path):
    for name, seed, steps in ("a", 7, [4]), ("b", 7, [0.0013, 1.9987, 2]), ("c", 8, [4]):
        with Simulation("classroom", seed, out=tmp_path / name) as sim:
            for step in steps:
                sim.run(step)
    assert files(tmp_path / "a") == files(tmp_path / "b")
    assert files(tmp_path / "a")["bus.pcapng"] != files(tmp_path / "c")["bus.pcapng"]


@on_linux
@pytest.mark.parametrize("dual", [False, True])
def test_micropython_with_viper_gives_the_same_capture_and_events(etcsrig, tmp_path, dual):
    nodes = {"clock": {"clock_start_ms": 2**32 - 5000}, "stm": {"random_numbers": [2**32 - 9]}}
    document = classroom(nodes, bus={"dual": dual})
    document["connection"] += [
        {"master": "stm", "slave": "clock", "sap": level, "safety_level": level, "size": 150} for level in (0, 2)
    ]
    (tmp_path / "r.toml").write_text(toml(document))
    for runtime in "cpython", "micropython":
        assert etcsrig("run", "r.toml", "--seconds", 8, "--runtime", runtime, "--out", runtime).status == 0
    ours, theirs = files(tmp_path / "cpython"), files(tmp_path / "micropython")
    assert ours["bus.pcapng"] == theirs["bus.pcapng"]
    assert ours["events.jsonl"].splitlines()[1:] == theirs["events.jsonl"].splitlines()[1:]
    summary = json.loads(theirs["summary.json"])
    assert summary["kernels"] == "viper"
    assert all(connection["delivered"] > 80 for connection in summary["connections"])


@pytest.mark.parametrize(
    ("level", "implicit", "telegram", "expected"),
    [
        (4, "0C01080303452301", "6883F0CDAB89", "202A5DE9BA6D"),
        (4, "0C08010303CDAB89", "F08468452301", "A62A7197C585"),
        (2, "0801080909493460", "3106", "236790C6"),
        (4, "0E7F532121", "03000A8DEFCDAB89", "48966F0C4AD9"),
    ],
)
def test_the_crc_examples_of_the_standard(level, implicit, telegram, expected):
    assert crc.checksum(level, bytes.fromhex(implicit), bytes.fromhex(telegram)) == bytes.fromhex(expected)


@on_linux
def test_viper_and_its_plain_twin_agree_on_random_input():
    command = [find_micropython(), Path(__file__).with_name("kernel_twins.py")]
    done = subprocess.run(command, env={"MICROPYPATH": str(STACK.parent)}, capture_output=True, text=True)
    assert done.stdout + done.stderr == "1500 agree\n"
