"""The way between a node and one partner on one SAP, over every bus there is.

Frames are acknowledged first and examined afterwards: what a station calls here only takes a note and posts
the rest to the scheduler.
"""

from etcsbus.fdl.frames import MULTICAST, NO_RESOURCES, OK, SAP_NOT_ACTIVE
from etcsbus.fdl.outbox import Request

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.fdl.parser import Parser
    from etcsbus.fdl.station import Station
    from etcsbus.scheduler import Scheduler

    Emit = Callable[[str, dict[str, Any]], None]
    OnWire = Callable[[int, int], None]

WINDOW = 4  # telegrams under way before data is pushed back
RESERVE = 4  # further places, so that a Disconnect finds one
_INBOX = 12  # for each bus


class Network:
    """A node's stations and the channels over them."""

    def __init__(self, stations: "list[Station]", scheduler: "Scheduler", emit: "Emit", lag_ms: int) -> None:
        self.stations = stations
        self.address = stations[0].address
        self.scheduler = scheduler
        self.emit = emit
        self.lag_ms = lag_ms  # how far one bus may fall behind the other
        self.channels: list[Channel] = []
        self._by_source: dict[int, Channel] = {}
        self._strangers: set[int] = set()
        self._put_off: list[tuple[Callable[..., object], tuple[Any, ...]]] = []
        self._handing_up = False

    def open(self, peer: int, sap: int, multicast: bool = False) -> "Channel":
        """To and from `peer`; from it alone if `multicast`; or to everybody if `peer` is MULTICAST."""
        source = multicast << 15 | sap << 7 | peer
        if source in self._by_source:
            raise ValueError("SAP %d is already open to address %d" % (sap, peer))
        channel = self._by_source[source] = Channel(self, peer, sap)
        self.channels.append(channel)
        if peer != MULTICAST:
            self.watch(sap)
            if not multicast:  # the engine acknowledges before `_accept` runs, so it must know whose frames are taken
                for station in self.stations:
                    station.responder.partners[sap].append(peer)
        return channel

    def watch(self, sap: int) -> None:
        for station in self.stations:
            station.responder.saps[sap] = self._accept
            station.responder.partners.setdefault(sap, [])

    def hears(self, address: int) -> int:
        """On how many buses that station is in the ring."""
        return sum(address in station.ring.members for station in self.stations)

    def is_populated(self, bus: int) -> bool:
        """A station on a cut bus soon finds itself alone."""
        return len(self.stations[bus].ring.members) > 1

    def has_ring(self) -> bool:
        return self.is_populated(0) or self.is_populated(-1)

    def call_up(self, call: "Callable[..., object]", *arguments: "Any") -> None:
        """Calls an app, say, once the layers have returned, because a Pico's stack holds only some 20 calls."""
        if not (self._put_off or self._handing_up):
            self.scheduler.post(self._catch_up, None)
        self._put_off.append((call, arguments))

    def _catch_up(self, _: None) -> None:
        while self._put_off:
            call, arguments = self._put_off.pop(0)
            call(*arguments)

    def hand_up(self, arrival: "tuple[Channel, int, bytes, int]") -> None:
        """The app gets its data in the same job, so that it is no older than when it was checked."""
        channel, bus, telegram, end_us = arrival
        channel.waiting[bus] -= 1
        self._handing_up = True
        if channel.on_telegram:
            channel.on_telegram(bus, telegram, self.scheduler.uptime_at(end_us))
        self._handing_up = False
        self._catch_up(None)

    def _accept(self, bus: int, frame: "Parser", payload: bytes, end_us: int) -> int:
        source = (frame.da == MULTICAST) << 15 | frame.dsap << 7 | frame.sa
        channel = self._by_source.get(source)
        if channel and frame.ssap == frame.dsap:
            return channel.accept(bus, payload, end_us)
        if source not in self._strangers and len(self._strangers) < 32:
            self._strangers.add(source)
            self.emit("stranger", {"sap": frame.dsap, "peer": frame.sa})
        return SAP_NOT_ACTIVE


