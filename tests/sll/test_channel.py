"""Between the layer and the FDL: addressing, bounded queues, and sending on two buses."""

import pytest

from conformance.bench import LAG_MS, SAP, Above, Bench
from conformance.script import OWN, PEER

clause = pytest.mark.clause


def opened(buses=1, peer=PEER, **options):
    bench = Bench(buses)
    bench.scripted.add(PEER)
    node = bench.node(OWN, **options)
    channel, above = node.network.open(peer, SAP), Above()
    channel.on_telegram, channel.on_failure, channel.on_room = above.telegram, above.failure, above.room
    return bench, node, channel, above


def on_bus(bench, bus):
    return [frame.telegram for frame in bench.frames if frame.bus == bus]


@clause("057 3.4.1.4", "057 3.4.1.5.2", "057 4.1.1.2", "057 4.1.1.3", "057 9.2.1.1", "057 3.3.1.6")
@pytest.mark.parametrize("buses", [1, 2])
def test_point_to_point_goes_once_on_each_bus_by_sda(buses):
    bench, node, channel, above = opened(buses)
    channel.send(b"x")
    bench.run(100)
    assert bench.frames == [(0, bus, OWN, PEER, SAP, b"x", 5) for bus in range(buses)]
    assert (channel.under_way, above.told, node.events, node.network.channels) == (0, [], [], [channel])


@clause("057 6.1.1.5", "056 7.5.1.2", "057 3.3.1.1")
def test_a_channel_is_known_by_sap_peer_and_whether_it_is_a_multicast():
    bench, above = Bench(), Above()
    network = bench.node(OWN).network
    keys = [(peer, sap, multicast) for peer in (0, 1, 64, 126) for sap in (0, 1, 32, 62) for multicast in (False, True)]
    for key in keys:
        network.open(*key).on_telegram = getattr(above, str(key))
    for peer, sap, multicast in keys:
        bench.arrive(peer, 127 if multicast else OWN, sap, b"x")
    bench.run()
    assert [name for name, *_ in above.told] == [str(key) for key in keys]
    with pytest.raises(ValueError, match=r"^SAP 62 is already open to address 1$"):
        network.open(1, 62)


def test_a_stranger_is_refused_and_reported_once_and_not_without_end():
    bench, node, _, above = opened()
    assert [bench.arrive(PEER, OWN, SAP, b"x", ssap=SAP + 1) for _ in range(2)] == [3, 3]
    assert node.fields("stranger") == [{"sap": SAP, "peer": PEER}]
    for address in range(10, 100):
        bench.arrive(address, OWN, SAP, b"x")
    bench.run()
    assert (len(node.events), above.told) == (32, [])


def test_a_sender_does_not_listen_on_its_sap():
    bench, node, _, _ = opened(peer=127)
    bench.arrive(PEER, 127, SAP, b"x")
    assert node.events == []


@clause("057 6.1.1.9")
def test_a_copy_is_acknowledged_and_dropped():
    bench, node, _, above = opened()
    bench.run(5)
    assert [bench.arrive(PEER, OWN, SAP, raw) for raw in (b"", b"", b"a", b"a", b"")] == [0] * 5
    bench.now += 4  # the time of arrival counts, not that of the work
    node.work()
    assert above.told == [("telegram", 0, raw, 5) for raw in (b"", b"a", b"")]


@pytest.mark.parametrize("buses", [1, 2])
def test_a_flood_is_refused_until_there_is_room_again_and_leaves_the_other_bus_its_own(buses):
    bench, _, _, above = opened(buses)
    for _ in range(2):
        for bus in range(buses):
            assert [bench.arrive(PEER, OWN, SAP, bytes([n]), bus) for n in range(13)] == [0] * 12 + [2]
        bench.run()
        assert len(above.take()) == 12 * buses


def test_room_is_announced_once_to_whoever_found_none():
    bench, node, channel, above = opened()
    for _ in range(5):
        channel.send(b"x")
    assert channel.has_room() is False
    bench.move(node, 0), node.work()
    assert above.told == []
    bench.run()
    assert above.told == [("room",)]


@pytest.mark.parametrize(("queue", "taken"), [(64, 8), (3, 3)])
def test_what_finds_no_place_fails_aloud(queue, taken):
    bench, node, channel, above = opened(queue=queue)
    for n in range(taken + 1):
        channel.send(bytes([n]))
    bench.run()
    assert len(bench.frames) == taken
    assert above.told == [("failure", bytes([taken]))]
    assert (node.fields("send_failed"), channel.under_way) == ([{"sap": SAP, "peer": PEER, "code": 2}], 0)


def test_nobody_needs_to_listen():
    bench = Bench()
    channel = bench.node(OWN).network.open(PEER, SAP)
    while channel.has_room():
        channel.send(b"x")
    bench.arrive(PEER, OWN, SAP, b"y")
    bench.run()
    assert channel.has_room()


@pytest.mark.parametrize(("cut", "failures"), [({0}, 0), ({1}, 0), ({0, 1}, 1)])
def test_a_telegram_fails_only_if_it_fails_on_both_buses(cut, failures):
    bench, _, channel, above = opened(2)
    bench.cut = cut
    channel.send(b"x", above.on_wire)
    bench.run(1)
    assert above.told == [("on_wire", bus, 0) for bus in {0, 1} - cut] + [("failure", b"x")] * failures
    assert channel.under_way == 0


@pytest.mark.parametrize("fast", [0, 1])
@pytest.mark.parametrize(
    ("stall_ms", "late"), [(LAG_MS - 1, b"ab"), (LAG_MS, b"b"), (LAG_MS + 4, b"b"), (LAG_MS + 5, b"")]
)
def test_a_bus_that_comes_back_brings_no_old_copies(fast, stall_ms, late):
    bench, _, channel, _ = opened(2)
    bench.run(100)
    bench.stalled = {1 - fast}
    channel.send(b"a")
    bench.run(5)
    channel.send(b"b")
    bench.run(stall_ms - 5)
    assert channel.under_way == 0
    bench.stalled = set()
    bench.run()
    assert (b"".join(on_bus(bench, fast)), b"".join(on_bus(bench, 1 - fast))) == (b"ab", late)


def test_a_stalled_bus_keeps_only_the_newest_copies():
    bench, _, channel, _ = opened(2)
    bench.stalled = {1}
    for letter in b"abcdefg":
        channel.send(bytes([letter]))
        bench.run()
    bench.stalled = set()
    bench.run()
    assert b"".join(on_bus(bench, 1)) == b"defg"


@pytest.mark.parametrize(("cut", "under_way"), [(set(), [1, 0, 0, 0]), ({0}, [1, 1, 1, 0])])
def test_a_multicast_is_sent_once_both_copies_are_out_on_a_bus_with_listeners(cut, under_way):
    bench, node, channel, _ = opened(2, peer=127)
    bench.cut = cut
    channel.send(b"x")
    assert [bench.move(node, bus) and channel.under_way for bus in (0, 0, 1, 1)] == under_way


@clause("057 4.1.1.5")
@pytest.mark.parametrize("cut", [set(), {0}, {1}, {0, 1}])
def test_the_live_lists_tell_who_is_there_and_on_which_bus(cut):
    bench, node, _, _ = opened(2)
    bench.cut = cut
    network = node.network
    assert {bus for bus in (0, 1) if not network.is_populated(bus)} == cut
    assert (network.has_ring(), network.hears(PEER), network.hears(99)) == (len(cut) < 2, 2 - len(cut), 0)
