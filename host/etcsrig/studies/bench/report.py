"""What the report adds to a run."""

import tempfile
import time
from pathlib import Path

from etcsrig.classroom.page.report import write_report
from etcsrig.record import Recorder
from etcsrig.record.folder import REPORT
from etcsrig.rig import load_rig, parse_rig
from etcsrig.sim import SimulatedRig
from etcsrig.studies.bench import Figure


def measure(quick: bool) -> list[Figure]:
    usual, figures = load_rig("classroom"), []
    fast = parse_rig(usual.source.replace("baud = 187500", 'timing = "stm"'))
    for rig, seconds in [(usual, 10), (fast, 5)] if quick else [(usual, 30), (usual, 3600), (fast, 120)]:
        with tempfile.TemporaryDirectory() as folder:
            began = time.process_time()
            with Recorder(rig, folder, runtime="cpython", seed=1, report=write_report) as recorder:
                SimulatedRig(rig, recorder, 1).run(seconds)
                simulated = time.process_time()
            closed = time.process_time()
            size = (Path(folder) / REPORT).stat().st_size
            recorded = sum(file.stat().st_size for file in Path(folder).iterdir()) - size
        what = f"report of {seconds} s of the classroom rig at {rig.spec.bus.baud:,} bit/s"
        figures += [
            Figure(f"{what}, CPU time", closed - simulated, "s", "CPython", simulated - began, "simulating it"),
            Figure(f"{what}, size", size / 1000, "kB", "CPython", recorded / 1000, "the rest of its folder"),
        ]
    return figures
