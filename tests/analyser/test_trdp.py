import json
import shutil
import subprocess

import pytest

from analyser.foreign_captures import pcap, pcapng
from analyser.traffic import flipped, frame
from analyser.udp_packets import DOOR, DOOR_SID, HELLO, LINKS, MACS, TSN_16, TSN_20, ipv4, udp
from etcsbus.fdl.frames import MULTICAST, REQUEST, SDN_HIGH
from etcsbus.train import frames, sdt, trdp
from etcsrig.cli import main
from etcsrig.record.capture import CaptureWriter
from fuzz.shown import check_shown

UUID = bytes(range(1, 17))
DAMAGED = HELLO[:11] + b"\xe8" + HELLO[12:]
SENT = [HELLO, DOOR, DAMAGED, TSN_20, HELLO[:-3], TSN_16, trdp.pack(7, 2, b""), trdp.pack(8, 3, HELLO)]
ETHERNET = LINKS["Ethernet"][1]


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, *options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return main(["decode", str(tmp_path / "file"), *options]), *capsys.readouterr()

    return run


@pytest.fixture
def decoded(run):
    def decoded(content, *options):
        status, out, err = run(content, "--as", "trdp", "--json", *options)
        assert status == 0, err
        return [json.loads(line) for line in out.splitlines()]

    return decoded


def raws(records):
    return [bytes.fromhex(record["raw"]) for record in records]


def captured(packets, link_type=1, build=pcap):
    return build([(n * 1000, 0, packet) for n, packet in enumerate(packets)], link_type=link_type)


def test_the_fields_of_a_header(decoded):
    hello, door, damaged, tsn = decoded("\n".join(each.hex() for each in SENT[:4]))
    assert hello.items() >= {"com_id": 1001, "sequence": 0, "fcs": "ok", "type": "Pd", "data": b"hello".hex()}.items()
    assert (door["etb_topo_count"], door["op_train_topo_count"]) == (0x11223344, 0x55667788) and "ssc" not in door
    assert (damaged["com_id"], damaged["fcs"]) == (1000, "bad")
    assert tsn.items() >= {"protocol": "tsn", "com_id": 1001, "sequence": 1, "fcs": "ok", "header_size": 20}.items()


@pytest.mark.parametrize(
    "spell",
    [
        bytes.hex,
        lambda data: data.hex(" ", -4),
        lambda data: "12:00:00.5 got " + data.hex(" "),
        lambda data: repr(list(data)),
        repr,
        lambda data: "\n".join(f"{at:04x}  {data[at : at + 16].hex(' ')}" for at in range(0, len(data), 16)),
    ],
)
def test_telegrams_are_found_in_text(decoded, spell):
    assert raws(decoded("\n".join(map(spell, SENT)))) == SENT


@pytest.mark.parametrize("spell", [bytes, bytes.hex])
def test_a_long_stream_is_cut_as_a_short_one(decoded, spell):
    assert raws(decoded(spell(b"".join(SENT) * 200))) == SENT * 200


def test_any_flipped_bit_of_a_header_is_a_bad_fcs(decoded):
    damaged = [flipped(DOOR, bit) for bit in range(20 * 8, 60 * 8)]
    records = decoded("\n".join(f"{HELLO.hex()}\n{each.hex()}" for each in damaged))
    assert [record["fcs"] for record in records] == ["ok", "bad"] * len(damaged)


@pytest.mark.parametrize("damaged", [DAMAGED, flipped(TSN_16, 70), flipped(TSN_20, 35)], ids=["TRDP", "16", "20"])
def test_a_lone_damaged_telegram_is_shown(decoded, damaged):
    assert [record["fcs"] for record in decoded(damaged.hex(" ", -4))] == ["bad"]


def test_a_telegram_cut_short_does_not_swallow_the_next(decoded):
    short, whole = decoded(f"{DOOR[:44].hex()}\n{HELLO.hex()}")
    assert short["problem"] == "it announces 20 bytes of data and has 4" and whole["raw"] == HELLO.hex()


def test_the_headers_of_a_pasted_packet_are_passed_over(run):
    status, out, err = run((ETHERNET(udp(HELLO))[:-4] * 2).hex(" "), "--as", "trdp")
    assert status == 0 and "2 telegrams: 2 FCS ok, 0 bad." in out and "passed over 92 bytes" in err


@pytest.mark.parametrize("build", [pcap, pcapng])
@pytest.mark.parametrize("link", LINKS)
def test_telegrams_are_found_in_captures(decoded, link, build):
    link_type, wrap = LINKS[link]
    records = decoded(captured([wrap(udp(each)) for each in SENT], link_type, build))
    assert raws(records) == SENT and records[1]["t_us"] == 1000
    assert records[0]["destination"] in ("239.1.2.3:17224", "[::1]:17224")


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
@pytest.mark.parametrize("link", ["two VLANs and an R-TAG", "Linux cooked 2"])
def test_wireshark_finds_the_same_datagram(link):
    link_type, wrap = LINKS[link]
    command = ["tshark", "-r", "-", "-T", "fields", "-e", "udp.payload"]
    done = subprocess.run(command, input=captured([wrap(udp(DOOR))], link_type), capture_output=True, check=True)
    assert done.stdout.decode().strip() == DOOR.hex()


