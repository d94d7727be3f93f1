"""The messages of the Safe Time Layer (SUBSET-056 5.2, 5.3, 6), all little endian."""

import struct

VERSION = b"\x03\x00\x00"

# Command codes; the Safe Link Layer adds the bits of the safety level (6.1.1.2).
SYNC = 0x21
READY_TO_RUN = 0x22
RUN = 0x23
STARTUP = 0x24

# Disconnect reasons (5.3.1.3).
BAD_VERSION = 0x20
NOT_SYNCHRONISED = 0x21
LOST_SYNCHRONISATION = 0x22
MASTER_TIMEOUT = 0x23
SLAVE_TIMEOUT = 0x24
TOO_YOUNG = 0x25
TOO_OLD = 0x26
OTHER = 0x3F
BY_APPLICATION = 0x40

STAMP = 4
SYNC_LENGTH = 11
CONFIGURATION_LENGTH = 11


def is_compatible(message: bytes, length: int, baseline: int = 2) -> bool:
    """The same X is enough (8.1.2.2.5), so a later Y may have appended fields. Baseline 3 checks no version."""
    return len(message) >= length and (baseline == 3 or message[0] == VERSION[0])


def refusal(baseline: int) -> "tuple[int, str]":
    """The reason and text of the disconnect after an incompatible message. In baseline 3, 20h is reserved."""
    return (OTHER, "configuration too short") if baseline == 3 else (BAD_VERSION, "incompatible version")


def incompatibility(message: bytes) -> "tuple[str, str, dict[str, int]]":
    """The check that an incompatible message fails, its clause and its numbers."""
    numbers = {"expected": VERSION[0], "received": message[0] if message else -1, "length": len(message)}
    return "version", "056 8.1.2.2.2", numbers


def pack_configuration(dynamic_ms: int, static_ms: int) -> bytes:
    """The configuration data of a connection, and the Startup message of a multicast."""
    return VERSION + struct.pack("<ii", dynamic_ms, static_ms)


def unpack_configuration(message: bytes) -> "tuple[int, int]":
    """The sender's dynamic and static transfer times."""
    return struct.unpack_from("<ii", message, 3)


def pack_sync(number: int, previous_time: int) -> bytes:
    return VERSION + struct.pack("<II", number, previous_time)


def unpack_sync(message: bytes) -> "tuple[int, int]":
    """The message's number, and the reference time at which the one before it was sent."""
    return struct.unpack_from("<II", message, 3)


def stamped(data: bytes, stamp: int) -> bytes:
    return data + struct.pack("<I", stamp)


def stamp_of(message: bytes) -> int:
    return struct.unpack_from("<I", message, len(message) - STAMP)[0]  # type: ignore[no-any-return]
