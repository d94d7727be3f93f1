"""Memory that both cores use. MicroPython never moves an object, so its address holds while core 0 refers to it."""

from array import array

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from etcsbus.engine import ptr8


def words(count: int) -> "array[int]":
    return array("i", [0] * count)


@micropython.viper
def address_of(buffer: ptr8) -> int:
    return int(buffer)
