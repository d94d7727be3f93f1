"""The bottom of the heap, kept clear for garbage while the code and the node are loaded above it.

MicroPython looks for free memory from the bottom up, and does so at every call of a function with many locals.
In a clear room that search is short. It also shows how full the room is, which `gc.mem_alloc` takes 7 ms to tell.
"""

import gc
import sys

_BLOCK_WORDS = 2000
_BLOCKS = 12
_SPARE_BLOCKS = 2  # for the garbage that comes while a collection waits for its moment
_TO_COMPILE_BYTES = 56000  # enough for any one module
_TO_LOAD_BYTES = 20000 if __file__.endswith(".mpy") else _TO_COMPILE_BYTES
_ENDPOINT_BYTES = 4000
_PROBE_WORDS = 30  # too large for the gaps that calls leave behind
_ADDRESSES = 0x3FFFFFFF


def _allocate(words: int) -> "tuple[None, ...]":
    return (None,) * words  # a tuple lies in one piece, and its `id` is its address


class Room:
    def __init__(self) -> None:
        self._blocks: list[tuple[None, ...]] = []
        # The heap of an ESP32 or of CircuitPython grows in parts, and gives back a part that is empty.
        self._pins: list[tuple[None, ...]] = []
        self._mark = self._beyond = 0

    def reserve(self) -> None:
        try:
            while len(self._blocks) < _BLOCKS:
                self._blocks.append(_allocate(_BLOCK_WORDS))
                self._pins.append(_allocate(_PROBE_WORDS))
        except MemoryError:
            pass

    def make_way(self, endpoints: int = 0) -> None:
        """Call before loading a module, and before making a node with so many endpoints. The room may shrink."""
        gc.collect()
        while self._blocks and gc.mem_free() < _TO_LOAD_BYTES + endpoints * _ENDPOINT_BYTES:  # type: ignore[attr-defined]
            self._blocks.pop()
            gc.collect()

    def open(self, collections_wait: bool) -> None:
        """Gives the room over to garbage. A heap that can grow does so now, and not in the middle of a run."""
        self.reserve()
        if sys.platform == "rp2":  # whose heap is in one part
            self._pins.clear()
        elif self._blocks:
            self._pins.append(self._blocks.pop())  # the small pins fall into older gaps, and miss the newest part
        spare = _SPARE_BLOCKS if collections_wait else 0
        if len(self._blocks) > spare:
            self._mark = id(self._blocks[-1 - spare]) + 4 * _BLOCK_WORDS
        self._blocks.clear()
        gc.collect()
        # The parts of a heap may lie in any order, so "past the mark" reaches round to just before the first gap.
        self._beyond = (id(_allocate(_PROBE_WORDS)) - _TO_COMPILE_BYTES - self._mark) & _ADDRESSES

    def is_full(self) -> bool:
        """Whether new objects now come to lie past the mark. Always so if there was no memory for a room."""
        return not self._mark or (id(_allocate(_PROBE_WORDS)) - self._mark) & _ADDRESSES < self._beyond
