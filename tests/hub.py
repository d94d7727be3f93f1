"""An RS-485 bus on the loopback interface: what one client writes, all the others read."""

import selectors
import socket
import threading
import time
from contextlib import suppress


class Hub:
    """`with Hub() as hub`, then open `hub.url` with pyserial.

    With `echo`, a client also reads its own bytes. With `latency_s`, bytes are held and handed over in
    chunks that often, as a USB adapter does. `traffic` is all that went by, and `send` adds to it.
    While `cut` is set, nothing gets through.
    """

    def __init__(self, echo=False, latency_s=0.0):
        self.traffic = bytearray()
        self.cut = False
        self._echo = echo
        self._latency_s = latency_s
        self._server = socket.create_server(("127.0.0.1", 0))
        self.url = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        self._held = {}  # by client
        self._lock = threading.Lock()
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._server, selectors.EVENT_READ)
        self._open = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def wait_for_clients(self, count, timeout_s=60):
        deadline = time.monotonic() + timeout_s
        while len(self._held) < count:
            assert time.monotonic() < deadline, f"{len(self._held)} of {count} clients came"
            time.sleep(0.01)

    def send(self, data, sender=None):
        with self._lock:
            self.traffic += data
            for client, held in self._held.items():
                if self._echo or client is not sender:
                    held += data
        if not self._latency_s:
            self._hand_over()

    def close(self):
        """As if every adapter were unplugged."""
        if self._open:
            self._open = False
            self._thread.join()
            for each in (self._server, *self._held, self._selector):
                each.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def _serve(self):
        handed_at = 0.0
        while self._open:
            for key, _ in self._selector.select(self._latency_s / 4 or 0.05):
                if key.fileobj is self._server:
                    self._accept()
                else:
                    self._read(key.fileobj)
            if time.monotonic() - handed_at >= self._latency_s:
                handed_at = time.monotonic()
                self._hand_over()

    def _accept(self):
        client, _ = self._server.accept()
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.setblocking(False)
        self._selector.register(client, selectors.EVENT_READ)
        with self._lock:
            self._held[client] = bytearray()

    def _read(self, client):
        data = b""
        with suppress(ConnectionError):
            data = client.recv(65536)
        if data:
            if not self.cut:
                self.send(data, client)
            return
        self._selector.unregister(client)
        with self._lock:
            del self._held[client]
        client.close()

    def _hand_over(self):
        with self._lock:
            for client, held in self._held.items():
                if held:
                    with suppress(BlockingIOError, ConnectionError):  # a slow client holds up no other
                        del held[: client.send(held)]
