"""What the benchmarks of frames and CRCs share: real traffic, and a way onto MicroPython."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from etcsrig.errors import Failed
from etcsrig.record import Recorder
from etcsrig.record.capture import Packet
from etcsrig.resources import STACK
from etcsrig.rig import load_rig
from etcsrig.sim import SimulatedRig
from etcsrig.sim.micropython import find_micropython

MICROPYTHON = "MicroPython on Linux"
_RACES = Path(__file__).with_name("_races.py")
_FUTURE = "division = absolute_import = print_function = unicode_literals = None\n"


def classroom_traffic(seconds: float) -> list[Packet]:
    packets: list[Packet] = []
    rig = load_rig("classroom")
    with Recorder(rig, None, runtime="cpython") as recorder:
        recorder.frame_listeners.append(lambda *packet: packets.append(Packet(*packet)))
        SimulatedRig(rig, recorder, 1).run(seconds)
    return packets


def race_on_micropython(name: str, *arguments: object, pyprofibus: Path | None = None) -> dict[str, list[float]]:
    """Calls that function of `_races`, with a temporary copy of the installed pyprofibus if one is named."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(STACK, Path(folder, STACK.name), ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(_RACES, folder)
        if pyprofibus:
            # Without its __init__, which imports a DP master that needs more of the standard library.
            shutil.copytree(pyprofibus, Path(folder, "pyprofibus"), ignore=shutil.ignore_patterns("__*"))
            Path(folder, "__future__.py").write_text(_FUTURE, "ascii")
        done = subprocess.run(
            [find_micropython(), _RACES.name],
            cwd=folder,
            env={**os.environ, "MICROPYPATH": ".frozen:."},
            input=json.dumps([name, arguments]),
            capture_output=True,
            encoding="utf-8",
        )
    if done.returncode:
        raise Failed(f"MicroPython stopped: {done.stdout}{done.stderr}")
    return dict(sorted(json.loads(done.stdout), reverse=True))  # MicroPython's dictionaries keep no order
