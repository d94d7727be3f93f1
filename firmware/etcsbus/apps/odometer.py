"""A train that speeds up, cruises, brakes and waits. The sender multicasts its speed and distance.

A receiver keeps them in `shared["odometry"]` for the other apps of its node: km/h, metres, and the reference
time of arrival; or None while it has none.
"""

import struct

from etcsbus.apps import App

_MESSAGE = "<HI"  # 0.1 km/h, centimetres
_PHASE_MS = 20000


class Odometer(App):
    def on_start(self) -> None:
        self._top_speed = int(self.options.get("top_speed_kmh", 120) * 10)
        self._journey_ms = self._centimetres = 0
        self.shared["odometry"] = None

    def on_period(self) -> None:
        if self.role == "receiver":
            return
        step_ms = self.period_ms or 10
        self._journey_ms = (self._journey_ms + step_ms) % (7 * _PHASE_MS // 2)
        ramp_ms = max(0, min(self._journey_ms, _PHASE_MS, 3 * _PHASE_MS - self._journey_ms))
        speed = self._top_speed * ramp_ms // _PHASE_MS
        self._centimetres = (self._centimetres + (speed * step_ms + 180) // 360) & 0x3FFFFFFF
        self.send(struct.pack(_MESSAGE, speed, self._centimetres))

    def on_data(self, data: bytes, age_ms: int) -> None:
        if len(data) == struct.calcsize(_MESSAGE):
            speed, centimetres = struct.unpack(_MESSAGE, data)
            self.shared["odometry"] = ((speed + 5) // 10, centimetres // 100, self.time())

    def on_disconnect(self, reason: int, final: bool) -> None:
        self.shared["odometry"] = None
