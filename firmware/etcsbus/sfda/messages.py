"""SFDA's messages on a connection of the Safe Link Layer, all little endian.

configuration     X, Y, Z, the sender's cycle in ms (2), K (1); in the Connect Request and Confirm
FIRST INIT MSG    nothing
INIT ROUND TRIP   mark (4): the receiver's cycle number
DATA MSG          data, mark (4), Ec (4); a Data telegram, or a LIFE_SIGN that has no data
"""

import struct

from etcsbus import wrap

VERSION = b"\x53\x00\x00"  # no version of the Safe Time Layer, so that the two refuse each other

# Command codes, from the range that SUBSET-057 leaves to the layer above.
FIRST_INIT = 0x30
ROUND_TRIP = 0x31
LIFE_SIGN = 0x32

CONFIGURATION_LENGTH = 6
MARK = 4
TRAILER = 8


def pack_configuration(cycle_ms: int, k: int) -> bytes:
    return VERSION + struct.pack("<HB", cycle_ms, k)


def unpack_configuration(message: bytes) -> "tuple[int, int] | None":
    """The sender's cycle and K, or None if this is not SFDA as we know it."""
    if len(message) < CONFIGURATION_LENGTH or message[0] != VERSION[0]:
        return None
    cycle_ms, k = struct.unpack_from("<HB", message, 3)
    return (cycle_ms, k) if cycle_ms else None


def stamped(data: bytes, mark: int, ec: int) -> bytes:
    return data + struct.pack("<II", mark, ec & wrap.MAX_U32)


def trailer_of(message: bytes) -> "tuple[int, int]":
    """The mark and Ec."""
    return struct.unpack_from("<II", message, len(message) - TRAILER)


def unwrapped(number: int, near: int) -> int:
    """The cycle number next to `near` whose low 32 bits are `number`."""
    return near + wrap.diff(number, near & wrap.MAX_U32)
