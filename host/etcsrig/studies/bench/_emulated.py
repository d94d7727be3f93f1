"""What the benchmarks of the firmware share: a rig on emulated Picos with the flash cache, watched from the wire."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from etcsrig.emulator import Emulation, chips_for
from etcsrig.emulator.chips import stock_image
from etcsrig.emulator.timing import WireTimes
from etcsrig.errors import Failed
from etcsrig.record import Recorder
from etcsrig.rig import Rig

PYTHON_STATION = "Python station"
_WIRE_FAULTS = ("collision", "cut_byte", "uart_overrun")
_PROTOCOL_FAULTS = ("disconnected", "check_failed", "send_failed", "ring_left", "app_error", "traceback")
_STATUS_EVERY_S = 0.5


@dataclass
class Run:
    times: WireTimes = field(default_factory=WireTimes)
    events: Counter[str] = field(default_factory=Counter)
    statuses: list[dict[str, Any]] = field(default_factory=list)
    clock_error_ms: float = 0

    @property
    def wire_faults(self) -> int:
        """Retries, tokens passed again, collisions, cut bytes and overruns."""
        retries = sum(bus["retries"] for status in self.statuses for bus in status["buses"])
        return int(retries + self.times.passed_again + sum(self.events[name] for name in _WIRE_FAULTS))

    @property
    def protocol_faults(self) -> int:
        return sum(self.events[name] for name in _PROTOCOL_FAULTS)


def where(rig: Rig) -> str:
    image = stock_image(rig.board(rig.spec.nodes[0].name))
    return "emulated RP2040, MicroPython " + ".".join(map(str, image.version[:2]))


def without_engines(rig_text: str) -> str:
    return re.sub(r"\[\[node\]\]", "[[node]]\nengine = false", rig_text)


def watch(rig: Rig, seconds: float, after_s: float = 0, ask_status: bool = False) -> Run:
    """Measures for `seconds`, from `after_s` after power-on. The consoles are read throughout."""
    run = Run()

    def count(event: dict[str, Any]) -> None:
        if event["t_ms"] >= after_s * 1000:
            run.events[event["event"]] += 1

    with (
        Recorder(rig, None, runtime="rp2040") as recorder,
        Emulation(rig, chips_for(rig, None, {}), recorder, flash_cache=True) as emulation,
    ):
        recorder.listeners.append(count)
        emulation.run(after_s).listeners.append(run.times.observe)
        while (left_s := after_s + seconds - emulation.machine.now_ns / 1e9) > 1e-6:
            emulation.run(min(left_s, _STATUS_EVERY_S))
            for node in rig.spec.nodes:
                if ask_status and node.start_ms * 10**6 < emulation.machine.now_ns:
                    emulation.command(node.name, {"do": "status"})
        emulation.listeners.clear()
        run.statuses = [emulation.status(node.name) for node in rig.spec.nodes]
        emulation.finish()
        run.clock_error_ms = max(node["max_clock_error_ms"] or 0 for node in recorder.summary()["nodes"].values())
    if not run.times.acknowledge:
        raise Failed("the emulated boards exchanged no data.")
    return run
