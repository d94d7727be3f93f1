"""Rig files, run folders and captures of format 1 open whole.

The first release wrote or accepted everything in format1/. Never edit or regenerate those files.
"""

import base64
import json
import re
import shutil
import zlib
from collections import Counter
from pathlib import Path

import pytest

from etcsrig import Simulation, load_rig

FORMAT1 = Path(__file__).parent / "format1"
CONNECTIONS = {
    "starter/rig.toml": 1,
    "classroom.toml": 1,
    "cab.toml": 1,
    "sfda.toml": 1,
    "voted.toml": 1,
    "every-key/standard.toml": 2,
    "every-key/options.toml": 1,
}
DECODED_KEYS = """authentication_number bus command crc da data dsap dual_bus dynamic_transfer_ms fc final frame
    idle_timeout_ms kind random_number raw reason reference_time repeat reply request sa safety_level sequence
    sequence_low sll_version ssap static_transfer_ms station stl_version sync_number t_us telegram text time_stamp"""
CORRUPTED = {
    "frame": 1101,
    "t_us": 2946485,
    "bus": "a",
    "kind": "data",
    "da": 1,
    "sa": 2,
    "fc": 117,
    "request": "SDA high",
    "dsap": 33,
    "ssap": 33,
    "telegram": "data",
    "safety_level": 4,
    "command": 137,
    "sequence_low": 34,
    "data": "0500000004050606",
    "time_stamp": 2940,
    "crc": "bad",
    "sequence": 341007906,
    "raw": "681919688182752121228905000000040506067c0b000034cb0f6f37f7b116",
}


@pytest.mark.parametrize("file", CONNECTIONS)
def test_a_rig_file_checks_and_runs(etcsrig, file):
    checked = etcsrig("check", FORMAT1 / file)
    assert checked.status == 0, checked.err

    sim, wanted = Simulation(load_rig(FORMAT1 / file)), ["running"] * CONNECTIONS[file]
    while (states := [link["state"] for link in sim.summary()["connections"]]) != wanted and sim.now_ms < 20_000:
        sim.run(0.5)
    assert states == wanted
    assert sim.run(0.5).summary()["app_errors"] == 0


def test_the_starter_app_gets_its_answer():
    logs = Simulation(FORMAT1 / "starter").run(6).events("log", node="stm")
    assert logs[0]["text"].startswith("pong")


@pytest.mark.parametrize("source", ["run", "run/bus.pcapng"])
def test_every_frame_is_decoded(etcsrig, source):
    decoded = etcsrig("decode", FORMAT1 / source, "--json")
    assert (decoded.status, decoded.err) == (0, "")
    frames = [json.loads(line) for line in decoded.out.splitlines()]
    assert Counter(frame["bus"] for frame in frames) == {"a": 766, "b": 766}
    assert Counter(frame.get("crc") for frame in frames) == {None: 1252, "ok": 278, "bad": 2}
    assert frames[0].items() >= {"t_us": 83470, "bus": "b", "kind": "token", "raw": "dc0101"}.items()
    assert frames[5].items() >= {"telegram": "sync", "reference_time": 0, "repeat": "copy"}.items()
    assert set().union(*frames) >= set(DECODED_KEYS.split())
    assert frames[1100].items() >= CORRUPTED.items()


def reported(etcsrig, folder):
    """The run that a new report of `folder` carries."""
    outcome = etcsrig("report", folder)
    assert (outcome.status, outcome.err) == (0, "")
    packed = re.search(r'id="run">([^<]+)<', (folder / "report.html").read_text("utf-8"))[1]
    return json.loads(zlib.decompress(base64.b64decode(packed)))


def test_the_report_is_rebuilt_from_every_event(etcsrig, tmp_path):
    folder = shutil.copytree(FORMAT1 / "run", tmp_path / "run")
    run = reported(etcsrig, folder)
    assert run["thinned"] == []
    assert run["now_ms"] == 4000
    assert run["rig"].items() >= {"name": "two buses", "buses": 2, "seed": 1}.items()
    assert run["verdict"]["unsafe"] == 0
    for words in ("corruption", "06h", "057 5.1.3"):
        assert words in json.dumps(run["lists"]).replace("SUBSET-", "")

    # An event that is not read does show there.
    with (folder / "events.jsonl").open("a") as events:
        events.write("no event\n")
    assert reported(etcsrig, folder)["thinned"]


TIGHT = """
[bus]
baud = 19200
[[node]]
name = "a"
address = 0
reference_clock = true
board = "{board}"
[[node]]
name = "b"
address = 5
board = "{board}"
[[connection]]
master = "b"
slave = "a"
sap = 33
period_ms = 1000
ack_timeout_ms = {limit}
"""


@pytest.mark.parametrize(("board", "limit"), [("pico", 565), ("esp32", 565), ("pico-circuitpython", 929)])
def test_a_rig_at_the_first_releases_very_limit_is_taken_with_a_warning(etcsrig, tmp_path, board, limit):
    rig = tmp_path / "rig.toml"
    rig.write_text(TIGHT.format(board=board, limit=limit))
    checked = etcsrig("check", rig)
    assert checked.status == 0, checked.err
    assert "no margin" in checked.out
    assert f"ack_timeout_ms is {limit}" in " ".join(checked.out.split())

    rig.write_text(TIGHT.format(board=board, limit=limit - 1))
    assert etcsrig("check", rig).status == 2
