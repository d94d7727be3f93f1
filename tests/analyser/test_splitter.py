import pytest

from analyser.traffic import REAL_DEVICES, frame
from etcsrig.analyser.splitter import Splitter

LOOKALIKES = frame(b"\x01\xe5\x02\xdc\x03\x04\x05\x07\x09")  # with an acknowledge and a token in its data
TOKEN = b"\xdc\x01\x02"


def split(stream, size=1000):
    splitter = Splitter()
    packets = [packet for at in range(0, len(stream), size) for packet in splitter.feed(stream[at : at + size])]
    return packets + splitter.silence()


@pytest.mark.parametrize("size", [1, 7, 1000])
@pytest.mark.parametrize(
    "packets",
    [
        REAL_DEVICES,
        [each for data in REAL_DEVICES for each in (b"\x00\xff\x68", data)],
        [TOKEN, LOOKALIKES[:-3]],
        [LOOKALIKES[:-1] + b"\x17", b"\xe5", TOKEN],
        [LOOKALIKES[:-2] + b"\x00\x16", b"\x00", TOKEN],
        [frame(bytes(100))[:20], *[TOKEN] * 50],
        [frame(bytes(100))[:20], *REAL_DEVICES],
        [bytes(255), bytes(255), bytes(3)],
    ],
    ids=["whole", "garbage", "cut", "no end", "checksum", "cut, then tokens", "cut, then frames", "long noise"],
)
def test_a_stream_falls_into_its_packets(packets, size):
    assert split(b"".join(packets), size) == packets
