"""Any file is read as a capture or refused by name, and one cut short gives the packets before the cut."""

import contextlib
import io

from analyser.foreign_captures import pcap, pcapng
from analyser.pasted import DIAGNOSIS, STATUS_REQUEST
from etcsrig.capture import read_packets
from etcsrig.errors import BadInput


def seeds():
    packets = [(1, 0, STATUS_REQUEST), (2000, 1, DIAGNOSIS), (1 << 40, 0, b"\xe5")]
    return [build(packets, order, 257, order == ">") for build in (pcap, pcapng) for order in "<>"]


def _read(data):
    packets = []
    with contextlib.suppress(BadInput):
        for packet in read_packets(io.BytesIO(data), "fuzz"):
            assert packet.data in data
            packets.append(packet)
    return packets


def check(data):
    before_the_cut = _read(data[: len(data) * 2 // 3])
    assert _read(data)[: len(before_the_cut)] == before_the_cut
