"""The logical connection slave (SUBSET-056 7.7): sends Ready to Run on a new link, and awaits Run."""

from etcsbus.stl import messages
from etcsbus.stl.connection import Connection


class Slave(Connection):
    AWAITED = messages.RUN
    TIMEOUT_REASON = messages.SLAVE_TIMEOUT
    TIMEOUT_CLAUSE = "056 7.7.1.3.2.2"
    CLAUSE = "056 7.7"

    def link_established(self, peer_data: bytes) -> None:
        super().link_established(peer_data)
        if self.window:
            self._send_stamp(messages.READY_TO_RUN)


create = Slave
