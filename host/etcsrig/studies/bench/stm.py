"""The bus engine at SUBSET-035's timing, on emulated Picos: the classroom rig, with all that could make it late."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median

from etcsrig.emulator import toolchain
from etcsrig.resources import RIGS
from etcsrig.rig import Rig, parse_rig
from etcsrig.studies.bench import Figure
from etcsrig.studies.bench._emulated import PYTHON_STATION, Run, watch, where, without_engines

_MAX_TSDR_US = 100  # 150 bit times
_WORKING_APP = """
import time
from etcsbus.apps import App

class Working(App):
    def on_period(self):
        began = time.ticks_ms()
        while time.ticks_diff(time.ticks_ms(), began) < 100:
            pass
        self.send(b"done")
"""
# With the classroom's own connection, they make four handshakes at once.
_MORE_CONNECTIONS = "".join(
    f'\n[[connection]]\nmaster = "stm"\nslave = "onboard"\nsap = {40 + n}\nperiod_ms = 1000\n{keys}\n'
    for n, keys in enumerate(["size = 0", "size = 232", 'master_app = "working.py"'])
)


def _rig(folder: Path, dual: bool, engine: bool) -> Rig:
    """A Python station cannot keep the STM bus's timing, so it gets its own, at the same speed."""
    timing = 'timing = "stm"' if engine else "baud = 1500000"
    text = (RIGS / "classroom.toml").read_text("utf-8") + _MORE_CONNECTIONS
    text = text.replace("baud = 187500", f"{timing}\ndual = {str(dual).lower()}")
    return parse_rig(text if engine else without_engines(text), folder)


def _figures(buses: str, rig: Rig, engine: Run, python: Run) -> list[Figure]:
    slot_us = rig.budget.slot_us
    rows: list[tuple[str, str, float | None, Callable[[Run], float]]] = [
        ("reply, median", "us", None, lambda run: median(run.times.replies)),
        ("reply, worst", "us", _MAX_TSDR_US, lambda run: max(run.times.replies)),
        ("token taken, median", "us", None, lambda run: median(run.times.token)),
        ("token taken, worst", "us", slot_us, lambda run: max(run.times.token)),
        ("release of DE, worst", "us", rig.budget.min_tsdr_us, lambda run: max(run.times.release)),
        ("retries, collisions and cut bytes", "", 0, lambda run: run.wire_faults),
        ("disconnects, failed checks and exits from the ring", "", 0, lambda run: run.protocol_faults),
        ("clock error, worst", "ms", 1, lambda run: run.clock_error_ms),
        ("replies", "", None, lambda run: len(run.times.replies)),
        ("tokens", "", None, lambda run: len(run.times.token)),
        ("garbage collections", "", None, lambda run: sum(status["collections"] for status in run.statuses)),
    ]
    return [
        Figure(f"{buses}: {what}", of(engine), unit, where(rig), of(python), PYTHON_STATION).at_most(limit)
        for what, unit, limit, of in rows
    ]


def measure(quick: bool) -> list[Figure]:
    toolchain.find_node()
    seconds, figures = 6 if quick else 30, []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "working.py").write_text(_WORKING_APP, "ascii")
        for buses, dual in ("one bus", False), ("two buses", True):
            rigs = [_rig(folder, dual, engine) for engine in (True, False)]
            engine, python = (watch(rig, seconds, ask_status=True) for rig in rigs)
            figures += _figures(buses, rigs[0], engine, python)
    return figures
