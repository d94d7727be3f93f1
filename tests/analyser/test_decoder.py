import random
import tracemalloc

import pytest

from analyser.traffic import REAL_DEVICES, decode, flipped, frame, opening, packets_of, sfda_run, simulated, telegram
from etcsbus import crc
from etcsbus.fdl import frames
from etcsbus.sll import telegrams
from etcsrig.analyser import follower, names
from etcsrig.analyser.decoder import Decoder
from etcsrig.analyser.explain import explain
from fuzz.shown import check_shown

SFDA = {"first_init", "round_trip", "life_sign"}


def column(sent, key="crc"):
    return [record.get(key) for record in decode(packets_of(sent))]


def safe(packets):
    return [record for record in decode(packets) if "crc" in record]


def one(data):
    return Decoder().decode(None, 0, data)


def test_the_real_devices_are_fdl_and_nothing_more():
    records = decode((None, 0, data) for data in REAL_DEVICES)
    assert [[record.get(key) for key in ("kind", "sa", "da", "ssap", "dsap")] for record in records] == [
        ["status", 99, 2, None, None],
        ["status", 2, 99, None, None],
        ["data", 99, 2, 62, 60],
        ["data", 2, 99, 60, 62],
        ["ack", None, None, None, None],
        ["status", 8, 2, None, None],
    ]
    assert (records[3]["payload"], records[5]["reply"]) == ("020500ff0cda", "SAP not active")
    assert not any("crc" in record or "telegram" in record for record in records)


def test_another_protocols_sda_is_never_called_right_or_wrong():
    chance = random.Random(1)
    sent = [bytes(size) for size in range(40)] + [chance.randbytes(chance.randrange(30)) for _ in range(150)]
    assert not {"ok", "bad"} & set(column(sent))


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        ("10 02 63 49 AF 16", "bad frame check sequence"),
        ("10 02 63 49 AE 17", "no end delimiter"),
        ("68 05 05 68 82", "cut short"),
        ("68 05 06 68 82 E3 6D 3C 3E 4C 16", "bad length field"),
        ("DC FF 01", "bad address"),
        ("00 E5", "no frame"),
        ("", "no frame"),
        ("E5" * 300, "no frame"),
    ],
)
def test_noise_is_told_what_it_lacks(data, problem):
    record = one(bytes.fromhex(data))
    assert (record["kind"], record["problem"]) == ("noise", problem)


def test_the_standards_examples_are_worked_through():
    authentication = frame(bytes.fromhex("68 83 F0 CD AB 89 20 2A 5D E9 BA 6D"))
    alone = one(authentication)
    assert (alone["crc"], alone["sequence_guess"], "sequence" in alone) == ("unknown", 0x01234568, False)
    followed = explain(decode([(0, 0, frame(opening(0x01234567))), (1, 0, authentication)])[1])
    assert " ".join(field["hex"] for field in followed["implicit"]) == "0C 01 08 03 03 45 23 01"
    assert (followed["crc"]["verdict"], followed["crc"]["computed"]) == ("ok", "20 2A 5D E9 BA 6D")
    multicast = one(frame(bytes.fromhex("03 00 0A 8D EF CD AB 89 48 96 6F 0C 4A D9"), 127, 0x53, 0x21, 0x46))
    assert (multicast["telegram"], multicast["crc"], multicast["sequence"]) == ("multicast_data", "ok", 0x89ABCDEF)


@pytest.mark.parametrize("level", [4, 2])
def test_every_flipped_bit_is_bad_and_the_next_telegram_is_still_verified(level):
    good = telegram(0x100, level=level)
    for bit in range(8 * len(good)):
        sent = [opening(0xFF, level), flipped(good, bit), telegram(0x101, level=level)]
        assert column(sent) == ["ok", "bad", "ok"]
        assert column(sent, "expected_sequence") == [None] * 3


@pytest.mark.parametrize("level", [4, 2])
def test_a_listener_that_comes_late_knows_from_the_second_telegram_on(level):
    sent = [telegram(number, level=level) for number in (0xFFFFFFFF, 0, 1)]
    assert column(sent) == ["unknown", "ok", "ok"]
    assert column(sent, "sequence") == [None, 0, 1]
    assert column([flipped(sent[0], 50), sent[0], sent[0]]) == ["unknown"] * 3


def test_at_sl0_a_listener_that_comes_late_never_knows_the_sequence_number():
    sent = [telegram(number, level=0) for number in (5, 6)]
    assert (column(sent), column(sent, "sequence")) == (["none"] * 2, [None] * 2)


def test_sl0_idle_telegrams_are_no_replays_when_the_low_byte_comes_round():
    idles = [telegram(number, telegrams.IDLE, b"", 0) for number in range(1, 9)]
    sent = [opening(0, 0), *idles, opening(0x200, 0), *idles]
    assert column(sent, "sequence") == [*range(9), *range(0x200, 0x209)]


