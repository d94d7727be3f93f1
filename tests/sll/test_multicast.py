import pytest

from conformance.bench import LAG_MS, SAP, Above, Bench
from conformance.script import MULTICAST_DATA, OWN, PEER, failed, flipped, multicast
from etcsbus.sll.multicast import MulticastReceiver, MulticastSender

clause = pytest.mark.clause
LEVELS = pytest.mark.parametrize("level", [4, 2, 0])


class Listening:
    def __init__(self, level=4, buses=1):
        self.bench = Bench(buses)
        self.node = self.bench.node(OWN)
        self.above = Above()
        self.receiver = MulticastReceiver(self.node.network, PEER, SAP, level, self.above.deliver)

    def put(self, raw, bus=0):
        self.bench.arrive(PEER, 127, SAP, raw, bus)
        self.bench.run()

    def send(self, *sequences, bus=0, command=MULTICAST_DATA):
        for sequence in sequences:
            self.put(multicast(PEER, SAP, sequence, command, str(sequence).encode()), bus)

    @property
    def delivered(self):
        return [int(net) for _, _, net, _, _ in self.above.told]


def sending(buses=1):
    bench = Bench(buses)
    bench.scripted.add(OWN)
    return bench, MulticastSender(bench.node(PEER).network, SAP, 4)


@clause("057 3.4.1.5.1", "057 4.1.1.4", "057 6.1.1.8", "057 6.2.1.1", "057 6.2.1.2", "057 6.2.1.5", "057 6.2.1.7")
@clause("057 10.1.1.8", "057 8.2.1.1")
@pytest.mark.parametrize("buses", [1, 2])
def test_each_telegram_goes_out_twice_on_each_bus_counted_from_zero(buses):
    bench, sender = sending(buses)
    assert sender.send(b"a") is True
    sender.send(b"b", 0x21)
    bench.run()
    expected = [multicast(PEER, SAP, 0, 0x8D, b"a")] * 2 + [multicast(PEER, SAP, 1, 0xA1, b"b")] * 2
    for bus in range(buses):
        assert [frame.telegram for frame in bench.frames if frame.bus == bus] == expected
    assert {(frame.da, frame.function) for frame in bench.frames} == {(127, 6)}


@clause("057 3.3.1.11", "057 3.3.1.12", "057 6.1.1.6", "057 6.1.1.9", "057 10.1.1.3", "057 10.1.1.12", "057 10.1.1.13")
@pytest.mark.parametrize("buses", [1, 2])
def test_receivers_of_every_level_get_it_once_and_answer_nothing(buses):
    bench, sender = sending(buses)
    heard = {level: Above() for level in (4, 2, 0)}
    for level, above in heard.items():
        MulticastReceiver(bench.node(10 + level).network, PEER, SAP, level, above.deliver)
    bench.run(3)
    sender.send(b"")
    bench.run()
    assert [above.told for above in heard.values()] == [[("deliver", 0x0D, b"", 0, 3)]] * 3
    assert {frame.sa for frame in bench.frames} == {PEER}
    assert not any(node.events for node in bench.nodes.values())


@clause("057 10.1.1.9", "057 10.1.1.13", "057 6.2.1.5")
@LEVELS
@pytest.mark.parametrize(
    "raw",
    [flipped(multicast(PEER, SAP, 0, 0x8D, b"0")), multicast(3, SAP, 0, 0x8D, b"0"), multicast(PEER, 9, 0, 0x8D, b"0")],
)
def test_sl4_and_sl2_receivers_check_the_crc(level, raw):
    listening = Listening(level)
    listening.put(raw)
    assert listening.delivered == ([] if level else [0])
    assert listening.node.fields("check_failed") == [failed("crc", "057 10.1.1.9")] * bool(level)


@clause("057 10.1.1.9", "057 10.1.1.12")
@pytest.mark.parametrize(("level", "delivered"), [(4, []), (2, [0])])
def test_an_sl2_receiver_checks_with_the_sl2_polynomial(level, delivered):
    """Damage that is a multiple of CRC_SL2 is seen at SL 4 only."""
    good = multicast(PEER, SAP, 0, 0x8D, b"0")
    listening = Listening(level)
    listening.put((int.from_bytes(good, "big") ^ 0x14A503DF1).to_bytes(len(good), "big"))
    assert listening.delivered == delivered


