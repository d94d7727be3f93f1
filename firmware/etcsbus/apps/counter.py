"""Sends `size` bytes every period: a count, low byte first, and filling."""

import struct

from etcsbus.apps import App

COUNT = "<I"


def filling(size: int) -> bytes:
    return bytes(range(4, size))


class Counter(App):
    def on_start(self) -> None:
        self._count = 0
        self._filling = filling(self.size)

    def on_period(self) -> None:
        if self.role != "receiver" and self.send(struct.pack(COUNT, self._count)[: self.size] + self._filling):
            self._count = (self._count + 1) & 0x3FFFFFFF
