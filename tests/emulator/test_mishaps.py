"""What the firmware does when an app, the host or the user misbehaves."""

from itertools import pairwise

import pytest

pytestmark = pytest.mark.slow

APP = """
from etcsbus.apps import App

class Moody(App):
    def on_command(self, command):
        if command["how"] == "raise":
            1 / 0
        while command["how"] == "hang":
            pass
"""
DIVER = """
import time
from micropython import stack_use
from etcsbus.apps import App

def deepest():
    try:
        return deepest()
    except RuntimeError:
        return stack_use()

def wait_at(depth):
    if stack_use() < depth:
        return wait_at(depth)
    began = time.ticks_us()
    while time.ticks_diff(time.ticks_us(), began) < 3000:
        pass

class Diver(App):
    def on_start(self):
        self.limit = deepest()

    def on_period(self):
        wait_at(self.limit - 900)
"""
SENDS_TEXT = """
from etcsbus.apps import App

class SendsText(App):
    def on_data(self, data, age_ms):
        self.log("answering")
        self.send("pong")
"""
LED, WATCHDOG_S = 25, 5
PYTHON_STATIONS = [
    {"name": "onboard", "address": 1, "reference_clock": True, "engine": False},
    {"name": "stm", "address": 2, "engine": False},
]


@pytest.fixture
def rig(emulate, image, tmp_path):
    (tmp_path / "moody.py").write_text(APP)
    connection = {"master": "stm", "slave": "onboard"}
    document = {
        "node": [{"name": "onboard", "address": 1, "reference_clock": True}, {"name": "stm", "address": 2}],
        "connection": [connection | {"sap": 33, "master_app": "moody.py"}, connection | {"sap": 40, "period_ms": 50}],
    }
    started = emulate(document, image)
    started.until(lambda: len(started.events("connected", node="stm")) == 2, 4)
    started.run(0.5)
    assert started.status("stm")["status"] == "running"
    return started


def reported(rig, kind, node):
    return [report for found, report in rig.reports if found == kind and report["node"] == node]


def test_an_exception_in_an_app_closes_its_connection_and_nothing_else(rig):
    assert [report["high"] for report in reported(rig, "pin", "stm") if report["pin"] == LED][-1]
    rig.command("stm", {"do": "app", "sap": 33, "how": "raise"})
    rig.run(1).finish()
    (error,) = rig.events("app_error")
    assert error["sap"] == 33 and "ZeroDivisionError" in error["error"]
    assert {(event["event"], event["sap"]) for event in rig.trouble()} == {("disconnected", 33)}
    assert [connection["state"] for connection in rig.summary()["connections"]] == ["final", "running"]
    assert rig.events("delivered", sap=40)[-1]["t_ms"] > error["t_ms"] + 800
    assert max(rig.times.release) < 400


def test_the_ring_does_not_wait_while_an_apps_exception_is_reported(emulate, each_image, tmp_path):
    (tmp_path / "sends_text.py").write_text(SENDS_TEXT)
    document = {
        "node": PYTHON_STATIONS,
        "connection": [{"master": "stm", "slave": "onboard", "sap": 33, "slave_app": "sends_text.py"}],
    }
    run = emulate(document, each_image)
    run.run(3.5).finish()
    (error,) = run.events("app_error")
    assert error["error"] == "TypeError: send takes bytes, not str (sends_text.py, line 7)"
    assert {event["event"] for event in run.trouble()} == {"disconnected"}
    passes = [report["data"] for kind, report in run.reports if kind == "frame" and report["ns"] > 2e9]
    assert not [one for one, other in pairwise(passes) if one == other and one.startswith("dc")], "passed twice"


def test_an_unread_console_costs_counted_events_and_no_telegram(rig):
    rig.emulation.unread.add("stm")
    rig.run(2.5)
    rig.emulation.unread.clear()
    rig.run(0.5)
    status = rig.status("stm")
    rig.emulation.finish()
    assert {event["event"] for event in rig.trouble()} == {"gap"}
    assert sum(gap["lost"] for gap in rig.events("gap")) == status["dropped"] > 50
    counts = [
        int.from_bytes(bytes.fromhex(event["data"])[:4], "little") for event in rig.events("delivered", node="onboard")
    ]
    assert counts == list(range(len(counts))) and len(counts) > 70


def test_ctrl_c_reaches_the_prompt_and_the_watchdog_leaves_it_alone(rig):
    rig.emulation.unread.add("stm")
    rig.emulation.machine.type("stm", b"\x03")
    rig.run(WATCHDOG_S + 1)
    assert bytes.fromhex(reported(rig, "console", "stm")[-1]["data"]).endswith(b">>> ")
    assert len(reported(rig, "boot", "stm")) == 1
    assert rig.status("onboard")["buses"][0]["live"] == [1]
    assert not rig.events("collision") and not rig.events("cut_byte")


def test_the_watchdog_restarts_a_board_that_hangs(rig):
    rig.emulation.power("onboard", False)
    rig.command("stm", {"do": "app", "sap": 33, "how": "hang"})
    rig.run(WATCHDOG_S + 5).finish()
    assert [event.get("watchdog") for event in rig.events("power_on", node="stm")] == [None, True]
    assert rig.events("token_claimed", node="stm")[-1]["t_ms"] > 8000


def test_an_app_that_waits_on_a_nearly_full_stack_cuts_no_byte(emulate, image, tmp_path):
    """The alarm that releases DE runs on top of the app, with room for fewer calls than it would like."""
    (tmp_path / "diver.py").write_text(DIVER)
    connection = {"master": "stm", "slave": "onboard"}
    document = {
        "bus": {"dual": True},
        "node": PYTHON_STATIONS,
        "connection": [
            connection | {"sap": 33, "period_ms": 23, "size": 0, "master_app": "diver.py"},
            connection | {"sap": 40, "period_ms": 120, "size": 200},
        ],
    }
    run = emulate(document, image)
    run.run(9).finish()
    assert len(run.events("delivered", node="onboard", sap=40)) > 30
    assert not run.events("cut_byte") and not run.events("app_error")
