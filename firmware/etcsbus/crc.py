"""CRC_SL4 and CRC_SL2 (SUBSET-057 5.1.3): most significant bit first, from 0, sent high byte first."""

from array import array

from etcsbus import kernels

LENGTH = {4: 6, 2: 4, 0: 0}  # bytes, by safety level
_CLEAR = bytes(6)


def _table(high_polynomial: int, low_polynomial: int) -> "array[int]":
    """256 high halves, then 256 low halves. A 32-bit polynomial sits at the top of the 48 bits."""
    table = array("I", range(512))
    for row in range(256):
        high, low = row << 16, 0
        for _ in range(8):
            carry = high >> 23
            high = (high << 1 | low >> 23) & 0xFFFFFF
            low = low << 1 & 0xFFFFFF
            if carry:
                high ^= high_polynomial
                low ^= low_polynomial
        table[row], table[row + 256] = high, low
    return table


TABLES = {4: _table(0xD28DB3, 0xFA4AAD), 2: _table(0x4A503D, 0xF10000)}


def _remainder(level: int, implicit: bytes, telegram: bytes) -> bytearray:
    table, register = TABLES[level], bytearray(6)
    kernels.crc(table, register, implicit, len(implicit))
    kernels.crc(table, register, telegram, len(telegram))
    return register


def checksum(level: int, implicit: bytes, telegram: bytes) -> bytes:
    """What follows `telegram` on the wire. The `implicit` data is covered but never sent."""
    return bytes(_remainder(level, implicit, telegram)[: LENGTH[level]]) if level else b""


def holds(level: int, implicit: bytes, telegram: bytes) -> bool:
    """Whether `telegram` ends in its right CRC. The SL 2 polynomial divides that of SL 4 (10.1.1.12)."""
    return level == 0 or _remainder(level, implicit, telegram) == _CLEAR


def self_test() -> bool:
    """Two examples of the standard (5.3.1.7, 5.3.1.8), to catch a kernel that was compiled wrongly."""
    sl4 = checksum(4, b"\x0c\x01\x08\x03\x03\x45\x23\x01", b"\x68\x83\xf0\xcd\xab\x89")
    sl2 = checksum(2, b"\x06\x01\x08\x09\x09\x49\x34\x60", b"\x31\x06")
    return sl4 == b"\x20\x2a\x5d\xe9\xba\x6d" and sl2 == b"\x81\x6e\x5e\x07"
