"""Vectors checked against TCNOpen's TRDP 2.2.23 and SDTv2 2.4, Wireshark and xdpfrer. Runs on MicroPython too."""

import struct
from binascii import unhexlify

from etcsbus.train import replication, sdt, trdp
from etcsbus.train.sink import Sink

UUID = bytes(range(1, 17))
SID = 0x1B5AB4AD


def of(text):
    return unhexlify(text.replace(" ", ""))


def check_process_data():
    head = "00000000 01005064 000003e9 00000000 00000000 00000005 00000000 00000000 00000000"
    hello = of(head + "bd84afc4 68656c6c 6f000000")
    assert trdp.pack(0, 1001, b"hello") == hello
    assert trdp.pack(1, 1001, b"hello")[36:40] == of("4e145df2")
    for telegram in hello, hello[:-3]:
        read = trdp.ProcessData(telegram).check()
        assert (read.sequence, read.com_id, read.data) == (0, 1001, b"hello")


def with_field(telegram, at, value):
    header = telegram[:at] + value + telegram[at + len(value) : 36]
    return header + trdp.fcs(header) + telegram[40:]


def refusal(telegram):
    try:
        trdp.ProcessData(telegram).check()
    except ValueError as error:
        return str(error)
    return ""


def check_what_a_receiver_refuses():
    door = trdp.pack(1, 1001, b"door")
    assert "too few" in refusal(door[:39])
    assert "FCS" in refusal(b"\x01" + door[1:])
    assert "version is 2" in refusal(with_field(door, 4, b"\x02\x00"))
    assert "type is 5072" in refusal(with_field(door, 6, b"Pr"))
    assert "announces 12 bytes of data and has 4" in refusal(with_field(door, 20, struct.pack(">I", 12)))
    assert "past the limit" in refusal(with_field(door, 20, struct.pack(">I", 1433)) + bytes(1433))
    assert trdp.ProcessData(with_field(door, 4, b"\x01\x01")).check().data == b"door"


def check_topology_counters_are_both_right_or_both_zero():
    counters = [(0, 0), (1, 2), (1, 0), (0, 2), (1, 3), (3, 2)]
    taken = [pair for pair in counters if trdp.ProcessData(trdp.pack(0, 1001, b"", *pair)).is_for(1, 2)]
    assert taken == [(0, 0), (1, 2)]


def check_sequence_rule():
    passed = []
    for sequence in 5, 6, 6, 4, 9, 0, 0, 1:
        if trdp.follows(sequence, passed[-1] if passed else 0):
            passed.append(sequence)
    assert passed == [5, 6, 9, 0, 0, 1]


def check_tsn_pdu():
    for size, text in (20, "00000000 835524e2"), (16, "3a71878f"):  # no peer has met the second
        telegram = of("00000001 02010004 000003e9" + text + "646f6f72")
        assert trdp.pack_tsn(1, 1001, b"door", header_size=size) == telegram
        read = trdp.TsnPdu(telegram).check()
        assert (read.header_size, read.sequence, read.com_id, read.data) == (size, 1, 1001, b"door")


def check_code_and_sid():
    assert sdt.code(0xFFFFFFFF, b"123456789") == 0xC683B9E5
    assert sdt.sid(1001, bytes(16), 0) == 0x281403DD
    assert sdt.sid(1001, UUID, 0x55667788) == SID
    assert sdt.sid(1001, UUID, 0x55667789) == 0x1D97E2B6


def check_vital_data_packet():
    packet = sdt.V2(SID).seal(b"door", 0)
    assert packet == of("646f6f72 00000000 00000100 00000000 48f5e978")
    assert trdp.pack(0, 1001, packet, 0x11223344, 0x55667788)[36:40] == of("5852353e")
    zero = sdt.V2(SID).seal(b"door", 0xCF15AEE9)
    assert zero[-4:] == bytes(4)
    assert sdt.V2(SID).read(zero).code_ok
    assert not sdt.V2(SID).read(zero[:-4] + b"\xff" * 4).code_ok


def bit_by_bit(seed, data, polynomial):
    for byte in data:
        seed ^= byte << 24
        for _ in range(8):
            seed = seed << 1 ^ (polynomial if seed >> 31 else 0)
    return seed


def check_sdtv4_is_laid_out_as_section_5_3_says():  # no peer has met it
    for size, trailer in (0, 12), (8, 12), (9, 16), (1432, 16):
        data, identity = bytes(n % 251 for n in range(size)), struct.pack(">IHH16sII", 1001, 0, 4, UUID, 7, 0)
        wanted = data + of("0000 0100 00000005")
        for polynomial in (0x1F4ACFB13, 0x1A833982B)[: trailer // 4 - 2]:
            wanted += struct.pack(">I", bit_by_bit(0xFFFFFFFF, identity + wanted, polynomial))
        assert sdt.V4(1001, UUID, 7).seal(data, 5) == wanted
        read = sdt.V4(1001, UUID, 7).read(wanted)
        assert (read.code_ok, read.data, read.ssc) == (True, data, 5)
        assert not sdt.V4(1001, UUID, 8).read(wanted).code_ok


def verdicts(looks, sid=SID):
    sink, found = Sink(sdt.V2(SID), 100, 100, safe=3, channel=5, latency=100), []
    for look in looks.split():
        packet = sdt.V2(sid).seal(b"door", int(look.rstrip("xv")), 2 if "v" in look else 1)
        found.append(sink.look(b"e" + packet[1:] if "x" in look else packet))
    return " ".join(found)


def check_sink():
    assert verdicts("0 1 1 1 1 1 2 3 4") == "E F I I E E E F F"
    assert verdicts("0 1 4 5") == "E F F F"
    assert verdicts("0 1 5 6 7 8 9") == "E F I I E E F"
    assert verdicts("5 6 4 7 8") == "E F I F F"
    assert verdicts("0 1 2v 3") == "E F I F"
    assert verdicts("0 1 2x 3 4x 5 6 7 8 9 10 11 12") == "E F I F E E E E E E F F F"
    assert verdicts("0 1 1 2 2 3 3 4 4 5 5 6 6 7") == "E F I F I F I I E E E F I F"
    assert verdicts("0 1 2 3", 0x1D97E2B6) == "E E E E"


def recovered(*numbers):
    recovery = replication.Recovery()
    return "".join([recovery.judge(number, 0) for number in numbers])


def check_replication():
    assert replication.tag(0x1234, 0x0800) == of("f1c1 0000 1234 0800")
    assert recovered(10, 10, 12, 11, 11, 12, 76, 75, 12, 11) == "PDPPDDRPDR"
    assert recovered(65534, 65535, 65534, 1, 0, 0, 65535, 2) == "PPDPPDDP"


CHECKS = sorted([name for name in list(globals()) if name.startswith("check_")])

if __name__ == "__main__":
    for name in CHECKS:
        globals()[name]()
        print(name)
