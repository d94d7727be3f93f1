"""The redundancy supervisor, in front of a real link."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conformance.bench import LAG_MS
from conformance.script import CON_ACK, CON_REQ, DATA, Scene, flipped, scene_in

pytestmark = pytest.mark.clause("057 9.1.1.2", "057 9.3.1.1", "057 3.5.1.3")


class TwoBuses:
    """Telegram n carries n. The low byte of the sequence number wraps among them."""

    def __init__(self, count=8):
        self.scene = scene_in("Data", buses=2, peer_random=0x1FB)
        self.run = self.scene.run
        self.run(100)
        self.telegrams = [self.scene.partner.make(DATA, bytes([n])) for n in range(count)]

    def play(self, arrivals):
        """Such as "a0 b0": the bus, and the telegram."""
        for arrival in arrivals.split():
            self.scene.partner.put(self.telegrams[int(arrival[1:])], "ab".index(arrival[0]))
        return self

    @property
    def outcome(self):
        return [told[2][0] for told in self.scene.above.told if told[0] == "link_data"], self.scene.node.checks()


@pytest.mark.parametrize(
    "arrivals",
    [
        "a0 b0 a1 b1 a2 b2 a3 b3",
        "a0 a1 a2 a3 b0 b1 b2 b3",
        "b0 b1 b2 b3",
        "a0 a2 a3 b0 b1 b2 b3",
        "a1 a3 b0 b2",
        "a2 b0 b1 b3",
        "a0 b0 b1 b3 a1 a2",
    ],
)
def test_each_telegram_comes_once_and_in_order(arrivals):
    buses = TwoBuses().play(arrivals)
    assert buses.outcome == ([0, 1, 2, 3], [])
    buses.run(10 * LAG_MS)
    assert buses.outcome == ([0, 1, 2, 3], [])


def test_a_telegram_that_waited_keeps_its_time_of_arrival():
    buses = TwoBuses().play("a1")
    buses.run(LAG_MS - 1)
    buses.play("b0")
    assert [told[3] for told in buses.scene.above.told] == [100 + LAG_MS - 1, 100]


@pytest.mark.parametrize("arrivals", ["a0 a2 b2", "a0 a3 b2", "b0 b2 a3"])
def test_a_gap_on_both_buses_reaches_the_link_at_once(arrivals):
    buses = TwoBuses().play(arrivals)
    (failure,) = buses.scene.node.fields("check_failed")
    assert (buses.outcome[0], failure["received"] - failure["expected"]) == ([0], 1)


@pytest.mark.parametrize(("first", "then", "delivered"), [("a1", "a2", []), ("a1 a3", "b0", [0, 1])])
def test_a_gap_that_the_other_bus_does_not_fill_in_time_reaches_the_link(first, then, delivered):
    buses = TwoBuses().play(first)
    buses.run(5)
    buses.play(then).run(LAG_MS - 6)
    assert buses.outcome == (delivered, [])
    buses.run(1)
    assert buses.outcome == (delivered, ["sequence"])


def test_each_gap_has_its_own_time():
    buses = TwoBuses().play("a1")
    buses.run(5)
    buses.play("a3 b0").run(LAG_MS - 1)
    assert buses.outcome == ([0, 1], [])
    buses.run(1)
    assert buses.outcome == ([0, 1], ["sequence"])


def test_it_holds_back_only_so_many():
    buses = TwoBuses(18).play(" ".join(f"a{n}" for n in range(1, 17)))
    assert buses.outcome == ([], [])
    assert buses.play("a17").outcome == ([], ["sequence"])


@pytest.mark.parametrize(
    ("behind", "late_ms", "checks"), [(32, 2 * LAG_MS, []), (33, 0, ["sequence"]), (2, 2 * LAG_MS + 1, ["sequence"])]
)
def test_a_repeat_on_the_same_bus_is_left_to_the_link_unless_it_is_prompt(behind, late_ms, checks):
    buses = TwoBuses(40).play(" ".join(f"a{n}" for n in range(40)))
    buses.run(late_ms)
    buses.play(f"a{40 - behind}").run(LAG_MS)
    assert buses.outcome == (list(range(40)), checks)


@pytest.mark.clause("057 9.1.1.1")
@pytest.mark.parametrize(("damaged_first", "outcome"), [(True, ([], ["crc"])), (False, ([0], []))])
def test_it_is_not_trusted_and_passes_on_the_first_copy_whatever_its_crc(damaged_first, outcome):
    buses = TwoBuses()
    buses.telegrams[1] = flipped(buses.telegrams[0])
    assert buses.play("a1 b0" if damaged_first else "a0 b1").outcome == outcome


def test_an_empty_telegram_reaches_the_link():
    buses = TwoBuses()
    buses.scene.partner.put(b"")
    assert buses.outcome == ([], ["command"])


@pytest.mark.parametrize(("late_ms", "state"), [(2 * LAG_MS, "wAuthReq"), (2 * LAG_MS + 1, "Defect")])
def test_the_copy_of_a_connect_request_is_dropped_and_a_replay_is_not(late_ms, state):
    scene = Scene(buses=2)
    scene.run(100)
    request = scene.partner.make_connect(CON_REQ)
    scene.partner.put(request, 1)
    scene.partner.put(request, 0)
    scene.run(late_ms)
    scene.node.network.channels[0].on_telegram(0, request, scene.bench.now)  # past the filter for FDL retries
    assert scene.state == state


@pytest.mark.parametrize("behind", [1, 33, 128, 255, 256, 257, 512])
def test_a_bus_may_be_any_number_of_telegrams_and_any_time_behind_and_then_take_over(behind):
    buses = TwoBuses(0)
    buses.telegrams = [buses.scene.partner.make(DATA, bytes([n % 251])) for n in range(behind + 12)]
    buses.play(" ".join(f"a{n}" for n in range(behind)))
    for n in range(10):
        buses.run(3 * LAG_MS)
        buses.play(f"b{n} a{behind + n}")
    buses.play(" ".join(f"b{n}" for n in range(10, behind + 12))).run(3 * LAG_MS)
    assert buses.outcome == ([n % 251 for n in range(behind + 12)], [])


@pytest.mark.parametrize("arrivals", ["b300 a300 b301", "a300 b300 b301"])
def test_a_bus_that_was_dead_for_long_is_used_again_after_one_telegram(arrivals):
    buses = TwoBuses(0)
    buses.telegrams = [buses.scene.partner.make(DATA, bytes([n % 251])) for n in range(302)]
    buses.play(" ".join(f"a{n}" for n in range(300))).play(arrivals)
    assert buses.outcome == ([n % 251 for n in range(302)], [])


@pytest.mark.parametrize("level", [4, 0])
def test_the_late_copies_of_whole_earlier_connections_do_no_harm(level):
    scene = Scene(level=level, buses=2)
    on_bus_a, put = [], scene.partner.put
    scene.partner.put = lambda raw: (on_bus_a.append(raw), put(raw))
    for _ in range(3):
        scene.partner.send(5, b"\1\x40")
        scene.partner.establish("slave")
        scene.partner.send(DATA, b"x")
    scene.above.take()
    for raw in [*on_bus_a, scene.partner.make(DATA, b"on b alone")]:
        scene.run(3 * LAG_MS)
        put(raw, 1)
    assert ([told[2] for told in scene.above.told], scene.node.checks()) == ([b"on b alone"], [])


def test_a_new_connect_request_is_no_copy():
    scene = scene_in("Data", buses=2)
    scene.partner.connect(CON_REQ)
    assert scene.link.last_disconnect[0] == 4


def test_the_first_telegram_ever_waits_for_nothing():
    scene = scene_in("wConAck", buses=2, peer_random=77)
    scene.partner.send(5, b"\1\4")
    assert scene.state == "Idle"


def test_at_sl0_data_may_overtake_the_connect_confirm():
    scene = scene_in("wConAck", 0, buses=2)
    confirm, data = scene.partner.make_connect(CON_ACK), scene.partner.make(DATA, b"x")
    for raw, bus in ((data, 0), (confirm, 1), (data, 1)):
        scene.partner.put(raw, bus)
    assert [name for name, *_ in scene.above.told] == ["link_established", "link_data"]


@settings(max_examples=60)
@given(st.lists(st.sampled_from(["a", "b", "ab"]), min_size=1, max_size=16), st.randoms(use_true_random=False))
def test_any_losses_that_spare_one_copy_in_any_interleaving_lose_nothing(carried_by, random):
    queues = [[f"{bus}{n}" for n, carriers in enumerate(carried_by) if bus in carriers] for bus in "ab"]
    buses = TwoBuses(len(carried_by))
    while any(queues):
        buses.play(random.choice([queue for queue in queues if queue]).pop(0))
    buses.run(3 * LAG_MS)
    assert buses.outcome == (list(range(len(carried_by))), [])
