"""SFDA between whole nodes on the simulated bus."""

import pytest

from etcsbus.sfda import messages
from option_rigs import built_in, disconnects
from rigs import classroom, rig, simulation

PAPER = {"reestimate_ms": 0}


def sfda(**changes):
    return built_in("sfda", **changes)


def fault(kind, node="rbc", **keys):
    return [{"at_ms": 3000, "kind": kind, "node": node, **keys}]


def true_and_reported_ages(run):
    sent = {(event["node"], event["stamp"], event["data"]): event["t_ms"] for event in run.events("sent")}
    partner = {"rbc": "interlocking", "interlocking": "rbc"}
    return [
        (event["t_ms"] - sent[partner[event["node"]], event["stamp"], event["data"]], event["age_ms"])
        for event in run.events("delivered")
    ]


@pytest.mark.parametrize("level", [0, 2, 4])
@pytest.mark.parametrize("dual", [False, True])
def test_data_flows_both_ways_with_no_reference_clock(level, dual):
    run = simulation(sfda(connection={"safety_level": level}, bus={"dual": dual})).run(4)
    assert [(event["stt_min_ms"], event["stt_max_ms"]) for event in run.events("connected")] == [(0, 800)] * 2
    assert min(len(run.events("delivered", node=node)) for node in ("rbc", "interlocking")) > 28
    assert not disconnects(run)
    assert run.summary()["unsafe_deliveries"] == run.summary()["unsafe_deliveries_sl0"] == 0


@pytest.mark.parametrize("reestimate_ms", [0, 200])
@pytest.mark.parametrize("ppm", [5000, -5000])
@pytest.mark.parametrize("cycles", [(10, 10), (7, 23), (100, 30)])
def test_the_reported_age_is_never_below_the_true_one_at_the_edge_of_the_allowance(reestimate_ms, ppm, cycles):
    keys = {"master_cycle_ms": cycles[0], "slave_cycle_ms": cycles[1], "period_ms": 37}
    nodes = {"rbc": {"drift_ppm": ppm, "cycle_ms": 1}, "interlocking": {"drift_ppm": -ppm, "cycle_ms": 1}}
    connection = keys | {"drift_allowance_ppm": 5000, "reestimate_ms": reestimate_ms}
    ages = true_and_reported_ages(simulation(sfda(nodes=nodes, connection=connection)).run(5))
    assert len(ages) > 200
    assert all(true <= reported for true, reported in ages)


def test_a_clock_outside_the_allowance_is_found_when_its_stamps_overtake_vec():
    run = simulation(sfda(nodes={"rbc": {"drift_ppm": 30_000}}, connection=PAPER)).run(8)
    assert (disconnects(run)[0]["by"], disconnects(run)[0]["reason"]) == ("interlocking", 0x25)


def test_the_allowance_drops_the_papers_connection_and_reestimation_keeps_it():
    coarse = {"drift_allowance_ppm": 20_000}
    paper = simulation(sfda(connection=coarse | PAPER)).run(30)
    renewed = simulation(sfda(connection=coarse)).run(30)
    assert [each["reason"] for each in disconnects(paper)][:2] == [0x26, 0x26]
    assert not paper.events("reestimated")
    assert not disconnects(renewed)
    assert len(renewed.events("reestimated")) > 10


def test_a_delayed_message_is_refused_and_the_connection_set_up_again():
    run = simulation(sfda(connection={"idle_timeout_ms": 5000}, fault=fault("delay", amount_ms=900))).run(8)
    failed = run.events("check_failed")[0]
    assert (failed["node"], failed["check"], failed["clause"]) == ("interlocking", "stt_max", "SFDA equation 7")
    assert 3000 < failed["t_ms"] < 3000 + 800
    assert max(true for true, _ in true_and_reported_ages(run)) <= 800
    assert run.summary()["connections"][0]["state"] == "running"


def test_a_delay_within_maxd_is_accepted_and_shows_in_the_age():
    run = simulation(sfda(fault=fault("delay", amount_ms=300))).run(5)
    true, reported = max(true_and_reported_ages(run))
    assert 300 <= true <= reported
    assert not disconnects(run)


def test_life_signs_keep_a_silent_app_connected():
    run = simulation(sfda(connection={"app": "silent"})).run(6)
    assert run.summary()["connections"][0]["state"] == "running"
    assert not run.events("delivered")
    assert not disconnects(run)


def test_an_app_that_fills_the_bus_does_not_starve_reestimation():
    keys = {"period_ms": 0, "size": 228, "drift_allowance_ppm": 40_000, "reestimate_ms": 500, "maxd_ms": 1200}
    run = simulation(sfda(connection=keys)).run(16)
    assert len(run.events("delivered")) > 500
    assert not disconnects(run)


@pytest.mark.parametrize(("amount_ms", "checks"), [(2000, {"stt_min", "stt_max"}), (-2000, {"local_monotonic"})])
def test_a_clock_that_jumps_closes_the_connection(amount_ms, checks):
    run = simulation(sfda(fault=fault("clock_jump", amount_ms=amount_ms))).run(6)
    assert run.events("check_failed")[0]["check"] in checks
    assert len(run.events("connected", node="rbc")) == 2
    assert run.summary()["unsafe_deliveries"] == 0


def test_the_local_clock_may_wrap():
    run = simulation(sfda(nodes={"rbc": {"clock_start_ms": 2**32 - 2000}})).run(5)
    assert len(run.events("delivered")) > 70
    assert not disconnects(run)


def test_cycle_numbers_may_wrap_on_the_wire():
    mark, stamp = messages.trailer_of(messages.stamped(b"data", 7, 2**32 + 1))
    assert (mark, messages.unwrapped(stamp, 2**32 - 1)) == (7, 2**32 + 1)


def test_sfda_outlives_the_reference_clock_beside_it():
    document, other = classroom(), sfda(nodes={"rbc": {"address": 4}, "interlocking": {"address": 5}})
    document["node"] += other["node"]
    document["connection"] += other["connection"]
    run = simulation(document).run(4)
    run.power("clock", False)
    assert [each["state"] for each in run.run(4).summary()["connections"]] == ["final", "running"]
    assert not run.summary()["connections"][1]["disconnects"]


def test_a_node_that_isolates_itself_closes_its_sfda_connection_too():
    run = simulation(classroom(connection={"freshness": "sfda"})).run(4)
    run.power("clock", False)
    first = disconnects(run.run(4))[0]
    assert (first["reason"], first["final"]) == (0x22, True)


@pytest.mark.parametrize("odd", ["stm", "onboard"])
def test_sfda_and_the_safe_time_layer_refuse_each_other(odd, monkeypatch):
    with_sfda = rig(classroom(connection={"freshness": "sfda"})).node_config(odd)
    plain = type(rig(classroom())).node_config
    monkeypatch.setattr("etcsrig.rig.Rig.node_config", lambda self, n: with_sfda if n == odd else plain(self, n))
    run = simulation(classroom()).run(5)
    assert (disconnects(run)[0]["reason"], disconnects(run)[0]["final"]) == (0x20, True)
    assert not run.events("connected")
