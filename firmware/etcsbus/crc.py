"""CRC_SL4 and CRC_SL2 (SUBSET-057 5.1.3): most significant bit first, from 0, sent high byte first."""

from array import array

from etcsbus import kernels

LENGTH = {4: 6, 2: 4, 0: 0}  # bytes, by safety level
_CLEAR = bytes(6)
_POLYNOMIALS = {4: 0xD28DB3FA4AAD, 2: 0x4A503DF1 << 16}  # a 32-bit CRC sits at the top of the 48 bits
_tables: "dict[int, array[int]]" = {}


def make_table(polynomial: int) -> "array[int]":
    """The remainder of each byte: 256 times its even bytes, then 256 times its odd ones, as the kernels want it."""
    table = array("I", [0] * 512)
    remainder = polynomial  # of the byte 01
    for bit in (1, 2, 4, 8, 16, 32, 64, 128):
        six = remainder.to_bytes(6, "big")
        even, odd = six[0] | six[2] << 8 | six[4] << 16, six[1] | six[3] << 8 | six[5] << 16
        for row in range(bit):  # the remainder of a sum is the sum of the remainders
            table[bit + row] = table[row] ^ even
            table[256 + bit + row] = table[256 + row] ^ odd
        remainder = (remainder << 1 & 0xFFFFFFFFFFFF) ^ (polynomial if remainder >> 47 else 0)
    return table


def table_for(level: int) -> "array[int]":
    """Made when first asked for, as it takes 2 KB. That is slow, so a node asks before it is on the bus."""
    if level not in _tables:
        _tables[level] = make_table(_POLYNOMIALS[level])
    return _tables[level]


def _remainder(level: int, data: bytes) -> bytearray:
    register = bytearray(6)
    kernels.crc(_tables[level] if level in _tables else table_for(level), register, data, len(data))
    return register


def checksum(level: int, implicit: bytes, telegram: bytes) -> bytes:
    """What follows `telegram` on the wire. The `implicit` data is covered but never sent."""
    return bytes(_remainder(level, implicit + telegram)[: LENGTH[level]]) if level else b""


def holds(level: int, implicit: bytes, telegram: bytes) -> bool:
    """Whether `telegram` ends in its right CRC. The SL 2 polynomial divides that of SL 4 (10.1.1.12)."""
    return level == 0 or _remainder(level, implicit + telegram) == _CLEAR


def self_test() -> bool:
    """Two examples of the standard (5.3.1.7, 5.3.1.8), to catch a kernel that was compiled wrongly. SL 2 if in use."""
    sl4 = checksum(4, b"\x0c\x01\x08\x03\x03\x45\x23\x01", b"\x68\x83\xf0\xcd\xab\x89")
    if sl4 != b"\x20\x2a\x5d\xe9\xba\x6d":
        return False
    return 2 not in _tables or checksum(2, b"\x06\x01\x08\x09\x09\x49\x34\x60", b"\x31\x06") == b"\x81\x6e\x5e\x07"
