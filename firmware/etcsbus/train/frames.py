"""What neighbours send each other over a coupler. These frames are our own, and are not TTDP.

Each is the payload of one SDN, and begins with the address of its board and the end (1 or 2) that it leaves by.

    greeting     address, end, count, flags, counter 4, key 4, time 4, a row of cars, CRC-32 4
    car in a row UUID 16, address, end that faces the receiver + 4 * end whose cab leads
    stream frame address, end, stream, R-TAG 8, TRDP process data or a TSN-PDU
"""

import struct

from etcsbus.train import replication
from etcsbus.train.trdp import fcs

GREETING_SAP = 40
STREAM_SAP = 41
MOST_CARS = 12  # so many fit a greeting

# The flags of a greeting.
AGREED = 1  # the sender and all behind it have this counter
CLOSED = 2  # the sender's train is inhibited, and the receiver is no part of it
LENGTHENED = 4  # a board behind the sender has met a stranger
NO_TIME = 0xFFFFFFFF

CAR = 18
GREETING = 20  # without its row
STREAM_HEADER = 3 + replication.TAG

# The streams that every train has, and their ComIds, which serve as their SMIs too.
COMMAND = 0
BEACON = 1
FIRST_STATE = 2  # one for each car
COMMAND_COM_ID = 1001
BEACON_COM_ID = 1002
STATE_COM_ID = 1003

_HEAD = ">BBBBIII"


def car(uuid: bytes, address: int, facing: int, cab: int) -> bytes:
    return uuid + bytes((address, facing | cab << 2))


def cars_in(row: bytes) -> "list[tuple[bytes, int, int, int]]":
    """The arguments of `car` for each, the nearest first."""
    return [(row[at : at + 16], row[at + 16], row[at + 17] & 3, row[at + 17] >> 2) for at in range(0, len(row), CAR)]


def greeting(count: int, flags: int, counter: int, key: int, time: int, row: bytes) -> bytes:
    """`row` begins with the sender. `time` is the train's time at the end of the greeting before this one."""
    body = struct.pack(_HEAD, row[16], row[17] & 3, count, flags, counter, key, time) + row
    return body + fcs(body)


class Greeting:
    def __init__(self, payload: bytes) -> None:
        cars, rest = divmod(len(payload) - GREETING, CAR)
        if rest or not 1 <= cars <= MOST_CARS:
            raise ValueError("no greeting has %d bytes" % len(payload))
        if fcs(payload[:-4]) != payload[-4:]:
            raise ValueError("its CRC is wrong")
        fields: tuple[int, ...] = struct.unpack_from(_HEAD, payload)
        self.address, self.end, self.count, self.flags, self.counter, self.key, self.time = fields
        self.row = payload[GREETING - 4 : -4]
        for at in range(CAR - 1, len(self.row), CAR):
            if self.row[at] & 3 not in (1, 2) or self.row[at] >> 2 > 2:
                raise ValueError("it names an end that no car has")


def stream_body(stream: int, number: int, pdu: bytes) -> bytes:
    """What is passed on unchanged from car to car. Each coupler puts its address and end before it."""
    return bytes((stream,)) + replication.tag(number) + pdu


class StreamFrame:
    def __init__(self, payload: bytes) -> None:
        self.number = replication.number_in(payload[3:STREAM_HEADER])
        self.address, self.end, self.stream = payload[0], payload[1], payload[2]
        self.pdu = payload[STREAM_HEADER:]
