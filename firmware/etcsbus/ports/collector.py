"""Collects garbage at a moment when nobody awaits a reply from this node.

A collection outlasts a slot time, so it is made while every Python station of the node holds its token. The bus
engine does not wait for it. The runtime's own collection stays on as a last resort.
"""

import gc

from etcsbus.ports import TICKS_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from etcsbus.fdl.station import Station
    from etcsbus.ports.interface import Board
    from etcsbus.ports.room import Room

_SLICES_A_LOOK = 4  # at how full the room is
_FEWEST_SLICES = 60  # between collections, also when lasting objects have filled the room
_PATIENCE_MS = 1000  # a station that gets no token for so long is not in a ring
_MEASURE_EVERY = 16  # collections, because measuring the heap makes one half as long again


class Collector:
    """Take one from `slices_left` for each slice of work, and call `step` while it is not positive."""

    def __init__(self, board: "Board", stations: "list[Station]", room: "Room", pause_us: int) -> None:
        self._board = board
        self._stations = stations
        self._room = room
        self._pause_us = pause_us
        self._wanted_ms = self._held_us = -1
        self.collections = self.longest_us = self.heap_kept = self.heap_free = self.slices_left = self._expected_us = 0
        self._collect()

    def step(self) -> None:
        board = self._board
        if self._wanted_ms < 0:
            if not self._room.is_full():
                self.slices_left = _SLICES_A_LOOK
                return
            self._wanted_ms = board.now_ms()
        paused = 0
        for station in self._stations:
            station.pause_wanted = True
            paused += station.paused
        patience_ms = _PATIENCE_MS if paused else 2 * _PATIENCE_MS  # rather with one token than with none
        is_overdue = (board.now_ms() - self._wanted_ms) & TICKS_MASK > patience_ms
        if paused == len(self._stations) or is_overdue:
            self._collect()
            self._resume()
        elif paused:
            # One token is here and the other is not. Another node may hold that one and wait for ours.
            if self._held_us < 0:
                self._held_us = board.now_us()
            elif (board.now_us() - self._held_us) & TICKS_MASK > self._pause_us - self._expected_us:
                self._resume()

    def _collect(self) -> None:
        began = self._board.now_us()
        gc.collect()
        if self.collections < 4 or self.collections % _MEASURE_EVERY == 0:
            self.heap_kept = gc.mem_alloc()  # type: ignore[attr-defined]
            self.heap_free = gc.mem_free()  # type: ignore[attr-defined]
        self._expected_us = (self._board.now_us() - began) & TICKS_MASK
        self.longest_us = max(self.longest_us, self._expected_us)
        self.collections += 1
        self.slices_left = _FEWEST_SLICES
        self._wanted_ms = -1

    def _resume(self) -> None:
        self._held_us = -1
        for station in self._stations:
            station.pause_wanted = False
            if station.paused:
                station.resume(self._board.now_us())
