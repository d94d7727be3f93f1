"""`etcsrig assess`: its outputs, its mistakes, and a device behind a port."""

import json
import sys
import threading
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from etcsrig import Simulation, load_rig
from etcsrig.testing.assess import tester
from hub import Hub

RIG = """
name = "<b>&rig"
bus = { timing = "usb" }
node = [{ name = "onboard", address = 0, reference_clock = true }, { name = "stm", address = 1 }]
connection = [{ master = "onboard", slave = "stm", sap = 33 }]
"""
FLAWED = """
from etcsrig import load_rig
from testing.device import device

Swapped = device(load_rig("rig.toml"), "stm", "crc_swapped")

class Mute:
    def __init__(self, peer): pass
    def step(self, now_ms): pass

class Broken(Mute):
    def step(self, now_ms): 1 / 0

class Plain:
    def step(self, now_ms): pass

class Chatty(Mute):
    def __init__(self, peer): print("hello")
"""


@pytest.fixture
def assess(etcsrig):
    Path("rig.toml").write_text(RIG)
    Path("flawed.py").write_text(FLAWED)

    def run(*arguments, only=()):
        return etcsrig("assess", "rig.toml", "stm", *arguments, *(word for case in only for word in ("--only", case)))

    return run


def test_each_output_names_the_clause_shows_the_telegrams_and_certifies_nothing(assess):
    options = "--device", "flawed.py:Swapped", "--junit", "out.xml", "--html", "out.html"
    only = "crc", "057 5.2.2.2", "bus-a-alone"
    table = assess(*options, only=only)
    assert table.status == 1 and "1 failed" in table.err
    assert "fail SUBSET-057 5.1.3, crc, as slave of onboard, SAP 33, SL 4: the CRC of its Connect Confirm" in table.out
    assert "Since it is for two buses:\n  not applicable  057 9.3.1.1" in table.out

    document = json.loads(assess(*options, "--json", only=only).out)
    assert document["counts"] == {"pass": 3, "fail": 1, "inconclusive": 0, "not applicable": 1}
    [failed] = [verdict for verdict in document["verdicts"] if verdict["verdict"] == "fail"]
    request, confirm = failed["telegrams"][:2]
    assert (request["by"], request["data"][2:4], confirm["by"], confirm["data"][2:4]) == (
        "tester",
        "80",
        "device",
        "82",
    )

    suite = ElementTree.parse("out.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors", "skipped")] == ["5", "1", "0", "1"]
    assert suite.find("testcase[failure]").get("classname") == "SUBSET-057 5.1.3"
    page = Path("out.html").read_text("utf-8")
    assert "&lt;b&gt;&amp;rig" in page and "src=" not in page and "href=" not in page
    for text in table.out, json.dumps(document), Path("out.xml").read_text("utf-8"), page:
        assert "certifies nothing" in text
    assert bytes.fromhex(confirm["data"]).hex(" ") in page


def test_our_own_node_passes_and_the_cases_are_listed(assess, etcsrig):
    outcome = assess(only=["056 7.8"])
    assert outcome.status == 0 and "7 pass, 0 fail" in outcome.out
    assert "wrong-crc" in etcsrig("assess", "--list").out
    assert "none of these cases applies" in assess(only=["sync-message"]).err


def test_a_device_that_says_nothing_is_inconclusive_and_named(assess):
    outcome = assess("--device", "flawed.py:Mute", only=["crc"])
    assert outcome.status == 1 and "no Connect Confirm came" in outcome.out and '"stm" never answered' in outcome.out


