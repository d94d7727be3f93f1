"""The same fault code on stock MicroPython on an emulated RP2040."""

import pytest

from etcsrig.emulator import Emulation, chips_for
from etcsrig.record import Recorder
from etcsrig.rig.faults import fault_command
from rigs import rig

pytestmark = pytest.mark.slow


def test_faults_from_the_file_and_by_command_meet_their_reactions():
    faults = [
        {"at_ms": 4000, "kind": "corruption", "node": "stm"},
        {"at_ms": 5500, "kind": "babbling", "node": "stm", "for_ms": 40},
        {"at_ms": 7500, "kind": "crash", "node": "stm", "for_ms": 1300},
    ]
    pair = rig(
        {
            "bus": {"dual": True},
            "node": [{"name": "onboard", "address": 1, "reference_clock": True}, {"name": "stm", "address": 2}],
            "connection": [{"master": "stm", "slave": "onboard", "sap": 33}],
            "fault": faults,
        }
    )
    events = []
    with (
        Recorder(pair, None, runtime="rp2040") as recorder,
        Emulation(pair, chips_for(pair, None, {}), recorder) as run,
    ):
        recorder.listeners.append(events.append)
        run.run(11.5)
        run.command("onboard", fault_command(pair.spec, "onboard", "delay"))
        run.run(2)
        run.finish()
        summary = recorder.summary()
    assert [event["kind"] for event in events if event["event"] == "fault"] == [
        "corruption",
        "babbling",
        "crash",
        "delay",
    ]
    [connection] = summary["connections"]
    reasons = [each["reason"] for each in connection["disconnects"]]
    assert (reasons[0], 0x05 in reasons, reasons[-1], connection["state"]) == (0x06, True, 0x26, "running")
    assert summary["unsafe_deliveries"] == 0
    assert not [event for event in events if event["event"] == "traceback"]
