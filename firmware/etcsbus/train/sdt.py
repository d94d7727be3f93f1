"""Safe data transmission: the trailers that make a vital data packet (VDP) of some data.

    SDTv2             data, zero 6, version 2, SSC 4, code 4
    SDTv4, variant 1  data of 8 bytes at most, zero 2, version 2, SSC 4, code 4
    SDTv4, variant 2  data, zero 2, version 2, SSC 4, code 4, second code 4

Each code starts from the source's identifier (SID), which is never sent. Safe4RAIL D1.9 5.3 gives only the order of
SDTv4's fields and its polynomials. Their widths and its SID are our reading, which no peer has met.
"""

import struct

from etcsbus import crc, kernels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

SC32 = 0xF4ACFB13
SECOND = 0xA833982B
V2_TRAILER = 16
V2_MOST_DATA = 984
V4_SHORT_TRAILER = 12
V4_SHORT_DATA = 8
V4_LONG_TRAILER = 16
V4_MOST_DATA = 1432
_ALL_ONES = 0xFFFFFFFF
_tables: "dict[int, array[int]]" = {}


def table_for(polynomial: int) -> "array[int]":
    """Made when first asked for. That is slow, so a board asks before it is on the bus."""
    if polynomial not in _tables:
        _tables[polynomial] = crc.make_table(polynomial << 16)
    return _tables[polynomial]


def code(seed: int, data: bytes, polynomial: int = SC32) -> int:
    """High bit first, with no reflection and no final XOR."""
    register = bytearray(struct.pack(">IH", seed, 0))
    kernels.crc(table_for(polynomial), register, data, len(data))
    remainder: int = struct.unpack_from(">I", register)[0]
    return remainder


def sid(smi: int, uuid: bytes, topology_counter: int, version: int = 2, polynomial: int = SC32) -> int:
    """Of the message `smi` from the consist `uuid`. The counter is the train's, or 0 within one consist."""
    if len(uuid) != 16:
        raise ValueError("a UUID has 16 bytes, not %d" % len(uuid))
    identity = struct.pack(">IHH", smi, 0, version) + uuid + struct.pack(">II", topology_counter, 0)
    return code(_ALL_ONES, identity, polynomial)


class Vdp:
    """The fields of a packet as they stand. `version` is the user data's major version."""

    def __init__(self, packet: bytes, trailer: int, codes: int) -> None:
        if len(packet) < trailer:
            raise ValueError("%d bytes are too few for a safety trailer of %d" % (len(packet), trailer))
        fields: tuple[int, ...] = struct.unpack_from(">BBI" + "I" * codes, packet, len(packet) - 6 - 4 * codes)
        self.version, self.minor_version, self.ssc = fields[:3]
        self.codes = fields[3:]
        self.data = packet[:-trailer]
        self.code_ok = False


class V2:
    """Seals and reads the packets of the source with this SID."""

    def __init__(self, sid: int) -> None:
        self.sid = sid

    def seal(self, data: bytes, ssc: int, version: int = 1) -> bytes:
        if len(data) % 4 or len(data) > V2_MOST_DATA:
            raise ValueError("SDTv2 takes a multiple of 4 bytes, %d at most, not %d" % (V2_MOST_DATA, len(data)))
        return _with_code(data + struct.pack(">IHBBI", 0, 0, version, 0, ssc), self.sid, SC32)

    def read(self, packet: bytes) -> Vdp:
        vdp = Vdp(packet, V2_TRAILER, 1)
        vdp.code_ok = len(packet) % 4 == 0 and code(self.sid, packet[:-4]) == vdp.codes[0]
        return vdp


class V4:
    """Likewise. The size of the data chooses the variant."""

    def __init__(self, smi: int, uuid: bytes, topology_counter: int) -> None:
        self._identity = (smi, uuid, topology_counter, 4)
        self.sid = sid(*self._identity)
        self._second_sid: int | None = None  # so that short packets never need the second table

    def seal(self, data: bytes, ssc: int, version: int = 1) -> bytes:
        if len(data) > V4_MOST_DATA:
            raise ValueError("SDTv4 takes %d bytes at most, not %d" % (V4_MOST_DATA, len(data)))
        return self._with_codes(data + struct.pack(">HBBI", 0, version, 0, ssc), len(data) > V4_SHORT_DATA)

    def read(self, packet: bytes) -> Vdp:
        is_long = len(packet) > V4_SHORT_DATA + V4_SHORT_TRAILER
        vdp = Vdp(packet, V4_LONG_TRAILER, 2) if is_long else Vdp(packet, V4_SHORT_TRAILER, 1)
        covered = packet[: -4 * len(vdp.codes)]
        vdp.code_ok = is_long == (len(vdp.data) > V4_SHORT_DATA) and self._with_codes(covered, is_long) == packet
        return vdp

    def _with_codes(self, covered: bytes, is_long: bool) -> bytes:
        packet = _with_code(covered, self.sid, SC32)
        if not is_long:
            return packet
        if self._second_sid is None:
            self._second_sid = sid(*self._identity, polynomial=SECOND)
        return _with_code(packet, self._second_sid, SECOND)


def _with_code(covered: bytes, seed: int, polynomial: int) -> bytes:
    return covered + struct.pack(">I", code(seed, covered, polynomial))
