"""Brakes when nobody says how fast the train is. After too much speed, it brakes until the train stands."""

import struct

from etcsbus.apps import App

SILENCE_MS = 500


class Guard(App):
    def on_start(self) -> None:
        self.silent_ms = 0
        self.tripped = False
        self.output("brake", True)

    def on_data(self, data: bytes, age_ms: int) -> None:
        tenths_of_kmh, _centimetres = struct.unpack("<HI", data)
        self.silent_ms = 0
        if tenths_of_kmh > 10 * self.options["limit_kmh"]:
            self.tripped = True
        elif tenths_of_kmh == 0:
            self.tripped = False
        self.output("brake", self.tripped)

    def on_period(self) -> None:
        self.silent_ms += self.period_ms
        if self.silent_ms > SILENCE_MS:
            self.output("brake", True)

    def on_disconnect(self, reason: int, final: bool) -> None:
        self.output("brake", True)
