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
    TIMEOUT_CLAUSE = "056 7.6.1.3.2.2"
    CLAUSE = "056 7.6"

    def __init__(self, node: "Node", config: "dict[str, Any]") -> None:
        super().__init__(node, config)
        self._dialler = Dialler(self.link, config, self._dial) if config.get("auto_connect", True) else None

    def connect(self) -> bool:
        return self._clock.is_valid and self.link.connect()  # 7.6.1.2

    def _dial(self) -> bool:
        return self._clock.is_known_to_others() and self.connect()

    def _run(self, window: "AgeWindow") -> None:
        self._send_stamp(messages.RUN)
        super()._run(window)

    def link_closed(self, reason: int, final: bool, text: str, local: bool) -> None:
        if self._dialler:
            self._dialler.redial()
        super().link_closed(reason, final, text, local)


create = Master
