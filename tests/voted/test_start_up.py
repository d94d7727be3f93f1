"""One wrong master does not stop the start, and no sound clock pays for it."""

import tomllib

import pytest

from etcsrig import load_rig
from rigs import simulation

slow = pytest.mark.slow


def started(count, wrong, fault, seconds=12, late=(), **time):
    document = tomllib.loads(load_rig("voted").source)
    document["node"] = [node for node in document["node"] if node.get("master_clock", 0) <= count]
    for node in document["node"]:
        node["start_ms"] = 4000 if node["name"] in late else node.get("start_ms", 0)
    document |= {"bus": {"token_pause_us": 7000}, "time": time, "fault": [{"node": f"clock{wrong}", **fault}]}
    run = simulation(document).run(seconds)
    summary = run.summary()
    clocks = {name: node["clock"] for name, node in summary["nodes"].items() if name != f"clock{wrong}"}
    assert clocks == {name: "reference" if name.startswith("clock") else "synchronised" for name in clocks}
    assert (summary["connections"][0]["state"], summary["connections"][0]["disconnects"]) == ("running", [])


def drift(ppm):
    return {"at_ms": 0, "kind": "clock_drift", "ppm": ppm}


@pytest.mark.parametrize(("count", "ppm"), [(4, 100_000), (3, 20_000)])
def test_the_first_master_runs_fast_from_power_on(count, ppm):
    started(count, 1, drift(ppm))


def test_the_first_master_jumps_before_the_third_and_fourth_have_power():
    started(4, 1, {"at_ms": 3700, "kind": "clock_jump", "amount_ms": 500}, 16, late=("clock3", "clock4"))


@slow
@pytest.mark.parametrize("ppm", [100_000, -100_000, 20_000, -8000, 5000, 3000, -1500])
@pytest.mark.parametrize(("count", "wrong"), [(4, 1), (4, 2), (4, 3), (4, 4), (3, 1), (3, 2), (3, 3)])
def test_any_master_runs_at_any_wrong_rate(count, wrong, ppm):
    started(count, wrong, drift(ppm), 16)


@slow
@pytest.mark.parametrize("at_ms", range(2000, 5600, 600))
@pytest.mark.parametrize("fault", [{"kind": "clock_jump", "amount_ms": 40}, {"kind": "crash"}])
@pytest.mark.parametrize("wrong", [1, 2, 3])
def test_a_master_jumps_or_dies_at_any_moment_of_the_start(wrong, fault, at_ms):
    started(4, wrong, {"at_ms": at_ms, **fault}, 18)


@slow
def test_with_slow_sync_messages_too():
    started(4, 1, drift(3000), 30, sync_interval_ms=500)
