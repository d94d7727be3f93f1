"""The voted clock, on the simulated bus. Errors are the simulator's: between any two sound clocks in use."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from etcsbus.voted.vote import vote
from etcsrig.sim.portable.world import clock_errors
from option_rigs import built_in, disconnects
from rigs import simulation

MASTERS = ["clock1", "clock2", "clock3", "clock4"]
STRIKE_MS = 7000
FAULTS = {
    "dies": {"kind": "crash"},
    "jumps": {"kind": "clock_jump", "amount_ms": 500},
    "jumps back a little": {"kind": "clock_jump", "amount_ms": -40},
    "drifts": {"kind": "clock_drift", "ppm": 20_000},
    "lies on bus a": {"kind": "clock_jump", "amount_ms": 60, "bus": "a"},
    "lies on bus b": {"kind": "clock_jump", "amount_ms": -500, "bus": "b"},
}
# Too small to be outvoted, so that only the dropping of the extremes holds them off.
SLIGHT_FAULTS = {
    "jumps slightly": {"kind": "clock_jump", "amount_ms": 14},
    "drifts slightly": {"kind": "clock_drift", "ppm": -1200},
    "lies slightly": {"kind": "clock_jump", "amount_ms": -15, "bus": "a"},
}


def voted(masters=4, dual=False, **changes):
    return built_in("voted", without=MASTERS[masters:], bus={"dual": dual}, **changes)


def striking(node, name, at_ms=STRIKE_MS):
    return {"at_ms": at_ms, "node": node, **(FAULTS | SLIGHT_FAULTS)[name]}


def worst_error(run, but=()):
    return max(abs(event["error_ms"]) for event in run.events("clock_error") if event["node"] not in but)


def clocks(run):
    return {name: node["clock"] for name, node in run.summary()["nodes"].items()}


def assert_undisturbed(run, faulty):
    assert not disconnects(run)
    assert run.events("delivered")[-1]["t_ms"] > run.now_ms - 300
    assert worst_error(run, but=faulty) <= 5
    assert {state for name, state in clocks(run).items() if name not in faulty} == {"reference", "synchronised"}
    assert run.summary()["unsafe_deliveries"] == 0


@pytest.mark.parametrize(
    ("readings", "result"),
    [
        ([3], None),
        ([0, 6], 3),
        ([0, 8], None),
        ([0, 2, 900], 2),
        ([0, 50, 900], None),
        ([-900, 0, 2, 6], 1),
        ([0, 1, 50, 51], None),
        ([-900, 0, 2, 900], None),
    ],
)
def test_two_are_compared_three_vote_and_four_are_averaged(readings, result):
    assert vote(readings, 7) == result


@given(st.lists(st.integers(0, 7), min_size=2, max_size=3), st.integers())
def test_one_wrong_reading_never_takes_the_vote_outside_the_sound_ones(sound, wrong):
    assert min(sound) <= vote([*sound, wrong], 7) <= max(sound)


def test_the_error_is_to_the_furthest_sound_clock_and_survives_a_wrap():
    times = {"a": 2**32 - 1, "b": 2, "struck": 500}
    assert clock_errors(times, ["a", "b"]) == {"a": -3, "b": 3, "struck": 501}


def starts(run):
    return [(event["node"], event["first"]) for event in run.events("master_started")]


def test_the_masters_start_in_the_order_of_priority_whatever_their_addresses():
    priorities = {name: {"master_clock": 4 - index} for index, name in enumerate(MASTERS)}
    run = simulation(voted(nodes=priorities)).run(7)
    assert starts(run) == [("clock4", True), ("clock3", False), ("clock2", False), ("clock1", False)]
    assert_undisturbed(run, [])


def test_a_first_master_that_comes_late_joins_the_time_that_there_is():
    run = simulation(voted(3, nodes={"clock1": {"start_ms": 10_000, "clock_start_ms": 2**32 - 5}})).run(13)
    assert starts(run) == [("clock2", True), ("clock3", False), ("clock1", False)]
    assert_undisturbed(run, [])


def test_of_two_masters_that_begin_at_once_the_second_gives_way():
    alone = simulation(voted(2, nodes={"clock1": {"start_ms": 60_000}})).run(4.5)
    start_ms = alone.events("master_started")[0]["t_ms"] - alone.rig.budget.silence_ms - 100
    run = simulation(voted(2, nodes={"clock1": {"start_ms": start_ms}})).run(9)
    assert sorted(starts(run)) == [("clock1", True), ("clock2", False), ("clock2", True)]
    assert_undisturbed(run, [])


def test_one_master_alone_gives_nobody_a_time():
    run = simulation(voted(2, nodes={"clock2": {"start_ms": 60_000}})).run(6)
    assert starts(run) == [("clock1", True)]
    assert set(clocks(run).values()) == {"unsynchronised"}


@pytest.mark.parametrize(("master", "name"), list(zip(MASTERS * 2, FAULTS, strict=False)))
def test_one_of_four_may_fail(master, name):
    run = simulation(voted(dual="bus" in name, fault=[striking(master, name)])).run(11)
    assert_undisturbed(run, [master])
    assert run.events("master_state", node="stm", peer=run.rig.spec.node(master).address)[-1]["state"] != "agrees"
    if "jumps" in name or name == "drifts":
        assert clocks(run)[master] == "isolated"
        assert run.summary()["nodes"][master]["max_clock_error_ms"] > 5


@pytest.mark.slow
@pytest.mark.parametrize("at_ms", [STRIKE_MS, 17_234], ids=["quick Sync", "slow Sync"])
@pytest.mark.parametrize("name", FAULTS | SLIGHT_FAULTS)
@pytest.mark.parametrize("master", MASTERS)
def test_any_one_of_four_may_fail_in_any_way(master, name, at_ms):
    document = voted(
        dual=True,
        fault=[striking(master, name, at_ms)],
        time={"startup_limit_ms": 8000 if at_ms > STRIKE_MS else 120_000},
    )
    assert_undisturbed(simulation(document, seed=at_ms).run(at_ms / 1000 + 12), [master])


def test_three_vote_and_the_wrong_one_falls_silent():
    run = simulation(voted(3, fault=[striking("clock1", "jumps")])).run(10)
    [finding] = run.events("check_failed")
    assert (finding["node"], finding["check"]) == ("clock1", "outvoted")
    assert finding["deviation_ms"] == pytest.approx(500, abs=2)
    assert run.events("master_state", node="stm", peer=1)[-1]["state"] == "silent"
    assert not [event for event in run.events("master_state", state="outvoted") if event["peer"] != 1]
    assert_undisturbed(run, ["clock1"])


@pytest.mark.parametrize("name", ["dies", "jumps"])
def test_with_no_majority_a_node_runs_free_for_the_grace_period_and_then_isolates(name):
    run = simulation(voted(2, fault=[striking("clock2", name, 5000)], time={"grace_ms": 1500})).run(9)
    for node in ("clock1", "onboard", "stm"):
        [began], [ended] = run.events("free_running", node=node), run.events("check_failed", node=node)
        assert ended["check"] == "no_majority"
        assert 1480 <= ended["t_ms"] - began["t_ms"] <= 1500
        assert clocks(run)[node] == "isolated"
    assert (disconnects(run)[0]["reason"], disconnects(run)[0]["final"]) == (0x22, True)
    assert worst_error(run, but=["clock2"]) <= 5
    assert not [event for event in run.events("master_state", node="stm") if event["t_ms"] > ended["t_ms"]]


def test_a_majority_that_returns_within_the_grace_period_costs_nothing():
    pause = {"at_ms": 5000, "node": "clock2", "kind": "omission", "for_ms": 2500}
    run = simulation(voted(2, fault=[pause])).run(11)
    assert run.events("free_running", node="stm")
    assert run.events("majority_regained", node="stm")
    assert_undisturbed(run, [])


def test_a_master_that_is_switched_on_again_is_counted_again():
    run = simulation(voted(3)).run(6)
    run.power("clock1", False)
    run.run(2).power("clock1", True)
    run.run(4).power("clock2", False)
    run.run(2)
    assert [event["state"] for event in run.events("master_state", node="stm", peer=1)] == [
        "agrees",
        "silent",
        "agrees",
    ]
    assert not run.events("free_running")
    assert_undisturbed(run, ["clock2"])


@pytest.mark.parametrize(("name", "check"), [("jumps", "short_term_drift"), ("drifts", "long_term_drift")])
def test_a_local_clock_that_fails_isolates_itself_as_in_the_standard(name, check):
    keys = {"ppm": 2000} if name == "drifts" else {}
    run = simulation(voted(2, fault=[striking("stm", name, 4500) | keys], time={"drift_window_ms": 5000})).run(9)
    assert [(event["node"], event["check"]) for event in run.events("check_failed", sap=None)] == [("stm", check)]
    assert clocks(run)["stm"] == "isolated"


def test_masters_with_poor_crystals_steer_together_across_a_wrap():
    nodes = {"clock1": {"drift_ppm": 250, "clock_start_ms": 2**32 - 9000}, "clock3": {"drift_ppm": -250}}
    quiet = {"period_ms": 1000}
    document = voted(3, nodes=nodes, connection=quiet, time={"startup_limit_ms": 6000})
    run = simulation(document).run(40)  # unsteered, they would be 20 ms apart
    assert worst_error(run) <= 5
    assert not run.events("check_failed")


@pytest.mark.slow
def test_the_voted_time_keeps_the_rate_of_the_sound_crystals_while_a_master_pulls_at_it():
    pull = {"at_ms": STRIKE_MS, "node": "clock1", "kind": "clock_drift", "ppm": 450}
    run = simulation(voted(fault=[pull])).run(300)
    first, *_, last = run.events("sent", node="stm")
    ppm = ((last["stamp"] - first["stamp"]) / (last["t_ms"] - first["t_ms"]) - 1) * 1e6
    assert -60 - 10 < ppm < 75 + 10
    assert_undisturbed(run, ["clock1"])


@pytest.mark.parametrize("node", ["clock1", "stm"])
def test_a_node_may_lose_the_first_bus(node):
    cut = {"at_ms": 6500, "node": node, "kind": "link_failure", "bus": "a"}
    run = simulation(voted(dual=True, fault=[cut])).run(11)
    assert not disconnects(run)
    assert "isolated" not in clocks(run).values()
    assert worst_error(run) <= run.rig.budget.lci_ms  # it stamps on the other bus, whose token is elsewhere
