"""Who has been heard on the bus, so that a partner that never answered can be named."""

from collections.abc import Iterable

from etcsbus.fdl.frames import MAX_FRAME, SHORT_ACK, TOKEN
from etcsbus.fdl.parser import NOISE, Parser
from etcsrig.rig.spec import RigSpec


class Attendance:
    def __init__(self, spec: RigSpec) -> None:
        self._spec = spec
        self._parser = Parser()
        self.stations: set[int] = set()  # the addresses that have sent a frame
        self._speakers: set[int] = set()  # and those that have sent a telegram

    def frame(self, t_us: int, bus: int, data: bytes) -> None:
        if data[0] == TOKEN and len(data) == 3:  # as most are
            self.stations.add(data[2])
            return
        parser = self._parser
        parser.clear()
        parser.feed(data, min(len(data), MAX_FRAME))
        if parser.next() not in (0, NOISE, SHORT_ACK, TOKEN):
            self.stations.add(parser.sa)
            if parser.dsap >= 0:
                self._speakers.add(parser.sa)

    def partners_of(self, name: str) -> list[str]:
        """The nodes that `name` expects telegrams from."""
        spec = self._spec
        partners = [node.name for node in spec.time_sources] if spec.keeps_time(name) else []
        for traffic in spec.traffic:
            if any(owner == name for _, owner, _ in traffic.ends()):
                partners += [owner for role, owner, _ in traffic.ends() if role != "receiver"]
        return [partner for partner in dict.fromkeys(partners) if partner != name]

    def missing(self, names: Iterable[str]) -> list[str]:
        """A sentence for each of these nodes that has said nothing."""
        sentences = []
        for name in names:
            address = self._spec.node(name).address
            sends = any(end[1] == name and end[0] != "receiver" for each in self._spec.traffic for end in each.ends())
            if address not in self.stations:
                sentences.append(
                    f'"{name}" never answered: no frame came from address {address}. Check its power, its wiring, '
                    f"its address, and that it runs at {self._spec.bus.baud} baud."
                )
            elif address not in self._speakers and (sends or self._spec.node(name) in self._spec.time_sources):
                sentences.append(f'"{name}" never answered: its station is on the bus, but it sent no telegram.')
        return sentences
