"""The train network directory: the cars in their order, and which way each is turned (Safe4RAIL D1.9 3.1.1)."""

import struct
from binascii import crc32

from etcsbus.train.frames import cars_in


class Directory:
    """Chained from the rows of cars beyond this car's end 1 and end 2.

    The end car with the lower UUID comes first, so that every board arrives at the same list. A car is direct if
    its end 1 faces the start of the list.
    """

    def __init__(self, uuid: bytes, address: int, rows: "list[bytes]") -> None:
        before = [(other, at, facing == 2) for other, at, facing, _ in cars_in(rows[0])]
        behind = [(other, at, facing == 1) for other, at, facing, _ in cars_in(rows[1])]
        before.reverse()
        cars = before + [(uuid, address, True)] + behind
        self.position = len(before)
        if cars[0][0] > cars[-1][0]:
            cars = [(other, at, not direct) for other, at, direct in reversed(cars)]
            self.position = len(behind)
        self.cars = cars  # the UUID, the address of its board on this line, and whether it is direct
        self.uuids = [car[0] for car in cars]
        # No address goes into the counter, so both lines have the same. 0 would mean "no train".
        self.counter = crc32(b"".join([other + bytes((direct,)) for other, _, direct in cars])) or 1

    def repeated_uuid(self) -> "bytes | None":
        for uuid in self.uuids:
            if self.uuids.count(uuid) > 1:
                return uuid
        return None

    def end_towards(self, position: int) -> int:
        """Which of this car's ends faces the car at that other position."""
        return 1 if (position < self.position) == self.cars[self.position][2] else 2


class Leader:
    """The cab that leads, which gives the train its direction (3.1.2).

    The `key` is new each time that a cab is taken, so that no two turns of duty have the same counter.
    """

    def __init__(self, directory: Directory, position: int, cab: int, key: int) -> None:
        self.position = position
        self.cab = cab
        self.key = key
        self.uuid = directory.uuids[position]
        self.counter = crc32(struct.pack(">BBI", position, cab, key), directory.counter) or 1
        heads_for_start = (cab == 1) == directory.cars[position][2]
        self.is_aligned = directory.cars[directory.position][2] == heads_for_start  # our left is the driver's
