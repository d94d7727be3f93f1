"""Carries a node's brake to the train, as the air pipe of a real one does: no pressure means brake.

The master sends one byte every period, 1 while its `brake_release` is high and else 0. The slave keeps
`shared["brake_applied"]` for the `odometer` of its node, and takes silence for a 0.
"""

from etcsbus.apps import App
from etcsbus.apps.outputs import RELEASE

RELEASED = b"\x01"
APPLIED = b"\x00"
_SILENT_PERIODS = 4


class BrakePipe(App):
    def on_start(self) -> None:
        self._periods_left = 0
        self._set(False)

    def on_period(self) -> None:
        if self.role == "master":
            self.send(RELEASED if self._runner.node.outputs.levels.get(RELEASE) else APPLIED)
        elif self._periods_left:
            self._periods_left -= 1
        else:
            self._set(False)

    def on_data(self, data: bytes, age_ms: int) -> None:
        self._periods_left = _SILENT_PERIODS
        self._set(data == RELEASED)

    def on_disconnect(self, reason: int, final: bool) -> None:
        self._set(False)

    def _set(self, released: bool) -> None:
        if self.role != "master":
            self.shared["brake_applied"] = not released
