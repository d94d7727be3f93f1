"""An open console port. mpremote opens it, because it knows the order of DTR and RTS that spares an ESP32."""

import contextlib
import errno
import re
import sys
import time
from collections.abc import Iterator
from typing import Any, Self

import serial
from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from etcsrig.errors import Failed

_POLL_S = 0.1
_WRITE_TIMEOUT_S = 10.0
_KEPT_BYTES = 1 << 20  # of what a board prints while something else is awaited
_LONGEST_MATCH = 64
if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    PORT_ERRORS = (OSError, termios.error)


class LinkLost(Failed):
    """The port is gone, or the board behind it has stopped answering."""


class Link:
    def __init__(self, url: str) -> None:
        self.url = url
        try:
            self._transport: Any = SerialTransport(url)
        except (TransportError, *PORT_ERRORS):
            raise LinkLost(_why_not(url)) from None
        self.serial: serial.Serial = self._transport.serial
        self._unread = b""
        if not url.startswith("rfc2217:"):  # which refuses a write time-out
            with self._guarded():
                self.serial.write_timeout = _WRITE_TIMEOUT_S

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except PORT_ERRORS as error:
            raise LinkLost(f"lost {self.url} ({error})") from None

    def write(self, data: bytes) -> None:
        with self._guarded():
            if data:
                self.serial.write(data)

    def read(self, seconds: float = _POLL_S) -> bytes:
        """What has arrived, or else the first that arrives within `seconds`."""
        unread, self._unread = self._unread, b""
        return unread or self._receive(seconds)

    def search(self, pattern: bytes, deadline: float) -> re.Match[bytes] | None:
        """Reads up to the first match and no further. If there is none by `deadline`, it all stays unread."""
        wanted, searched = re.compile(pattern, re.DOTALL), 0
        while not (found := wanted.search(self._unread, searched)):
            if time.monotonic() > deadline:
                return None
            self._unread = self._unread[-_KEPT_BYTES:]
            searched = max(0, len(self._unread) - _LONGEST_MATCH)
            self._unread += self._receive(_POLL_S)
        self._unread = self._unread[found.end() :]
        return found

    def _receive(self, seconds: float) -> bytes:
        with self._guarded():
            self._set_timeout(seconds)
            first = self.serial.read(1)
            if not first:
                return b""
            if not self.url.startswith("socket:"):
                return first + self.serial.read(self.serial.in_waiting)
            # pyserial cannot count what waits in a socket, and drops what it has read when that closes.
            self._set_timeout(0)
            try:
                return first + self.serial.read(65536)
            except serial.SerialException:
                return first

    def _set_timeout(self, seconds: float) -> None:
        if self.serial.timeout != seconds:  # each change configures the port anew
            self.serial.timeout = seconds

    def close(self) -> None:
        for close in (self._transport.close, self.serial.close):  # the first gives up on an unplugged port
            with contextlib.suppress(*PORT_ERRORS):
                close()


def _why_not(url: str) -> str:
    """mpremote drops the cause, so open the port again to learn it."""
    try:
        serial.serial_for_url(url, baudrate=115200, exclusive=True).close()
    except PORT_ERRORS as error:
        code, text = getattr(error, "errno", None), str(error)
        # Windows reports a port in use as "access is denied".
        if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
            return f"{url} is in use. Close Thonny, the serial monitor or the other etcsrig that has it open"
        if code == errno.EACCES:
            return f"no permission to open {url}. `etcsrig doctor` tells how to get it"
        if code == errno.ENOENT or "FileNotFoundError" in text:
            return f"there is no port {url}. `etcsrig boards` lists the ports"
        return f"cannot open {url}: {re.sub('^.*open port [^ ]+ ', '', text)}"
    return f"{url} was not ready. Try again"
