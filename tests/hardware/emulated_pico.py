"""An emulated Pico with stock MicroPython, alone on its bus, whose USB console is a local TCP port."""

import contextlib
import select
import socket
import threading

from etcsrig.emulator.flash import flash_contents
from etcsrig.emulator.machine import Chip, Machine

STEP_S = 0.004


class EmulatedPico:
    def __init__(self, image, files, transceiver="deaf"):
        wire = {"tx": 0, "rx": 1, "de": 2, "uart": 0}
        self._machine = Machine([Chip("pico", flash_contents(image, files), [wire], transceiver=transceiver)])
        self._server = socket.create_server(("127.0.0.1", 0))
        self._client = None
        self._closing = False
        self.url = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        self._closing = True
        self._thread.join()
        for each in filter(None, (self._client, self._server, self._machine)):
            each.close()

    def _run(self):
        machine = self._machine
        machine.power("pico", True)
        while not self._closing:
            if select.select([self._client or self._server], [], [], STEP_S)[0]:
                machine.type("pico", self._receive())
            for kind, fields in machine.run_until(machine.now_ns + int(STEP_S * 1e9)):
                if kind == "console" and self._client:
                    with contextlib.suppress(OSError):
                        self._client.sendall(bytes.fromhex(fields["data"]))

    def _receive(self):
        if self._client is None:
            self._client = self._server.accept()[0]
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return b""
        with contextlib.suppress(OSError):
            if data := self._client.recv(65536):
                return data
        self._client.close()
        self._client = None
        return b""
