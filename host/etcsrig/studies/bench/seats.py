"""A class of 30 on one `etcsrig serve --class`: does every seat keep real time, and does memory stay flat?"""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from etcsrig.errors import Failed
from etcsrig.studies.bench import Figure

_SEATS = 30
_POLL_S = 0.25  # as the page does
_FAULT_EVERY_S = 60
_WHERE = "CPython"


@dataclass(frozen=True)
class _Sitting:
    pace: float  # virtual time over real time
    waits_s: list[float]


@dataclass(frozen=True)
class _Lesson:
    sittings: list[_Sitting]
    cores: float
    memory_mb: list[float]  # of the server, each tenth of the time

    @property
    def slowest(self) -> float:
        return min(sitting.pace for sitting in self.sittings)

    @property
    def wait_ms(self) -> float:
        return 1000 * statistics.quantiles([wait for each in self.sittings for wait in each.waits_s], n=100)[-1]


class _Browser:
    def __init__(self, host: str) -> None:
        self._connection = HTTPConnection(host, timeout=120)
        self._headers = {"Origin": f"http://{host}"}

    def ask(self, path: str, **order: Any) -> bytes:
        self._connection.request("POST" if order else "GET", path, json.dumps(order) if order else None, self._headers)
        reply = self._connection.getresponse()
        body = reply.read()
        if reply.status != 200:
            raise Failed(f"the server refused {path}: {body.decode()}")
        if cookie := reply.getheader("Set-Cookie"):
            self._headers["Cookie"] = cookie.partition(";")[0]
        return body

    def close(self) -> None:
        self._connection.close()


def _sit(host: str, seconds: float, first_fault_s: float) -> _Sitting:
    """A student who watches, and damages a telegram once a minute."""
    with closing(_Browser(host)) as browser:
        browser.ask("/")
        first = news = json.loads(browser.ask("/update"))
        began, waits, fault_at = time.monotonic(), [], first_fault_s
        while (elapsed := time.monotonic() - began) < seconds:
            if elapsed >= fault_at:
                browser.ask("/command", do="fault", node="stm", kind="corruption")
                fault_at += _FAULT_EVERY_S
            time.sleep(_POLL_S)
            asked = time.monotonic()
            news = json.loads(browser.ask(f"/update?since={news['cursor']}"))
            waits.append(time.monotonic() - asked)
        return _Sitting((news["now_ms"] - first["now_ms"]) / 1000 / (time.monotonic() - began), waits)


def _usage(pid: int) -> tuple[float, float]:
    """The processor time in seconds and the resident memory in MB, of a process and its children."""
    ticks = pages = 0
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):  # it has just ended
            fields = path.read_bytes().rpartition(b")")[2].split()
            if pid in (int(path.parent.name), int(fields[1])):
                ticks += int(fields[11]) + int(fields[12])
                pages += int(fields[21])
    return ticks / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def _teach(seats: int, seconds: float) -> _Lesson:
    line = [sys.executable, "-u", "-m", "etcsrig", "serve", "classroom", "--class", "--port", "0"]
    with (
        tempfile.TemporaryDirectory() as folder,
        ThreadPoolExecutor(seats) as students,
        subprocess.Popen([*line, "--out", folder], stdout=subprocess.PIPE, text=True) as server,
    ):
        try:
            found = re.search(r"http://(\S+)/", server.stdout.readline() if server.stdout else "")
            if not found:
                raise Failed("`etcsrig serve --class` did not start.")
            sittings = [students.submit(_sit, found[1], seconds, 5 + 2 * seat) for seat in range(seats)]
            time.sleep(seconds / 10)  # the workers start
            cpu_before_s, began, memory_mb = _usage(server.pid)[0], time.monotonic(), [_usage(server.pid)[1]]
            for _ in range(9):
                time.sleep(seconds / 10)
                memory_mb.append(_usage(server.pid)[1])
            cores = (_usage(server.pid)[0] - cpu_before_s) / (time.monotonic() - began)
            return _Lesson([sitting.result() for sitting in sittings], cores, memory_mb)
        finally:
            server.terminate()


def measure(quick: bool) -> list[Figure]:
    if not Path("/proc/self/stat").is_file():
        raise Failed("it reads the server's time and memory from /proc, which only Linux has.")
    seconds = 20 if quick else 600
    alone, full = _teach(1, seconds / 4 if quick else 30), _teach(_SEATS, seconds)
    early, late = full.memory_mb[4], max(full.memory_mb[5:])
    flat = None if quick else late <= 1.05 * early  # a seat's lists take some minutes to fill
    return [
        Figure(
            f"pace of the slowest of {_SEATS} seats over {seconds} s",
            *(full.slowest, "s/s", _WHERE, 1, "real time", "at least 0.99", full.slowest >= 0.99),
        ),
        Figure(f"server's load with {_SEATS} seats", full.cores, "cores", _WHERE, alone.cores, "one seat"),
        Figure("wait for an update, 99th percentile", full.wait_ms, "ms", _WHERE, alone.wait_ms, "one seat"),
        Figure(
            "server's peak memory in the second half",
            *(late, "MB", _WHERE, early, f"after {seconds // 2} s", "" if quick else "within 5%", flat),
        ),
    ]
