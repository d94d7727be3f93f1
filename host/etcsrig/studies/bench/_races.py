"""Our byte-level code against a peer's, in turns. Runs on CPython, and as a script on MicroPython."""

import gc
import json
import sys
import time

from etcsbus import crc, kernels
from etcsbus.fdl import frames
from etcsbus.fdl.parser import Parser
from etcsbus.kernels import plain

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Times = dict[str, list[float]]

_ROUNDS = 7
_processor_seconds = getattr(time, "process_time", None) or getattr(time, "clock")  # noqa: B009


def _race(runners: "list[Callable[[Any], object]]", items: "list[Any]", seconds: float) -> "list[float]":
    """Each runner's best time for an item, in microseconds. All must come to the same result."""
    results = [runner(items) for runner in runners]
    if any(result != results[0] for result in results):
        raise AssertionError(f"the runners disagree: {results}")
    best = [float("inf")] * len(runners)
    for _ in range(_ROUNDS):
        for place, runner in enumerate(runners):
            gc.collect()
            began, count = _processor_seconds(), 0
            while _processor_seconds() - began < seconds / _ROUNDS:
                runner(items)
                count += len(items)
            best[place] = min(best[place], (_processor_seconds() - began) * 1e6 / count)
    return best


def _parse(packets: "list[bytes]") -> int:
    parser, total = Parser(), 0
    for packet in packets:
        parser.feed(packet, len(packet))
        if parser.next() == 0x68:
            total += parser.dsap + len(parser.payload())
    return total


def _parse_by_peer(packets: "list[bytes]") -> int:
    from pyprofibus.fdl import FdlTelegram

    total = 0
    for packet in packets:
        telegram = FdlTelegram.fromRawData(packet)
        if telegram.sd == 0x68:
            total += telegram.dae[0] + len(telegram.du)
    return total


def _build(payloads: "list[bytes]") -> int:
    total = 0
    for payload in payloads:
        total += frames.data_frame(2, 8, 0x65, 33, 33, payload)[-2]
    return total


def _build_by_peer(payloads: "list[bytes]") -> int:
    from pyprofibus.fdl import FdlTelegram_var

    total = 0
    for payload in payloads:
        total += FdlTelegram_var(2, 8, 0x65, b"\x21", b"\x21", payload).getRawData()[-2]
    return total


def fdl(seconds: float, traffic: "list[str]", with_peer: bool) -> "Times":
    packets = [bytes.fromhex(packet) for packet in traffic]
    data = [packet for packet in packets if packet[0] == frames.SD2]
    count = 2 if with_peer else 1
    parsers: list[Callable[[Any], object]] = [_parse, _parse_by_peer]
    builders: list[Callable[[Any], object]] = [_build, _build_by_peer]
    return {
        "parse a frame of the classroom's traffic": _race(parsers[:count], packets, seconds),
        "parse one of its data frames": _race(parsers[:count], data, seconds),
        "build one of its data frames": _race(builders[:count], [packet[9:-2] for packet in data], seconds),
    }


def _summer(kernel: "Callable[..., None]") -> "Callable[[list[bytes]], bytearray]":
    def run(telegrams: "list[bytes]") -> bytearray:
        table, register = crc.table_for(4), bytearray(6)
        for telegram in telegrams:
            kernel(table, register, telegram, len(telegram))
        return register

    return run


def crc_sl4(seconds: float, sizes: "list[int]") -> "Times":
    if kernels.NAME != "viper":
        raise SystemExit("this MicroPython has no viper")
    runners = [_summer(kernels.crc), _summer(plain.crc)]
    return {f"CRC_SL4 of {size} bytes": _race(list(runners), [bytes(range(size))] * 100, seconds) for size in sizes}


if __name__ == "__main__":
    name, arguments = json.load(sys.stdin)
    print(json.dumps(list(globals()[name](*arguments).items())))
