"""`etcsrig.telegrams` against the examples of SUBSET-057, frames from real devices, and a whole run."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from etcsrig import BadInput, Simulation
from etcsrig.telegrams import Frame, Telegram

ROUTE = {"sender": 8, "receiver": 1, "sap": 3}
AUTHENTICATION = Telegram("authentication", **ROUTE, sequence=0x01234568, authentication_number=0x89ABCDF0)


def test_the_example_of_5_3_1_7_is_built_and_read():
    assert AUTHENTICATION.implicit.hex(" ") == "0c 01 08 03 03 45 23 01"
    assert bytes(AUTHENTICATION).hex(" ") == "68 83 f0 cd ab 89 20 2a 5d e9 ba 6d"
    read = Telegram.parse(bytes(AUTHENTICATION), **ROUTE)
    assert read == AUTHENTICATION
    assert (read.kind, read.sequence, read.safety_level, read.crc_ok) == ("authentication", 0x01234568, 4, True)


def test_the_example_of_5_3_1_8_needs_its_misprinted_length():
    idle = Telegram("idle", sender=8, receiver=1, sap=9, sequence=0x60344931, safety_level=2)
    assert bytes(idle).hex(" ") == "31 06 81 6e 5e 07"
    misprinted = idle.replace(implicit=b"\x08" + idle.implicit[1:])
    assert (misprinted.crc.hex(" "), misprinted.crc_ok) == ("23 67 90 c6", False)


def test_the_multicast_of_6_2_1_6():
    bare = Telegram("multicast_data", sender=0x53, sap=0x21, sequence=0x89ABCDEF, sll_version="3.0.10", net_data=b"")
    assert bytes(bare).hex(" ") == "03 00 0a 8d ef cd ab 89 48 96 6f 0c 4a d9"
    assert Telegram.parse(bytes(bare), sender=0x53, sap=0x21).crc_ok


@pytest.mark.parametrize(
    ("kind", "fields", "expected"),
    [
        (
            "connect_request",
            {"idle_timeout_ms": 500, "dual_bus": True, "dynamic_transfer_ms": 20, "static_transfer_ms": -2},
            "67 c0 67452301 f401 030000 01 030000 14000000 feffffff",
        ),
        (
            "connect_confirm",
            {"sll_version": "4.1.2", "stl_version": "5.6.7"},
            "67 c2 67452301 e803 040102 00 050607 00000000 00000000",
        ),
        ("disconnect", {"reason": 0x26, "final": True, "text": "no"}, "67 c5 00 26 6e6f"),
        ("data", {"data": b"\xaa", "time_stamp": 0x11223344}, "67 c9 aa 44332211"),
        ("ready_to_run", {"time_stamp": -1}, "67 e2 ffffffff"),
        ("run", {"time_stamp": 1}, "67 e3 01000000"),
        ("unknown", {"command": 0xC7}, "67 c7"),
    ],
)
def test_fields_stand_where_the_standards_put_them(kind, fields, expected):
    telegram = Telegram(kind, **ROUTE, sequence=0x01234567, safety_level=0, **fields)
    assert bytes(telegram) == bytes.fromhex(expected)
    read = Telegram.parse(bytes(telegram), **ROUTE, sequence=0x01234567)
    assert read.kind == kind and all(getattr(read, name) == getattr(telegram, name) for name in fields)


def test_one_field_is_made_wrong():
    skipped = AUTHENTICATION.replace(sequence=AUTHENTICATION.sequence + 1)
    assert skipped.crc_ok and bytes(skipped)[0] == 0x69
    swapped = AUTHENTICATION.replace(crc=AUTHENTICATION.crc[::-1])
    assert not swapped.crc_ok and not Telegram.parse(bytes(swapped), **ROUTE).crc_ok
    far = bytes(AUTHENTICATION.replace(sequence=AUTHENTICATION.sequence + 256))
    assert not Telegram.parse(far, **ROUTE, sequence=AUTHENTICATION.sequence).crc_ok
    assert Telegram.parse(far, **ROUTE).sequence == AUTHENTICATION.sequence + 256


def test_every_frame_and_telegram_of_a_run_is_read_and_built_again():
    sim = Simulation("classroom").run(3.5)
    sim.inject("stm", "corruption")
    kinds = set()
    for data in {data for _, _, data in sim.run(0.5).frames()}:
        [frame] = Frame.parse(data)
        assert bytes(frame) == data
        kinds.add(frame.kind)
        if frame.data:
            telegram = Telegram.parse(frame.data, sender=frame.sa, receiver=frame.da, sap=frame.dsap)
            assert bytes(telegram) == frame.data
            assert not telegram.crc_ok or "net_data" not in repr(telegram)  # the named fields say it all
            kinds.add(telegram.kind if telegram.crc_ok else "corrupt")
    expected = """token short_ack status reply sda sdn connect_request connect_confirm authentication
        authentication_ack ready_to_run run data disconnect sync startup multicast_data corrupt"""
    assert kinds == set(expected.split())


def test_frames_of_real_devices():
    stream = bytes.fromhex("10 02 63 49 AE 16  68 05 05 68 82 E3 6D 3C 3E 4C 16  E5  10 02 08 03 0D 16")
    frames = Frame.parse(stream)
    assert [frame.kind for frame in frames] == ["status", "request", "short_ack", "reply"]
    assert frames[0] == Frame("status", da=2, sa=0x63) and (frames[1].dsap, frames[1].ssap) == (0x3C, 0x3E)
    assert b"".join(map(bytes, frames)) == stream
    assert [frame.kind for frame in Frame.parse(bytes(frames[0].replace(fcs=0)))] == ["noise"]
    assert bytes(Frame("sdn", da=2, sa=3, data=b"\x01")).hex(" ") == "68 04 04 68 02 03 46 01 4c 16"


@given(st.binary(max_size=40), st.integers(0, 255), st.sampled_from([1, 127]))
def test_any_bytes_are_read_without_loss_or_refused(data, command, receiver):
    data = data[:1] + bytes([command]) + data[1:2] + bytes([command]) + data[2:]
    try:
        telegram = Telegram.parse(data, sender=8, receiver=receiver, sap=3)
    except BadInput:
        assert len(data) < 14
    else:
        assert bytes(telegram) == data


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: Telegram("idel"), 'Did you mean "idle"'),
        (lambda: Telegram("idle", **ROUTE), "idle needs sequence"),
        (lambda: Telegram("disconnect", **ROUTE, sequence=1, reson=5), 'Did you mean "reason"'),
        (lambda: Telegram("disconnect", **ROUTE, sequence=1, reason=256), "from 0 to 255"),
        (lambda: Telegram("data", **ROUTE, sequence=1, time_stamp=1, data="hi"), "must be bytes"),
        (lambda: Telegram("data", **ROUTE, sequence=1, time_stamp=1, data=bytes(233)), "would have 245"),
        (lambda: AUTHENTICATION.replace(safety_level=3), "4, 2 or 0"),
        (lambda: AUTHENTICATION.replace(sender="stm"), "whole number"),
        (lambda: Telegram("startup", sender=1, sap=2, sequence=0, stl_version=3), '"3.0.0"'),
        (lambda: Frame("tokn"), 'Did you mean "token"'),
        (lambda: Frame("sda", da=128), "from 0 to 127"),
    ],
)
def test_a_mistake_is_named(mistake, cause):
    with pytest.raises(BadInput, match=cause):
        mistake()
