"""A quick seeded slice of the campaign, and the proof that it can fail."""

import json
import shlex
from itertools import product

import pytest

from etcsbus.sll.redundancy import Supervisor
from etcsbus.stl.local_clock import LocalClock
from etcsrig.rig.faults import KINDS
from etcsrig.studies.campaign import watch
from etcsrig.studies.campaign.scenario import scenario
from etcsrig.studies.campaign.schedule import has_only_one_bad_bus
from etcsrig.studies.campaign.trial import run_rig
from faults.struck import AT_MS, struck
from rigs import crowd, toml


def campaign(etcsrig, *arguments):
    outcome = etcsrig("campaign", "--json", "--jobs", 1, *arguments)
    return outcome.status, json.loads(outcome.out)


def test_a_slice_finds_no_unsafe_delivery_outside_the_bound(etcsrig, tmp_path):
    status, results = campaign(etcsrig, "--faults", 900)
    assert (status, results["unsafe_outside_bound"], results["failed"]) == (0, 0, [])
    assert results["injected"] == sum(row["injected"] for row in results["threats"].values()) >= 900
    assert {"SL 4", "SL 2", "SFDA", "multicast", "Sync", "node"} <= set(results["by_channel"])
    assert set(results["by_bus"]) == {"single", "dual"}
    assert {"2", "3"} <= set(results["by_baseline"])
    assert list(results["threats"]) == list(KINDS)
    for row in results["threats"].values():
        assert row["injected"] == sum(row["caught"].values()) + row["masked"] + row["lost"] + row["overlapping"]
    for kind, defence in ("corruption", "CRC"), ("deletion", "sequence"), ("delay", "age"):
        caught = results["threats"][kind]["caught"]
        assert max(caught, key=caught.get) == defence
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("check", "reason"), [("crc", "altered"), ("sequence", "past a gap"), ("age", "too old")])
def test_without_a_check_the_judge_objects_and_the_rig_file_replays_it(etcsrig, check, reason):
    status, results = campaign(etcsrig, "--faults", 70, "--without", check)
    assert status == 1
    assert results["unsafe_by_reason"][reason] > 0 < results["unsafe_outside_bound"]
    failed = results["failed"][0]
    again = etcsrig(*shlex.split(failed["replay"], posix=False)[1:], "--json")
    assert (again.status, json.loads(again.out)["failed"][0]["failures"]) == (1, failed["failures"])
    assert etcsrig("campaign", "--replay", failed["file"]).status == 0


def test_the_result_does_not_depend_on_the_number_of_processes(etcsrig):
    alone, together = (etcsrig("campaign", "--faults", 60, "--seed", 7, "--jobs", jobs).out for jobs in (1, 2))
    assert alone == together
    assert "outside it, which fails the campaign: 0" in alone


@pytest.mark.parametrize("arguments", [("--faults", 0), ("--without", "luck"), ("--replay", "missing.toml")])
def test_bad_input(etcsrig, arguments):
    assert etcsrig("campaign", *arguments).status == 2


@pytest.mark.parametrize(
    ("faults", "outcomes"),
    [
        ([{"kind": "corruption"}], [watch.CRC]),
        ([{"kind": "deletion", "bus": "a"}], [watch.MASKED]),
        ([{"kind": "deletion", "node": "odometer"}], [watch.LOST]),
        ([{"kind": "crash", "node": "clock"}], [watch.CLOCK]),
        ([{"kind": "omission", "for_ms": 1200}], [watch.TIMEOUT]),
        ([{"kind": "deletion"}, {"kind": "deletion"}], [watch.OVERLAPPING] * 2),
    ],
    ids=str,
)
def test_each_fault_is_put_down_to_what_met_it(faults, outcomes):
    trial = run_rig(struck(*faults, dual=True).rig, None)
    assert ([strike.outcome for strike in trial.strikes], trial.failures) == (outcomes, [])


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "clock_jump", "amount_ms": 60, "for_ms": 300},
        {"kind": "clock_drift", "ppm": 30_000, "for_ms": 300},
        {"kind": "delay", "node": "clock", "amount_ms": 50},
    ],
    ids=lambda fault: fault["kind"],
)
def test_a_clock_fault_overlaps_what_follows_while_its_pairs_are_in_the_mean(fault):
    later = [{"kind": "deletion", "node": "odometer", "at_ms": AT_MS + after_ms} for after_ms in (1500, 4000)]
    trial = run_rig(struck(fault, *later, time={"run_interval_ms": 150}).rig, None)
    assert [strike.outcome for strike in trial.strikes[1:]] == [watch.OVERLAPPING, watch.LOST]