def test_other_traffic_is_counted_and_frames_keep_their_numbers(run, decoded):
    others = [MACS + b"\x08\x06" + bytes(28), ETHERNET(udp(bytes(50), 53)), MACS]
    others += [MACS + b"\x08\x00" + ipv4(udp(HELLO), **how) for how in ({"protocol": 6}, {"fragment": 5})]
    capture = captured([*others, ETHERNET(udp(HELLO, 20548)), ETHERNET(udp(b"ping"))])
    assert [(record["frame"], record.get("fcs")) for record in decoded(capture)] == [(6, "ok"), (7, None)]
    _, out, err = run(capture, "--as", "trdp")
    assert "passed over 5 of its packets" in err and "4 bytes are too few" in out
    assert "ComId: 1001" in run(capture, "--as", "trdp", "--frame", "6")[1]


@pytest.mark.parametrize(
    "sid",
    [
        DOOR_SID,
        "0x1b5ab4ad",
        str(0x1B5AB4AD),
        *(f"1001,{UUID.hex()},{counter}" for counter in ("0x55667788", "55667788h")),
    ],
)
def test_the_safety_trailer_is_checked_with_the_sid(decoded, sid):
    good, bad, none = decoded(f"{DOOR.hex()}\n{flipped(DOOR, 150).hex()}\n{HELLO.hex()}", "--sid", sid)
    wanted = {"safety": "ok", "ssc": 0, "user_version": "1.0", "user_data": b"door".hex(), "safety_code": "48f5e978"}
    assert good.items() >= wanted.items()
    assert (bad["fcs"], bad["safety"], none["safety"]) == ("ok", "bad", "bad")


@pytest.mark.parametrize("size", [8, 9])
def test_both_variants_of_sdtv4_are_read_from_the_parts_of_the_sid(decoded, size):
    telegram = trdp.pack_tsn(1, 5, sdt.V4(5, UUID, 9).seal(bytes(size), 77), trdp.TSN_SAFE).hex()
    assert decoded(telegram, "--sid", f"5,{UUID.hex()},9")[0].items() >= {"sdt": 4, "ssc": 77, "safety": "ok"}.items()
    assert decoded(telegram, "--sid", f"5,{UUID.hex()},10")[0]["safety"] == "bad"


def test_a_train_rigs_capture_shows_greetings_and_streams(tmp_path, run, decoded):
    greeting = frames.greeting(3, frames.AGREED, 0xABCD, 1, frames.NO_TIME, frames.car(UUID, 4, 2, 1))
    stream = b"\x04\x02" + frames.stream_body(frames.COMMAND, 9, DOOR)
    with CaptureWriter(tmp_path / "train", ["a-left.1", "a-left.2"]) as capture:
        for sap, payload in (frames.GREETING_SAP, greeting), (frames.STREAM_SAP, stream):
            capture.write(5, 1, frame(payload, MULTICAST, 1, sap, REQUEST | SDN_HIGH))
    content = (tmp_path / "train").read_bytes()
    out = run(content)[1]
    assert "a-left.2" in out and "greeting from board 4, end 2: row 4 (leads), counter 0000ABCDh, agreed" in out
    assert "stream 0 (door command)" in out and "TRDP Pd, ComId 1001, sequence 0, FCS ok" in out
    for line in run(content, "--json")[1].splitlines():
        check_shown(json.loads(line))
    (door,) = decoded(content, "--sid", DOOR_SID)
    assert (door["frame"], door["bus"], door["safety"]) == (2, "a-left.2", "ok")


@pytest.mark.parametrize(
    ("content", "options", "complaint"),
    [
        ("10 02 63 49 AE 16", ["--as", "trdp"], "no TRDP process data"),
        (captured([ETHERNET(udp(HELLO))]), [], "add --as trdp"),
        (captured([HELLO], 105), ["--as", "trdp"], "link type 105 is not Ethernet"),
        (HELLO, ["--sid", DOOR_SID], "Add --as trdp"),
        (HELLO.hex(), [], "add --as trdp"),
        (HELLO, ["--as", "trdp", "--sid", f"1001,{UUID.hex()},85C63F87"], "needs 0x before it or h after it"),
        (HELLO, ["--as", "trdp", "--sid", "door"], '--sid cannot be "door"'),
        (HELLO, ["--as", "trdp", "--sid", "1,2"], "SMI,UUID,COUNTER"),
        (HELLO, ["--as", "trdp", "--sap", "1"], "no SAPs"),
        (HELLO, ["--as", "trdp", "--since", "1"], "has no time"),
        (HELLO, ["--since", "2", "--until", "1"], "the earlier"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes_are_named(run, content, options, complaint):
    status, _, err = run(content, *options)
    assert status == 2 and complaint in err
