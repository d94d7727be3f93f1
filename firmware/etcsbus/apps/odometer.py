"""A train whose driver speeds up, cruises, slows down and waits. The sender multicasts its speed and distance.

With a `brake_pipe` on the sender's node, the train obeys the brake, and reports the event `motion`.
A receiver keeps `shared["odometry"]` for the other apps of its node: km/h, metres, and the reference
time of arrival; or None while it has none.
"""

import struct

from etcsbus.apps import App

_MESSAGE = "<HI"
_PHASE_MS = 20000
_BRAKING = 2  # times as hard as the train speeds up


def decode(data: bytes) -> "tuple[int, int] | None":
    """Speed in 0.1 km/h and distance in centimetres, or None if this is no odometer's message."""
    return struct.unpack(_MESSAGE, data) if len(data) == struct.calcsize(_MESSAGE) else None


class Odometer(App):
    def on_start(self) -> None:
        self._top_speed = int(self.options.get("top_speed_kmh", 120) * 10)
        self._journey_ms = self._centimetres = 0
        self._ramp_ms = 0  # the speed, as the time that it takes to reach
        self._motion = "standing"
        self.shared["odometry"] = None

    def on_period(self) -> None:
        if self.role == "receiver":
            return
        step_ms = self.period_ms or 10
        self._journey_ms = (self._journey_ms + step_ms) % (7 * _PHASE_MS // 2)
        wanted_ms = min(self._journey_ms, _PHASE_MS, 3 * _PHASE_MS - self._journey_ms)
        braked = self.shared.get("brake_applied")
        self._ramp_ms = max(0, min(wanted_ms, self._ramp_ms + (-_BRAKING * step_ms if braked else step_ms)))
        speed = self._top_speed * self._ramp_ms // _PHASE_MS
        self._centimetres = (self._centimetres + (speed * step_ms + 180) // 360) & 0x3FFFFFFF
        self.send(struct.pack(_MESSAGE, speed, self._centimetres))
        motion = "standing" if not self._ramp_ms else "braking" if braked else "running"
        if braked is not None and motion != self._motion:
            self._motion = motion
            self.report("motion", state=motion, speed_kmh=(speed + 5) // 10)

    def on_data(self, data: bytes, age_ms: int) -> None:
        reading = decode(data)
        if reading:
            self.shared["odometry"] = ((reading[0] + 5) // 10, reading[1] // 100, self.time())

    def on_disconnect(self, reason: int, final: bool) -> None:
        self.shared["odometry"] = None
