"""Baseline 3 in the Safe Time Layer, and whole rigs of both kinds of node."""

import pytest

from conformance.timed import Syncing, Timed, configuration
from etcsrig import load_rig
from rigs import classroom, rig, simulation

clause = pytest.mark.clause


@clause("056 8.1.2.2.2")
@pytest.mark.parametrize("role", ["master", "slave", "receiver"])
def test_baseline_3_takes_a_configuration_of_any_version(role):
    assert Timed(role, baseline=3).start(configuration(version=b"\4\0\0")).endpoint.running


@clause("056 5.3.1.3")
@pytest.mark.parametrize(("baseline", "reason"), [(2, 0x20), (3, 0x3F)])
def test_baseline_3_never_gives_the_reserved_reason_20h(baseline, reason):
    timed = Timed("slave", baseline=baseline).link_up(configuration()[:-1])
    assert timed.endpoint.last_disconnect[:2] == (reason, True)


@pytest.mark.parametrize(("baseline", "state"), [(2, "unsynchronised"), (3, "synchronised")])
def test_baseline_3_takes_sync_messages_of_any_version(baseline, state):
    syncing = Syncing(baseline=baseline)
    for _ in range(20):
        syncing.bench.run(100)
        syncing.put(syncing.make(version=b"\4\0\0"))
    assert syncing.clock.state == state


@clause("056 7.8.1.11")
@pytest.mark.parametrize(("baseline", "odd_one"), [(2, "stm"), (3, "onboard")])
def test_the_two_kinds_of_node_work_together_and_only_a_baseline_3_sender_adds_its_lci(baseline, odd_one):
    run = simulation(classroom({odd_one: {"baseline": 5 - baseline}}, baseline=baseline)).run(5)
    plain = rig(classroom()).budget
    assert {event["node"]: event["stt_max_ms"] for event in run.events("connected")} == {
        "onboard": plain.window("stm", "onboard").stt_max_ms + plain.lci_ms,
        "stm": plain.window("onboard", "stm").stt_max_ms,
    }
    assert run.summary()["connections"][0]["delivered"] > 10
    assert not run.events("check_failed")


@clause("057 5.2.5.5")
@pytest.mark.parametrize(("slave", "state"), [({}, "final"), ({"slave_after_final_disconnect": "idle"}, "running")])
def test_a_restarted_stm_is_let_in_by_an_on_board_that_went_to_idle(slave, state):
    jump = {"at_ms": 4000, "kind": "clock_jump", "node": "stm", "amount_ms": 120}
    run = simulation(classroom(connection={"app": "silent", **slave}, fault=[jump])).run(5)
    assert run.events("disconnected", node="onboard", reason=0x22)
    run.power("stm", False)
    run.run(0.5).power("stm", True)
    assert run.run(4).summary()["connections"][0]["state"] == state


@pytest.mark.parametrize("name", ["classroom", "voted"])
def test_the_built_in_rigs_follow_the_advice_idle_on_board_and_defect_in_the_stm(name):
    ends = [load_rig(name).node_config(node)["endpoints"][0] for node in ("onboard", "stm")]
    assert [end["final_is_defect"] for end in ends] == [False, True]


@clause("056 7.8.1.7")
def test_the_slowest_sync_and_crystals_far_apart_fail_no_check():
    nodes = {"onboard": {"drift_ppm": -900}, "stm": {"drift_ppm": 900}}
    time = {"run_interval_ms": 1400, "startup_limit_ms": 3000}
    run = simulation(classroom(nodes, time=time, bus={"token_pause_us": 4000})).run(40)
    assert not run.events("check_failed")
    errors = [run.summary()["nodes"][name]["max_clock_error_ms"] for name in nodes]
    assert 20 < sum(errors) < run.rig.budget.lci_ms
