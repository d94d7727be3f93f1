"""Stops whatever a board runs, and runs code on it through the raw REPL.

mpremote's own waits start again with every byte, and take any stray byte for a fault. A board that somebody has
used before may have a timer that prints. So here every wait has an overall limit and passes over other text.
"""

import ast
import contextlib
import re
import time
from typing import Any

from etcsrig.errors import Failed
from etcsrig.hardware.reach.link import Link, LinkLost

_BANNER = rb"raw REPL; CTRL-B to exit\r\n"
_END = b"\x04"
_ANSWER_S = 30.0
_BOOT_FILE_S = 5.0
_TRIES = 5
_REMEDIES = {
    "ENOSPC": "the board's file system is full. Delete some of your files from it",
    "OSError: 28": "the board's file system is full. Delete some of your files from it",
}


class NoRepl(Failed):
    """Nothing on the port answers like MicroPython or CircuitPython."""


class Garbled(Failed):
    """Something else on the board prints into its answers."""


class Repl:
    def __init__(self, link: Link, patience_s: float) -> None:
        """Gets in. A single Ctrl-C is lost on a booting board or in a callback, so insist."""
        self._link = link
        deadline = _after(patience_s)
        while True:
            link.write(b"\r\x03\x03")
            time.sleep(0.1)
            link.write(b"\r\x01")
            if link.search(_BANNER, _after(0.3)):
                break
            if time.monotonic() > deadline:
                raise NoRepl(f"no Python prompt on {link.url}")
        # A slow board still owes answers to the earlier tries; a mark of our own shows where they end.
        mark, deadline = time.monotonic_ns(), _after(_ANSWER_S)
        link.write(f"print({mark}+1)".encode() + _END)
        for pattern in (b"%d" % (mark + 1), _END, _END):
            self._expect(pattern, deadline)

    def clear(self) -> str:
        """A soft reset without the start file, which frees the heap and stops the old program's timers.

        boot.py still runs, and is interrupted if it takes long. Returns what it printed.
        """
        deadline = _after(_ANSWER_S)
        self._link.write(_END)
        self._expect(b"soft reboot", deadline)
        while not (found := self._link.search(_BANNER, min(deadline, _after(_BOOT_FILE_S)))):
            if time.monotonic() > deadline:
                raise self._lost()
            self._link.write(b"\x03")
        return _before(found).decode(errors="replace")

    def run(self, code: str) -> bytes:
        """Runs `code`. Returns what it printed, and whatever else the board printed meanwhile."""
        deadline = _after(_ANSWER_S)
        self._send(code.encode(), deadline)
        output = _before(self._expect(_END, deadline))
        errors = _before(self._expect(_END, deadline)).decode(errors="replace")
        if named := re.findall(r"^\w*(?:Error|Exception|Interrupt)\b[^\r\n]*", errors, re.MULTILINE):
            remedy = next((text for sign, text in _REMEDIES.items() if sign in named[-1]), None)
            raise Failed(remedy or f"the board reports {named[-1]}")
        return output

    def value(self, expression: str, setup: str = "") -> Any:
        """The answer carries its length, and is asked for again if other text has got into it."""
        code = f"{setup}\n_v=repr({expression})\nprint('<<%d:%s>>'%(len(_v.encode()),_v))"
        for _ in range(_TRIES):
            printed = self.run(code)
            for start in re.finditer(rb"<<(\d+):", printed):
                end = start.end() + int(start[1])
                if printed[end : end + 2] == b">>":
                    with contextlib.suppress(ValueError, SyntaxError):
                        return ast.literal_eval(printed[start.end() : end].decode(errors="replace"))
        raise Garbled("something else on the board keeps printing, such as a timer or a second thread")

    def launch(self, code: str) -> None:
        """Runs code after which the board is gone."""
        self._link.write(code.encode() + _END)
        time.sleep(0.2)

    def leave(self) -> None:
        """Back to the prompt that people use."""
        self._link.write(b"\r\x02")
        self._expect(b">>> ", _after(_ANSWER_S))

    def restart(self) -> None:
        """Leaves the REPL by a soft reset, which runs the start file and keeps the USB connection."""
        self.leave()
        self._link.write(_END)
        self._expect(b"soft reboot", _after(_ANSWER_S))

    def _send(self, code: bytes, deadline: float) -> None:
        """By "raw paste", in which the board asks for each piece. One that is too old for it gets time instead."""
        self._link.write(b"\x05A\x01")
        offer = self._expect(rb"R\x01(..)|R\x00|" + _BANNER, deadline)[1]
        window = int.from_bytes(offer or b"", "little") or 256
        for start in range(0, len(code), window):
            if not offer:
                time.sleep(0.01)
            elif start and self._expect(rb"[\x01\x04]", deadline)[0] == _END:  # it has given up, and will say why
                self._link.write(_END)
                return
            self._link.write(code[start : start + window])
        self._link.write(_END)
        self._expect(_END if offer else b"OK", deadline)

    def _expect(self, pattern: bytes, deadline: float) -> re.Match[bytes]:
        if found := self._link.search(pattern, deadline):
            return found
        raise self._lost()

    def _lost(self) -> LinkLost:
        return LinkLost(f"the board on {self._link.url} stopped answering")


def _after(seconds: float) -> float:
    return time.monotonic() + seconds


def _before(found: re.Match[bytes]) -> bytes:
    return found.string[: found.start()]
