"""What does a car that floods both lines at ten times its allowance do to control traffic that passes through it?"""

from pathlib import Path
from typing import Any

from etcsrig.studies.train.trial import Progress, keep, start

FLOOD_FROM_S = 4
_STREAMS = """
[[stream]]
name = "traction"
source = "a"
period_ms = 100

[[stream]]
name = "video"
source = "b"
kind = "best_effort"
period_ms = 40
size = 80
"""
CASES = {
    "gates and policing": (True, True),
    "gates alone": (True, False),
    "policing alone": (False, True),
    "neither": (False, False),
}


def measure(case: str, flood_s: int, seed: int) -> dict[str, Any]:
    """`telegrams` has, for each one from the first car, when it was sent and how long it took to the last."""
    gates, policing = CASES[case]
    train = start(["a", "b", "-c", "d"], seed, 2, _STREAMS, gates=gates, policing=policing).run(2)
    events = keep(train, "stream_sent", "stream_delivered")
    train.run(FLOOD_FROM_S - 2).act("flood", car="b", times=10, for_ms=1000 * flood_s)
    last_ms = train.run(flood_s + 2).now_ms
    summary = train.run(2).recorder.summary()["train"]
    times = {(event["node"], event["number"]): event["t_ms"] for event in events if event["stream"] == "traction"}
    telegrams = [
        (sent_ms, times["d", number] - sent_ms if ("d", number) in times else None)
        for (car, number), sent_ms in times.items()
        if car == "a" and sent_ms <= last_ms
    ]
    took = [took_ms for _, took_ms in telegrams if took_ms is not None]
    bound_ms = summary["streams"]["traction"]["bound_ms"]
    late, lost = sum(took_ms > bound_ms for took_ms in took), len(telegrams) - len(took)
    row = {
        "case": case,
        "sent": len(telegrams),
        "lost": lost,
        "late": late,
        "slowest_ms": max(took),
        "bound_ms": bound_ms,
    }
    row |= {"policed": summary["dropped"].get("rate", 0), "failed": lost + late if gates and policing else 0}
    return row | {"telegrams": telegrams, "flood_s": [FLOOD_FROM_S, FLOOD_FROM_S + flood_s]}


def study(quick: bool, seed: int, progress: Progress) -> list[dict[str, Any]]:
    rows = []
    for number, case in enumerate(CASES):
        rows.append(measure(case, 3 if quick else 10, seed))
        progress((number + 1) / len(CASES))
    return rows


def draw(rows: list[dict[str, Any]], path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.4), layout="constrained")
    top = 1.1 * max(max(row["slowest_ms"], row["bound_ms"]) for row in rows)
    panels = figure.subplots(1, len(rows), sharey=True)
    for axes, row in zip(panels, rows, strict=True):
        came = [(sent_ms / 1000, took_ms) for sent_ms, took_ms in row["telegrams"] if took_ms is not None]
        lost = [sent_ms / 1000 for sent_ms, took_ms in row["telegrams"] if took_ms is None]
        axes.axvspan(*row["flood_s"], color="#eeeeee", label="car b floods")
        axes.axhline(row["bound_ms"], color="#555555", linestyle="--", label="the bound")
        axes.plot(*zip(*came, strict=True), ".", color="#0072b2", markersize=3, label="a control telegram from a to d")
        axes.plot(lost, [top] * len(lost), "x", color="#d55e00", markersize=4, label="lost")
        axes.set(title=row["case"].capitalize(), xlabel="Sent at (s)")
    panels[0].set(ylabel="Latency (ms)", ylim=(0, 1.05 * top))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "train"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
