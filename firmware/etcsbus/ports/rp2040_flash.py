"""Has an RP2040 run bytecode from its flash, as it does with frozen modules, which frees the copy on the heap.

A stock image has no call for that. So this finds each function's bytecode in a file, whose blocks the chip has
mapped into memory, and changes the function's pointer. It does so only where the bytes at both addresses are the same.
"""

import sys
from binascii import crc32

import rp2
import vfs
from machine import mem32
from uctypes import addressof, bytearray_at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Each function's length in two bytes and its bytecode; then a length of 0, and the CRC-32 of all that bytecode.
_CODE_FILE = "lib/etcsbus/ports/firmware.code"
_BLOCK = 4096
_RAM, _RAM_END = 0x20000000, 0x20040000
_BYTECODE = 12  # in `mp_obj_fun_bc_t`
_INNER = 4  # the function in a closure or a property
_KEY_BYTES = 7  # no function is shorter


class _WatchedFlash:
    """A file system does not tell where a file lies, but its reading does. This device cannot write."""

    def __init__(self) -> None:
        self._flash = rp2.Flash()
        self._start = addressof(self._flash)
        self.ioctl = self._flash.ioctl
        self.last_block = b""

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self.last_block = bytearray_at(self._start + block * _BLOCK, _BLOCK)
        self._flash.readblocks(block, buffer, offset)


def run_from_flash() -> None:
    """For the modules of the stack that are loaded. Call it while none of their functions is running."""
    try:
        flash = _WatchedFlash()
        with vfs.VfsLfs2(flash).open(_CODE_FILE, "rb") as file:
            moves = _moves(file, flash)
    except TypeError:  # MicroPython 1.24 does not say where its flash is
        return
    except (OSError, MemoryError):  # another file system, or the file is missing or damaged
        return
    for pointer, address in moves.items():
        mem32[pointer] = address


def _moves(file: "Any", flash: _WatchedFlash) -> "dict[int, int]":
    """For the address of each pointer to bytecode, where the flash has the same."""
    pointers: dict[bytes, list[int]] = {}
    for function in _functions():
        if _RAM <= mem32[function + _BYTECODE] < _RAM_END:
            key = bytes(bytearray_at(mem32[function + _BYTECODE], _KEY_BYTES))
            pointers.setdefault(key, []).append(function + _BYTECODE)
    moves, check = {}, 0
    while code := file.read(int.from_bytes(file.read(2), "big")):
        check = crc32(code, check)
        offset = flash.last_block.find(code)
        for pointer in pointers.get(code[:_KEY_BYTES], ()):
            if offset >= 0 and bytearray_at(mem32[pointer], len(code)) == code:
                moves[pointer] = addressof(flash.last_block) + offset
    return moves if file.read(4) == check.to_bytes(4, "big") else {}  # one cut short would match as far as it goes


def unload(start_file: "dict[str, Any]") -> None:
    """Frees this module, and `rp2`, which the runtime's own start-up leaves among the globals of the `start_file`."""
    for name in "rp2", __name__:
        del sys.modules[name]
        start_file.pop(name.split(".")[-1], None)
    del sys.modules["etcsbus.ports"].rp2040_flash


def _functions() -> "list[int]":
    """Their addresses."""
    members: list[Any] = []
    for name, module in sys.modules.items():
        if name.startswith("etcsbus."):
            members += module.__dict__.values()
    for member in members[:]:
        if isinstance(member, type):
            members += member.__dict__.values()
    found = []
    for member in members:
        address = mem32[id(member) + _INNER] if type(member).__name__ in ("closure", "property") else id(member)
        if _RAM <= address < _RAM_END and address % 4 == 0 and mem32[address] == id(type(_functions)):
            found.append(address)
    return found
