"""The socket that the live page is served on, and the event loop that serves it."""

import asyncio
import contextlib
import ipaddress
import socket
from collections.abc import Callable, Coroutine

import uvicorn
from starlette.applications import Starlette
from starlette.routing import Route

from etcsrig.errors import BadInput

USUAL_PORT = 8056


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


def serve(
    routes: list[Route], run: Callable[[], Coroutine[None, None, None]], listener: socket.socket, host: str
) -> None:
    """Until Ctrl-C, or until `run`, which keeps the rigs going, fails."""
    application = Starlette(routes=routes)
    application.state.names = {"localhost", host.lower()}
    if not is_private(listener):
        application.state.names |= {socket.gethostname().lower(), f"{socket.gethostname().lower()}.local"}
    config = uvicorn.Config(application, log_level="error", lifespan="off", ws="none", timeout_graceful_shutdown=2)
    server = uvicorn.Server(config)

    async def both() -> None:
        running = asyncio.create_task(run())
        running.add_done_callback(lambda _: setattr(server, "should_exit", True))
        await server.serve([listener])
        if running.done():
            running.result()

    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(both())
