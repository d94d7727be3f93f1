"""The longest chains of calls, on stock MicroPython on an emulated RP2040."""

import pytest

from rigs import rig

APP = """
from etcsbus.apps import App

class Echo(App):
    def on_connect(self):
        self.say(b"ping")

    def on_data(self, data, age_ms):
        self.say(data)

    def on_disconnect(self, reason, final):
        self.make_safe(reason)

    def say(self, data):
        self.output("led", self.send(data))

    def make_safe(self, reason):
        self.output("led", False)
        self.log(reason)
"""


@pytest.mark.slow
def test_an_app_that_answers_and_every_kind_of_disconnect_fit_a_picos_stack(tmp_path):
    from etcsrig.emulator import Emulation, chips_for
    from etcsrig.record import Recorder

    (tmp_path / "echo.py").write_text(APP, encoding="utf-8")
    document = {
        "bus": {"dual": True},
        "time": {"resync_limit_ms": 600},
        "node": [
            {"name": "onboard", "address": 1, "reference_clock": True},
            {"name": "stm", "address": 2, "start_ms": 1000},  # so that it is dialled before it knows the time
        ],
        "connection": [
            {"master": "stm", "slave": "onboard", "sap": 33, "app": "echo.py", "size": 4},
            {"master": "onboard", "slave": "stm", "sap": 34, "app": "silent", "connect_after_ms": 100},
        ],
        "fault": [
            {"at_ms": 4000, "kind": "corruption", "node": "onboard", "sap": 33},
            {"at_ms": 5500, "kind": "delay", "node": "onboard", "sap": 33, "amount_ms": 500},
            {"at_ms": 7500, "kind": "omission", "node": "onboard", "sap": 32, "for_ms": 5000},
        ],
    }
    pair, events = rig(document, tmp_path), []
    with (
        Recorder(pair, None, runtime="rp2040") as recorder,
        Emulation(pair, chips_for(pair, None, {}), recorder) as run,
    ):
        recorder.listeners.append(events.append)
        run.run(12)  # the faults count from when the firmware has loaded
        run.finish()
    assert [event for event in events if event["event"] in ("traceback", "app_error")] == []
    assert [int(event["text"]) for event in events if (event["event"], event["node"]) == ("log", "stm")] == [
        6,
        0x26,
        0x22,
    ]
    assert 0x21 in {event["reason"] for event in events if event["event"] == "disconnected"}