def test_a_random_rig_with_a_voted_clock_rides_out_the_fault_of_a_master():
    trial = run_rig(scenario(104), None)
    assert (trial.voted, trial.failures, trial.strikes[-1].channel) == (True, [], "node")


def test_a_replay_refuses_a_rig_whose_channels_it_cannot_tell_apart(etcsrig, tmp_path):
    (tmp_path / "crowd.toml").write_text(toml(crowd(5)))
    outcome = etcsrig("campaign", "--replay", "crowd.toml")
    assert (outcome.status, "a SAP of its own" in outcome.err) == (2, True)


def test_the_rigs_span_the_legal_range_and_clock_faults_overlap_delays():
    specs = [scenario(seed).spec for seed in range(60, 80)]
    assert max(spec.time.run_interval_ms for spec in specs) > 1200
    assert max(spec.nodes[1].drift_ppm - spec.nodes[2].drift_ppm for spec in specs) > 1500
    assert {spec.bus.timing for spec in specs} == {"boards", "stm"}
    assert any(map(has_only_one_bad_bus, specs))
    assert any(fault.kind == "delay" and fault.sap == 32 and not fault.bus for spec in specs for fault in spec.faults)
    assert any(
        (jump.kind, delay.kind) == ("clock_jump", "delay") and 0 < jump.at_ms - delay.at_ms < delay.amount_ms
        for spec in specs
        for jump, delay in product(spec.faults, repeat=2)
    )


@pytest.mark.parametrize(("node", "debtors"), [("stm", 1), ("clock", 3)])
def test_a_clock_that_jumps_past_its_limit_and_is_not_isolated_fails_the_rig(monkeypatch, node, debtors):
    rig = struck({"kind": "clock_jump", "node": node, "amount_ms": 300}).rig
    sound = run_rig(rig, None)
    assert (sound.failures, sound.jumps_checked) == ([], debtors)
    monkeypatch.setattr(LocalClock, "_passes_checks", lambda *_: True)
    assert sum("was not isolated" in failure for failure in run_rig(rig, None).failures) == debtors


@pytest.mark.parametrize("seed", [1001500, 1001758], ids=["jam of an ended multicast", "late Sync across a jump"])
def test_a_deadline_allows_for_the_fault_that_was_there_before(seed):
    assert run_rig(scenario(seed), None).failures == []


def test_a_disconnect_over_one_late_bus_fails_the_rig(monkeypatch):
    rig = struck({"kind": "delay", "bus": "b", "amount_ms": 3500, "for_ms": 2000}, dual=True).rig
    assert run_rig(rig, None).failures == []
    monkeypatch.setattr(Supervisor, "_is_copy", lambda *_: False)
    assert "over one bad bus" in run_rig(rig, None).failures[0]


def test_the_times_are_those_of_the_events():
    run = struck({"kind": "corruption"}).run(7)
    [strike] = run_rig(run.rig, None).strikes
    assert strike.at_ms + strike.detect_ms == run.events("check_failed")[0]["t_ms"]
    assert strike.at_ms + strike.recover_ms == run.events("connected")[-1]["t_ms"]


def test_a_check_that_fails_without_a_fault_fails_the_rig():
    trial = run_rig(
        struck(time={"drift_window_ms": 2000, "min_syncs": 1}, nodes={"stm": {"drift_ppm": 5000}}).rig, None
    )
    assert "stm failed its long_term_drift check without a fault" in trial.failures[0]
