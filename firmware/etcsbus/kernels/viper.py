"""The byte loops compiled to machine code. `plain` describes each function.

Viper checks no bounds, and keeps only the first three locals of a function in registers.
"""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any as ptr8
    from typing import Any as ptr32

NAME = "viper"


@micropython.viper
def crc(table: ptr32, register: ptr8, data: ptr8, count: int):
    high = register[0] << 16 | register[1] << 8 | register[2]
    low = register[3] << 16 | register[4] << 8 | register[5]
    index = 0
    while index < count:
        # Bits above 23 are left to pile up, since nothing reads them.
        row = (high >> 16 ^ data[index]) & 0xFF
        high = (high << 8 | low >> 16 & 0xFF) ^ table[row]
        low = low << 8 ^ table[row + 256]
        index += 1
    register[0] = high >> 16
    register[1] = high >> 8
    register[2] = high
    register[3] = low >> 16
    register[4] = low >> 8
    register[5] = low


@micropython.viper
def frame_sum(data: ptr8, start: int, end: int) -> int:
    total = 0
    while start < end:
        total += data[start]
        start += 1
    return total & 0xFF


@micropython.viper
def copy(target: ptr8, at: int, source: ptr8, count: int):
    while count > 0:
        count -= 1
        target[at + count] = source[count]


@micropython.viper
def scan(data: ptr8, start: int, end: int) -> int:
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
    total = 0
    while start < end:
        total += data[start]
        start += 1
    if total & 0xFF == data[end]:
        return length
    if delimiter == 0x68:
        return 0 - length
    return -1
