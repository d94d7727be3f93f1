"""What every route has in common: it answers only under the server's own name, and obeys only its own page."""

import ipaddress
from collections.abc import Awaitable, Callable
from urllib.parse import urlsplit

from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from etcsrig.classroom.page.document import to_json
from etcsrig.classroom.page.limits import Refused
from etcsrig.errors import BadInput, Failed

_LONGEST_ORDER = 4096
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

Handler = Callable[[Request], Awaitable[Response]]


def _is_ours(header: str, names: set[str]) -> bool:
    """Another site can point a name of its own at this computer, but it cannot be served from an IP address of ours."""
    try:
        name = urlsplit(f"//{header}").hostname or ""
        return name in names or bool(ipaddress.ip_address(name))
    except ValueError:
        return False


def route(path: str, handler: Handler, method: str = "GET") -> Route:
    """The application must hold the server's names in `state.names`."""

    async def guarded(request: Request) -> Response:
        try:
            if not _is_ours(request.headers.get("host", ""), request.app.state.names):
                raise Refused(403, "This server does not go by that name. Use its IP address.")
            response = await handler(request)
        except Refused as refusal:
            response = PlainTextResponse(refusal.message, refusal.status)
        except (BadInput, Failed) as error:
            response = PlainTextResponse(str(error), 400 if isinstance(error, BadInput) else 500)
        response.headers.update(_HEADERS)
        return response

    return Route(path, guarded, methods=[method])


def json_response(value: object) -> Response:
    return Response(to_json(value), media_type="application/json")


def whole_number(request: Request, name: str) -> int:
    text = request.query_params.get(name) or "0"
    if not (text.isascii() and text.isdigit() and len(text) < 16):
        raise BadInput(f"{name} must be a whole number.")
    return int(text)


async def order_in(request: Request) -> bytes:
    if request.headers.get("origin") != f"http://{request.headers['host']}":
        raise Refused(403, "Commands are taken only from this server's own page.")
    body = b""
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > _LONGEST_ORDER:
                raise Refused(413, f"An order has {_LONGEST_ORDER} bytes at most.")
    except ClientDisconnect:
        raise BadInput("the order was broken off.") from None
    return body


def _cookie_name(request: Request, purpose: str) -> str:
    """Browsers share cookies among the ports of one computer, where two servers may run."""
    return f"etcsrig-{purpose}-{request.scope['server'][1]}"


def cookie(request: Request, purpose: str) -> str:
    return request.cookies.get(_cookie_name(request, purpose), "")


def with_cookie(response: Response, request: Request, purpose: str, value: str) -> Response:
    response.set_cookie(_cookie_name(request, purpose), value, max_age=86_400, httponly=True, samesite="lax")
    return response
