"""The byte loops in plain Python. `viper` has the same functions."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

NAME = "plain"


def crc(table: "array[int]", register: bytearray, data: "bytes | bytearray", count: int) -> None:
    """Runs `count` bytes through the 6-byte `register`, as two halves of 24 bits to avoid big integers."""
    high = register[0] << 16 | register[1] << 8 | register[2]
    low = register[3] << 16 | register[4] << 8 | register[5]
    for byte in data[:count]:
        row = high >> 16 ^ byte
        high = ((high & 0xFFFF) << 8 | low >> 16) ^ table[row]
        low = (low & 0xFFFF) << 8 ^ table[row + 256]
    register[:] = high.to_bytes(3, "big") + low.to_bytes(3, "big")


def frame_sum(data: "bytes | bytearray", start: int, end: int) -> int:
    return sum(data[start:end]) & 0xFF


def copy(target: bytearray, at: int, source: "bytes | bytearray", count: int) -> None:
    target[at : at + count] = source if len(source) == count else source[:count]


def scan(data: "bytes | bytearray", start: int, end: int) -> int:
    """The length of the FDL frame at `start`; 0 if more bytes are needed; minus the bytes to throw away."""
    delimiter = data[start]
    have = end - start
    if delimiter == 0xDC:
        if have < 3:
            return 0
        return 3 if data[start + 1] < 127 and data[start + 2] < 127 else -1
    if delimiter == 0xE5:
        return 1
    first = start + 1
    if delimiter == 0x68:
        if have < 4:
            return 0
        length = data[first]
        if length != data[start + 2] or data[start + 3] != 0x68 or not 3 < length < 250:
            return -1
        length += 6
        first = start + 4
    elif delimiter == 0x10:
        length = 6
    elif delimiter == 0xA2:
        length = 14
    else:
        return -1
    if have < length:
        return 0
    check = start + length - 2
    if data[check + 1] != 0x16:
        return -1
    if sum(data[first:check]) & 0xFF == data[check]:
        return length
    return -length if delimiter == 0x68 else -1  # five bytes of framing agree: it is one damaged frame
