"""The byte loops in plain Python. `viper` has the same functions."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

NAME = "plain"


def crc(table: "array[int]", register: bytearray, data: "bytes | bytearray", count: int) -> None:
    """Runs `count` bytes through the 6-byte `register`.

    It is held as its even and its odd bytes, which needs no big integers, and makes a shift by one byte a swap.
    """
    even = register[0] | register[2] << 8 | register[4] << 16
    odd = register[1] | register[3] << 8 | register[5] << 16
    for byte in data[:count]:
        row = (even ^ byte) & 0xFF
        even, odd = table[row] ^ odd, table[row + 256] ^ even >> 8
    register[:] = bytes((even & 0xFF, odd & 0xFF, even >> 8 & 0xFF, odd >> 8 & 0xFF, even >> 16, odd >> 16))


def frame_sum(data: "bytes | bytearray", start: int, end: int) -> int:
    return sum(data[start:end]) & 0xFF


def copy(target: bytearray, at: int, source: "bytes | bytearray", count: int) -> None:
    target[at : at + count] = source if len(source) == count else source[:count]


def move_to_front(data: bytearray, start: int, end: int) -> None:
    data[: end - start] = data[start:end]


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
