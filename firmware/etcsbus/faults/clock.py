"""Makes the local clock, from which all time stamps come, jump or drift."""

from etcsbus import wrap
from etcsbus.faults.fault import FOR_GOOD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.faults.fault import Fault


class FaultyClock:
    def __init__(self, scheduler: "Any") -> None:
        self._scheduler = scheduler
        self._true_local_at = scheduler.local_at
        self._faults: list[Fault] = []
        self._settled_ms = 0  # what the faults that are over have left behind

    def add(self, fault: "Fault") -> None:
        self._scheduler.local_at = self._local_at
        self._faults.append(fault)
        fault.strike()

    def remove(self, fault: "Fault") -> None:
        """A clock that has jumped jumps back. One that has drifted keeps what it has gained."""
        if fault.ppm:
            self._settled_ms += self._error_ms(fault, self._scheduler.now_ms)
        self._faults.remove(fault)

    def _error_ms(self, fault: "Fault", uptime_ms: int) -> int:
        if uptime_ms < fault.from_ms:
            return 0
        if fault.until_ms != FOR_GOOD:
            uptime_ms = min(uptime_ms, fault.until_ms)
        return fault.amount_ms + ((uptime_ms - fault.from_ms) * fault.ppm + 500000) // 1000000

    def _local_at(self, uptime_ms: int) -> int:
        error = self._settled_ms
        for fault in self._faults:
            error += self._error_ms(fault, uptime_ms)
        return wrap.add(self._true_local_at(uptime_ms), error)
