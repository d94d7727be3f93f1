"""The simulator against real time, and its time and memory in a run ten times as long."""

import tempfile
import time
import tracemalloc

from etcsrig.record import Recorder
from etcsrig.rig import Rig, load_rig, parse_rig
from etcsrig.sim import simulate
from etcsrig.studies.bench import Figure

_USUAL_S = 60


def _crowd(nodes: int) -> Rig:
    """The classroom's clock, on-board and odometer, and STMs that each talk to the on-board twice a second."""
    stms = [f"stm{number}" for number in range(nodes - 3)]
    text = '[[node]]\nname = "clock"\naddress = 1\nreference_clock = true\n'
    for address, name in [(2, "onboard"), (3, "odometer"), *enumerate(stms, 50)]:
        text += f'[[node]]\nname = "{name}"\naddress = {address}\ndrift_ppm = {address * 37 % 200 - 100}\n'
    for name in stms:
        text += f'[[connection]]\nmaster = "{name}"\nslave = "onboard"\nsap = 33\nperiod_ms = 500\n'
    receivers = ["onboard", *stms]
    return parse_rig(text + f'[[multicast]]\nsender = "odometer"\nreceivers = {receivers}\nsap = 39\napp = "odometer"')


def _run(rig: Rig, seconds: float, traced: bool = False) -> float:
    """Processor seconds, or if `traced` the peak of the heap in kB, until the last event is written."""
    with tempfile.TemporaryDirectory() as folder, Recorder(rig, folder, runtime="cpython") as recorder:
        if traced:
            tracemalloc.start()
        began = time.process_time()
        simulate(rig, recorder, seconds, 1, lambda done: None)
        result = tracemalloc.get_traced_memory()[1] / 1000 if traced else time.process_time() - began
        tracemalloc.stop()
    return result


def measure(quick: bool) -> list[Figure]:
    classroom, usual = load_rig("classroom"), _USUAL_S // (10 if quick else 1)
    figures = []
    for rig, least in (classroom, 20), (_crowd(24), 3):
        speed = usual / _run(rig, usual)
        what = f"speed with {len(rig.spec.nodes)} nodes"
        figures.append(Figure(what, speed, "s/s", "CPython", 1, "real time", f"at least {least}", speed >= least))
    short, long = _run(classroom, usual), _run(classroom, 10 * usual)
    figures.append(Figure(f"time for {10 * usual} s", long, "s", "CPython", short, f"for {usual} s"))
    filled = 2.5 * usual  # the judge remembers two minutes of messages, which a quick run does not reach
    short, long = _run(classroom, filled, traced=True), _run(classroom, 10 * usual, traced=True)
    target, is_met = ("", None) if quick else ("within 20%", long <= 1.2 * short)
    what, beside = f"peak heap in {10 * usual} s", f"in {filled:g} s"
    return [*figures, Figure(what, long, "kB", "CPython", short, beside, target, is_met)]
