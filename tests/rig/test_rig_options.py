"""The rig keys of both options, and that a rig without them pays nothing."""

import sys

import pytest

from builds import modules
from etcsrig import load_rig
from etcsrig.build import node_files
from etcsrig.errors import BadInput
from etcsrig.rig.clashes import warnings
from option_rigs import built_in
from rigs import classroom, rig, simulation


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (classroom(connection={"maxd_ms": 900}), 'maxd_ms is for SFDA. Add freshness = "sfda"'),
        (classroom(connection={"freshness": "SFDA"}), 'freshness must be "stl" or "sfda"'),
        (classroom(time={"grace_ms": 900}), "grace_ms is for a voted clock"),
        (classroom(nodes={"stm": {"master_clock": 1}}), "Keep one kind"),
        (classroom(connection={"idle_interval_ms": 1000}), "would come after idle_timeout_ms 1000"),
        (built_in("sfda", connection={"maxd_ms": 150}), "maxd_ms is 150, but SFDA counts in whole cycles"),
        (built_in("sfda", connection={"size": 229}), "holds 228 bytes at most"),
        (built_in("sfda", connection={"master_cycle_ms": 0}), "master_cycle_ms must be at least 1"),
        (built_in("sfda", multicast=[{"sender": "rbc", "receivers": ["interlocking"], "sap": 9}]), "reference clock"),
        (built_in("voted", without=["clock2", "clock3", "clock4"]), "the only master clock"),
        (built_in("voted", nodes={"stm": {"master_clock": 4}}), '"clock4" and "stm" both have master_clock = 4'),
        (built_in("voted", nodes={"stm": {"master_clock": 5}}), "master_clock must be at most 4"),
        (built_in("voted", nodes={"clock3": {"sil": 2}}), "needs sil = 4"),
        (built_in("voted", time={"vote_tolerance_ms": 100}), "past max_inaccuracy_ms"),
    ],
)
def test_a_rig_that_cannot_work_is_refused_by_its_cause(document, cause):
    with pytest.raises(BadInput) as refusal:
        rig(document)
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("document", "note"),
    [
        (built_in("sfda", nodes={"rbc": {"drift_ppm": -101}}), "drift_allowance_ppm is 100"),
        (built_in("sfda", connection={"mnd_ms": 10}), "sooner than mnd_ms"),
        (built_in("sfda", connection={"reestimate_ms": 0}), "drops within 4000 s"),
        (built_in("voted", without=["clock3", "clock4"]), "cannot outvote"),
        (built_in("voted", connection={"slave": "clock4"}), "has traffic"),
    ],
)
def test_a_doubtful_rig_gets_a_note(document, note):
    checked = rig(document)
    [found] = warnings(checked.spec, checked.budget)
    assert note in found


def test_a_derived_maxd_holds_on_a_bus_that_is_shared():
    run = simulation(classroom(connection={"freshness": "sfda", "period_ms": 350})).run(6)
    [maxd_ms] = {event["stt_max_ms"] for event in run.events("connected")}
    assert maxd_ms / 8 < max(event["age_ms"] for event in run.events("delivered", sap=33)) < maxd_ms
    assert not run.events("disconnected")


def test_a_connection_to_the_last_master_waits_for_its_turn():
    run = simulation(built_in("voted", connection={"slave": "clock4"}, bus={})).run(11)
    assert len(run.events("connected")) == 2
    assert not run.events("disconnected")


def options_in(name, node):
    return {module.partition("/")[0] for module in modules(node_files(load_rig(name), node))} & {"sfda", "voted"}


def test_only_a_node_that_uses_an_option_is_built_with_it():
    assert options_in("classroom", "clock") == options_in("classroom", "stm") == set()
    assert options_in("sfda", "rbc") == {"sfda"}
    assert options_in("voted", "clock1") == options_in("voted", "stm") == {"voted"}


def test_a_plain_node_is_configured_with_no_key_of_either_option():
    plain = load_rig("classroom")
    text = str([plain.node_config(node.name) for node in plain.spec.nodes])
    assert not [word for word in ("sfda", "voted", "maxd", "masters", "grace", "allowance") if word in text]


def test_a_plain_rig_puts_the_same_bytes_on_the_bus_without_the_options_code(tmp_path, monkeypatch):
    def capture(folder):
        simulation(classroom(), out=tmp_path / folder).run(4).close()
        return (tmp_path / folder / "bus.pcapng").read_bytes()

    with_code = capture("with")
    for module in ("sfda.connection", "sfda.no_clock", "voted.local_clock", "voted.master_clock"):
        monkeypatch.setitem(sys.modules, f"etcsbus.{module}", None)  # importing it now fails
    assert capture("without") == with_code
    with pytest.raises(ImportError):
        simulation(built_in("sfda")).run(1)
