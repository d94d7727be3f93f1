"""The byte loops compiled to machine code. `plain` describes each function.

Viper checks no bounds, and keeps only the first three locals of a function in registers.
"""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    class ptr8(Any): ...  # type: ignore[misc]

    class ptr32(Any): ...  # type: ignore[misc]


NAME = "viper"


@micropython.viper
def crc(table: ptr32, register: ptr8, data: ptr8, count: int):
    even = register[0] | register[2] << 8 | register[4] << 16
    odd = register[1] | register[3] << 8 | register[5] << 16
    odd_table = ptr32(int(table) + 1024)
    while count:
        row = (even ^ data[0]) & 0xFF
        shifted = even >> 8
        even = table[row] ^ odd
        odd = odd_table[row] ^ shifted
        data = ptr8(int(data) + 1)
        count -= 1
    register[0] = even
    register[1] = odd
    register[2] = even >> 8
    register[3] = odd >> 8
    register[4] = even >> 16
    register[5] = odd >> 16


@micropython.viper
def frame_sum(data: ptr8, start: int, end: int) -> int:
    data = ptr8(int(data) + start)
    end -= start
    total = 0
    while end >= 8:  # a turn of the loop costs as much as five bytes
        total += data[0] + data[1] + data[2] + data[3] + data[4] + data[5] + data[6] + data[7]
        data = ptr8(int(data) + 8)
        end -= 8
    while end > 0:
        end -= 1
        total += data[end]
    return total & 0xFF


@micropython.viper
def copy(target: ptr8, at: int, source: ptr8, count: int):
    while count > 0:
        count -= 1
        target[at + count] = source[count]


@micropython.viper
def move_to_front(data: ptr8, start: int, end: int):
    at = 0
    while start < end:
        data[at] = data[start]
        at += 1
        start += 1


@micropython.viper
def scan(buffer, start: int, end: int) -> int:
    data = ptr8(buffer)
    delimiter = data[start]
    have = end - start
    if delimiter == 0xDC:
        if have < 3:
            return 0
        if data[start + 1] < 127 and data[start + 2] < 127:
            return 3
        return -1
    if delimiter == 0xE5:
        return 1
    if delimiter == 0x68:
        if have < 4:
            return 0
        length = data[start + 1]
        if length != data[start + 2] or data[start + 3] != 0x68 or length < 4 or length > 249:
            return -1
        length += 6
    elif delimiter == 0x10:
        length = 6
    elif delimiter == 0xA2:
        length = 14
    else:
        return -1
    if have < length:
        return 0
    end = start + length - 2
    if data[end + 1] != 0x16:
        return -1
    start += 1
    if delimiter == 0x68:
        start += 3
    if int(frame_sum(buffer, start, end)) == data[end]:
        return length
    if delimiter == 0x68:
        return 0 - length
    return -1