def test_one_cause_is_told_once_and_a_devices_prints_stay_out_of_the_json(assess):
    outcome = assess("--device", "flawed.py:Mute", only=["crc", "5.2.2.2"])
    assert outcome.out.count("no Connect Confirm came") <= 2 and "For the same cause: " in outcome.out
    outcome = assess("--device", "flawed.py:Chatty", "--json", only=["crc"])
    assert json.loads(outcome.out)["counts"]["inconclusive"] == 1 and "hello" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["--only", "wrong_crc"], 2, 'Did you mean "wrong-crc"'),
        (["--only", "drift", "--quick"], 2, "Leave --quick out"),
        (["--device", "flawed.py"], 2, "FILE.py:CLASS"),
        (["--device", "absent.py:X"], 2, "no such file"),
        (["--device", "flawed:Mute"], 2, 'Did you mean "flawed.py"'),
        (["--device", "flawed.py:Swaped"], 2, 'Did you mean "Swapped"'),
        (["--device", "flawed.py:Plain"], 2, "__init__(self, peer)"),
        (["--device", "flawed.py:Broken"], 1, "flawed.py, line 12: ZeroDivisionError"),
        (["--device", "flawed.py:Mute", "--port", "loop://"], 2, "not both"),
        (["--reset", "true"], 2, "goes with --port"),
        (["--html", "absent/out.html"], 2, "no such folder"),
        (["--port", "missing"], 2, "there is no port missing"),
        (["--port", "loop://", "--reset", "exit 3"], 1, "ended with status 3"),
    ],
)
def test_a_mistake_is_explained(assess, arguments, status, cause):
    outcome = assess(*arguments)
    assert (outcome.status, outcome.out) == (status, "") and cause in outcome.err


@pytest.mark.parametrize(
    ("rig", "node", "cause"),
    [("classroom", "smt", 'Did you mean "stm"'), ("voted", "stm", "voted clock"), ("train", "stm", "train")],
)
def test_a_rig_that_cannot_be_assessed_is_refused(etcsrig, rig, node, cause):
    outcome = etcsrig("assess", rig, load_rig(rig).spec.nodes[0].name if rig != "classroom" else node)
    assert outcome.status == 2 and cause in outcome.err


def test_on_a_terminal_it_asks_for_the_restart_and_an_empty_port_is_named(assess, monkeypatch):
    monkeypatch.setattr(tester, "_BOOT_MS", 100)
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(isatty=lambda: True, readline=lambda: "\n"))
    outcome = assess("--port", "loop://")
    assert outcome.err.startswith('Restart "stm", then press Enter.')
    assert outcome.status == 1 and '"stm" never answered: no frame came from address 1' in outcome.err


@contextmanager
def our_node_on(url):
    """It restarts whenever the file "restart" appears, and removes that."""
    done = threading.Event()

    def serve():
        with Simulation("rig.toml", external=["onboard"], port=url, keep_events=False) as node:
            while not done.is_set():
                if Path("restart").exists():
                    node.power("stm", False)
                    node.power("stm", True)
                    node.run(0.1)
                    Path("restart").unlink()
                node.run(0.05)

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


RESET = """
import pathlib, time
with open("resets", "a") as resets:
    resets.write("x")
pathlib.Path("restart").touch()
while pathlib.Path("restart").exists():
    time.sleep(0.01)
"""
# Wide limits, so that a busy machine only slows the test.
PATIENT = RIG.replace('"usb"', '"usb", slot_us = 400000, dynamic_transfer_ms = 1500').replace(
    "33", "33, ack_timeout_ms = 60000"
) + ("time = { max_inaccuracy_ms = 20000, resync_limit_ms = 60000, drift_window_ms = 600000 }")


def test_our_node_passes_over_the_hub_in_real_time_and_is_restarted_when_needed(assess):
    Path("rig.toml").write_text(PATIENT)
    Path("reset.py").write_text(RESET)
    with Hub() as hub, our_node_on(hub.url):
        only = "crc", "request-when-connected", "wrong-crc", "wrong-authentication"
        outcome = assess("--port", hub.url, "--reset", f'"{sys.executable}" reset.py', only=only)
    assert outcome.status == 0 and "4 pass" in outcome.out, outcome.out
    assert Path("resets").read_text().startswith("xx")  # at the start, and between the last two


@pytest.mark.slow
def test_our_node_passes_the_quick_selection_in_real_time(assess):
    Path("rig.toml").write_text(PATIENT.replace("20000", "300"))
    with Hub() as hub, our_node_on(hub.url):
        outcome = assess("--port", hub.url, "--quick")
    assert outcome.status == 0, outcome.out


@pytest.mark.slow
def test_without_a_way_to_restart_what_needs_one_is_inconclusive(assess):
    Path("rig.toml").write_text(PATIENT)
    with Hub() as hub, our_node_on(hub.url):
        outcome = assess("--port", hub.url, only=["wrong-crc", "wrong-authentication"])
    assert "1 pass, 0 fail, 1 inconclusive" in outcome.out and "give --reset" in outcome.out
