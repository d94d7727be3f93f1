"""Arithmetic on the 32-bit clocks and counters of the protocols.

A board keeps integers below 2**30 without allocating, so each function first tries the small case.
"""

MAX_U32 = 0xFFFFFFFF
_SMALL = 0x3FFFFFFF
_HALF = 0x80000000


def add(value: int, delta: int) -> int:
    total = value + delta
    return total if 0 <= total <= _SMALL else total & MAX_U32


def diff(later: int, earlier: int) -> int:
    """The signed distance from `earlier` to `later`, the short way round."""
    distance = later - earlier
    if -_SMALL <= distance <= _SMALL:
        return distance
    return ((distance + _HALF) & MAX_U32) - _HALF
