"""The same fault code on stock MicroPython on an emulated RP2040."""

import pytest

from etcsrig.emulator import Emulation, chips_for
from etcsrig.record import Recorder
from etcsrig.rig.faults import fault_command
from rigs import rig

pytestmark = pytest.mark.slow


def struck(faults, seconds, commanded=None):
    """The kinds of fault that struck, and the summary of the connection."""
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
        run.run(seconds)
        if commanded:
            run.command("onboard", fault_command(pair.spec, "onboard", commanded))
        run.run(2)
        run.finish()
        summary = recorder.summary()
    assert summary["unsafe_deliveries"] == 0
    assert not [event for event in events if event["event"] == "traceback"]
    [connection] = summary["connections"]
    return [event["kind"] for event in events if event["event"] == "fault"], connection


def test_faults_from_the_file_and_by_command_meet_their_reactions():
    faults = [
        {"at_ms": 4000, "kind": "corruption", "node": "stm"},
        {"at_ms": 7500, "kind": "crash", "node": "stm", "for_ms": 1300},
    ]
    kinds, connection = struck(faults, 11.5, "delay")
    assert kinds == ["corruption", "crash", "delay"]
    reasons = [each["reason"] for each in connection["disconnects"]]
    assert (reasons[0], 0x05 in reasons, reasons[-1], connection["state"]) == (0x06, True, 0x26, "running")


def test_a_connection_runs_again_after_babbling():
    """In a run of its own: babbling may cost a telegram, and after a corruption that second error is final."""
    kinds, connection = struck([{"at_ms": 5500, "kind": "babbling", "node": "stm", "for_ms": 40}], 8)
    assert (kinds, connection["state"]) == (["babbling"], "running")
    assert {each["reason"] for each in connection["disconnects"]} <= {0x05, 0x06, 0x26}
