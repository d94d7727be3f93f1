"""Both options on real MicroPython: on Linux, and on the emulated RP2040."""

import json
import sys

import pytest

from option_rigs import built_in
from rigs import toml


@pytest.fixture
def run(etcsrig, tmp_path):
    def run(document, runtime, seconds):
        (tmp_path / "r.toml").write_text(toml(document), encoding="utf-8")
        outcome = etcsrig("run", "r.toml", "--seconds", seconds, "--runtime", runtime, "--out", runtime)
        assert outcome.status == 0, outcome.err
        folder = tmp_path / runtime
        _, *events = map(json.loads, (folder / "events.jsonl").read_text("utf-8").splitlines())
        return json.loads((folder / "summary.json").read_text("utf-8")), events

    return run


def named(events, name):
    return [event for event in events if event["event"] == name]


def jumping(at_ms):
    return [{"at_ms": at_ms, "kind": "clock_jump", "node": "clock1", "amount_ms": 500}]


@pytest.mark.skipif(sys.platform != "linux", reason="the MicroPython package is for Linux")
@pytest.mark.parametrize(
    ("document", "telling"),
    [
        (built_in("sfda", connection={"drift_allowance_ppm": 20_000}), "reestimated"),
        (built_in("voted", nodes={"clock1": {"clock_start_ms": 2**32 - 4000}}, bus={}, fault=jumping(6000)), "fault"),
    ],
    ids=["sfda", "voted"],
)
def test_micropython_on_linux_does_the_same_as_cpython(run, document, telling):
    (_, ours), (summary, theirs) = run(document, "cpython", 8), run(document, "micropython", 8)
    assert ours == theirs
    assert named(theirs, telling)
    assert summary["connections"][0]["delivered"] > 60


@pytest.mark.slow
def test_sfda_on_the_emulated_rp2040(run):
    # The jump is found as a telegram arrives, which is where a board's stack is deepest.
    faults = [
        {"at_ms": 3000, "kind": "delay", "node": "rbc", "amount_ms": 900},
        {"at_ms": 6500, "kind": "clock_jump", "node": "rbc", "amount_ms": 400},
    ]
    keys = {"drift_allowance_ppm": 20_000, "reestimate_ms": 1000, "idle_timeout_ms": 5000}
    summary, events = run(built_in("sfda", connection=keys, bus={"dual": True}, fault=faults), "rp2040", 10)
    [connection] = summary["connections"]
    assert [each["reason"] for each in connection["disconnects"]] == [0x26, 0x25]
    assert connection["disconnects"][0]["at_ms"] > named(events, "fault")[0]["t_ms"]
    assert connection["state"] == "running"
    assert connection["delivered"] > 80
    assert named(events, "reestimated")
    assert summary["unsafe_deliveries"] == 0


@pytest.mark.slow
def test_the_voted_clock_outvotes_a_master_on_the_emulated_rp2040(run):
    summary, events = run(built_in("voted", fault=jumping(8000)), "rp2040", 11)
    assert [event["node"] for event in named(events, "master_started")] == ["clock1", "clock2", "clock3", "clock4"]
    assert [(event["node"], event["check"]) for event in named(events, "check_failed")] == [("clock1", "outvoted")]
    [connection] = summary["connections"]
    assert (connection["state"], connection["disconnects"]) == ("running", [])
    assert connection["delivered"] > 80
    errors = [event for event in named(events, "clock_error") if event["node"] != "clock1"]
    assert {event["node"] for event in errors} == {"clock2", "clock3", "clock4", "onboard", "stm"}
    assert max(abs(event["error_ms"]) for event in errors) <= 5
    assert summary["unsafe_deliveries"] == 0
