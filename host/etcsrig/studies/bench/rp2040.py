"""The firmware on the emulated RP2040. Its times are the chip's, counted in cycles, whatever this computer's speed."""

import json
from collections import Counter
from dataclasses import dataclass
from statistics import median
from typing import Any

from etcsbus.fdl.frames import CHARACTER_BITS, MAX_FRAME, SYNC_BITS
from etcsrig.build import stack
from etcsrig.emulator import Emulation, chips_for, toolchain
from etcsrig.emulator.chips import stock_image
from etcsrig.emulator.script import run_script
from etcsrig.emulator.timing import WireTimes
from etcsrig.errors import Failed
from etcsrig.record import Recorder
from etcsrig.rig import Rig, parse_rig
from etcsrig.studies.bench import Figure

_BAUD = 187_500
_FULL = 232  # bytes of data that fill an SL 4 telegram
_SET_UP_S = 3.5
_SLOT_STEP_US = 500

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
_RUNTIME_ALONE = "import gc; gc.collect(); print(gc.mem_free())"


@dataclass
class _Run:
    times: WireTimes
    events: Counter[str]
    statuses: list[dict[str, Any]]

    @property
    def retries(self) -> int:
        return sum(bus["retries"] for status in self.statuses for bus in status["buses"])


def _pair(sizes: list[int], period_ms: int, answer: str = "counter", bus: str = "") -> Rig:
    text = f"""
        [bus]
        baud = {_BAUD}
        {bus}
        [[node]]
        name = "onboard"
        address = 0
        reference_clock = true
        [[node]]
        name = "stm"
        address = 1
        drift_ppm = 50
    """
    for n, size in enumerate(sizes):
        text += f"""
            [[connection]]
            master = "stm"
            slave = "onboard"
            sap = {40 + n}
            size = {size}
            period_ms = {period_ms and period_ms + 7 * n}
            slave_app = "{answer}"
        """
    return parse_rig(text, ".")


def _run(rig: Rig, seconds: float) -> _Run:
    """Measures for `seconds`, once the connections are up. The console is read throughout."""
    run = _Run(WireTimes(), Counter(), [])

    def count(event: dict[str, Any]) -> None:
        if _SET_UP_S <= event["t_ms"] / 1000 < _SET_UP_S + seconds:
            run.events[event["event"]] += 1

    with (
        Recorder(rig, None, runtime="rp2040") as recorder,
        Emulation(rig, chips_for(rig, None, {}), recorder) as emulation,
    ):
        recorder.listeners.append(count)
        emulation.run(_SET_UP_S).listeners.append(run.times.observe)
        emulation.run(seconds).listeners.clear()
        run.statuses = [emulation.status(node.name) for node in rig.spec.nodes]
        emulation.finish()
    if not run.times.acknowledge:
        raise Failed("the emulated boards exchanged no data.")
    return run


def _shortest_slot_us(worst_us: float, seconds: float) -> float:
    """Tries slot times upwards from the slowest answer seen, until a run has no retry and no token passed again."""
    slot_us = int(worst_us // _SLOT_STEP_US + 1) * _SLOT_STEP_US
    while True:
        run = _run(_four_connections(f"slot_us = {slot_us}"), seconds)
        if not (run.retries or run.events["collision"]) and max(run.times.token) < slot_us:
            return slot_us
        if slot_us > 2 * worst_us:
            raise Failed(f"no slot time up to {slot_us} us held.")
        slot_us += _SLOT_STEP_US


def _four_connections(bus: str = "") -> Rig:
    return _pair([0, 32, _FULL // 2, _FULL], 200, bus=bus)


def measure(quick: bool) -> list[Figure]:
    toolchain.find_node()
    rig, seconds = _four_connections(), 2 if quick else 10
    image = stock_image(rig.board("stm"))
    files = stack.compiled(rig.node_config("stm"), {"main.py": _ON_THE_CHIP}, rig.board("stm"))
    where = "emulated RP2040, MicroPython " + ".".join(map(str, image.version[:2]))

    def at_most(
        what: str, value: float, unit: str, limit: float, beside: float | None = None, name: str = ""
    ) -> Figure:
        return Figure(what, value, unit, where, beside, name, f"at most {limit:g}", value <= limit)

    kernel, (viper_us, plain_us) = json.loads(run_script(image, _ON_THE_CHIP, files))
    runtime_kb = int(run_script(image, _RUNTIME_ALONE, {})) / 1024

    mixed = _run(rig, seconds)
    by_length, token = mixed.times.acknowledge.values(), mixed.times.token
    worst_us = max(max(times) for times in by_length)
    heap_kb = min(status["heap_free"] for status in mixed.statuses) / 1024
    collection_ms = max(status["longest_collection_us"] for status in mixed.statuses) / 1000
    slot_us = _shortest_slot_us(max(worst_us, *token), seconds)

    rate = _run(_pair([_FULL], 0, "silent"), seconds).events["delivered"] / seconds
    limit = _BAUD / ((MAX_FRAME + 2) * CHARACTER_BITS + SYNC_BITS)  # with min TSDR and the acknowledgement
    slowest_median_us = max(median(times) for times in by_length if len(times) >= 5)
    return [
        at_most(f"CRC_SL4 of 244 bytes, {kernel}", viper_us, "us", 220, plain_us, "plain loop"),
        Figure("acknowledge latency, median of the slowest frame length", slowest_median_us, "us", where),
        Figure("acknowledge latency, worst", worst_us, "us", where),
        Figure("token latency, median", median(token), "us", where, rig.budget.token_pause_us, "pause if idle"),
        Figure("token latency, worst", max(token), "us", where),
        Figure("release of DE, worst", max(mixed.times.release), "us", where, rig.budget.min_tsdr_us, "min TSDR"),
        Figure("shortest slot time that held", slot_us, "us", where, rig.budget.slot_us, "default"),
        Figure("full telegrams", rate, "/s", where, limit, "the wire's limit"),
        Figure(
            "heap free with four connections",
            heap_kb,
            "KB",
            where,
            runtime_kb,
            "the runtime alone",
            "at least 80",
            heap_kb >= 80,
        ),
        Figure("longest collection", collection_ms, "ms", where),
    ]
