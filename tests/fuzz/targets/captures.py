"""Any file is decoded or refused by name, and a capture cut short gives the packets before the cut."""

import contextlib
import gzip
import io
from itertools import islice

from analyser.foreign_captures import pcap, pcapng
from analyser.pasted import BOTH, DIAGNOSIS, STATUS_REQUEST
from etcsrig.analyser.source import decode_stream
from etcsrig.errors import BadInput
from etcsrig.record.capture import read_packets
from fuzz.shown import check_shown


def seeds():
    packets = [(1, 0, STATUS_REQUEST), (2000, 1, DIAGNOSIS), (1 << 40, 0, b"\xe5")]
    captures = [build(packets, order, 257, order == ">") for build in (pcap, pcapng) for order in "<>"]
    texts = [BOTH.hex(" ").encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")]
    return [*captures, *texts, BOTH, gzip.compress(captures[0], mtime=0), gzip.compress(BOTH, mtime=0)]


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
    with contextlib.suppress(BadInput):
        # A small gzip file can hold millions of frames.
        for record in islice(decode_stream(io.BytesIO(data), "fuzz", "auto", lambda warning: None), 50):
            check_shown(record)
