"""95% confidence intervals."""

from collections.abc import Sequence
from math import sqrt
from statistics import NormalDist, fmean, stdev

_Z = NormalDist().inv_cdf(0.975)

Interval = tuple[float, float | None]  # None: no upper limit is known


def fraction_interval(count: int, total: int) -> Interval:
    """Wilson's interval, which still means something when the fraction is 0 or 1."""
    centre = count + _Z**2 / 2
    half = _Z * sqrt(count * (total - count) / total + _Z**2 / 4)
    low, high = ((centre + sign * half) / (total + _Z**2) for sign in (-1, 1))
    return (low if count else 0.0, high if count < total else 1.0)


def mean_interval(values: Sequence[float]) -> Interval:
    """Student's interval for the mean of quantities that are never negative."""
    freedom = len(values) - 1
    if freedom < 4:
        return (0.0, None)
    # The Cornish-Fisher expansion of Student's t: within 1.5% from four degrees of freedom.
    t = _Z + (_Z**3 + _Z) / (4 * freedom) + (5 * _Z**5 + 16 * _Z**3 + 3 * _Z) / (96 * freedom**2)
    mean, half = fmean(values), t * stdev(values) / sqrt(len(values))
    return (max(0.0, mean - half), mean + half)


def duration_interval(durations: Sequence[float], cut_short: int, horizon: float) -> Interval:
    """For the mean of durations of which `cut_short` were stopped at `horizon`: the true mean is no lower."""
    if not cut_short:
        return mean_interval(durations)
    if cut_short == len(durations):
        # No spread to go by. The mean is at least the horizon times the chance of reaching it.
        return (horizon * 0.025 ** (1 / cut_short), None)
    return (mean_interval(durations)[0], None)
