"""A class: who has which seat, and which lesson each seat is at. The rigs themselves run in workers."""

import asyncio
import contextlib
import math
import os
import secrets
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from etcsrig.classroom.lessons import Lesson, find_lesson
from etcsrig.classroom.page import orders
from etcsrig.classroom.page.limits import Allowance, Refused
from etcsrig.classroom.page.worker import AWAY_S, Worker
from etcsrig.errors import BadInput
from etcsrig.rig import Rig, load_rig

MOST_SAVED_BYTES = 200_000_000
_REQUESTS = 20  # a second, from one seat
_SEATS_A_WORKER = 10
_REPORTS = "seat-*.html"
_KEPT_S = 600  # so long after its page last asked, a full class gives a seat to a newcomer
_UNUSED_S = 30  # the same for a seat whose page never ran, as after a link's preview


class Seat:
    """Answers a page as `Live` does."""

    def __init__(self, seats: "Seats", number: int, worker: Worker) -> None:
        self.number, self.worker = number, worker
        self.lesson: Lesson | None = None
        refusal = f"This seat has made more than {_REQUESTS} requests a second."
        self.allowance = Allowance(_REQUESTS, 5 * _REQUESTS, refusal, seats.clock)
        self._seats = seats
        self._asked_at = seats.clock()
        self._was_used = False

    @property
    def name(self) -> str:
        return self.lesson.title if self.lesson else self._seats.rig.spec.name

    @property
    def report_path(self) -> Path:
        return self._seats.report_path(self.number, self.lesson)

    @property
    def away_s(self) -> float:
        return self._seats.clock() - self._asked_at

    @property
    def is_abandoned(self) -> bool:
        return self.away_s > (_KEPT_S if self._was_used else _UNUSED_S)

    async def begin(self, lesson: Lesson | None) -> None:
        """A lesson waits at time 0, so that the student can predict what will happen."""
        seats = self._seats
        rig, paused = (load_rig(lesson.folder), True) if lesson else (seats.rig, seats.paused)
        await self.worker.call("begin", self.number, rig, seats.seed, paused, seats.report_path(self.number, lesson))
        self.lesson = lesson

    async def news(self, since: int) -> dict[str, Any]:
        self._asked_at, self._was_used = self._seats.clock(), True
        return dict(await self.worker.call("news", self.number, since))

    async def explanation(self, frame: int) -> dict[str, Any]:
        return dict(await self.worker.call("explanation", self.number, frame))

    async def obey(self, order: orders.Order) -> dict[str, Any]:
        if isinstance(order, orders.Begin):
            await self.begin(self._seats.chosen(order))
        elif order.do == "save":
            async with self._seats.saving:
                self._seats.demand_room(replacing=self.report_path)
                await self.worker.call("obey", self.number, order)
            return {"file": self.report_path.name}
        else:
            await self.worker.call("obey", self.number, order)
        return {}


class Seats:
    """Every seat begins with `rig`, which may be that of `lesson`. Only the reports that are saved go to `folder`."""

    def __init__(
        self,
        rig: Rig,
        lesson: Lesson | None,
        folder: Path,
        *,
        most: int,
        seed: int,
        paused: bool,
        force: bool,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.rig, self.seed, self.paused, self.clock = rig, seed, paused, clock
        self.saving = asyncio.Lock()  # one report at a time, so that the rigs keep their pace
        self._folder, self._most = folder, most
        self._home = self._for_newcomers = lesson
        self._by_ticket: dict[str, Seat] = {}
        self._taken = 0
        self._arrivals = Allowance(2, 2 * most, "Too many seats are being taken at once.", clock)
        if (earlier := self.saved) and not force:
            raise BadInput(
                f"{folder} already holds a class ({earlier[0].name}). Choose another folder, or use --force."
            )
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise BadInput(f"{folder} cannot be used for the class's reports: {error.strerror}.") from None
        self._workers = [Worker() for _ in range(min(os.cpu_count() or 1, math.ceil(most / _SEATS_A_WORKER)))]

    async def run(self) -> None:
        await asyncio.gather(*(worker.run() for worker in self._workers))

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        with contextlib.suppress(OSError):
            self._folder.rmdir()  # if nothing was saved

    # Who sits where.

    async def take(self) -> str:
        """Gives the ticket of a new seat, which only its browser knows."""
        seated = list(self._by_ticket.values())
        leaving = None
        if len(seated) >= self._most:
            leaving = max((seat for seat in seated if seat.is_abandoned), key=lambda seat: seat.away_s, default=None)
            if leaving is None:
                raise Refused(503, f"Every seat is taken: the class has {self._most}. Ask the teacher to free one.")
        self._arrivals.spend(1)
        self._taken += 1
        worker = min(self._workers, key=lambda worker: sum(seat.worker is worker for seat in seated))
        ticket = secrets.token_urlsafe(16)
        self._by_ticket[ticket] = seat = Seat(self, self._taken, worker)
        if leaving:
            await self._free(leaving)
        try:
            await seat.begin(self._for_newcomers)
        except BadInput:
            await self._free(seat)
            raise
        return ticket

    async def _free(self, seat: Seat) -> None:
        self._by_ticket = {ticket: other for ticket, other in self._by_ticket.items() if other is not seat}
        await seat.worker.call("end", seat.number)

    def with_ticket(self, ticket: str) -> Seat | None:
        return self._by_ticket.get(ticket)

    def numbered(self, number: int) -> Seat:
        for seat in self._by_ticket.values():
            if seat.number == number:
                return seat
        raise Refused(410, f"Nobody has seat {number}.")

    def chosen(self, order: orders.Begin) -> Lesson | None:
        return self._home if order.lesson is None else find_lesson(order.lesson)

    # What is saved.

    @property
    def saved(self) -> list[Path]:
        return sorted(self._folder.glob(_REPORTS))

    def report_path(self, number: int, lesson: Lesson | None) -> Path:
        return self._folder / (f"seat-{number}-{lesson.name}.html" if lesson else f"seat-{number}.html")

    def demand_room(self, replacing: Path) -> None:
        if sum(path.stat().st_size for path in self.saved if path != replacing) >= MOST_SAVED_BYTES:
            limit = f"{MOST_SAVED_BYTES // 1_000_000} MB"
            raise Refused(507, f"The class's reports have reached {limit}. Ask the teacher to move them away.")

    # For the teacher.

    async def obey(self, order: orders.Pause | orders.Begin | orders.Free) -> None:
        if isinstance(order, orders.Free):
            await self._free(self.numbered(order.seat))
            return
        if isinstance(order, orders.Begin):
            self._for_newcomers = self.chosen(order)
        for seat in list(self._by_ticket.values()):
            if seat in self._by_ticket.values():  # or it was freed meanwhile
                await seat.obey(order)

    async def overview(self) -> dict[str, Any]:
        glances: dict[int, dict[str, Any]] = {}
        for worker in self._workers:
            glances |= await worker.call("glances")
        seats = [
            glances[seat.number]
            | {
                "seat": seat.number,
                "title": seat.name,
                "away": seat.away_s > AWAY_S,
                "saved": seat.report_path.exists(),
            }
            for seat in self._by_ticket.values()
            if seat.number in glances
        ]
        return {"most": self._most, "seats": seats}
