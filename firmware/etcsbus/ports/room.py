"""Keeps the bottom of the heap clear for garbage, while the code and the node are loaded above it.

MicroPython looks for free memory from the bottom up, and does so at every call of a function with many locals.
Searching past the gaps between 100 KB of lasting objects takes longer than all the rest of an acknowledgement.
"""

import gc

_BLOCK_BYTES = 8000
_BLOCKS = 11
_FOR_LOADING_BYTES = 56000  # enough for any one import


class Room:
    def __init__(self) -> None:
        self._blocks: list[bytearray] = []
        # The heap of an ESP32 or of CircuitPython grows in parts, and gives back a part that is empty.
        self._pins: list[bytearray] = []

    def reserve(self) -> None:
        try:
            while len(self._blocks) < _BLOCKS:
                self._blocks.append(bytearray(_BLOCK_BYTES))
                self._pins.append(bytearray(64))
        except MemoryError:
            pass

    def make_way(self) -> None:
        """Call before each step of loading. On a small heap, the room shrinks."""
        gc.collect()
        while self._blocks and gc.mem_free() < _FOR_LOADING_BYTES:  # type: ignore[attr-defined]
            self._blocks.pop()
            gc.collect()

    def open(self) -> None:
        """Gives the room over to garbage. A heap that can grow does so now, and not in the middle of a run."""
        self.reserve()
        self._blocks.clear()
