"""What the report adds to a run."""

import tempfile
import time
from pathlib import Path

from etcsrig.bench import Figure
from etcsrig.record.folder import REPORT
from etcsrig.sim import Simulation


def measure(quick: bool) -> list[Figure]:
    figures = []
    for seconds in (10,) if quick else (30, 3600):
        with tempfile.TemporaryDirectory() as folder:
            began = time.process_time()
            with Simulation("classroom", out=folder, keep_events=False) as simulation:
                simulation.run(seconds)
                simulated = time.process_time()
            closed = time.process_time()
            size = (Path(folder) / REPORT).stat().st_size
            recorded = sum(file.stat().st_size for file in Path(folder).iterdir()) - size
        what = f"report of {seconds} s of the classroom rig"
        figures += [
            Figure(f"{what}, CPU time", closed - simulated, "s", "CPython", simulated - began, "simulating it"),
            Figure(f"{what}, size", size / 1000, "kB", "CPython", recorded / 1000, "the rest of its folder"),
        ]
    return figures
