"""A student's mistakes on an emulated RP2040."""

import json
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

RIG = """
node = [{ name = "onboard", address = 2, reference_clock = true }, { name = "stm", address = 3 }]
connection = [{ master = "stm", slave = "onboard", sap = 33, master_app = "mine.py" }]
"""
APP = """
import tools
from etcsbus.apps import App

class Mine(App):
    def on_start(self):
        self.output("brake", False)

    def on_connect(self):
        tools.go()
"""


def run(etcsrig, image, mistake):
    for name, text in {"rig.toml": RIG, "mine.py": APP, "tools.py": f"import sys\ndef go():\n    {mistake}\n"}.items():
        Path(name).write_text(text)
    outcome = etcsrig("run", ".", "--runtime", "rp2040", "--image", image.path, "--seconds", 5, "--out", "run")
    assert outcome.status == 1
    return outcome.err, [json.loads(line) for line in Path("run/events.jsonl").read_text().splitlines()[1:]]


def test_an_exit_in_a_helper_is_named_and_applies_the_brake(etcsrig, image):
    said, events = run(etcsrig, image, "sys.exit()")
    assert "stm stops mine.py, which failed in on_connect" in said and "(tools.py, line 3)" in said
    assert [event["on"] for event in events if event.get("name") == "brake_release"][-2:] == [True, False]


def test_a_hang_fails_the_run_even_if_the_watchdog_fires_after_its_end(etcsrig, image):
    said, _ = run(etcsrig, image, "while True: pass")
    assert "stm has hung" in said and "mine.py" in said
