"""`decode --json` on classroom traffic as a capture and as text, and on ten times as much."""

import os
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterable
from itertools import cycle, islice
from pathlib import Path

from etcsrig.analyser.listing import Listing
from etcsrig.analyser.source import decode_file
from etcsrig.errors import Failed
from etcsrig.record.capture import CaptureWriter, Packet
from etcsrig.studies.bench import Figure
from etcsrig.studies.bench._setup import classroom_traffic

Writer = Callable[[Path, Iterable[bytes]], None]

_FRAME_US = 2500
_CHARACTER_S = 11 / 187_500


def _write_capture(path: Path, frames: Iterable[bytes]) -> None:
    with CaptureWriter(path, 1) as capture:
        for number, frame in enumerate(frames):
            capture.write(number * _FRAME_US, 0, frame)


def _write_log(path: Path, frames: Iterable[bytes]) -> None:
    with path.open("w", encoding="ascii") as log:
        for number, frame in enumerate(frames):
            log.write(f"retries = {number % 17}\n" * (number % 50 == 0))
            log.write(f"[{number * _FRAME_US / 1e6:.6f}] bus: got {len(frame)} bytes: {frame.hex(' ')}\n")


def _write_export(path: Path, frames: Iterable[bytes]) -> None:
    with path.open("w", encoding="ascii") as table:
        table.write("Time [s],Value,Parity Error,Framing Error\n")
        for number, frame in enumerate(frames):
            table.writelines(f"{number / 50 + at * _CHARACTER_S:.9f},0x{byte:02X},,\n" for at, byte in enumerate(frame))


def _decode(path: Path, frames: int) -> None:
    with Path(os.devnull).open("w", encoding="ascii") as nowhere:
        listing = Listing(nowhere, as_json=True)
        for record in decode_file(path, "auto", lambda remark: None):
            listing.add(record)
    if listing.kinds.total() != frames or listing.kinds["noise"]:
        raise Failed(f"{frames} frames were decoded as {dict(listing.kinds)}.")


def _cost(write: Writer, traffic: list[Packet], frames: int) -> tuple[float, float]:
    """Processor seconds, and in a second pass the peak of the heap in kB, for `traffic` over and over."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "traffic")
        write(path, (packet.data for packet in islice(cycle(traffic), frames)))
        began = time.process_time()
        _decode(path, frames)
        seconds = time.process_time() - began
        tracemalloc.start()
        _decode(path, frames)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return seconds, peak / 1000


def measure(quick: bool) -> list[Figure]:
    traffic = classroom_traffic(10 if quick else 60)
    kinds: list[tuple[str, Writer, int, list[int]]] = [
        ("", _write_capture, len(traffic), [10 * len(traffic)] + [1_000_000] * (not quick)),
        # Text is read in blocks, and its memory is at its peak from the third on.
        (" of a log", _write_log, 5000, [10_000 if quick else 50_000]),
        (" of a Saleae export", _write_export, 2000, [4000 if quick else 20_000]),
    ]
    figures = []
    for of, write, usual, more in kinds:
        usual_s, usual_kb = _cost(write, traffic, usual)
        beside = f"{usual:,} frames"
        for frames in more:
            seconds, kb = _cost(write, traffic, frames)
            what, flat = f"{frames:,} frames{of}", kb <= 1.2 * usual_kb
            figures += [
                Figure(f"time for {what}", seconds, "s", "CPython", usual_s, beside),
                Figure(f"peak heap for {what}", kb, "kB", "CPython", usual_kb, beside, "within 20%", flat),
            ]
    return figures
