"""Runs many trials on all cores and sums them up. The seed alone decides the result, whatever the cores."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import islice, product
from random import Random
from statistics import fmean
from typing import Any

from etcsrig.studies.sfda.estimates import duration_interval, fraction_interval, mean_interval
from etcsrig.studies.sfda.point import DRIFTS_PPM, MAXDS_MS, MEAN_DELAYS_MS, Clocks, Point, Variant
from etcsrig.studies.sfda.trial import Outcome, run_trial

Result = dict[str, Any]

SHARES = 8  # of one point's work, each with a random stream of its own
LOSSES = (0.0, 0.001, 0.01, 0.03, 0.1)
LOSS_DELAY_MS = 100
LOSS_DRIFT_PPM = 20
_FAILED_SETUP_COST = 1200  # in messages; without it a hopeless point would never use up its share


@dataclass(frozen=True)
class Effort:
    """How much of each point to simulate. Connections are run until either limit is reached."""

    setups: int
    connections: int
    messages: int
    horizon_s: int


QUICK = Effort(setups=2000, connections=200, messages=40_000, horizon_s=5000)
FULL = Effort(setups=8000, connections=4000, messages=1_600_000, horizon_s=300_000)
GRID = Effort(setups=4000, connections=1000, messages=320_000, horizon_s=100_000)
# The points of the whole study that the paper puts a number to, and their counterpart with re-estimation.
_QUOTED = (Point(1200, 300), Point(2100, 100), *(Point(2100, 100, 20, variant=variant) for variant in Variant))


def paper_points() -> list[Point]:
    """Table 1's grid for both variants, and a sweep of message loss."""
    grid = product(MAXDS_MS, MEAN_DELAYS_MS, DRIFTS_PPM, [0.0], Variant)
    lossy = product(MAXDS_MS, [LOSS_DELAY_MS], [LOSS_DRIFT_PPM], LOSSES[1:], Variant)
    return [Point(*values) for values in (*grid, *lossy)]


def measure(points: Sequence[Point], effort: Effort, seed: int, cores: int | None) -> Iterator[Result]:
    return _measure([(point, effort) for point in points], seed, cores)


def measure_all(quick: bool, seed: int, cores: int | None) -> Iterator[Result]:
    plan = [(point, QUICK if quick else FULL if point in _QUOTED else GRID) for point in paper_points()]
    return _measure(plan, seed, cores)


def _measure(plan: Sequence[tuple[Point, Effort]], seed: int, cores: int | None) -> Iterator[Result]:
    jobs = [(point, effort, f"{seed} {share}") for point, effort in plan for share in range(SHARES)]
    shares = _run_shares(jobs, cores)
    for point, effort in plan:
        setups, connections = zip(*islice(shares, SHARES), strict=True)
        yield {
            **asdict(point),
            **_setup_figures([outcome for share in setups for outcome in share]),
            **_connection_figures([outcome for share in connections for outcome in share], effort.horizon_s),
            **_safety_figures([outcome for share in setups + connections for outcome in share]),
        }


def audit(messages: int, seed: int, cores: int | None) -> Iterator[Result]:
    """Judges `messages` messages or more for each variant and each edge of a 20 ppm allowance.

    They are spread over Table 1's corners and centre, so that there are both long connections,
    in which drift adds up, and many short ones, each of which ends close to MAXD.
    """
    settings = [(1200, 100), (1200, 300), (1500, 100), (1500, 200), (1800, 200), (2100, 100), (2100, 200)]
    corners = [Point(*setting, drift_ppm=20) for setting in settings] + [Point(2100, 100, 20, loss=0.03)]
    effort = Effort(setups=0, connections=messages * SHARES, messages=messages, horizon_s=messages // 100)
    cases = list(product(Variant, (Clocks.SENDER_FAST, Clocks.SENDER_SLOW)))
    jobs = [
        (replace(corner, variant=variant, clocks=clocks), effort, f"{seed} {variant} {clocks} {corner}")
        for variant, clocks in cases
        for corner in corners
    ]
    shares = _run_shares(jobs, cores)
    for variant, clocks in cases:
        outcomes = [outcome for _, share in islice(shares, len(corners)) for outcome in share]
        yield {
            "variant": variant,
            "clocks": clocks,
            "connections": len(outcomes),
            **_safety_figures(outcomes),
        }


_Job = tuple[Point, Effort, str]
_Share = tuple[list[Outcome], list[Outcome]]


def _run_shares(jobs: list[_Job], cores: int | None) -> Iterator[_Share]:
    if cores == 1:
        yield from map(_run_share, jobs)
        return
    import multiprocessing
    import signal

    # Ctrl-C goes to the parent alone, and leaving the block ends the workers.
    with multiprocessing.get_context("spawn").Pool(cores, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap(_run_share, jobs)


def _run_share(job: _Job) -> _Share:
    point, effort, seed = job
    random = Random(seed)
    setups = _trials(point, random, effort.setups, effort.messages, 0)
    return setups, _trials(point, random, effort.connections, effort.messages, effort.horizon_s)


def _trials(point: Point, random: Random, trials: int, messages: int, horizon_s: int) -> list[Outcome]:
    """One share of the trials. The one that passes the limit is finished: cutting it would favour short ones."""
    outcomes: list[Outcome] = []
    spent = 0
    while len(outcomes) * SHARES < trials and spent * SHARES < messages:
        outcomes.append(run_trial(point, random, horizon_s))
        spent += outcomes[-1].messages if outcomes[-1].setup_s is not None else _FAILED_SETUP_COST
    return outcomes


def _setup_figures(outcomes: list[Outcome]) -> Result:
    times = [outcome.setup_s for outcome in outcomes if outcome.setup_s is not None]
    counts = Counter(outcome.attempts for outcome in outcomes if outcome.setup_s is not None)
    within_three = counts[1] + counts[2] + counts[3]
    return {
        "setups": len(outcomes),
        "setups_given_up": len(outcomes) - len(times),
        "attempts": [counts[number] / len(outcomes) for number in range(1, max(counts, default=0) + 1)],
        "within_3_attempts": within_three / len(outcomes),
        "within_3_attempts_ci95": fraction_interval(within_three, len(outcomes)),
        "mean_setup_s": fmean(times) if times else None,
        "mean_setup_s_ci95": mean_interval(times),
    }


def _connection_figures(outcomes: list[Outcome], horizon_s: int) -> Result:
    connected = [outcome for outcome in outcomes if outcome.setup_s is not None]
    durations = [outcome.connection_s for outcome in connected]
    cut_short = sum(not outcome.dropped for outcome in connected)
    return {
        "connections": len(durations),
        "horizon_s": horizon_s,
        "still_up_at_horizon": cut_short,
        "mean_connection_s": fmean(durations) if durations else None,
        "mean_connection_s_ci95": duration_interval(durations, cut_short, horizon_s),
    }


def _safety_figures(outcomes: list[Outcome]) -> Result:
    return {
        "messages": sum(outcome.messages for outcome in outcomes),
        "stale_accepted": sum(outcome.stale_accepted for outcome in outcomes),
        "vec_behind": sum(outcome.vec_behind for outcome in outcomes),
        "least_margin_ms": min(outcome.least_margin_ms for outcome in outcomes),
    }
