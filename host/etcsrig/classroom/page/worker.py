"""A process that runs the rigs of some seats, so that a class can use several cores.

The server calls the methods of `_Rigs` through a `Worker`. Only the two of them hold the socket in between.
"""

import asyncio
import itertools
import multiprocessing
import pickle
import signal
import socket
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from etcsrig.classroom.page import orders
from etcsrig.classroom.page.limits import Refused
from etcsrig.classroom.page.live import Live
from etcsrig.classroom.page.sources import Paced
from etcsrig.errors import BadInput, Failed
from etcsrig.rig import Rig

AWAY_S = 10  # so long after its page last asked, a seat's rig sleeps
_TICK_S = 0.1
_SLICE_S = 0.01  # so a seat in fast forward only gets the time that the others leave


def _send(writer: asyncio.StreamWriter, message: object) -> None:
    data = pickle.dumps(message)
    writer.write(len(data).to_bytes(4) + data)


async def _receive(reader: asyncio.StreamReader) -> Any:
    """None once the other end has gone."""
    try:
        return pickle.loads(await reader.readexactly(int.from_bytes(await reader.readexactly(4))))
    except (asyncio.IncompleteReadError, ConnectionError):
        return None


@dataclass
class _Running:
    source: Paced
    live: Live
    asked_at: float = float("-inf")
    has_failed: bool = False

    @property
    def sleeps(self) -> bool:
        return self.has_failed or time.monotonic() - self.asked_at > AWAY_S

    def advance(self) -> bool:
        try:
            return not self.sleeps and self.live.advance(_SLICE_S)
        except Exception as error:  # whatever one student brings about, the others go on
            self.has_failed, self.live.complaint = True, f"The simulator has failed: {error!r}. Press “Start again”."
            return False


class _Rigs:
    def __init__(self) -> None:
        self._seats: dict[int, _Running] = {}

    def _at(self, seat: int) -> _Running:
        if seat not in self._seats:
            raise Refused(410, f"Seat {seat} has been freed.")
        return self._seats[seat]

    async def begin(self, seat: int, rig: Rig, seed: int, paused: bool, report_path: Path) -> None:
        source = Paced(rig, seed, paused)
        self._seats[seat] = _Running(source, Live(source, report_path))

    async def end(self, seat: int) -> None:
        self._seats.pop(seat, None)

    async def news(self, seat: int, since: int) -> dict[str, Any]:
        running = self._at(seat)
        if running.sleeps:
            running.source.forgive()
        running.asked_at = time.monotonic()
        return await running.live.news(since)

    async def explanation(self, seat: int, frame: int) -> dict[str, Any]:
        return await self._at(seat).live.explanation(frame)

    async def obey(self, seat: int, order: orders.Order) -> dict[str, Any]:
        return await self._at(seat).live.obey(order)

    async def glances(self) -> dict[int, dict[str, Any]]:
        return {seat: running.live.glance() for seat, running in self._seats.items()}

    async def run(self) -> None:
        while True:
            busy = False
            for running in list(self._seats.values()):
                busy |= running.advance()
                await asyncio.sleep(0)
            await asyncio.sleep(0 if busy else _TICK_S)


async def _answer_calls(channel: socket.socket) -> None:
    reader, writer = await asyncio.open_connection(sock=channel)
    rigs = _Rigs()

    async def answer(number: int, method: str, arguments: tuple[Any, ...]) -> None:
        try:
            outcome = await getattr(rigs, method)(*arguments)
        except (BadInput, Failed, Refused) as error:
            outcome = error
        except Exception as error:
            outcome = Failed(f"the simulator has failed: {error!r}.")
        _send(writer, (number, outcome))

    tasks = {asyncio.create_task(rigs.run())}
    while call := await _receive(reader):
        tasks.add(task := asyncio.create_task(answer(*call)))
        task.add_done_callback(tasks.remove)


def _work(channel: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C ends the server, and its socket closing ends this
    asyncio.run(_answer_calls(channel))


class Worker:
    """Calls are answered while `run` runs."""

    def __init__(self) -> None:
        self._channel, other_end = socket.socketpair()
        with other_end:
            self._process = multiprocessing.get_context("spawn").Process(target=_work, args=(other_end,), daemon=True)
            self._process.start()
        self._numbers = itertools.count()
        self._waiting: dict[int, asyncio.Future[Any]] = {}
        self._connected = asyncio.Event()

    async def run(self) -> None:
        reader, self._writer = await asyncio.open_connection(sock=self._channel)
        self._connected.set()
        try:
            while reply := await _receive(reader):
                waiting = self._waiting.pop(reply[0])
                if not waiting.cancelled():
                    waiting.set_result(reply[1])
        finally:
            self._writer.close()
        raise Failed("a process that runs the seats' rigs has ended.")

    async def call(self, method: str, *arguments: object) -> Any:
        await self._connected.wait()
        number = next(self._numbers)
        self._waiting[number] = waiting = asyncio.get_running_loop().create_future()
        _send(self._writer, (number, method, arguments))
        if isinstance(outcome := await waiting, Exception):
            raise outcome
        return outcome

    def close(self) -> None:
        self._channel.close()
        self._process.join(5)  # a report that is being written is finished
        self._process.terminate()