@clause("057 6.2.1.1", "057 6.1.1.7")
def test_the_second_copy_stands_in_for_a_damaged_first_and_a_gap_is_no_error():
    listening = Listening()
    listening.put(flipped(multicast(PEER, SAP, 5, 0x8D, b"5")))
    listening.send(5, 9, 2**32 - 1)
    assert (listening.delivered, listening.node.checks()) == ([5, 9, 2**32 - 1], ["crc"])


@clause("057 6.2.1.3")
@LEVELS
def test_a_number_that_is_not_higher_is_dropped_and_reported_once(level):
    listening = Listening(level)
    listening.send(7, 0, 1, 8)
    listening.send(8, command=0xA4)
    assert listening.delivered == [7, 8]
    assert listening.node.fields("check_failed") == [
        failed("old_multicast", "057 6.2.1.3", received=0, newest=7),
        failed("old_multicast", "057 6.2.1.3", received=8, newest=8),
    ]


@clause("057 6.2.1.3", "057 9.3.1.1")
@pytest.mark.parametrize("late_ms", [1, 2 * LAG_MS + 1, 60_000])
def test_a_lagging_bus_is_no_restarted_sender(late_ms):
    listening = Listening(buses=2)
    listening.receiver.on_copy = (copies := Above()).copy
    listening.bench.run(100)
    listening.send(1, 2)
    listening.bench.run(late_ms)
    listening.send(1, 2, bus=1)
    assert (listening.delivered, listening.node.checks()) == ([1, 2], [])
    assert copies.told == [("copy", 1, 100 + late_ms)]
    listening.bench.run(2 * LAG_MS)
    listening.send(0, bus=1)
    assert listening.node.checks() == ["old_multicast"]


@clause("057 6.2.1.4")
def test_the_sender_stops_rather_than_wrap():
    bench, sender = sending()
    sender.sequence = 2**32 - 1
    assert (sender.send(b""), sender.send(b""), sender.send(b"", 0x21)) == (True, False, False)
    bench.run()
    assert [frame.telegram[4:8] for frame in bench.frames] == [b"\xff" * 4] * 2


@clause("057 6.1.1.3")
@pytest.mark.parametrize("sil", [0, 2, 3])
def test_only_sil4_may_send(sil):
    with pytest.raises(ValueError, match=f"^only a node of SIL 4 may send multicasts, and this one has SIL {sil}$"):
        MulticastSender(Bench().node(PEER).network, SAP, sil)


@clause("057 6.1.1.4")
@LEVELS
@pytest.mark.parametrize("command", [0x0D, 0xCD])
def test_a_command_of_a_lower_level_is_rejected(level, command):
    listening = Listening(level)
    listening.send(0, command=command)
    assert listening.delivered == []
    assert listening.node.fields("check_failed") == [failed("command", "057 6.1.1.4", command=command, length=15)]


@clause("057 8.1.2.2.2", "057 8.1.2.2.5")
def test_only_the_major_version_must_agree():
    listening = Listening()
    listening.put(multicast(PEER, SAP, 1, 0x8D, b"1", version=b"\2\0\0"))
    listening.put(multicast(PEER, SAP, 0, 0x8D, b"0", version=b"\3\5\x0a"))
    assert listening.delivered == [0]
    assert listening.node.fields("check_failed") == [failed("version", "057 8.1.2.2.2", expected=3, received=2)]


@pytest.mark.parametrize("length", [0, 13])
def test_a_stump_is_rejected(length):
    listening = Listening(0)
    listening.put(multicast(PEER, SAP, 0, 0x8D, b"")[:length])
    assert listening.node.fields("check_failed") == [failed("command", "057 6.2.1.7", command=-1, length=length)]


def test_only_data_and_the_commands_of_the_layer_above_are_passed_on():
    listening = Listening()
    for command in range(0x80, 0xC0):
        listening.send(command, command=command)
    assert listening.delivered == [0x8D, *range(0xA0, 0xC0)]


@clause("057 6.2.1.7")
def test_a_multicast_has_244_bytes_at_most():
    bench, sender = sending()
    sender.send(bytes(230))
    bench.run()
    assert len(bench.frames[0].telegram) == 244
    with pytest.raises(ValueError, match=r"^a multicast takes 230 bytes at most$"):
        sender.send(bytes(231))


def test_data_is_pushed_back_and_uses_no_number_but_control_messages_pass():
    _, sender = sending()
    assert [sender.send(b"") for _ in range(5)] == [True] * 4 + [False]
    assert (sender.send(b"", 0x24), sender.sequence) == (True, 5)
