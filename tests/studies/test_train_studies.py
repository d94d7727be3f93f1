"""Small doses of the train's studies. Each shows its protection at work, and that it can see a failure."""

import json
from pathlib import Path

import pytest

from etcsrig.studies.train import cut, faults, flood, inauguration, wiring
from etcsrig.studies.train.trial import start


def test_inauguration_is_timed_only_if_it_ends_in_the_truth():
    assert 0 < inauguration.settling_ms(start(["b", "-a"], lines=1), ["b", "-a"]) < 2000
    assert inauguration.settling_ms(start(["b", "-a"], lines=1), ["b", "a"]) is None


def test_the_wiring_study_waits_until_the_last_board_has_opened_its_doors():
    assert wiring.openings(["a", "-b", "c", "d"], [{"do": "swap", "car": "d", "line": "left"}], False) == [(8, 1)] * 2


@pytest.mark.slow
@pytest.mark.parametrize("behind", "abc")
@pytest.mark.parametrize("swapped", "abcd")
def test_a_swap_defeats_the_beacons_if_it_is_beyond_a_crossing_or_in_the_drivers_car(swapped, behind):
    for line in "left", "right":
        mistakes = [{"do": "swap", "car": swapped, "line": line}, {"do": "cross", "car": behind}]
        found = [wrong > 0 for _, wrong in wiring.openings(["a", "-b", "c", "d"], mistakes, True)]
        assert found == [swapped == leader or (swapped <= behind) != (leader <= behind) for leader in wiring.LEADERS]


def test_faults_open_wrong_doors_only_with_checks_off(monkeypatch):
    monkeypatch.setattr(faults, "_DUTIES", 2)
    protected, bare = (faults.measure(checks_off, 1, 2, lambda _: None) for checks_off in ("none", "age and topology"))
    assert protected["faults"] > 20 and protected["openings"] > 10 and protected["wrong_doors"] == 0
    assert bare["wrong_doors"] > 0


def test_one_cut_line_loses_and_repeats_nothing_and_two_lose(monkeypatch):
    monkeypatch.setattr(cut, "ORDER", ["a", "-d"])
    for lines, with_driver in (["left"], False), (["right"], True):
        counts = cut.measure("a", lines, with_driver, 1)
        assert counts["due"] > 70 and counts["lost"] == counts["repeated"] == 0
    assert cut.measure("a", ["left", "right"], False, 1)["lost"] > 30


def test_a_flood_makes_control_late_only_without_the_protections(etcsrig, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.setattr(flood, "CASES", {case: flood.CASES[case] for case in ("gates and policing", "neither")})
    outcome = etcsrig("train", "flood", "--quick", "--json", "--plot", "flood.svg")
    protected, bare = json.loads(outcome.out)["rows"]
    assert outcome.status == 0 and protected["sent"] > 40 and protected["lost"] == protected["late"] == 0
    assert bare["lost"] + bare["late"] > 10
    assert "Neither" in Path("flood.svg").read_text("utf-8")
    assert "needs a new file" in etcsrig("train", "flood", "--plot", "flood.svg").err