def test_a_hole_in_the_capture_is_no_crc_error():
    sent = [opening(7), telegram(8), telegram(700), telegram(0x500000), telegram(0x500001)]
    assert column(sent) == ["ok", "ok", "ok", "unknown", "ok"]
    assert column(sent, "expected_sequence") == [None, None, 9, None, None]


def test_the_right_low_byte_of_a_wrong_number_is_bad():
    assert column([opening(7), telegram(0x500008), telegram(8)]) == ["ok", "bad", "ok"]


def test_a_straggler_of_the_last_connection_does_not_upset_the_new_one():
    sent = [opening(7), opening(0x70000), telegram(8), telegram(0x70001)]
    assert (column(sent), column(sent, "sequence")) == (["ok"] * 4, [7, 0x70000, 8, 0x70001])


def test_retry_copy_and_replay_are_told_apart():
    first, second, third = (data for _, _, data in packets_of([opening(7), telegram(8), telegram(8)]))
    records = decode([(0, 0, first), (1, 0, second), (2, 0, second), (3, 1, first), (4, 1, second), (5, 0, third)])
    assert [record.get("repeat") for record in records] == [None, None, "retry", "copy", "copy", "replay"]
    assert {record["crc"] for record in records} == {"ok"}


def test_the_two_saps_may_differ():
    body = opening(7)[:-6]
    sealed = body + crc.checksum(4, bytes((len(body) + 6, 1, 8, 3, 9, 0, 0, 0)), body)
    assert one(bytes(frames.data_frame(1, 8, 0x65, 3, 9, sealed)))["crc"] == "ok"


def test_data_of_another_upper_layer_gets_no_time_stamp():
    bare = telegram(7, telegrams.CONNECT_REQUEST, telegrams.pack_connect(7, 0, False, b"X" * 12))
    records = decode(packets_of([bare, telegram(8, net=b"123456"), telegram(9, 0x31, b"1234")]))
    assert [(record["telegram"], record["net_data"]) for record in records[1:]] == [
        ("data", "313233343536"),
        ("data", "31323334"),
    ]


def test_an_sfda_connection_is_known_by_its_set_up():
    packets, events = sfda_run()
    records = safe(packets)
    assert {record["telegram"] for record in records} > SFDA
    assert not any("time_stamp" in record or "net_data" in record for record in records)
    assert {record["cycle_ms"] for record in records if "cycle_ms" in record} == {70, 100}
    delivered = {event["data"] for event in events if event["event"] == "delivered"}
    assert delivered and delivered <= {record.get("data") for record in records}
    for record in records:
        check_shown(record)


@pytest.mark.parametrize(("level", "dual"), [(4, False), (4, True), (2, False), (0, False)])
def test_a_run_across_the_wrap_reads_as_its_nodes_report_it(level, dual):
    packets, events = simulated(level, dual)
    records = safe(packets)
    assert all(record["crc"] == ("ok" if record["safety_level"] else "none") for record in records)
    assert not any("expected_sequence" in record or record.get("repeat") == "replay" for record in records)
    from_stm = [record for record in records if record["sa"] == 8 and "repeat" not in record]
    assert [record["sequence"] for record in from_stm] == [(n - 8) % 2**32 for n in range(len(from_stm))]
    on_wire = [(record["time_stamp"], record["data"]) for record in from_stm if record["telegram"] == "data"]
    sent = [(event["stamp"], event["data"]) for event in events if (event["event"], event["node"]) == ("sent", "stm")]
    assert len(on_wire) > 10 and on_wire == sent[: len(on_wire)] and len(sent) - len(on_wire) <= 1


@pytest.mark.parametrize("kind", ["corruption", "masquerade", "insertion", "deletion", "resequencing", "delay"])
def test_a_fault_is_seen_as_the_receiver_sees_it_and_the_next_connection_is_followed(kind):
    packets, events = simulated(kinds=(kind,), seconds=7)
    records = safe(packets)
    checks = [event["check"] for event in events if event["event"] == "check_failed"]
    assert sum(record["crc"] == "bad" for record in records) == checks.count("crc")
    assert any("expected_sequence" in record for record in records) == ("sequence" in checks)
    assert "unknown" not in {record["crc"] for record in records}
    assert {record["telegram"] for record in records} >= set(names.TITLES) - {"idle", *SFDA}
    assert sum(record["telegram"] == "connect_confirm" for record in records) == 2
    for record in {(record["telegram"], record["crc"]): record for record in records}.values():
        check_shown(record)


def test_memory_stays_bounded_however_many_flows_there_are(monkeypatch):
    monkeypatch.setattr(follower, "_MOST_FLOWS", 20)
    decoder, held = Decoder(), []
    tracemalloc.start()
    for sap in range(40):
        for n in range(100):
            decoder.decode(None, 0, frame(telegram(n, level=0), sap=sap))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[39] < held[20] * 1.2
