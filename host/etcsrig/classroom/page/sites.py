"""The three ways to serve: one rig for everybody, one rig that a room watches, and a seat for everyone."""

import secrets
from typing import Any

from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.routing import Route

from etcsrig.classroom.page import orders, sheets, web
from etcsrig.classroom.page.document import document
from etcsrig.classroom.page.limits import Allowance, Refused
from etcsrig.classroom.page.live import Live
from etcsrig.classroom.page.routes import Visit, rig_routes
from etcsrig.classroom.page.seats import Seats

_WATCHERS_REQUESTS = 400  # a second, from all of them together


class TeacherKey:
    """The secret link gives a cookie and leads on to /teacher/, so the address on a projector holds no secret."""

    def __init__(self) -> None:
        self._secret = secrets.token_urlsafe(16)
        self.link = f"teacher?key={self._secret}"
        self.route = web.route("/teacher", self._enter)

    def _check(self, offered: str) -> None:
        if not secrets.compare_digest(offered.encode(errors="replace"), self._secret.encode()):
            raise Refused(403, "This is the teacher's page. Open it by the link that `etcsrig serve` has printed.")

    def demand(self, request: Request) -> None:
        self._check(web.cookie(request, "teacher"))

    async def _enter(self, request: Request) -> Response:
        self._check(request.query_params.get("key") or web.cookie(request, "teacher"))
        return web.with_cookie(RedirectResponse("/teacher/", 303), request, "teacher", self._secret)


def for_everybody(live: Live) -> list[Route]:
    return rig_routes("", lambda _: Visit(live, "guest"))


def for_watchers(live: Live, key: TeacherKey) -> list[Route]:
    refusal = f"The watchers have made more than {_WATCHERS_REQUESTS} requests a second."
    watcher = Visit(live, "watcher", Allowance(_WATCHERS_REQUESTS, 5 * _WATCHERS_REQUESTS, refusal))

    def teacher(request: Request) -> Visit:
        key.demand(request)
        return Visit(live, "teacher")

    return [*rig_routes("", lambda _: watcher), key.route, *rig_routes("/teacher", teacher)]


def for_a_class(seats: Seats, key: TeacherKey) -> list[Route]:
    choices: dict[str, Any] = {"lessons": sheets.menu(), "home": seats.rig.spec.name}

    def student(request: Request) -> Visit:
        seat = seats.with_ticket(web.cookie(request, "seat"))
        if seat is None:
            raise Refused(410, "This browser has no seat. Reload the page to take one; it needs cookies.")
        return Visit(seat, "student", seat.allowance, choices | {"seat": seat.number})

    def projector(request: Request) -> Visit:
        key.demand(request)
        seat = seats.numbered(request.path_params["number"])
        return Visit(seat, "teacher", None, choices | {"seat": seat.number})

    async def entrance(request: Request) -> Response:
        ticket = web.cookie(request, "seat")
        if seats.with_ticket(ticket) is None:
            ticket = await seats.take()
        return web.with_cookie(HTMLResponse(document(seats.rig.spec.name)), request, "seat", ticket)

    async def desk(request: Request) -> Response:
        key.demand(request)
        return HTMLResponse(document("The class", page="teacher"))

    async def overview(request: Request) -> Response:
        key.demand(request)
        return web.json_response(await seats.overview() | choices)

    async def command(request: Request) -> Response:
        key.demand(request)
        await seats.obey(orders.read_order(orders.TO_THE_CLASS, await web.order_in(request)))
        return web.json_response({})

    return [
        web.route("/", entrance),  # before the page of rig_routes, which only admits those with a seat
        *rig_routes("", student),
        key.route,
        web.route("/teacher/", desk),
        web.route("/teacher/seats", overview),
        web.route("/teacher/command", command, "POST"),
        *rig_routes("/teacher/seat/{number:int}", projector),
    ]
