"""TRDP process data and the shorter TSN-PDU (Safe4RAIL D1.9 5.1.3)."""

import struct
from binascii import crc32

PORT = 17224  # UDP
VERSION = 0x0100
PUSHED = 0x5064  # "Pd"
HEADER = 40
MOST_DATA = 1432

TSN_VERSION = 2
TSN_PLAIN = 1
TSN_SAFE = 2
TSN_SEVERAL = 3
TSN_HEADER = 16
TCNOPEN_TSN_HEADER = 20  # with four reserved bytes before the FCS
TSN_MOST_DATA = 1458

_FIELDS = ">IHHIIIIIII"
_TSN_FIELDS = ">IBBHI"


def fcs(header: bytes) -> bytes:
    """The ordinary CRC-32, and the one field that goes low byte first. It leaves the data unprotected."""
    return struct.pack("<I", crc32(header))


def pack(sequence: int, com_id: int, data: bytes, etb_counter: int = 0, op_counter: int = 0) -> bytes:
    """Pushed process data. With both topology counters at 0 it is traffic within one consist."""
    _check_length(len(data), MOST_DATA)
    header = struct.pack(_FIELDS, sequence, VERSION, PUSHED, com_id, etb_counter, op_counter, len(data), 0, 0, 0)
    return header + fcs(header) + data + bytes(-len(data) % 4)


def pack_tsn(sequence: int, com_id: int, data: bytes, kind: int = TSN_PLAIN, header_size: int = TSN_HEADER) -> bytes:
    _check_length(len(data), TSN_MOST_DATA)
    header = struct.pack(_TSN_FIELDS, sequence, TSN_VERSION, kind, len(data), com_id) + bytes(header_size - TSN_HEADER)
    return header + fcs(header) + data


def _check_length(length: int, most: int) -> None:
    if length > most:
        raise ValueError("%d bytes of data are past the limit of %d" % (length, most))


class ProcessData:
    """The fields of a telegram as they stand, right or wrong. A receiver calls `check`."""

    def __init__(self, telegram: bytes) -> None:
        if len(telegram) < HEADER:
            raise ValueError("%d bytes are too few for a TRDP header of %d" % (len(telegram), HEADER))
        fields: tuple[int, ...] = struct.unpack_from(_FIELDS, telegram)
        self.sequence, self.version, self.kind, self.com_id, self.etb_counter, self.op_counter = fields[:6]
        self.length, _, self.reply_com_id, self.reply_address = fields[6:]
        self.fcs_ok = fcs(telegram[: HEADER - 4]) == telegram[HEADER - 4 : HEADER]
        self.data = telegram[HEADER : HEADER + min(self.length, len(telegram))]

    def check(self) -> "ProcessData":
        """Raises ValueError unless this is whole, pushed process data."""
        _check_header(self.fcs_ok, self.version >> 8, VERSION >> 8)
        if self.kind != PUSHED:
            raise ValueError("its type is %04X, and pushed data has %04X" % (self.kind, PUSHED))
        _check_data(self.data, self.length, MOST_DATA)
        return self

    def is_for(self, etb_counter: int, op_counter: int) -> bool:
        """Whether a receiver with these topology counters takes it: it names both, or is local and names neither."""
        return (self.etb_counter, self.op_counter) in ((0, 0), (etb_counter, op_counter))


class TsnPdu:
    """Likewise. Nothing but the place of the FCS tells the two sizes of header apart."""

    def __init__(self, telegram: bytes) -> None:
        if len(telegram) < TSN_HEADER:
            raise ValueError("%d bytes are too few for a TSN header of %d" % (len(telegram), TSN_HEADER))
        fields: tuple[int, ...] = struct.unpack_from(_TSN_FIELDS, telegram)
        self.sequence, self.version, self.kind, self.length, self.com_id = fields
        size = TSN_HEADER
        self.fcs_ok = fcs(telegram[:12]) == telegram[12:16]
        if not self.fcs_ok and telegram[12:16] == bytes(4) and len(telegram) >= TCNOPEN_TSN_HEADER:
            size = TCNOPEN_TSN_HEADER
            self.fcs_ok = fcs(telegram[:16]) == telegram[16:20]
        self.header_size = size
        self.data = telegram[size : size + self.length]

    def check(self) -> "TsnPdu":
        _check_header(self.fcs_ok, self.version, TSN_VERSION)
        if not TSN_PLAIN <= self.kind <= TSN_SEVERAL:
            raise ValueError("its type %d is not in use" % self.kind)
        _check_data(self.data, self.length, TSN_MOST_DATA)
        return self


def _check_header(fcs_ok: bool, version: int, wanted: int) -> None:
    if not fcs_ok:
        raise ValueError("its header's FCS is wrong")
    if version != wanted:
        raise ValueError("its version is %d, not %d" % (version, wanted))


def _check_data(data: bytes, length: int, most: int) -> None:
    _check_length(length, most)
    if len(data) < length:
        raise ValueError("it announces %d bytes of data and has %d" % (length, len(data)))


def follows(sequence: int, last: int) -> bool:
    """Whether a telegram is newer than the `last` that passed. A source that starts again, or wraps, sends 0."""
    return sequence == 0 or sequence > last
