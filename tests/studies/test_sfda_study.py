"""`etcsrig sfda`."""

import json
from math import exp
from random import Random
from xml.etree import ElementTree

import pytest

from etcsrig.cli import main
from etcsrig.studies.sfda import study
from etcsrig.studies.sfda.estimates import duration_interval, fraction_interval, mean_interval
from etcsrig.studies.sfda.point import Point, Variant

TINY = study.Effort(setups=16, connections=8, messages=800, horizon_s=20)


def printed(capsys, arguments):
    assert main(["sfda", "--json", *arguments.split()]) == 0
    return json.loads(capsys.readouterr().out)


def test_one_point_agrees_with_the_paper(capsys):
    result = printed(capsys, "--maxd-ms 1200 --mean-delay-ms 300 --cores 1")
    assert result["within_3_attempts_ci95"][0] > 0.94
    assert 3.4 < result["mean_setup_s"] < 6.5
    assert 0 < result["mean_connection_s"] < 10
    assert result["stale_accepted"] == 0


def test_the_first_attempt_agrees_with_the_closed_form():
    # D <= 1200 ms allows four receiver cycles. Less K cycles and twice MND, 880 ms are left for two
    # exponential delays and a uniform wait for the sender's next cycle.
    expected = sum(1 - exp(-x / 90) * (1 + x / 90) for x in range(380, 880)) / 500
    effort = study.Effort(setups=8000, connections=0, messages=10**6, horizon_s=0)
    (result,) = study.measure([Point(1200, 100)], effort, 0, 1)
    assert result["attempts"][0] == pytest.approx(expected, abs=0.006)


def test_the_cores_do_not_change_the_result(capsys):
    one, two = (printed(capsys, f"--maxd-ms 1200 --mean-delay-ms 300 --quick --cores {n}") for n in (1, 2))
    assert one == two
    assert one != printed(capsys, "--maxd-ms 1200 --mean-delay-ms 300 --quick --cores 1 --seed 1") | {"seed": 0}


def test_reestimation_outlasts_the_paper_and_loss_shortens_both():
    points = [Point(2100, 100, 2000, loss, variant) for loss in (0, 0.3) for variant in Variant]
    paper, renewed, lossy_paper, lossy_renewed = (
        result["mean_connection_s"] for result in study.measure(points, study.QUICK, 0, 1)
    )
    assert renewed > 10 * paper
    assert lossy_paper < paper / 2
    assert lossy_renewed < renewed / 2


def test_a_point_that_can_never_be_set_up_ends_and_says_so(capsys):
    assert main(["sfda", "--maxd-ms", "5", "--mean-delay-ms", "100", "--quick", "--cores", "1"]) == 0
    assert "never set up" in capsys.readouterr().out


def test_the_safety_run_covers_both_variants_and_both_edges():
    cases = list(study.audit(10_000, 0, 1))
    assert len({(case["variant"], case["clocks"]) for case in cases}) == 4
    assert all(case["messages"] >= 10_000 and case["least_margin_ms"] >= 0 for case in cases)


def test_the_whole_study_draws_its_figures_and_keeps_an_earlier_one(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(study, "QUICK", TINY)
    arguments = ["sfda", "--quick", "--cores", "1", "--out", str(tmp_path)]
    assert main(arguments) == 0
    assert "over 94%" in capsys.readouterr().out
    assert len(json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))["points"]) == 152
    texts = ["".join(ElementTree.parse(path).getroot().itertext()) for path in sorted(tmp_path.glob("*.svg"))]
    assert ["With re-estimation" in text for text in texts] == [False, True, True, True]
    assert main(arguments) == 2
    assert "already holds a study" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--maxd-ms 1200", "needs both"),
        ("--maxd-ms 0 --mean-delay-ms 100", "--maxd-ms must be"),
        ("--maxd-ms 1200 --mean-delay-ms 5", "--mean-delay-ms must be"),
        ("--maxd-ms 1200 --mean-delay-ms 100 --loss 5", "--loss must be"),
        ("--maxd-ms 1200 --mean-delay-ms 100 --loss nan", "--loss must be"),
        ("--safety --drift-ppm 3", "its own points"),
        ("--safety --out somewhere", "--out is for"),
    ],
)
def test_bad_options_are_named(arguments, cause, capsys):
    assert main(["sfda", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err


def test_the_intervals_cover_the_truth_95_times_in_100():
    random = Random(1)
    means = [mean_interval([random.gauss(10, 1) for _ in range(8)]) for _ in range(2000)]
    fractions = [fraction_interval(sum(random.random() < 0.9 for _ in range(200)), 200) for _ in range(2000)]
    assert sum(low < 10 < high for low, high in means) / 2000 == pytest.approx(0.95, abs=0.015)
    assert sum(low < 0.9 < high for low, high in fractions) / 2000 == pytest.approx(0.95, abs=0.015)


def test_connections_that_outlast_the_run_give_only_a_lower_limit():
    assert duration_interval([100] * 8, 8, 100) == (pytest.approx(63.06, abs=0.01), None)
    assert duration_interval([100] * 7 + [5], 7, 100)[1] is None
