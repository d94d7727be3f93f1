"""Stops a node's timers, jobs and apps. Its clock runs on, as that of a program that hangs."""

from etcsbus.faults.fault import FOR_GOOD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.faults.fault import Fault


class Crash:
    def __init__(self, node: "Any", finish: "Callable[[Fault], None]") -> None:
        self._node = node
        self._finish = finish
        self._true_work = node.work
        self._true_command = node.command
        self._faults: list[Fault] = []
        node.command = self._command

    def add(self, fault: "Fault") -> None:
        self._faults.append(fault)
        self._node.work = self._work
        self._node.outputs.drop_release("crash")

    def remove(self, fault: "Fault") -> None:
        self._faults.remove(fault)
        if not self._faults:
            self._node.work = self._true_work
            self._node.tick()

    def _work(self, now_us: int) -> bool:
        scheduler, fault = self._node.scheduler, self._faults[0]
        scheduler.advance(now_us)
        scheduler.busy = False
        if fault.until_ms != FOR_GOOD and fault.until_ms <= scheduler.now_ms:
            self._finish(fault)
        return False

    def _command(self, command: "dict[str, Any]") -> None:
        if not self._faults:
            self._true_command(command)
        elif command.get("do") == "heal":
            self._node.commands["heal"](command)
        else:
            self._node.emit("command_refused", {"text": "this node has crashed"})
