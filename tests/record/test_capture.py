import io
import struct

import pytest

from analyser.foreign_captures import block, interface, packet, pcap, pcapng, section
from etcsrig.errors import BadInput
from etcsrig.record.capture import CaptureWriter, is_capture, read_capture, read_packets

PACKETS = [(1_700_000_000_000_000 + 999 * length, length % 2, bytes(range(length))) for length in range(1, 9)]


def read(data):
    warnings = []
    return list(read_packets(io.BytesIO(data), "x", warnings.append)), warnings


def write(path):
    with CaptureWriter(path, 2) as writer:
        for t_us, bus, data in PACKETS:
            writer.write(t_us, bus, memoryview(data))
    return path.read_bytes()


def test_what_is_written_is_read_back_and_is_the_same_each_time(tmp_path):
    assert write(tmp_path / "one") == write(tmp_path / "two")
    assert list(read_capture(tmp_path / "one")) == PACKETS


def test_a_capture_is_readable_while_it_is_written(tmp_path):
    with CaptureWriter(tmp_path / "x", 1) as writer:
        assert list(read_capture(tmp_path / "x", pytest.fail)) == []
        writer.write(5, 0, b"\xe5")
        writer.flush()
        assert list(read_capture(tmp_path / "x", pytest.fail)) == [(5, 0, b"\xe5")]


@pytest.mark.parametrize("nanoseconds", [False, True])
@pytest.mark.parametrize("link_type", [147, 257])
@pytest.mark.parametrize("order", "<>")
def test_both_formats_are_read_in_every_variety(order, link_type, nanoseconds):
    assert read(pcapng(PACKETS, order, link_type, nanoseconds)) == (PACKETS, [])
    on_one_bus = [(t_us, 0, data) for t_us, _, data in PACKETS]
    assert read(pcap(PACKETS, order, link_type, nanoseconds)) == (on_one_bus, [])


@pytest.mark.parametrize("build", [pcap, pcapng])
def test_a_capture_cut_anywhere_gives_its_whole_packets_and_says_so(build):
    whole = build(PACKETS)
    ends = [len(build(PACKETS[:count])) for count in range(len(PACKETS) + 1)]
    for length in range(ends[0], len(whole)):
        packets, warnings = read(whole[:length])
        assert packets == read(whole)[0][: sum(end <= length for end in ends[1:])]
        assert bool(warnings) == (length not in ends)
    assert "cut short at byte 0" in read(whole[:10])[1][0]


def test_zeros_left_by_a_power_cut_end_the_capture():
    packets, warnings = read(pcapng(PACKETS) + bytes(4096))
    assert packets == PACKETS
    assert "cut short" in warnings[0]


def test_captures_joined_end_to_end_may_differ_in_byte_order():
    assert read(pcapng(PACKETS, "<") + pcapng(PACKETS, ">", nanoseconds=True))[0] == PACKETS * 2


def test_binary_resolution_offset_and_the_other_packet_blocks():
    data = section("<") + interface("<", 257, resolution=0x80 | 10, offset_s=7) + packet("<", 0, 512, b"a")
    data += block("<", 3, struct.pack("<I", 1) + b"b")
    data += block("<", 2, struct.pack("<HH4I", 0, 9, 0, 1024, 1, 1) + b"c")
    assert read(data)[0] == [(7_500_000, 0, b"a"), (None, 0, b"b"), (8_000_000, 0, b"c")]


def test_another_networks_packets_are_skipped_with_a_warning():
    data = section("<") + interface("<", 1) + interface("<", 147) + packet("<", 0, 1, b"a") + packet("<", 1, 2, b"b")
    packets, warnings = read(data)
    assert packets == [(2, 0, b"b")]
    assert "link type 1 " in warnings[0]


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (pcap(PACKETS, link_type=1), "link type 1 is not PROFIBUS"),
        (pcapng(PACKETS, link_type=1), "link type 1 is not PROFIBUS"),
        (pcapng([]) + packet("<", 2, 0, b"a"), "interface 2"),
        (pcapng([]) + struct.pack("<II", 6, 1 << 31), "claims 2147483648 bytes"),
        (pcapng([]) + block("<", 6, bytes(4)), "too short"),
        (pcapng(PACKETS)[:-4] + bytes(4), "lengths of a block differ"),
        (pcap([]) + struct.pack("<4I", 0, 0, 1 << 31, 0), "damaged at byte 24"),
        (b"10 02", "not a pcap"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_named(data, complaint):
    with pytest.raises(BadInput, match=complaint):
        read(data)


def test_text_that_starts_like_a_capture_is_not_one():
    assert not is_capture(b"\n\r\r\n10 02 63 49 AE 16")
    assert is_capture(pcapng([]))
