"""The firmware on emulated Picos at timing = "boards". Times are the chip's cycles, whatever this computer's speed."""

import json
from collections.abc import Callable
from statistics import median

from etcsbus.fdl.frames import CHARACTER_BITS, MAX_FRAME, SYNC_BITS
from etcsrig.build import stack
from etcsrig.emulator import toolchain
from etcsrig.emulator.chips import stock_image
from etcsrig.emulator.script import run_script
from etcsrig.errors import Failed
from etcsrig.rig import Rig, parse_rig
from etcsrig.studies.bench import Figure
from etcsrig.studies.bench._emulated import PYTHON_STATION, Run, watch, where, without_engines

_CLASSROOM_BAUD, _STM_BAUD = 187_500, 1_500_000
_FULL = 232  # bytes of data that fill an SL 4 telegram
_SET_UP_S = 5  # by then the connections are up
_CIRCUITPYTHON_SET_UP_S = 20
_MARGIN = 1.5  # of a Python station's profile over its worst times

_ON_THE_CHIP = """
import gc, json, time
from etcsbus import crc, kernels
from etcsbus.kernels import plain
def took(call, *arguments):
    gc.collect()
    began = time.ticks_us()
    call(*arguments)
    return time.ticks_diff(time.ticks_us(), began)
data = bytes(range(244))
times = [took(kernel, crc.table_for(4), bytearray(6), data, 244) for kernel in (kernels.crc, plain.crc)]
print(json.dumps([kernels.NAME, times]))
"""
_PAIR = """
[[node]]
name = "onboard"
address = 0
reference_clock = true
[[node]]
name = "stm"
address = 1
drift_ppm = 50
"""
_OTHER_KINDS = """
[[node]]
name = "python"
address = 2
engine = false
[[node]]
name = "circuitpython"
address = 3
board = "pico-circuitpython"
"""


def _connection(sap: int, size: int, period_ms: int, master: str = "stm", answer: str = "counter") -> str:
    ends = f'master = "{master}"\nslave = "onboard"\nslave_app = "{answer}"'
    return f"[[connection]]\n{ends}\nsap = {sap}\nsize = {size}\nperiod_ms = {period_ms}\n"


def _both_ways(text: str) -> tuple[Rig, Rig]:
    return parse_rig(text), parse_rig(without_engines(text))


def _crc() -> Figure:
    rig = parse_rig(_PAIR + _connection(40, 0, 200))
    board = rig.board("stm")
    files = stack.compiled(rig.node_config("stm"), {"main.py": _ON_THE_CHIP}, board)
    kernel, (quick_us, plain_us) = json.loads(run_script(stock_image(board), _ON_THE_CHIP, files, flash_cache=True))
    return Figure(f"CRC_SL4 of 244 bytes, {kernel}", quick_us, "us", where(rig), plain_us, "plain loop")


def _four_connections(seconds: float, dual: bool) -> list[Figure]:
    text = f"[bus]\ndual = {str(dual).lower()}\n{_PAIR}"
    text += "".join(_connection(40 + n, size, 200 + 7 * n) for n, size in enumerate([0, 32, _FULL // 2, _FULL]))
    engine_rig, python_rig = _both_ways(text)
    engine, python = (watch(rig, _SET_UP_S + seconds, ask_status=True) for rig in (engine_rig, python_rig))
    buses, place, budget = "two buses" if dual else "one bus", where(engine_rig), python_rig.budget

    def figure(what: str, unit: str, of: Callable[[Run], float]) -> Figure:
        return Figure(f"{buses}: {what}", of(engine), unit, place, of(python), PYTHON_STATION)

    def margin(what: str, allowed_us: float, worst_us: float) -> Figure:
        return Figure(f"{buses}: a Python station's {what}", allowed_us / worst_us, "times", place).at_least(_MARGIN)

    heap = figure("heap free", "KB", lambda run: min(status["heap_free"] for status in run.statuses) / 1024)
    return [
        figure("reply, median", "us", lambda run: median(run.times.replies)),
        figure("reply, worst", "us", lambda run: max(run.times.replies)),
        figure("token taken, worst", "us", lambda run: max(run.times.token)),
        figure("release of DE, worst", "us", lambda run: max(run.times.release)),
        figure("retries, collisions and cut bytes", "", lambda run: run.wire_faults).at_most(0),
        figure("disconnects and failed checks", "", lambda run: run.protocol_faults).at_most(0),
        heap if dual else heap.at_least(80),
        figure("longest collection", "us", lambda run: max(status["longest_collection_us"] for status in run.statuses)),
        margin("slot time over its worst answer", budget.slot_us, max(*python.times.replies, *python.times.token)),
        margin("min TSDR over its worst release", budget.min_tsdr_us, max(python.times.release)),
    ]


def _saturated(seconds: float, baud: int) -> Figure:
    timing = 'timing = "stm"' if baud == _STM_BAUD else ""
    text = _PAIR + _connection(40, _FULL, 0, answer="silent")
    rigs = (
        parse_rig(f"[bus]\nbaud = {baud}\n{timing}\n{text}"),
        parse_rig(f"[bus]\nbaud = {baud}\n{without_engines(text)}"),
    )
    runs = [watch(rig, seconds, after_s=_SET_UP_S) for rig in rigs]
    if any(run.protocol_faults for run in runs):
        raise Failed(f"a saturated connection at {baud} bit/s did not hold.")
    engine, python = (len(run.times.acknowledge[MAX_FRAME]) / seconds for run in runs)
    limit = baud / ((MAX_FRAME + 2) * CHARACTER_BITS + SYNC_BITS)  # with min TSDR and the acknowledgement
    what = f"full telegrams at {baud} bit/s, of the wire's {limit:.1f}"
    return Figure(what, engine, "/s", where(rigs[0]), python, PYTHON_STATION).at_least(120 if timing else 0.9 * limit)


def _mixed_ring(seconds: float) -> list[Figure]:
    masters = ["stm", "python", "circuitpython"]
    rig = parse_rig(_PAIR + _OTHER_KINDS + "".join(_connection(40, 32, 500, master) for master in masters))
    run = watch(rig, seconds, after_s=_CIRCUITPYTHON_SET_UP_S)
    what, place = "engines, a Python station and CircuitPython in one ring", where(rig)
    running = sum(status["status"] == "running" for status in run.statuses)
    return [
        Figure(f"{what}: nodes running", running, "", place).at_least(len(rig.spec.nodes)),
        Figure(f"{what}: faults", run.wire_faults + run.protocol_faults, "", place).at_most(0),
        Figure(f"{what}: token taken, worst", max(run.times.token), "us", place, rig.budget.slot_us, "slot time"),
    ]


def measure(quick: bool) -> list[Figure]:
    toolchain.find_node()
    seconds = 2 if quick else 10
    return [
        _crc(),
        *_four_connections(seconds, dual=False),
        *_four_connections(seconds, dual=True),
        _saturated(seconds, _CLASSROOM_BAUD),
        _saturated(seconds, _STM_BAUD),
        *_mixed_ring(seconds),
    ]
