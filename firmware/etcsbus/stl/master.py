"""The logical connection master (SUBSET-056 7.6): connects, awaits Ready to Run, and answers Run."""

from etcsbus.sll.dialler import Dialler
from etcsbus.stl import messages
from etcsbus.stl.connection import Connection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.node import Node
    from etcsbus.stl.age import AgeWindow


class Master(Connection):
    AWAITED = messages.READY_TO_RUN
    TIMEOUT_REASON = messages.MASTER_TIMEOUT

    def __init__(self, node: "Node", config: "dict[str, Any]") -> None:
        super().__init__(node, config)
        self._dialler = Dialler(self.link, config, lambda: node.clock.is_valid)

    def _run(self, window: "AgeWindow") -> None:
        self._send_stamp(messages.RUN)
        super()._run(window)

    def link_closed(self, reason: int, final: bool, text: str, local: bool) -> None:
        self._dialler.redial()
        super().link_closed(reason, final, text, local)


create = Master