class Channel:
    def __init__(self, network: Network, peer: int, sap: int) -> None:
        self.network = network
        self.peer = peer
        self.sap = sap
        self.under_way = 0
        self.on_telegram: Callable[[int, bytes, int], None] | None = None  # bus, telegram, uptime at its end
        self.on_failure: Callable[[bytes], None] | None = None
        self.on_room: Callable[[], None] | None = None
        self._room_wanted = False
        self.waiting = [0] * len(network.stations)  # accepted and not yet handed up; one bus cannot crowd out the other
        self._last: list[bytes | None] = [None] * len(network.stations)
        self._lagging: list[_Parcel] = []
        self._lag_timer = network.scheduler.timer(self._withdraw_lagging) if len(network.stations) > 1 else None

    def report(self, event: str, fields: "dict[str, Any]") -> None:
        fields["sap"] = self.sap
        fields["peer"] = self.peer
        self.network.emit(event, fields)

    def check_failed(self, check: str, clause: str, numbers: "dict[str, Any]") -> None:
        numbers["check"] = check
        numbers["clause"] = clause
        self.report("check_failed", numbers)

    def has_room(self) -> bool:
        """If not, `on_room` is called when there is."""
        self._room_wanted = self.under_way >= WINDOW
        return not self._room_wanted

    def send(self, telegram: bytes, on_wire: "OnWire | None" = None) -> None:
        """Queues a copy on each bus, and two of a multicast (6.2.1.1). `on_wire(bus, end_us)` sees each leave."""
        network = self.network
        parcel = _Parcel(self, telegram, on_wire)
        if self.under_way < WINDOW + RESERVE:
            for bus, station in enumerate(network.stations):
                for _ in range(2 if self.peer == MULTICAST else 1):
                    request = Request(self.peer, network.address, self.sap, telegram, parcel.copy_done)
                    request.bus = bus
                    if station.outbox.put(request):
                        parcel.copies.append(request)
        self.under_way += 1
        if not parcel.copies:
            self.settle(parcel, NO_RESOURCES)

    def settle(self, parcel: "_Parcel", code: int) -> None:
        parcel.code = code
        self.under_way -= 1
        if code != OK or self._room_wanted or (self._lag_timer and parcel.copies):
            self.network.scheduler.post(self._settled, parcel)

    def _settled(self, parcel: "_Parcel") -> None:
        if parcel.code != OK:
            self.report("send_failed", {"code": parcel.code})
            if self.on_failure:
                self.on_failure(parcel.telegram)
        elif self._lag_timer and parcel.copies:
            parcel.useless_ms = self.network.scheduler.now_ms + self.network.lag_ms
            self._lagging.append(parcel)
            self._withdraw_lagging()
        if self._room_wanted and self.has_room() and self.on_room:
            self.on_room()

    def _withdraw_lagging(self) -> None:
        """A bus that comes back to life must not bring old copies with it."""
        lagging, now = self._lagging, self.network.scheduler.now_ms
        while lagging and (len(lagging) > WINDOW or lagging[0].useless_ms <= now or not lagging[0].copies):
            for request in lagging.pop(0).copies:
                self.network.stations[request.bus].outbox.withdraw(request)
        if lagging and self._lag_timer:
            self._lag_timer.start(lagging[0].useless_ms - now)

    def accept(self, bus: int, telegram: bytes, end_us: int) -> int:
        if telegram == self._last[bus]:
            return OK  # the second copy of a multicast, or a retry that the count bit did not reveal
        if self.waiting[bus] >= _INBOX:
            return NO_RESOURCES
        self._last[bus] = telegram
        self.waiting[bus] += 1
        self.network.scheduler.post(self.network.hand_up, (self, bus, telegram, end_us))
        return OK


class _Parcel:
    """One telegram and its copies. It is settled by the first that gets through, or the last that fails."""

    def __init__(self, channel: Channel, telegram: bytes, on_wire: "OnWire | None") -> None:
        self._channel = channel
        self._on_wire = on_wire
        self.telegram = telegram
        self.copies: list[Request] = []
        self.code = -1
        self.useless_ms = 0

    def copy_done(self, request: Request, code: int, end_us: int) -> None:
        self.copies.remove(request)
        if self._on_wire and code == OK:
            self._on_wire(request.bus, end_us)
        if self.code < 0 and (not self.copies or (code == OK and self._was_heard(request))):
            self._channel.settle(self, code)

    def _was_heard(self, request: Request) -> bool:
        if request.da != MULTICAST:
            return True
        alone = not self._channel.network.is_populated(request.bus)
        return not (alone or any(copy.bus == request.bus for copy in self.copies))
