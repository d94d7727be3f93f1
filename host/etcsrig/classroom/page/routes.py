"""The routes behind one rig's page. The page asks for them by relative names, so they can stand under any prefix."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from etcsrig.classroom.page import orders, sheets, web
from etcsrig.classroom.page.document import document
from etcsrig.classroom.page.limits import Allowance, Refused
from etcsrig.classroom.page.live import Live
from etcsrig.classroom.page.seats import Seat
from etcsrig.record.folder import REPORT

# What a request takes from a visitor's allowance. Any other takes 1.
_WHOLE = 10  # the page, a report, or a new rig
_COSTS = {"begin": _WHOLE, "restart": _WHOLE, "save": 40}
_BYTES_A_REQUEST = 50_000  # of a long update


@dataclass(frozen=True)
class Visit:
    """The rig that a request is about, and who asks. A guest is whoever comes to a server without a teacher."""

    rig: Live | Seat
    role: Literal["guest", "watcher", "student", "teacher"]
    allowance: Allowance | None = None
    details: dict[str, Any] = field(default_factory=dict)  # for the page

    def spend(self, cost: int) -> None:
        if self.allowance:
            self.allowance.spend(cost)


async def _page(visit: Visit, _: Request) -> Response:
    visit.spend(_WHOLE)
    return HTMLResponse(document(visit.rig.name))


async def _update(visit: Visit, request: Request) -> Response:
    since = web.whole_number(request, "since")
    visit.spend(1)
    news = await visit.rig.news(since)
    if not since:
        sheet = visit.rig.lesson and sheets.sheet(visit.rig.lesson, with_answers=visit.role == "teacher")
        news["visit"] = {"role": visit.role, "sheet": sheet, **visit.details}
    response = web.json_response(news)
    if visit.allowance:
        visit.allowance.overdraw(len(response.body) // _BYTES_A_REQUEST)
    return response


async def _telegram(visit: Visit, request: Request) -> Response:
    visit.spend(1)
    return web.json_response(await visit.rig.explanation(web.whole_number(request, "id")))


async def _saved_report(visit: Visit, _: Request) -> Response:
    visit.spend(_WHOLE)
    if not visit.rig.report_path.is_file():
        raise Refused(404, "The run has not been saved yet.")
    download = {"Content-Disposition": f"attachment; filename={REPORT}"}
    return HTMLResponse(visit.rig.report_path.read_bytes(), headers=download)


async def _command(visit: Visit, request: Request) -> Response:
    if visit.role == "watcher":
        raise Refused(403, "This page is only for watching. The teacher has the buttons.")
    visit.spend(1)
    order = orders.read_order(orders.FROM_A_PAGE, await web.order_in(request))
    visit.spend(_COSTS.get(order.do, 1) - 1)
    return web.json_response(await visit.rig.obey(order))


def rig_routes(prefix: str, admit: Callable[[Request], Visit]) -> list[Route]:
    """`admit` raises Refused for a request that may not come in."""
    pages = {"/": _page, "/update": _update, "/telegram": _telegram, "/saved-report": _saved_report}

    def admitted(handler: Callable[[Visit, Request], Awaitable[Response]]) -> web.Handler:
        return lambda request: handler(admit(request), request)

    command = web.route(f"{prefix}/command", admitted(_command), "POST")
    return [*(web.route(prefix + path, admitted(handler)) for path, handler in pages.items()), command]
