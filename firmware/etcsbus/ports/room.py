"""The bottom of the heap, kept clear for garbage while the code and the node are loaded above it.

MicroPython looks for free memory from the bottom up, and does so at every call of a function with many locals.
In a clear room that search is short. It also shows how full the room is, which `gc.mem_alloc` takes 7 ms to tell.
"""

import gc
import sys

_BLOCK_WORDS = 2000
_BLOCKS = 12
_SPARE_BLOCKS = 2  # for the garbage that comes while a collection waits for its moment
_FOR_LOADING_BYTES = 56000  # enough to compile any one module, or to set up the node
_IN_ONE_PIECE_BYTES = 12000  # enough for any one module that is compiled already
_PROBE_WORDS = 30  # too large for the gaps that calls leave behind
_ADDRESSES = 0x3FFFFFFF
_HEAP_GROWS = sys.platform != "rp2"  # that of an ESP32 or of CircuitPython does, and gives back a part that is empty


def _allocate(words: int) -> "tuple[None, ...]":
    return (None,) * words  # a tuple lies in one piece, and its `id` is its address


def _has_space(more_bytes: int) -> bool:
    """Much of what is free lies in crumbs. A heap that grows would grow for a trial, so there we go by the sum."""
    gc.collect()
    if _HEAP_GROWS:
        return gc.mem_free() >= _FOR_LOADING_BYTES  # type: ignore[attr-defined, no-any-return]
    try:
        bytearray(_IN_ONE_PIECE_BYTES + more_bytes)
    except MemoryError:
        return False
    return True


class Room:
    def __init__(self) -> None:
        self._blocks: list[tuple[None, ...]] = []
        self._pins: list[tuple[None, ...]] = []  # keep each part of a heap that grows
        self._mark = self._beyond = 0

    def reserve(self) -> None:
        try:
            while len(self._blocks) < _BLOCKS:
                self._blocks.append(_allocate(_BLOCK_WORDS))
                if _HEAP_GROWS:
                    self._pins.append(_allocate(_PROBE_WORDS))
        except MemoryError:
            pass

    def make_way(self, more_bytes: int = 0) -> None:
        """Call before each step of loading, with what it needs beyond a module's worth. The room may shrink."""
        while not _has_space(more_bytes) and self._blocks:
            self._blocks.pop()
        gc.collect()

    def load(self, module: str) -> None:
        """One module may import many. If memory runs out, the room shrinks, and those that are missing follow.

        Memory that is given up sooner is cut to crumbs, and a file cannot be opened in those.
        """
        while True:
            if _HEAP_GROWS:
                self.make_way()
            try:
                __import__(module)
                return
            except MemoryError:
                if not self._blocks:
                    raise
                self._blocks.pop()

    def open(self, collections_wait: bool) -> None:
        """Gives the room over to garbage. A heap that can grow does so now, and not in the middle of a run."""
        self.reserve()
        if _HEAP_GROWS and self._blocks:
            self._pins.append(self._blocks.pop())  # the small pins fall into older gaps, and miss the newest part
        spare = _SPARE_BLOCKS if collections_wait else 0
        if len(self._blocks) > spare:
            self._mark = id(self._blocks[-1 - spare]) + 4 * _BLOCK_WORDS
        self._blocks.clear()
        gc.collect()
        # The parts of a heap may lie in any order, so "past the mark" reaches round to just before the first gap.
        self._beyond = (id(_allocate(_PROBE_WORDS)) - _FOR_LOADING_BYTES - self._mark) & _ADDRESSES

    def is_full(self) -> bool:
        """Whether new objects now come to lie past the mark. Always so if there was no memory for a room."""
        return not self._mark or (id(_allocate(_PROBE_WORDS)) - self._mark) & _ADDRESSES < self._beyond
