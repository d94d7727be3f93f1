import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyprofibus.fdl import FdlTelegram

from etcsbus.fdl import frames
from etcsbus.fdl.parser import NOISE, Parser
from rigs import classroom, simulation

# Posted by users of pyprofibus, in its threads 7 and 19.
REAL_DEVICES = {
    "10 02 63 49 AE 16": (2, 99, 0x49, -1, -1, ""),
    "10 63 02 00 65 16": (99, 2, 0x00, -1, -1, ""),
    "68 05 05 68 82 E3 6D 3C 3E 4C 16": (2, 99, 0x6D, 60, 62, ""),
    "68 0B 0B 68 E3 82 08 3E 3C 02 05 00 FF 0C DA D3 16": (99, 2, 0x08, 62, 60, "020500ff0cda"),
    "10 02 08 03 0D 16": (2, 8, 0x03, -1, -1, ""),
}
ADDRESSES = st.integers(0, 126)
FRAMES = st.one_of(
    st.builds(frames.data_frame, ADDRESSES, ADDRESSES, st.just(0x45), st.just(9), st.just(9), st.binary(max_size=244)),
    st.builds(lambda da, sa: frames.fill_sd1(frames.blank_sd1(sa), da, 0x49), ADDRESSES, ADDRESSES),
    st.builds(lambda da, sa: (0xDC, da, sa), ADDRESSES, ADDRESSES),
    st.just(b"\xe5"),
).map(bytes)


def parse(stream, chunk=256):
    parser, found = Parser(), []
    for start in range(0, len(stream), chunk):
        parser.feed(stream[start : start + chunk], len(stream[start : start + chunk]))
        while kind := parser.next():
            found.append((kind, parser.raw()))
    while parser.give_up():
        found.append((NOISE, parser.raw()))
        while kind := parser.next():
            found.append((kind, parser.raw()))
    return found


def frames_in(stream, chunk=256):
    return [raw for kind, raw in parse(stream, chunk) if kind != NOISE]


@pytest.mark.parametrize("text", REAL_DEVICES)
def test_frames_of_real_devices_are_parsed(text):
    parser, data = Parser(), bytes.fromhex(text)
    parser.feed(data, len(data))
    assert parser.next() == data[0]
    assert (parser.da, parser.sa, parser.fc, parser.dsap, parser.ssap, parser.payload().hex()) == REAL_DEVICES[text]


@given(st.lists(FRAMES, max_size=12), st.integers(1, 256))
def test_any_chunking_gives_the_same_frames(sent, chunk):
    assert frames_in(b"".join(sent), chunk) == sent


@given(st.binary(max_size=700), st.integers(1, 256))
def test_every_byte_of_garbage_is_accounted_for(garbage, chunk):
    assert b"".join(raw for _, raw in parse(garbage, chunk)) == garbage


@pytest.mark.parametrize(
    "garbage", ["00", "FF 00 16", "68", "68 F0 F0 68 01", "10 02", "A2 01 02", "DC FF", "68 03 03 68"]
)
def test_the_frame_after_garbage_is_found(garbage):
    frame = bytes(frames.data_frame(2, 8, 0x45, 33, 33, b"payload"))
    assert frames_in(bytes.fromhex(garbage) + frame, 3) == [frame]


def test_the_inside_of_a_damaged_frame_is_not_taken_for_frames():
    frame = frames.data_frame(2, 8, 0x45, 33, 33, b"\xdc\x02\x01\xe5 and more")
    frame[-2] ^= 1
    assert parse(bytes(frame)) == [(NOISE, frame)]


def test_eight_data_bytes_are_sent_as_sd3_and_taken_in_both_forms():
    short = frames.data_frame(1, 8, 0x45, 9, 9, b"sixsix")
    assert (short[0], len(short)) == (frames.SD3, 14)
    for frame in short, b"\x68\x0b\x0b\x68" + short[1:]:
        parser = Parser()
        parser.feed(frame, len(frame))
        assert parser.next() == frame[0]
        assert parser.payload() == b"sixsix"


def test_too_much_is_refused():
    with pytest.raises(ValueError, match="244 bytes at most"):
        frames.data_frame(1, 2, 0x45, 9, 9, bytes(245))
    with pytest.raises(ValueError, match="room for 768"):
        Parser().feed(bytes(769), 769)


def test_pyprofibus_parses_every_frame_that_a_rig_sends():
    document = classroom(connection={"size": 232})
    document["connection"].append({"master": "stm", "slave": "clock", "sap": 9, "safety_level": 2, "app": "silent"})
    sim, sent = simulation(document), set()
    sim.recorder.frame_listeners.append(lambda t_us, bus, data: sent.add(data))
    sim.run(5)
    assert {frame[0] for frame in sent} == {0x10, 0x68, 0xA2, 0xDC, 0xE5}
    for frame in sent:
        theirs, ours = FdlTelegram.fromRawData(bytearray(frame)), Parser()
        ours.feed(frame, len(frame))
        assert theirs.sd == ours.next()
        if len(frame) > 1:
            assert (theirs.da, theirs.sa) == (ours.da, ours.sa)
        if len(frame) > 6:
            assert (theirs.fc, [*theirs.dae, *theirs.sae]) == (ours.fc, [ours.dsap, ours.ssap])
            assert bytes(theirs.du) == ours.payload()
