"""Stops whatever a board runs, and runs code on it through mpremote's raw REPL."""

import ast
import struct
import time
from typing import Any

from mpremote.transport import TransportError

from etcsrig.errors import Failed
from etcsrig.hardware.reach.link import Link, LinkLost

_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_ANSWER_S = 30.0
_REMEDIES = {
    "ENOSPC": "the board's file system is full. Delete some of your files from it",
    "OSError: 28": "the board's file system is full. Delete some of your files from it",
}


class NoRepl(Failed):
    """Nothing on the port answers like MicroPython or CircuitPython."""


class Repl:
    def __init__(self, link: Link, patience_s: float) -> None:
        """Gets in. mpremote's single Ctrl-C is lost on a booting board or in a callback, so insist."""
        self._link = link
        heard = b""
        deadline = time.monotonic() + patience_s
        while _PROMPT not in heard:
            if time.monotonic() > deadline:
                raise NoRepl(f"no Python prompt on {link.url}")
            link.write(b"\r\x03\x03")
            heard = heard[-100:] + self._listen(0.1)
            link.write(b"\r\x01")
            heard += self._listen(0.3, _PROMPT)
        # A slow board still owes answers to the earlier tries; a mark of our own shows where they end.
        mark = str(time.monotonic_ns())
        link.write(f"print({mark}+1)\x04".encode())
        self._expect(f"{int(mark) + 1}\r\n\x04\x04".encode())

    def clear(self) -> None:
        """A soft reset without the start file: frees the heap and stops the old program's timers."""
        self._link.write(b"\x04")
        self._expect(b"soft reboot\r\n")
        self._expect(_PROMPT[:-1], interrupt_after_s=5.0)  # boot.py runs first, and may never end

    def run(self, code: str) -> str:
        """Runs `code` and returns what it printed."""
        try:
            with self._link.guarded():
                self._link.set_timeout(_ANSWER_S)
                output, error = self._link.transport.exec_raw(code, timeout=_ANSWER_S)
        except (TransportError, struct.error) as trouble:
            raise LinkLost(f"the board on {self._link.url} stopped answering ({trouble})") from None
        if error:
            last = error.decode(errors="replace").strip().rpartition("\n")[2]
            remedy = next((text for sign, text in _REMEDIES.items() if sign in last), None)
            raise Failed(remedy or f"the board reports {last}")
        return str(output.decode(errors="replace"))

    def value(self, expression: str, setup: str = "") -> Any:
        printed = self.run(f"{setup}\nprint('<<'+repr({expression})+'>>')")
        try:
            return ast.literal_eval(printed.partition("<<")[2].rpartition(">>")[0])
        except (ValueError, SyntaxError):
            raise Failed(f"cannot make sense of the board's answer {printed[:80]!r}") from None

    def launch(self, code: str) -> None:
        """Runs code after which the board is gone."""
        self._link.write(code.encode() + b"\x04")
        time.sleep(0.2)

    def leave(self) -> None:
        """Back to the prompt that people use."""
        self._link.write(b"\r\x02")
        self._expect(b">>> ")

    def restart(self) -> None:
        """Leaves the REPL by a soft reset, which runs the start file and keeps the USB connection."""
        self.leave()
        self._link.write(b"\x04")
        self._expect(b"soft reboot\r\n")

    def _listen(self, seconds: float, until: bytes | None = None) -> bytes:
        heard = b""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not (until and until in heard):
            heard += self._link.read()
        return heard

    def _expect(self, ending: bytes, interrupt_after_s: float | None = None) -> None:
        """Reads up to `ending` and no further."""
        with self._link.guarded():
            self._link.set_timeout(0.1)
            started = time.monotonic()
            heard = b""
            while not heard.endswith(ending):
                waited = time.monotonic() - started
                if waited > _ANSWER_S:
                    raise LinkLost(f"the board on {self._link.url} stopped answering")
                if interrupt_after_s is not None and waited > interrupt_after_s:
                    self._link.write(b"\x03")
                    interrupt_after_s += 5.0
                heard = heard[-100:] + self._link.serial.read(1)
