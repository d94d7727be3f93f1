"""A process of boards for the benchmark of `logs`: the real console of each, on a local TCP port.

Arguments: the rig's digest, events a second for each board (0: as many as are taken), and the nodes' names.
It prints the ports, and ends with its standard input.
"""

import select
import socket
import sys
import threading
import time
from typing import Any

from etcsbus.ports import TICKS_MASK
from etcsbus.ports.console import Console

_DATA = bytes(range(32))
_BATCH = 16  # about what one answer of a console holds
_LONGEST_STEP_S = 0.01  # when this process is held up, its boards stand still and do not catch up in a burst


class _Board:
    console_gap_ms = 0

    def __init__(self, name: str, digest: str) -> None:
        self.socket = socket.create_server(("127.0.0.1", 0))
        self.connected = False
        self._input, self._output = bytearray(), bytearray()
        self._owed = 0.0
        board: Any = self
        self._console = Console(board, lambda: {"node": name, "rig": digest, "id": name, "boot": 1})
        self._console.reference_time = self.now_ms
        self._console.commands["status"] = lambda _: self._console.answer(".status", {"status": "running", "buses": []})

    def now_ms(self) -> int:
        return time.monotonic_ns() // 1_000_000 & TICKS_MASK

    def now_us(self) -> int:
        return time.monotonic_ns() // 1000 & TICKS_MASK

    def read_console(self) -> int:
        return self._input.pop(0) if self._input else -1

    def write_console(self, chunk: memoryview) -> bool:
        self._output += chunk
        return True

    def live(self, events: float) -> None:
        self._owed += events
        while self._owed >= 1:
            self._owed -= 1
            self._console.emit("delivered", {"sap": 39, "peer": 3, "stamp": self.now_ms(), "age_ms": 9, "data": _DATA})

    def serve(self, events: int) -> bool:
        """False once the host has gone."""
        if not self.connected:
            with self.socket as server:
                self.socket, self.connected = server.accept()[0], True
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return True
        data = self.socket.recv(4096)
        self._input += data
        self.live(events * data.count(b"#\r"))
        self._console.poll()
        while self._console.busy:
            self._console.work()
        self.socket.sendall(self._output)
        self._output.clear()
        return bool(data)


def _run(boards: list[_Board], rate: float) -> None:
    stepped = time.monotonic()
    while boards:
        ready = select.select([board.socket for board in boards], [], [], _LONGEST_STEP_S / 2)[0]
        step, stepped = min(time.monotonic() - stepped, _LONGEST_STEP_S), time.monotonic()
        for board in list(boards):
            board.live(rate * step * board.connected)
            try:
                if board.socket in ready and not board.serve(0 if rate else _BATCH):
                    boards.remove(board)
            except ConnectionError:
                boards.remove(board)


if __name__ == "__main__":
    everyone = [_Board(name, sys.argv[1]) for name in sys.argv[3:]]
    print(*(board.socket.getsockname()[1] for board in everyone), flush=True)
    threading.Thread(target=_run, args=(everyone, float(sys.argv[2])), daemon=True).start()
    sys.stdin.read()
