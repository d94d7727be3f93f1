"""The five frame formats, and how to build them.

SD1    10 DA SA FC FCS 16
SD2    68 LE LE 68 DA SA FC data FCS 16
SD3    A2 DA SA FC data(8) FCS 16
token  DC DA SA
SC     E5
"""

from etcsbus import kernels

SD1 = 0x10
SD2 = 0x68
SD3 = 0xA2
TOKEN = 0xDC
SHORT_ACK = 0xE5
END = 0x16

MULTICAST = 127
HAS_SAP = 0x80  # in DA and SA
MAX_PAYLOAD = 244  # behind the two SAPs
MAX_FRAME = 255
CHARACTER_BITS = 11
SYNC_BITS = 33  # of silence before a request or a token

# The frame control byte of a request.
REQUEST = 0x40
FCB = 0x20
FCV = 0x10
FUNCTION = 0x0F
TIME = 0  # Time Event and Clock Value, which get no reply
SDA_LOW = 3
SDN_LOW = 4
SDA_HIGH = 5
SDN_HIGH = 6
STATUS = 9

# That of a response: the station's type, and a code where a request has its function.
STATION_TYPE = 0x30
NOT_READY = 0x10
READY = 0x20
IN_RING = 0x30
OK = 0
USER_ERROR = 1
NO_RESOURCES = 2
SAP_NOT_ACTIVE = 3
NO_REPLY = 16  # never on the wire


def data_frame(da: int, sa: int, fc: int, dsap: int, ssap: int, payload: bytes) -> bytearray:
    length = len(payload) + 5
    if length > MAX_PAYLOAD + 5:
        raise ValueError("a frame takes %d bytes at most, not %d" % (MAX_PAYLOAD, len(payload)))
    if length == 11:
        frame = bytearray((SD3, da | HAS_SAP, sa | HAS_SAP, fc, dsap, ssap))
    else:
        frame = bytearray((SD2, length, length, SD2, da | HAS_SAP, sa | HAS_SAP, fc, dsap, ssap))
    frame += payload
    frame += b"\x00\x16"
    end = len(frame) - 2
    frame[end] = kernels.frame_sum(frame, end - length, end)
    return frame


def set_count_bits(frame: bytearray, bits: int) -> None:
    """Writes FCB and FCV into a data frame, which are known only when its turn comes."""
    at = 6 if frame[0] == SD2 else 3
    old = frame[at]
    frame[at] = new = old & ~(FCB | FCV) | bits
    frame[-2] = (frame[-2] + new - old) & 0xFF


def blank_sd1(sa: int) -> bytearray:
    return bytearray((SD1, 0, sa, 0, 0, END))


def fill_sd1(frame: bytearray, da: int, fc: int) -> bytearray:
    """Reuses `frame`, so that status requests and replies allocate nothing."""
    frame[1] = da
    frame[3] = fc
    frame[4] = (da + frame[2] + fc) & 0xFF
    return frame
