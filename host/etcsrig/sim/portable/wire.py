"""One RS-485 bus, and the UART of each node on it.

A frame reaches the others as a whole when its last bit has gone by. A station that is about to act while
a frame is on the wire first gets the bytes that are complete, so it sees the bus as a UART would show it.
"""

from etcsbus.fdl.frames import CHARACTER_BITS

from .agenda import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from etcsbus.fdl.station import Station

    from .board import Board
    from .world import World


class Wire:
    def __init__(self, world: "World", index: int, baud: int) -> None:
        self.world = world
        self.index = index
        self.character_ns = CHARACTER_BITS * 1000000000 // baud
        self.uarts: list[Uart] = []
        self.transmissions: list[_Transmission] = []

    def transmit(self, sender: "Uart", data: bytes, start_us: int) -> None:
        new = _Transmission(self, sender, data, start_us)
        for other in self.transmissions:
            if other.start_us < new.end_us and new.start_us < other.end_us:
                other.collide(new)
                new.collide(other)
                self.world.emit(sender.board.name, "collision", {"bus": "ab"[getattr(sender, "port", self.index)]})
        self.transmissions.append(new)
        self.world.agenda.at(new.end_us, new.end)


class _Transmission:
    def __init__(self, wire: Wire, sender: "Uart", data: bytes, start_us: int) -> None:
        self._wire = wire
        self.sender = sender
        self._data = data
        self.start_us = start_us
        self.end_us = start_us + len(data) * wire.character_ns // 1000
        self._given = {sender: len(data)}  # to each UART that is not to get all of it at the end

    def _bytes_by(self, time_us: int) -> int:
        return max(0, min(len(self._data), (time_us - self.start_us) * 1000 // self._wire.character_ns))

    def collide(self, other: "_Transmission") -> None:
        data, chance = bytearray(self._data), self._wire.world.chance
        for at in range(self._bytes_by(other.start_us), min(len(data), self._bytes_by(other.end_us) + 1)):
            data[at] ^= chance.next32() % 255 + 1
        self._data = bytes(data)
        deaf_for = min(len(data), self._bytes_by(other.end_us) + 1)  # a driver hears nothing
        self._given[other.sender] = max(deaf_for, self._given.get(other.sender, 0))

    def give_so_far(self, uart: "Uart", now_us: int) -> None:
        given, complete = self._given.get(uart, 0), min(self._bytes_by(now_us), len(self._data) - 1)
        if complete > given:
            self._given[uart] = complete
            uart.hear(self._data[given:complete], now_us)

    def cut(self, now_us: int) -> None:
        """Ends it after the bytes that are complete, which may be none."""
        self._data, self.end_us = self._data[: self._bytes_by(now_us)], now_us
        if self._data:
            self.end()
        else:
            self._wire.transmissions.remove(self)
        self._data = b""  # its entry in the agenda stays

    def end(self) -> None:
        wire, data, now, given = self._wire, self._data, self.end_us, self._given
        if not data:
            return
        wire.transmissions.remove(self)
        wire.world.on_frame(now, wire.index, data)
        self.sender.sent(now)
        for uart in wire.uarts:
            if uart not in given:
                uart.hear(data, now)
            elif given[uart] < len(data):
                uart.hear(data[given[uart] :], now)


class Uart:
    """Serves one station, as a port does on a board."""

    def __init__(self, board: "Board", station: "Station", wire: Wire) -> None:
        self.board = board
        self._station = station
        self.port = wire.world.wires_of(board.name).index(wire)  # on a train, it is not the wire's number
        self._agenda = wire.world.agenda
        self._wake_us = NEVER  # the earliest entry in the agenda; it is harmless if that is too early
        self._connected = True
        self._join(wire)

    def plug_into(self, wire: Wire) -> None:
        """A frame that is on its way still ends on the old wire."""
        if wire is not self._wire:
            self._wire.uarts.remove(self)
            self._join(wire)

    def _join(self, wire: Wire) -> None:
        self._wire = wire
        wire.uarts.append(self)
        for transmission in wire.transmissions:
            transmission._given[self] = transmission._bytes_by(self._agenda.now_us)

    def disconnect(self) -> None:
        self._connected = False
        self._wire.uarts.remove(self)
        for transmission in self._wire.transmissions[:]:
            if transmission.sender is self:
                transmission.cut(self._agenda.now_us)

    def hear(self, data: bytes, now_us: int) -> None:
        if self.board.deaf:
            return
        self._station.receive(data, len(data), self.board.ticks(now_us))
        self.rearm(now_us)

    def sent(self, now_us: int) -> None:
        if self._connected:
            self._station.sent(self.board.ticks(now_us))
            self.rearm(now_us)

    def rearm(self, now_us: int) -> None:
        board = self.board
        due = now_us + self._station.wait_us(board.ticks(now_us))
        if due < self._wake_us:
            self._wake_us = due
            self._agenda.at(due, self._wake)
        if board.scheduler.busy:
            board.work_soon()

    def _wake(self) -> None:
        now, board = self._agenda.now_us, self.board
        if now != self._wake_us or not self._connected:
            return
        self._wake_us = NEVER
        if board.deaf:
            return
        for transmission in self._wire.transmissions:
            transmission.give_so_far(self, now)
        frame = self._station.poll(board.ticks(now))
        if frame is None:
            self.rearm(now + 1)
        else:
            self._wire.transmit(self, bytes(frame), now + board.reaction_us())
