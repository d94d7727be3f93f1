"""The pin of brake_release on an emulated Pico, in each way that a board can die."""

import pytest

from etcsrig.build import images

pytestmark = pytest.mark.slow

RELEASE, WATCHDOG_S = 22, 5
APP = """
from etcsbus.apps import App

class Driver(App):
    def on_command(self, command):
        if command["how"] == "release":
            self.output("brake", False)
        elif command["how"] == "raise":
            1 / 0
        elif command["how"] == "break the stack":
            self._runner.node.scheduler.post(None, None)
        while command["how"] == "hang":
            pass
"""


def tell(run, how):
    run.command("stm", {"do": "app", "sap": 33, "how": how})


def ctrl_c(run):
    run.emulation.unread.add("stm")
    run.emulation.machine.type("stm", b"\x03")


def ctrl_c_in_a_hang(run):
    tell(run, "hang")
    run.run(0.2)
    ctrl_c(run)


# Each with the seconds in which the pin must fall.
DEATHS = {
    "power": (lambda run: run.emulation.power("stm", False), 0),
    "reset": (lambda run: run.command("stm", {"do": "reset", "after_ms": 1000}), 0.1),
    "exception": (lambda run: tell(run, "raise"), 0.1),
    "crash": (lambda run: tell(run, "break the stack"), 0.1),
    "ctrl-c": (ctrl_c, 0.1),
    "ctrl-c in a hang": (ctrl_c_in_a_hang, 0.1),
    "watchdog": (lambda run: tell(run, "hang"), WATCHDOG_S + 0.1),
}
BOARDS = {
    "plain": ("pico", {}),
    "engine": ("pico", {"timing": "stm"}),
    "circuitpython": ("pico-circuitpython", {}),
}


@pytest.mark.parametrize("death", DEATHS)
@pytest.mark.parametrize("kind", BOARDS)
def test_the_pin_falls_and_stays_low(emulate, image, tmp_path, kind, death):
    (board, bus), (die, within_s) = BOARDS[kind], DEATHS[death]
    if kind == "circuitpython" and not images.find("rp2040", "circuitpython"):
        pytest.skip("no RP2040 image of CircuitPython in the folder ETCSRIG_IMAGES or in the cache")
    (tmp_path / "driver.py").write_text(APP)
    document = {
        "bus": bus,
        "node": [
            {"name": "onboard", "address": 1, "reference_clock": True, "start_ms": 60_000},  # it is not needed
            {"name": "stm", "address": 2, "board": board},
        ],
        "connection": [{"master": "stm", "slave": "onboard", "sap": 33, "master_app": "driver.py"}],
    }
    run = emulate(document, image)
    machine = run.emulation.machine
    while not run.events("token_claimed", node="stm"):
        assert machine.now_ns < 20e9 and not run.events("traceback")
        run.run(0.1)
    assert not machine.is_high("stm", RELEASE)
    tell(run, "release")
    run.run(0.2)
    assert machine.is_high("stm", RELEASE)
    die(run)
    run.run(within_s)
    assert not machine.is_high("stm", RELEASE)
    if death == "exception":
        tell(run, "release")
    run.run(0.3)
    levels = [report["high"] for found, report in run.reports if found == "pin" and report["pin"] == RELEASE]
    assert levels == [True, False]
