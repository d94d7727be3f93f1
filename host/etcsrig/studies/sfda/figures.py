"""Draws the paper's figures, and one for message loss, as SVG."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from etcsrig.studies.sfda.point import DRIFTS_PPM, MAXDS_MS, MEAN_DELAYS_MS, Variant
from etcsrig.studies.sfda.study import LOSS_DELAY_MS, LOSS_DRIFT_PPM, LOSSES, Result

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#555555")  # told apart with any colour vision
_VARIANTS = {Variant.PAPER: "The paper's algorithm", Variant.REESTIMATING: "With re-estimation"}
_ATTEMPTS = range(1, 7)
_DELAY = "Mean message delay (ms)"
_DURATION_NOTE = (
    "Bars: 95% confidence.  \N{WHITE UP-POINTING TRIANGLE} a lower bound: some connections outlasted the run."
)


def draw(results: Sequence[Result], folder: Path) -> list[Path]:
    figures = {
        "setup-time": _setup_time(results),
        "attempts": _attempts(results),
        "duration": _duration(results),
        "loss": _loss(results),
    }
    # Text stays text, and the same results give the same bytes.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "sfda"}):
        for name, figure in figures.items():
            figure.savefig(folder / f"sfda-{name}.svg", metadata={"Date": None, "Creator": None})
    return [folder / f"sfda-{name}.svg" for name in figures]


def _setup_time(results: Sequence[Result]) -> Figure:
    figure, (row,) = _panels("Mean set-up time (the paper's figure 7)", 1, "Bars: 95% confidence.")
    for axes, variant in zip(row, Variant, strict=True):
        chosen = _where(results, variant=variant, drift_ppm=0, loss=0)
        _curves(axes, chosen, "mean_delay_ms", MEAN_DELAYS_MS, "mean_setup_s")
        axes.set(title=_VARIANTS[variant], xlabel=_DELAY)
    row[0].set(ylabel="Seconds", ylim=(0, None))
    return _with_legend(figure)


def _attempts(results: Sequence[Result]) -> Figure:
    figure, rows = _panels("Attempts to set up, alike in both variants (the paper's figures 8 to 11)", 2, "")
    for axes, maxd_ms in zip(rows[0] + rows[1], MAXDS_MS, strict=True):
        chosen = _where(results, variant=Variant.PAPER, maxd_ms=maxd_ms, drift_ppm=0, loss=0)
        for index, result in enumerate(chosen):
            shares = (result["attempts"] + [0] * len(_ATTEMPTS))[: len(_ATTEMPTS)]
            places = [number + (index - 2) * 0.17 for number in _ATTEMPTS]
            axes.bar(places, shares, 0.17, color=_COLOURS[index], label=f"delay {result['mean_delay_ms']} ms")
        axes.set(title=f"MAXD {maxd_ms / 1000} s", xlabel="Attempts", ylabel="Probability")
        axes.label_outer()
    return _with_legend(figure)


def _duration(results: Sequence[Result]) -> Figure:
    figure, rows = _panels("Mean connection duration (the paper's figures 12 to 14)", 3, _DURATION_NOTE)
    for row, drift_ppm in zip(rows, DRIFTS_PPM, strict=True):
        for axes, variant in zip(row, Variant, strict=True):
            chosen = _where(results, variant=variant, drift_ppm=drift_ppm, loss=0)
            _curves(axes, chosen, "mean_delay_ms", MEAN_DELAYS_MS, "mean_connection_s")
            axes.set(title=f"{_VARIANTS[variant]}, {drift_ppm} ppm", xlabel=_DELAY, ylabel="Seconds")
            axes.set(yscale="log", ylim=(1, 1e6))
            axes.label_outer()
    return _with_legend(figure)


def _loss(results: Sequence[Result]) -> Figure:
    title = f"Mean connection duration with message loss ({LOSS_DELAY_MS} ms mean delay, {LOSS_DRIFT_PPM} ppm)"
    figure, (row,) = _panels(title, 1, _DURATION_NOTE)
    for axes, variant in zip(row, Variant, strict=True):
        chosen = _where(results, variant=variant, drift_ppm=LOSS_DRIFT_PPM, mean_delay_ms=LOSS_DELAY_MS)
        _curves(axes, chosen, "loss", LOSSES, "mean_connection_s")
        axes.set_xticks(range(len(LOSSES)), [f"{loss * 100:g}%" for loss in LOSSES])
        axes.set(title=_VARIANTS[variant], xlabel="Messages lost", yscale="log", ylim=(1, 1e6))
    row[0].set(ylabel="Seconds")
    return _with_legend(figure)


def _curves(axes: Axes, results: Sequence[Result], x_key: str, x_values: Sequence[float], y_key: str) -> None:
    """One curve for each MAXD, over evenly spaced `x_values`."""
    for maxd_ms, colour in zip(MAXDS_MS, _COLOURS, strict=False):
        curve = [_where(results, maxd_ms=maxd_ms, **{x_key: x})[0] for x in x_values]
        axes.plot([result[y_key] for result in curve], color=colour, label=f"MAXD {maxd_ms / 1000} s")
        for x, result in enumerate(curve):
            mean, (low, high) = result[y_key], result[f"{y_key}_ci95"]
            axes.vlines(x, low, mean if high is None else high, color=colour, linewidth=1)
            if high is None:
                axes.plot(x, mean, "^", color=colour, markerfacecolor="white")
            else:
                axes.plot(x, mean, ".", color=colour)
    axes.set_xticks(range(len(x_values)), [f"{x:g}" for x in x_values])


def _where(results: Sequence[Result], **wanted: object) -> list[Result]:
    return [result for result in results if all(result[key] == value for key, value in wanted.items())]


def _panels(title: str, rows: int, note: str) -> tuple[Figure, list[list[Axes]]]:
    figure = Figure(figsize=(9, 1.2 + 2.6 * rows), layout="constrained")
    figure.suptitle(f"{title}\n{note}".strip(), fontsize=11)
    panels = [list(row) for row in figure.subplots(rows, 2, sharex=True, sharey=True, squeeze=False)]
    for axes in figure.axes:
        axes.grid(axis="y", color="#e4e4e4")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _with_legend(figure: Figure) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    return figure
