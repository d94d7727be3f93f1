"""The live page over HTTP. It answers only under its own name, and obeys only its own page."""

import asyncio
import contextlib
import ipaddress
import socket
from collections.abc import Awaitable, Callable
from urllib.parse import urlsplit

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from etcsrig.analyser.explain import explain
from etcsrig.classroom.page.document import document, to_json
from etcsrig.classroom.page.live import Live
from etcsrig.errors import BadInput, Failed
from etcsrig.record.folder import REPORT

USUAL_PORT = 8056
_LONGEST_ORDER = 4096
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

_Handler = Callable[[Request], Awaitable[Response]]


def listen(host: str, port: int | None) -> socket.socket:
    """Without `port`, the usual one, or any if that is taken."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        if port is None:
            with contextlib.suppress(OSError):
                return socket.create_server((host, USUAL_PORT), family=family)
        return socket.create_server((host, port or 0), family=family)
    except (OSError, TypeError, ValueError) as error:
        why = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise BadInput(f"cannot listen on {host}, port {port or USUAL_PORT}: {why}. See --host and --port.") from None


def is_private(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def _is_ours(header: str, names: set[str]) -> bool:
    """Another site can point a name of its own at this computer, but it cannot be served from an IP address of ours."""
    try:
        name = urlsplit(f"//{header}").hostname or ""
        return name in names or bool(ipaddress.ip_address(name))
    except ValueError:
        return False


def _json(value: object) -> Response:
    return Response(to_json(value), media_type="application/json")


def _number(request: Request, name: str) -> int:
    text = request.query_params.get(name) or "0"
    if not (text.isascii() and text.isdigit() and len(text) < 16):
        raise BadInput(f"{name} must be a whole number.")
    return int(text)


def _application(live: Live, title: str, names: set[str]) -> Starlette:
    async def page(_: Request) -> Response:
        return Response(document(title, None), media_type="text/html")

    async def update(request: Request) -> Response:
        return _json(live.news(_number(request, "since")))

    async def telegram(request: Request) -> Response:
        record = live.view.chart.records.get(_number(request, "id"))
        if record is None:
            return PlainTextResponse("This telegram has been thinned out. The run folder has it.", 404)
        return _json(explain(record))

    async def saved_report(_: Request) -> Response:
        if not (live.folder / REPORT).is_file():
            return PlainTextResponse("The run has not been saved yet.", 404)
        download = {"Content-Disposition": f"attachment; filename={REPORT}"}
        return Response((live.folder / REPORT).read_bytes(), headers=download, media_type="text/html")

    async def command(request: Request) -> Response:
        if request.headers.get("origin") != f"http://{request.headers['host']}":
            return PlainTextResponse("Commands are taken only from this server's own page.", 403)
        body = b""
        async for chunk in request.stream():
            body += chunk
            if len(body) > _LONGEST_ORDER:
                return PlainTextResponse(f"An order has {_LONGEST_ORDER} bytes at most.", 413)
        return _json(await live.obey(body))

    def route(path: str, handler: _Handler, method: str = "GET") -> Route:
        async def guarded(request: Request) -> Response:
            try:
                if _is_ours(request.headers.get("host", ""), names):
                    response = await handler(request)
                else:
                    response = PlainTextResponse("This server does not go by that name. Use its IP address.", 403)
            except (BadInput, Failed) as error:
                response = PlainTextResponse(str(error), 400 if isinstance(error, BadInput) else 500)
            response.headers.update(_HEADERS)
            return response

        return Route(path, guarded, methods=[method])

    pages = {"/": page, "/update": update, "/telegram": telegram, "/saved-report": saved_report}
    return Starlette(routes=[*map(route, pages, pages.values()), route("/command", command, "POST")])


def serve(live: Live, title: str, listener: socket.socket, host: str) -> None:
    """Until Ctrl-C, or until the rig behind the page fails."""
    names = {"localhost", host.lower()}
    if not is_private(listener):
        names |= {socket.gethostname().lower(), f"{socket.gethostname().lower()}.local"}
    application = _application(live, title, names)
    config = uvicorn.Config(application, log_level="error", lifespan="off", ws="none", timeout_graceful_shutdown=2)
    server = uvicorn.Server(config)

    async def both() -> None:
        running = asyncio.create_task(live.run())
        running.add_done_callback(lambda _: setattr(server, "should_exit", True))
        await server.serve([listener])
        if running.done():
            running.result()

    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(both())
