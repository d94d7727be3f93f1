"""A bus on the loopback interface: what one client writes, all the others read."""

import selectors
import socket
import threading
from contextlib import suppress
from typing import Self

from etcsrig.errors import Failed

_MOST_HELD = 1_000_000  # bytes for a client that does not read. Beyond that it misses some, as a UART would


class Hub:
    """Open `url` with pyserial. With `echo`, a client also reads its own bytes, as behind many adapters."""

    poll_s = 0.05

    def __init__(self, port: int = 0, echo: bool = False) -> None:
        try:
            self._server = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            cause = str(error.strerror).partition(" (")[0].lower()
            raise Failed(f"cannot listen on port {port}: {cause}. Choose another with --port.") from None
        self.url = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        self._echo = echo
        self._held: dict[socket.socket, bytearray] = {}  # for each client, what it has yet to take
        self._lock = threading.Lock()
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._server, selectors.EVENT_READ)
        self._open = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def clients(self) -> int:
        return len(self._held)

    def close(self) -> None:
        """As if every adapter were unplugged."""
        if self._open:
            self._open = False
            self._thread.join()
            for each in (self._server, *self._held):
                each.close()
            self._selector.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _serve(self) -> None:
        while self._open:
            for key, _ in self._selector.select(self.poll_s):
                if key.fileobj is self._server:
                    self._accept()
                elif isinstance(key.fileobj, socket.socket):
                    self._read(key.fileobj)
            self._hand_over()

    def _accept(self) -> None:
        with suppress(ConnectionError):  # it has left already
            client, _ = self._server.accept()
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.setblocking(False)
            self._selector.register(client, selectors.EVENT_READ)
            with self._lock:
                self._held[client] = bytearray()

    def _read(self, client: socket.socket) -> None:
        data = b""
        with suppress(ConnectionError):
            data = client.recv(65536)
        if data:
            self._relay(data, client)
            return
        self._selector.unregister(client)
        with self._lock:
            del self._held[client]
        client.close()

    def _relay(self, data: bytes, sender: socket.socket | None) -> None:
        with self._lock:
            for client, held in self._held.items():
                if (self._echo or client is not sender) and len(held) < _MOST_HELD:
                    held += data

    def _hand_over(self) -> None:
        with self._lock:
            for client, held in self._held.items():
                if held:
                    with suppress(BlockingIOError, ConnectionError):  # a slow client holds up no other
                        del held[: client.send(held)]
