"""Whether a node will fit its board's memory. The figures are kilobytes, measured on emulated Picos."""

from etcsrig.rig import Rig

_HEAP = {"rp2040": 226, "esp32": 173}  # under MicroPython
_STACK = 88
_SECOND_BUS = 4
_ENDPOINT = {1: 2.6, 2: 3.7}  # by the number of buses
_FAULT_SHIM = 26
_ENGINE = 37
_TO_WORK_IN = 30
_WAITING_GARBAGE = 16  # a Python station collects only while it holds the token


def _inbox(endpoints: int) -> int:
    return 4 if endpoints <= 1 else 8 if endpoints <= 9 else 16


def _warning(rig: Rig, name: str) -> str | None:
    board, config = rig.board(name), rig.node_config(name)
    if board.runtime != "micropython" or board.chip not in _HEAP or rig.train:
        return None
    buses, endpoints = rig.spec.buses, len(config["endpoints"])
    has_shim, has_engine = "etcsbus.faults" in config["modules"], config["bus"]["engine"]
    needed = _STACK + _SECOND_BUS * (buses - 1) + _ENDPOINT[buses] * endpoints + _FAULT_SHIM * has_shim + _TO_WORK_IN
    needed += _ENGINE + buses * _inbox(endpoints) if has_engine else _WAITING_GARBAGE
    if needed <= _HEAP[board.chip]:
        return None
    remedies = ["fewer connections"] + ["one bus"] * (buses - 1) + ["no injected faults"] * has_shim
    remedies += ["engine = false"] * (has_engine and rig.spec.bus.timing != "stm")
    return (
        f'"{name}" needs about {needed:.0f} KB, and its board has {_HEAP[board.chip]}. It works in the simulator, but '
        f"may run out of memory on the board. Any of these helps: {', '.join(remedies)}."
    )


def memory_warnings(rig: Rig) -> list[str]:
    return [warning for node in rig.spec.nodes if (warning := _warning(rig, node.name))]
