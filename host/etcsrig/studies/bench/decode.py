"""`decode --json` on the capture of a classroom minute, on ten times that, and on a million frames."""

import os
import tempfile
import time
import tracemalloc
from itertools import cycle, islice
from pathlib import Path

from etcsrig.analyser.listing import Listing
from etcsrig.analyser.source import decode_file
from etcsrig.record.capture import CaptureWriter, Packet
from etcsrig.studies.bench import Figure
from etcsrig.studies.bench._setup import classroom_traffic


def _decode(path: Path) -> None:
    with Path(os.devnull).open("w", encoding="ascii") as nowhere:
        listing = Listing(nowhere, as_json=True)
        for record in decode_file(path, "auto", print):
            listing.add(record)


def _cost(traffic: list[Packet], frames: int) -> tuple[float, float]:
    """Processor seconds, and in a second pass the peak of the heap in kB, for `traffic` over and over."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bus.pcapng")
        with CaptureWriter(path, 1) as capture:
            for number, packet in enumerate(islice(cycle(traffic), frames)):
                capture.write(number * 2500, 0, packet.data)
        began = time.process_time()
        _decode(path)
        seconds = time.process_time() - began
        tracemalloc.start()
        _decode(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return seconds, peak / 1000


def measure(quick: bool) -> list[Figure]:
    traffic = classroom_traffic(10 if quick else 60)
    usual_s, usual_kb = _cost(traffic, len(traffic))
    figures, beside = [], f"{len(traffic):,} frames"
    for frames in [10 * len(traffic)] + [1_000_000] * (not quick):
        seconds, kb = _cost(traffic, frames)
        flat = kb <= 1.2 * usual_kb
        figures += [
            Figure(f"time for {frames:,} frames", seconds, "s", "CPython", usual_s, beside),
            Figure(f"peak heap for {frames:,} frames", kb, "kB", "CPython", usual_kb, beside, "within 20%", flat),
        ]
    return figures
