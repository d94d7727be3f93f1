"""Sends `size` bytes every period: a count, low byte first, and filling."""

import struct

from etcsbus.apps import App


class Counter(App):
    def on_start(self) -> None:
        self._count = 0
        self._filling = bytes(range(4, self.size))

    def on_period(self) -> None:
        if self.role != "receiver" and self.send(struct.pack("<I", self._count)[: self.size] + self._filling):
            self._count = (self._count + 1) & 0x3FFFFFFF
