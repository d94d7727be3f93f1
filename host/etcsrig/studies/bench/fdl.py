"""FDL parsing and building against pyprofibus. That is GPL and no dependency: it runs only if it is installed."""

import contextlib
import importlib.util
from pathlib import Path

from etcsrig.errors import Failed
from etcsrig.sim.micropython import find_micropython
from etcsrig.studies.bench import Figure, _races
from etcsrig.studies.bench._setup import MICROPYTHON, classroom_traffic, race_on_micropython

_LEAST_RATIO = {"CPython": 1, MICROPYTHON: 3}


def measure(quick: bool) -> list[Figure]:
    found = importlib.util.find_spec("pyprofibus")
    peer = Path(found.origin).parent if found and found.origin else None
    traffic = [packet.data.hex() for packet in classroom_traffic(5)[-400:]]
    arguments = (0.1 if quick else 1.5, traffic, peer is not None)
    results = {"CPython": _races.fdl(*arguments)}
    if _has_micropython():
        results[MICROPYTHON] = race_on_micropython("fdl", *arguments, pyprofibus=peer)
    return [_figure(what, where, *times) for where in results for what, times in results[where].items()]


def _has_micropython() -> bool:
    with contextlib.suppress(Failed):
        return bool(find_micropython())
    return False


def _figure(what: str, where: str, ours: float, peers: float | None = None) -> Figure:
    if peers is None:
        return Figure(what, ours, "us", where, target="no comparison: pyprofibus is not installed")
    if what.startswith("build"):
        return Figure(what, ours, "us", where, peers, "pyprofibus")
    least = _LEAST_RATIO[where]
    target = f"at least {least} times as fast" if least > 1 else "at least as fast"
    return Figure(what, ours, "us", where, peers, "pyprofibus", target, peers >= least * ours)
