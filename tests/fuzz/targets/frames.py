"""Any bytes on the wire: none is lost, chunking changes nothing, and a station sends only valid frames."""

from analyser.pasted import BOTH
from etcsbus.fdl import frames
from etcsbus.fdl.station import Station
from etcsrig.analyser.decoder import Decoder
from etcsrig.analyser.splitter import Splitter
from fuzz.shown import check_shown
from rigs import classroom, rig

_BUS = rig(classroom()).node_config("onboard")["bus"]
_ADDRESS = 2


def seeds():
    ring = bytes.fromhex("DC0801 DC0108") * 3 + bytes.fromhex("10 02 01 49 4C 16 DC0201 E5")
    sent = [frames.data_frame(da, 8, 0x65, 33, 33, bytes(range(size))) for da in (2, 127) for size in (0, 6, 20)]
    full = bytes(frames.data_frame(2, 8, 0x65, 33, 33, bytes(range(frames.MAX_PAYLOAD))))
    return [
        b"\xff" + full + ring,
        b"\x06" + BOTH,
        b"\x02" + ring,
        b"\x0d" + b"".join(sent),
        b"\x00" + ring + sent[1][:9] + ring,
    ]


def _split(chunks):
    splitter = Splitter()
    return [packet for chunk in chunks for packet in splitter.feed(chunk)] + splitter.silence()


def _live(chunks):
    station = Station(_ADDRESS, 0, _BUS, lambda event, fields: None)
    station.responder.saps[33] = lambda bus, frame, payload, end_us: frames.OK
    now = 0x3FFF0000  # just below the wrap of the ticks
    for chunk in chunks:
        station.receive(chunk, len(chunk), now & 0x3FFFFFFF)
        for _ in range(chunk[-1] % 3):  # silence, in which the station may speak
            now += station.wait_us(now & 0x3FFFFFFF)
            frame = station.poll(now & 0x3FFFFFFF)
            if frame is not None:
                record = Decoder().decode(None, 0, bytes(frame))
                assert record["kind"] != "noise" and record.get("sa", _ADDRESS) == _ADDRESS
                station.sent(now & 0x3FFFFFFF)
        now += 100


def check(data):
    if len(data) < 2:
        return
    size, stream = data[0] + 1, data[1:400]
    chunks = [stream[at : at + size] for at in range(0, len(stream), size)]
    packets = _split(chunks)
    assert b"".join(packets) == stream
    assert packets == _split([stream])
    decoder = Decoder()
    for packet in packets[:5]:
        check_shown(decoder.decode(None, 0, packet))
    _live(chunks)
