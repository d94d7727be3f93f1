"""The telegrams of the Safe Link Layer (SUBSET-057 5.2, 6.2.1.7). All but the CRC is little endian.

point to point   sequence (low byte), command, net data, CRC
multicast        X, Y, Z, command, sequence (4), net data, CRC_SL4
"""

import struct

from etcsbus import crc, wrap
from etcsbus.fdl.frames import MAX_PAYLOAD, MULTICAST

VERSION = b"\x03\x00\x00"  # compatibility number X.Y.Z; partners must agree on X (8.1.2.2.5)

# A command byte is the bits of its safety level and one of these codes (5.1.1.5).
LEVEL_BITS = {4: 0x80, 2: 0x00, 0: 0xC0}
LEVEL_MASK = 0xC0
CODE_MASK = 0x3F
CONNECT_REQUEST = 0x00
CONNECT_CONFIRM = 0x02
AUTHENTICATION = 0x03
AUTHENTICATION_ACK = 0x04
DISCONNECT = 0x05
IDLE = 0x06
DATA = 0x09
MULTICAST_DATA = 0x0D
FIRST_RESERVED = 0x0E  # for future extension, up to:
FIRST_UPPER_LAYER = 0x20

# Disconnect reasons (5.2.5.9).
BY_APPLICATION = 0x00
BAD_VERSION = 0x01
SETUP_ERROR = 0x02
AUTHENTICATION_ERROR = 0x03
ALREADY_CONNECTED = 0x04
IDLE_TIMEOUT = 0x05
FIRST_INCORRECT = 0x06
SECOND_INCORRECT = 0x07
OTHER = 0x1F
MAX_TEXT = 40

HEADER = 2
CONNECT_FIELDS = 10
MULTICAST_HEADER = 8
MAX_MULTICAST_NET = MAX_PAYLOAD - MULTICAST_HEADER - 6


def max_net(level: int) -> int:
    return MAX_PAYLOAD - HEADER - crc.LENGTH[level]


def implicit(length: int, receiver: int, sender: int, sap: int, sequence: int) -> bytes:
    """Known to both ends and covered by the CRC, but not sent (5.1.3.4)."""
    high = sequence >> 8
    return struct.pack("<5BHB", length, receiver, sender, sap, sap, high & 0xFFFF, high >> 16)


def build(level: int, receiver: int, sender: int, sap: int, sequence: int, code: int, net: bytes) -> bytes:
    body = bytes((sequence & 0xFF, LEVEL_BITS[level] | code)) + net
    hidden = implicit(len(body) + crc.LENGTH[level], receiver, sender, sap, sequence)
    return body + crc.checksum(level, hidden, body)


def net_data(level: int, telegram: bytes) -> bytes:
    return telegram[HEADER : len(telegram) - crc.LENGTH[level]]


def code_of(level: int, telegram: bytes) -> "int | None":
    """None if the telegram has no command of this safety level."""
    if len(telegram) < HEADER or telegram[1] & LEVEL_MASK != LEVEL_BITS[level]:
        return None
    return telegram[1] & CODE_MASK


def is_data(code: int) -> bool:
    """The commands of the layer above are data telegrams too (5.2.7.2)."""
    return code == DATA or FIRST_UPPER_LAYER <= code <= CODE_MASK


def is_unused(code: int) -> bool:
    """Issue 2.2.0 gives these codes no meaning on a connection. Baseline 3 calls them reserved."""
    return code == 0x01 or (IDLE < code < FIRST_RESERVED and code != DATA)


def is_well_formed(level: int, code: int, length: int) -> bool:
    """Whether a point-to-point telegram may have this code, and with it this length."""
    net = length - HEADER - crc.LENGTH[level]
    if code == DATA or code >= FIRST_RESERVED:
        return net >= 0
    if code in (CONNECT_REQUEST, CONNECT_CONFIRM):
        return net >= CONNECT_FIELDS
    if code in (AUTHENTICATION, AUTHENTICATION_ACK):
        return net == 4 and level != 0
    if code == DISCONNECT:
        return 2 <= net <= 2 + MAX_TEXT
    return code == IDLE and net == 0


def is_connect(telegram: bytes) -> bool:
    """A Connect Request or Confirm starts a new sequence."""
    return len(telegram) >= HEADER and telegram[1] & CODE_MASK & ~CONNECT_CONFIRM == 0


def nearest_sequence(expected: int, low_byte: int) -> int:
    """The sequence number next to `expected` that ends in `low_byte`."""
    ahead = (low_byte - (expected & 0xFF) + 128 & 0xFF) - 128
    return wrap.add(expected, ahead) if ahead else expected


def pack_u32(value: int) -> bytes:
    return struct.pack("<I", value)


def u32(data: bytes, at: int = 0) -> int:
    return struct.unpack_from("<I", data, at)[0]  # type: ignore[no-any-return]


def pack_connect(random: int, idle_timeout_ms: int, dual_bus: bool, upper: bytes) -> bytes:
    return struct.pack("<IH", random, idle_timeout_ms) + VERSION + bytes((int(dual_bus),)) + upper


def unpack_connect(net: bytes) -> "tuple[int, int, bytes, bool, bytes]":
    """Random number, idle time-out, version, dual bus, and the data of the layer above (5.2.1.3)."""
    random, idle_timeout_ms = struct.unpack_from("<IH", net)
    return random, idle_timeout_ms, net[6:9], net[9] == 1, net[CONNECT_FIELDS:]


def authentication_number(level: int, random: int) -> bytes:
    """The proof that the partner's random number was received, at this safety level (5.1.4)."""
    return pack_u32(wrap.add(random, 1 if level == 4 else 2))


def pack_disconnect(final: bool, reason: int, text: str) -> bytes:
    letters = [ord(letter) if " " <= letter <= "~" else 0x3F for letter in text[:MAX_TEXT]]
    return bytes([0 if final else 1, reason] + letters)


def unpack_disconnect(net: bytes) -> "tuple[bool, int, str]":
    """Final, reason, text. A byte that is no printable ASCII reads as a question mark."""
    text = "".join([chr(byte) if 32 <= byte < 127 else "?" for byte in net[2:].rstrip(b"\x00")])
    return net[0] == 0, net[1], text


def multicast_implicit(length: int, sender: int, sap: int) -> bytes:
    return bytes((length, MULTICAST, sender, sap, sap))


def build_multicast(sender: int, sap: int, sequence: int, code: int, net: bytes) -> bytes:
    body = VERSION + struct.pack("<BI", LEVEL_BITS[4] | code, sequence) + net
    return body + crc.checksum(4, multicast_implicit(len(body) + 6, sender, sap), body)
