"""The study's results in words and tables."""

from collections.abc import Sequence

from rich.table import Table

from etcsrig.studies.sfda.point import Variant
from etcsrig.studies.sfda.study import Result
from etcsrig.studies.sfda.trial import SETUP_LIMIT_S


def point_table(result: Result) -> Table:
    table = Table("Measure", "Result", "95% confidence")
    table.title = (
        f"SFDA ({result['variant']}): MAXD {result['maxd_ms']} ms, mean delay {result['mean_delay_ms']} ms, "
        f"{result['drift_ppm']} ppm, {result['loss'] * 100:g}% lost"
    )
    table.add_row("Set up within 3 attempts", *_estimate(result, "within_3_attempts"))
    table.add_row("Mean set-up time", *_estimate(result, "mean_setup_s"))
    if result["setups_given_up"]:
        table.add_row(f"Not set up in {SETUP_LIMIT_S} s", f"{result['setups_given_up']} of {result['setups']}")
    table.add_row("Mean connection", *_estimate(result, "mean_connection_s"))
    if result["still_up_at_horizon"]:
        still_up = f"{result['still_up_at_horizon']} of {result['connections']}"
        table.add_row(f"Still up after {result['horizon_s']:,} s", still_up)
    table.add_row("Stale messages accepted", f"{result['stale_accepted']} of {result['messages']:,}")
    return table


def comparison_table(results: Sequence[Result]) -> Table:
    """The whole study beside the figures that the paper states in words."""
    by_point = {
        (result["maxd_ms"], result["mean_delay_ms"], result["drift_ppm"], result["variant"]): result
        for result in results
        if not result["loss"]
    }
    table = Table("MAXD, delay, allowance", "Measure", "Paper", "Here", "95% confidence")
    for point, variant, key, measure, paper in (
        ((1200, 300, 0), Variant.PAPER, "within_3_attempts", "within 3 attempts", "over 94%"),
        ((2100, 100, 0), Variant.PAPER, "mean_setup_s", "set-up time", "3.4 s"),
        ((1200, 300, 0), Variant.PAPER, "mean_setup_s", "set-up time", "under 6.5 s"),
        ((2100, 100, 0), Variant.PAPER, "mean_connection_s", "connection", "over 100,000 s"),
        ((2100, 100, 20), Variant.PAPER, "mean_connection_s", "connection", ""),
        ((2100, 100, 20), Variant.REESTIMATING, "mean_connection_s", "connection, re-estimating", ""),
    ):
        setting = "{} ms, {} ms, {} ppm".format(*point)
        table.add_row(setting, measure, paper, *_estimate(by_point[*point, variant], key))
    stale, messages = (sum(result[key] for result in results) for key in ("stale_accepted", "messages"))
    table.caption = f"{stale} stale messages accepted in {messages:,}"
    return table


def audit_table(results: Sequence[Result]) -> Table:
    table = Table("Variant", "Clocks", "Messages", "Stale", "VEC behind", "Margin")
    table.caption = "Margin: MAXD less the true age of the oldest message accepted"
    for result in results:
        counts = (f"{result[key]:,}" for key in ("messages", "stale_accepted", "vec_behind"))
        table.add_row(result["variant"], result["clocks"], *counts, f"{result['least_margin_ms']:.2f} ms")
    return table


def _estimate(result: Result, key: str) -> tuple[str, str]:
    def shown(value: float) -> str:
        if not key.endswith("_s"):
            return f"{value:.1%}"
        return f"{value:.2f} s" if value < 100 else f"{value:,.0f} s"

    if result[key] is None:
        return ("never set up", "")
    low, high = result[f"{key}_ci95"]
    cut_short = key == "mean_connection_s" and result["still_up_at_horizon"]
    return (
        ("at least " if cut_short else "") + shown(result[key]),
        f"over {shown(low)}" if high is None else f"{shown(low)} to {shown(high)}",
    )
