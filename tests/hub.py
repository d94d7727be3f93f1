"""The hub, with what tests need besides."""

import time

from etcsrig.realtime import hub


class Hub(hub.Hub):
    """With `latency_s`, bytes are held and handed over in chunks that often, as a USB adapter does.

    `traffic` is all that went by, and `send` adds to it. While `cut` is set, nothing gets through.
    """

    def __init__(self, echo=False, latency_s=0.0):
        self.traffic = bytearray()
        self.cut = False
        self.poll_s = latency_s / 4 or self.poll_s
        self._latency_s = latency_s
        self._handed_at = 0.0
        super().__init__(echo=echo)

    def wait_for_clients(self, count, timeout_s=60):
        deadline = time.monotonic() + timeout_s
        while self.clients < count:
            assert time.monotonic() < deadline, f"{self.clients} of {count} clients came"
            time.sleep(0.01)

    def send(self, data, sender=None):
        self.traffic += data
        super()._relay(data, sender)
        self._hand_over()

    def _relay(self, data, sender):
        if not self.cut:
            self.send(data, sender)

    def _hand_over(self):
        if time.monotonic() - self._handed_at >= self._latency_s:
            self._handed_at = time.monotonic()
            super()._hand_over()
