"""`logs` on 24 boards, each of which reports a telegram as often as a board can deliver one."""

import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rich.console import Console

from etcsrig.errors import Failed
from etcsrig.hardware.follow.follower import Follower
from etcsrig.record import Recorder
from etcsrig.record.story.display import narrator
from etcsrig.rig import Rig, parse_rig
from etcsrig.rig.profiles import ENGINES
from etcsrig.studies.bench import Figure

_BOARDS = 24
_RATE = 1000 / ENGINES.telegram_ms  # of the quickest kind of board
_WHERE = "CPython, with the boards' console code on local TCP ports"
_NAMES = [f"node{number}" for number in range(1, _BOARDS + 1)]


def _rig() -> Rig:
    nodes = "".join(f'[[node]]\nname = "{name}"\naddress = {n}\n' for n, name in enumerate(_NAMES, 1))
    multicast = f'[[multicast]]\nsender = "node3"\nreceivers = {json.dumps(_NAMES[3:])}\nsap = 39\n'
    return parse_rig(
        'name = "benchmark of logs"\n' + nodes.replace("\n[", "\nreference_clock = true\n[", 1) + multicast
    )


@contextmanager
def _boards(rig: Rig, rate: float) -> Iterator[list[int]]:
    command = [sys.executable, "-m", "etcsrig.studies.bench._chatty_boards", rig.digest, str(rate), *_NAMES]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        ports = process.stdout.readline().split() if process.stdout else []
        if not ports:
            raise Failed("the process of stand-in boards did not start.")
        yield [int(port) for port in ports]


def _follow(rig: Rig, rate: float, seconds: float) -> tuple[float, int, float]:
    """Events a second, events lost, and events a second of this process's processor time."""
    with _boards(rig, rate) as ports, tempfile.TemporaryDirectory() as folder:
        urls = {name: f"socket://127.0.0.1:{port}" for name, port in zip(_NAMES, ports, strict=True)}
        with Recorder(rig, folder, runtime="boards", judged=False) as recorder, Follower(rig, recorder, urls) as logs:
            recorder.listeners.append(narrator(rig.spec, Console(quiet=True)))

            def follow_for(duration: float) -> tuple[int, float, float]:
                end = time.monotonic() + duration
                while time.monotonic() < end:
                    time.sleep(0.05)
                    logs.poll()
                return sum(board.events for board in logs.boards().values()), time.monotonic(), time.process_time()

            events, wall, processor = (
                last - first for first, last in zip(follow_for(2), follow_for(seconds), strict=True)
            )
            if not events:
                raise Failed("the stand-in boards reported nothing.")
            return events / wall, sum(board.lost for board in logs.boards().values()), events / processor


def _only_parse(rig: Rig, seconds: float) -> float:
    """Events a second of processor time for the least that any reader must do: ask, read, and parse JSON."""
    with _boards(rig, 0) as ports, ExitStack() as exits:
        links = [exits.enter_context(socket.create_connection(("127.0.0.1", port))) for port in ports]
        readers = [exits.enter_context(link.makefile("rb")) for link in links]
        parse = json.JSONDecoder().raw_decode
        events, began, end = 0, time.process_time(), time.monotonic() + seconds
        while time.monotonic() < end:
            for link in links:
                link.sendall(b"#\r")
            for reader in readers:
                while parse(reader.readline().decode(), 1)[0][2] != ".end":
                    events += 1
        return events / max(time.process_time() - began, 1e-3)


def measure(quick: bool) -> list[Figure]:
    rig, seconds, needed = _rig(), 3 if quick else 20, _BOARDS * _RATE
    rate, lost, capacity = _follow(rig, _RATE, seconds)
    return [
        Figure(
            f"{_BOARDS} boards followed into a run folder",
            rate,
            "events/s",
            _WHERE,
            target=f"{_RATE:.0f} from each board, to within 5%",
            met=rate >= 0.95 * needed,
        ),
        Figure("events lost meanwhile", lost, "events", _WHERE, target="none", met=lost == 0),
        Figure(
            "what one core could follow",
            capacity,
            "events/s",
            _WHERE,
            _only_parse(rig, seconds / 4),
            "reading and parsing alone",
            f"at least {needed:.0f}",
            capacity >= needed,
        ),
    ]
