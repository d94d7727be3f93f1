"""The time validation of received messages (SUBSET-056 7.8)."""

from etcsbus.stl import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class AgeWindow:
    """`config` holds the receiver's and the bus's share of each transfer time; the sender tells its own."""

    def __init__(self, config: "dict[str, Any]", senders_configuration: bytes) -> None:
        sender_dynamic, sender_static = messages.unpack_configuration(senders_configuration)
        static = sender_static + config["receiver_static_ms"] + config["bus_static_ms"]
        dynamic = sender_dynamic + config["receiver_dynamic_ms"] + config["bus_dynamic_ms"]
        self.stt_min_ms: int = static - config["lci_ms"]
        self.stt_max_ms: int = static + dynamic + config["lci_ms"]

    def holds(self, age_ms: int) -> bool:
        return self.stt_min_ms < age_ms < self.stt_max_ms

    def limits(self) -> "dict[str, Any]":
        return {"stt_min_ms": self.stt_min_ms, "stt_max_ms": self.stt_max_ms}

    def failure(self, age_ms: int) -> "tuple[str, str, dict[str, Any]]":
        """The check that `age_ms` fails, its clause and its numbers."""
        numbers = self.limits()
        numbers["age_ms"] = age_ms
        if age_ms <= self.stt_min_ms:
            return "stt_min", "056 7.8.1.14.1", numbers
        return "stt_max", "056 7.8.1.14.2", numbers
