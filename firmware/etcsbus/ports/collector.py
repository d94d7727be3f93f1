"""Collects garbage at a moment when nobody awaits a reply from this node.

A collection outlasts a slot time, so it is made while every station of the node holds its token. Asking the
heap how full it is takes milliseconds too. So the collector counts slices of work instead, and learns at each
collection how much garbage a slice leaves. The runtime's own collection stays on as a last resort.
"""

import gc

from etcsbus.ports import TICKS_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from etcsbus.fdl.station import Station
    from etcsbus.ports.interface import Board

_GARBAGE_BYTES = 80000  # aimed at between collections, if that is at most two thirds of what is free
_FEWEST_SLICES = 30
_HEAVY_SLICE_BYTES = 250  # of garbage, on average, when full-size telegrams come as fast as they can
_PATIENCE_MS = 1000  # a station that gets no token for so long is not in a ring


class Collector:
    """Take one from `slices_left` for each slice of work, and call `step` while it is not positive."""

    def __init__(self, board: "Board", stations: "list[Station]", pause_us: int) -> None:
        self._board = board
        self._stations = stations
        self._pause_us = pause_us
        self._wanted_ms = -1
        self._held_us = -1
        self.collections = 0
        self._is_learning = False  # the last measurement found far more garbage than was expected
        began = board.now_us()
        gc.collect()
        self.heap_kept = _heap_used()
        self.longest_us = 0
        self._expected_us = (board.now_us() - began) & TICKS_MASK
        self._garbage_bytes = min(_GARBAGE_BYTES, gc.mem_free() * 2 // 3)  # type: ignore[attr-defined]
        self._slices = self.slices_left = 4 * _FEWEST_SLICES

    def step(self) -> None:
        board = self._board
        if self._wanted_ms < 0:
            self._wanted_ms = board.now_ms()
        paused = 0
        for station in self._stations:
            station.pause_wanted = True
            paused += station.paused
        patience_ms = _PATIENCE_MS if paused else 2 * _PATIENCE_MS  # rather with one token than with none
        if paused == len(self._stations) or (board.now_ms() - self._wanted_ms) & TICKS_MASK > patience_ms:
            self._collect()
            self._resume()
        elif paused:
            # One token is here and the other is not. Another node may hold that one and wait for ours.
            if self._held_us < 0:
                self._held_us = board.now_us()
            elif (board.now_us() - self._held_us) & TICKS_MASK > self._pause_us - self._expected_us:
                self._resume()

    def _collect(self) -> None:
        """Most collections measure nothing, and none measures both the garbage and what is kept."""
        began = self._board.now_us()
        if self.collections & 7 == 0 or self._is_learning:
            garbage = max(1, _heap_used() - self.heap_kept)
            fitting = (self._slices - self.slices_left) * self._garbage_bytes // garbage
            self._is_learning = fitting < self._slices * 3 // 4
            self._slices = max(_FEWEST_SLICES, min(fitting, self._garbage_bytes // _HEAVY_SLICE_BYTES))
            gc.collect()
        else:
            gc.collect()
            if self.collections & 7 == 1:
                self.heap_kept = _heap_used()
        self._expected_us = (self._board.now_us() - began) & TICKS_MASK
        self.longest_us = max(self.longest_us, self._expected_us)
        self.collections += 1
        self.slices_left = self._slices
        self._wanted_ms = -1

    def _resume(self) -> None:
        self._held_us = -1
        for station in self._stations:
            station.pause_wanted = False
            if station.paused:
                station.resume(self._board.now_us())


def _heap_used() -> int:
    return gc.mem_alloc()  # type: ignore[attr-defined,no-any-return]
