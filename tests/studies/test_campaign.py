"""A quick seeded slice of the campaign, and the proof that it can fail."""

import json
import shlex

import pytest

from etcsrig.rig.faults import KINDS
from etcsrig.studies.campaign import watch
from etcsrig.studies.campaign.scenario import scenario
from etcsrig.studies.campaign.trial import run_rig
from faults.struck import struck
from rigs import crowd, toml


def campaign(etcsrig, *arguments):
    outcome = etcsrig("campaign", "--json", "--jobs", 1, *arguments)
    return outcome.status, json.loads(outcome.out)


def test_a_slice_finds_no_unsafe_delivery(etcsrig, tmp_path):
    status, results = campaign(etcsrig, "--faults", 600)
    assert (status, results["unsafe_deliveries"], results["failed"]) == (0, 0, [])
    assert results["injected"] == sum(row["injected"] for row in results["threats"].values()) >= 600
    assert {"SL 4", "SL 2", "SFDA", "multicast", "Sync", "node"} <= set(results["by_channel"])
    assert set(results["by_bus"]) == {"single", "dual"}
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
    assert results["unsafe_by_reason"][reason] > 0
    failed = results["failed"][0]
    again = etcsrig(*shlex.split(failed["replay"], posix=False)[1:], "--json")
    assert (again.status, json.loads(again.out)["failed"][0]["failures"]) == (1, failed["failures"])
    assert etcsrig("campaign", "--replay", failed["file"]).status == 0


def test_the_result_does_not_depend_on_the_number_of_processes(etcsrig):
    alone, together = (etcsrig("campaign", "--faults", 60, "--seed", 7, "--jobs", jobs).out for jobs in (1, 2))
    assert alone == together
    assert "Unsafe deliveries: 0 of" in alone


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


def test_a_random_rig_with_a_voted_clock_rides_out_the_fault_of_a_master():
    rigs = (scenario(seed) for seed in range(200))
    rig = next(rig for rig in rigs if rig.spec.master_clocks and rig.spec.faults[-1].for_ms is None)
    trial = run_rig(rig, None)
    assert (trial.voted, trial.failures, trial.strikes[-1].channel) == (True, [], "node")


def test_a_replay_refuses_a_rig_whose_channels_it_cannot_tell_apart(etcsrig, tmp_path):
    (tmp_path / "crowd.toml").write_text(toml(crowd(5)))
    outcome = etcsrig("campaign", "--replay", "crowd.toml")
    assert (outcome.status, "a SAP of its own" in outcome.err) == (2, True)


@pytest.mark.parametrize("seed", [1001367, 1001591], ids=["a clock jump after a long delay", "a delay in a storm"])
def test_a_long_delay_is_kept_apart_from_the_faults_after_it(seed):
    assert run_rig(scenario(seed), None).failures == []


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
