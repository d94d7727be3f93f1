"""What all parts of the tester share: time, the log of telegrams, and what the rig says of the device."""

from collections.abc import Callable
from random import Random

from etcsrig.testing.assess.findings import Line
from etcsrig.testing.simulation import Simulation

_STEP_S = 0.01


class Wire:
    def __init__(self, simulation: Simulation, device: str, seed: int) -> None:
        self.simulation = simulation
        self.rig = rig = simulation.rig
        self.node = rig.spec.node(device)
        self.baseline = rig.spec.baseline_of(device)
        self.buses = "ab"[: rig.spec.buses]
        self.random = Random(seed)
        self.log: list[Line] = []
        self.on_step: Callable[[], None] = lambda: None
        self.clock: object = None  # the reference clock, if the tester plays it
        self.offset_ms: int | None = None  # of the reference time from the tester's clock, once it is known

        # These are properties of the device and the bus, which the standard leaves to their makers.
        self.declared = times = rig.budget.transfer_times(self.node)
        self.lci_ms = times["lci_ms"]
        self.bus_ms = times["bus_static_ms"] + times["bus_dynamic_ms"]
        self.inwards_ms = self.bus_ms + times["receiver_static_ms"] + times["receiver_dynamic_ms"]
        # The longest from a telegram or a time-out until the device's reaction is on the wire.
        self.slack_ms = self.inwards_ms + times["sender_static_ms"] + times["sender_dynamic_ms"] + self.lci_ms
        self.patience_ms = max(5000, 2 * self.slack_ms)  # for an answer (057 7.2.1.1)

    @property
    def now_ms(self) -> int:
        return self.simulation.now_ms

    def time_at(self, at_ms: int) -> int:
        """The reference time."""
        return (at_ms + (self.offset_ms or 0)) % 2**32

    def until(self, happened: Callable[[], object], within_ms: float) -> bool:
        """Plays on until then. False if it has not happened in time."""
        end_ms = self.now_ms + within_ms
        while not happened():
            if self.now_ms >= end_ms:
                return False
            self.simulation.run(_STEP_S)
            self.on_step()
        return True

    def wait(self, span_ms: float) -> None:
        self.until(lambda: False, span_ms)
