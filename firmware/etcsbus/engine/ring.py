"""The list of active stations and the gap, on core 1. `fdl/ring.py` is the same in plain Python."""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from etcsbus.engine import ptr8, ptr32

# The words of a bus that `station` uses too.
ADDRESS = const(36)
SUCCESSOR = const(37)
PREDECESSOR = const(38)
READY = const(39)  # the same ring was seen twice
PASSES_TO = const(40)  # the address of 128 bytes: to whom each station passes the token

# Those of this module alone.
MEMBERS = const(41)  # the address of 128 bytes: the stations, in rising order
MEMBER_COUNT = const(42)
EDITS = const(43)  # odd while the members change, so that core 0 does not read half a list
HIGHEST_ADDRESS = const(44)
GAP_FACTOR = const(45)
_UNCHANGED = const(46)
_POLLED_UP_TO = const(47)
_ROTATIONS_TO_WAIT = const(48)

UNKNOWN = const(255)
_NOBODY = const(-1)

# `(b - a - 1) & 127` is how many addresses a token from a to b goes past. One to itself goes past all 127 others.


@micropython.viper
def witness(bus: ptr32, sa: int, da: int) -> int:
    """Notes a token pass. 1 if the members changed."""
    members = ptr8(bus[MEMBERS])
    passes_to = ptr8(bus[PASSES_TO])
    count = bus[MEMBER_COUNT]
    if passes_to[sa] == da:
        if not bus[READY]:
            bus[_UNCHANGED] += 1
            bus[READY] = bus[_UNCHANGED] >= count
        return 0
    bus[_UNCHANGED] = 0
    bus[EDITS] += 1
    kept = known = 0
    for at in range(count):
        member = members[at]
        if (member - sa - 1) & 127 < (da - sa - 1) & 127:
            passes_to[member] = UNKNOWN
        else:
            members[kept] = member
            kept += 1
            if member == sa:
                known |= 1
            if member == da:
                known |= 2
    changed = 0
    if kept < count or known != 3:
        changed = 1
        bus[MEMBER_COUNT] = kept
        if not known & 1:
            _insert(bus, sa)
        if not known & 2 and da != sa:
            _insert(bus, da)
        _find_neighbours(bus)
    passes_to[sa] = da
    bus[EDITS] += 1
    return changed


@micropython.viper
def _insert(bus: ptr32, address: int):
    members = ptr8(bus[MEMBERS])
    at = bus[MEMBER_COUNT]
    while at and members[at - 1] > address:
        members[at] = members[at - 1]
        at -= 1
    members[at] = address
    bus[MEMBER_COUNT] += 1


@micropython.viper
def _find_neighbours(bus: ptr32):
    """After a change, when every pass must be seen anew."""
    members = ptr8(bus[MEMBERS])
    address = bus[ADDRESS]
    nearest = 128
    furthest = 0
    for at in range(bus[MEMBER_COUNT]):
        ptr8(bus[PASSES_TO])[members[at]] = UNKNOWN
        distance = (members[at] - address) & 127
        if 0 < distance < nearest:
            nearest = distance
        if distance > furthest:
            furthest = distance
    bus[SUCCESSOR] = (address + nearest) & 127
    bus[PREDECESSOR] = (address + furthest) & 127


@micropython.viper
def forget(bus: ptr32):
    for at in range(bus[MEMBER_COUNT]):
        ptr8(bus[PASSES_TO])[ptr8(bus[MEMBERS])[at]] = UNKNOWN
    bus[MEMBER_COUNT] = bus[READY] = 0
    bus[SUCCESSOR] = bus[PREDECESSOR] = bus[ADDRESS]


@micropython.viper
def after_successor(bus: ptr32) -> int:
    """Who gets the token if the successor does not take it."""
    members = ptr8(bus[MEMBERS])
    for at in range(bus[MEMBER_COUNT]):
        if members[at] > bus[SUCCESSOR]:
            return members[at]
    return members[0]


@micropython.viper
def restart_gap(bus: ptr32):
    bus[_POLLED_UP_TO] = bus[ADDRESS]
    bus[_ROTATIONS_TO_WAIT] = 0


@micropython.viper
def next_in_gap(bus: ptr32) -> int:
    """The address to poll on this visit, or NOBODY. After each sweep the gap rests for G rotations."""
    if bus[_ROTATIONS_TO_WAIT]:
        bus[_ROTATIONS_TO_WAIT] -= 1
        return _NOBODY
    address = bus[ADDRESS]
    candidate = bus[_POLLED_UP_TO] + 1 if bus[_POLLED_UP_TO] < bus[HIGHEST_ADDRESS] else 0
    if (candidate - address - 1) & 127 < (bus[SUCCESSOR] - address - 1) & 127:
        bus[_POLLED_UP_TO] = candidate
        return candidate
    bus[_POLLED_UP_TO] = address
    bus[_ROTATIONS_TO_WAIT] = bus[GAP_FACTOR] - 1
    return _NOBODY
