"""Any file is decoded as TRDP or refused by name, and any frame of a coupler can be shown."""

import contextlib
import io
import json
from itertools import islice

from analyser.foreign_captures import pcap, pcapng
from analyser.udp_packets import DOOR, HELLO, LINKS, TSN_16, TSN_20, udp
from etcsbus.fdl import frames as fdl
from etcsbus.train import frames, trdp
from etcsrig.analyser import pdu
from etcsrig.analyser.decoder import Decoder
from etcsrig.analyser.listing import Listing
from etcsrig.analyser.trdp.listing import TrdpWords
from etcsrig.analyser.trdp.source import decode_trdp
from etcsrig.errors import BadInput
from fuzz.shown import check_shown
from fuzz.targets import train

SAFE = pdu.sources(f"1001,{train.UUID.hex()},0x55667788")


def seeds():
    every = HELLO + TSN_20 + DOOR + TSN_16
    captures = [pcap([(1, 0, wrap(udp(DOOR)))], link_type=link) for link, wrap in LINKS.values()]
    on_another_port = pcapng([(1, 0, LINKS["raw IP"][1](udp(TSN_20, 5000)))], link_type=101)
    return [every, every.hex(" ").encode(), *captures, on_another_port, *train.seeds()]


def check(data):
    words = TrdpWords(SAFE)
    with contextlib.suppress(BadInput):
        for record in islice(decode_trdp(io.BytesIO(data), "fuzz", "auto", lambda warning: None, SAFE), 50):
            raw, out = bytes.fromhex(record["raw"]), io.StringIO()
            assert bytes.fromhex(" ".join(field["hex"] for field in words.explain(record)["fields"])) == raw
            if record.get("fcs") == "ok":
                size = record.get("header_size", trdp.HEADER)
                assert trdp.fcs(raw[: size - 4]) == raw[size - 4 : size]
            Listing(out, as_json=False, words=words).add(record)
            assert out.getvalue().isascii() and out.getvalue().replace("\n", "").isprintable()
            assert json.loads(json.dumps(record)) == record
    body = data[:240][:-4]
    for sap, payload in (frames.GREETING_SAP, body + trdp.fcs(body)), (frames.STREAM_SAP, data[:240]):
        check_shown(Decoder().decode(0, 0, bytes(fdl.data_frame(fdl.MULTICAST, 1, 0x44, sap, sap, payload))))
