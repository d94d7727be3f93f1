"""The judge is fed event streams by hand: each kind of unsafe delivery must be caught, and nothing else."""

import pytest

from etcsrig.record.judge import Judge
from rigs import classroom, rig

CONNECTION = ({"node": "stm", "sap": 33, "peer": 2}, {"node": "onboard", "sap": 33, "peer": 8})
MULTICAST = ({"node": "odometer", "sap": 39, "peer": 127}, {"node": "stm", "sap": 39, "peer": 3})
both = pytest.mark.parametrize("way", [CONNECTION, MULTICAST], ids=["connection", "multicast"])


class Stream:
    def __init__(self, way=CONNECTION, **changes):
        self.rig = rig(classroom(**changes))
        self.judge = Judge(self.rig.spec, self.rig.budget)
        self.sender, self.receiver = way
        self.connect()

    def tell(self, end, event, t_ms=0, **fields):
        self.judge.observe({**end, "event": event, "t_ms": t_ms, **fields})
        return self

    def connect(self):
        return self.tell(self.sender, "connected").tell(self.receiver, "connected", stt_max_ms=10**6)

    def send(self, *numbers):
        for n in numbers:
            self.tell(self.sender, "sent", n, stamp=n, data=f"{n:02x}")
        return self

    def deliver(self, *numbers, after_ms=5, **changes):
        for n in numbers:
            self.tell(self.receiver, "delivered", n + after_ms, **{"stamp": n, "data": f"{n:02x}", **changes})
        return self

    @property
    def unsafe(self):
        return dict(self.judge.unsafe)


@both
def test_what_was_sent_may_be_delivered(way):
    assert Stream(way).send(1, 2, 3).deliver(1, 2, 3).unsafe == {}


@both
def test_a_message_that_was_never_sent(way):
    assert Stream(way).send(1).deliver(1, 9).unsafe == {"never sent": 1}


def test_a_message_that_was_sent_on_another_channel():
    stream = Stream().tell(MULTICAST[0], "sent", stamp=1, data="01")
    assert stream.deliver(1).unsafe == {"never sent": 1}


def test_a_message_that_comes_back_to_its_sender():
    stream = Stream().send(1).tell(CONNECTION[0], "delivered", stamp=1, data="01")
    assert stream.unsafe == {"never sent": 1}


def test_a_delivery_on_a_channel_that_the_rig_does_not_have():
    assert Stream().send(1).deliver(1, sap=40).unsafe == {"never sent": 1}


@both
@pytest.mark.parametrize("change", [{"data": "ff"}, {"stamp": 77}])
def test_an_altered_message_counts_once(way, change):
    assert Stream(way).send(1, 2, 3).deliver(1).deliver(2, **change).deliver(3).unsafe == {"altered": 1}


@both
def test_a_repeated_message(way):
    assert Stream(way).send(1, 2).deliver(1, 2, 1).unsafe == {"repeated": 1}


def test_equal_messages_may_be_delivered_as_often_as_they_were_sent():
    assert Stream().send(1, 1).deliver(1, 1).unsafe == {}
    assert Stream().send(1, 1).deliver(1, 1, 1).unsafe == {"repeated": 1}


def test_a_message_out_of_order():
    assert Stream(MULTICAST).send(1, 2).deliver(2, 1).unsafe == {"out of order": 1}
    assert Stream().send(1, 2).deliver(2, 1).unsafe == {"past a gap": 1, "out of order": 1}


def test_only_a_multicast_may_have_gaps():
    assert Stream().send(1, 2, 3).deliver(1, 3).unsafe == {"past a gap": 1}
    assert Stream(MULTICAST).send(1, 2, 3).deliver(1, 3).unsafe == {}


def test_a_gap_is_safe_once_the_receiver_has_been_told():
    for end, event in (CONNECTION[1], "disconnected"), ({"node": "onboard"}, "power_on"):
        assert Stream().send(1, 2).deliver(1).tell(end, event).connect().send(3).deliver(3).unsafe == {}


def test_a_new_connection_that_the_app_knows_nothing_of_is_a_gap():
    assert Stream().send(1, 2).deliver(1).connect().send(3).deliver(3).unsafe == {"past a gap": 1}


def test_a_new_connection_must_not_go_on_with_the_old_ones_data():
    stream = Stream().send(1, 2).deliver(1).tell(CONNECTION[1], "disconnected").connect()
    assert stream.deliver(2).unsafe == {"past a gap": 1}


@both
def test_age_is_true_age_against_the_rigs_limit_whatever_the_node_says(way):
    stream = Stream(way).send(1, 2)
    budget = stream.rig.budget
    limit = budget.window(way[0]["node"], way[1]["node"]).stt_max_ms + budget.lci_ms
    assert stream.deliver(1, after_ms=limit, age_ms=10**6).unsafe == {}
    assert stream.deliver(2, after_ms=limit + 1, age_ms=5).unsafe == {"too old": 1}
    assert [(found["stamp"], found["why"]) for found in stream.judge.findings] == [(2, "too old")]


@both
@pytest.mark.parametrize("epoch", [0, 2**32 - 100])
@pytest.mark.parametrize(("sender_error", "receiver_error"), [(95, 0), (0, -95), (300, 205)])
def test_the_bound_comes_from_the_true_clock_errors_and_excuses_nothing(way, epoch, sender_error, receiver_error):
    stream, classes = Stream(way), []
    bound = stream.rig.budget.window(way[0]["node"], way[1]["node"]).stt_max_ms + 95
    for n in 1, 2:
        stream.tell(way[0], "sent", 0, stamp=n, data="", clock_ms=(epoch + sender_error) % 2**32)
    for n, t_ms in (1, bound - 1), (2, bound):
        clock_ms = (epoch + t_ms + receiver_error) % 2**32
        stream.tell(way[1], "delivered", t_ms, stamp=n, data="", age_ms=5, clock_ms=clock_ms)
        classes.append((stream.judge.findings[-1]["unsafe_class"], stream.judge.findings[-1]["bound_ms"]))
    assert classes == [("within_bound", bound), ("outside_bound", bound)]
    assert (stream.unsafe, stream.judge.within_bound) == ({"too old": 2}, 1)


def test_where_nobody_read_the_clocks_nothing_is_within_the_bound():
    stream = Stream().send(1).deliver(1, after_ms=500)
    assert (stream.unsafe, stream.judge.within_bound) == ({"too old": 1}, 0)


@pytest.mark.parametrize(("end", "amount_ms", "within"), [(0, 200, 1), (1, -200, 1), (0, -200, 0), (0, 100, 0)])
def test_sfdas_bound_grows_only_by_a_clock_fault_that_can_hide_age(end, amount_ms, within):
    stream = Stream(connection={"freshness": "sfda", "maxd_ms": 1500})
    stream.tell(CONNECTION[end], "fault", kind="clock_jump", amount_ms=amount_ms).send(1).deliver(1, after_ms=1600)
    assert (stream.unsafe, stream.judge.within_bound) == ({"too old": 1}, within)


def test_a_message_too_old_to_be_remembered_is_still_unsafe():
    stream = Stream(MULTICAST).send(1, 200_000).deliver(1, after_ms=200_000)
    assert stream.judge.unsafe.total() == 1


def test_sfda_is_held_to_maxd_with_no_allowance():
    stream = Stream(connection={"freshness": "sfda", "maxd_ms": 1500}).send(1, 2)
    assert stream.deliver(1, after_ms=1500).unsafe == {}
    assert stream.deliver(2, after_ms=1501).unsafe == {"too old": 1}


def test_a_message_is_not_taken_for_its_twin_that_an_earlier_connection_lost():
    stream = Stream().send(1).tell(CONNECTION[1], "disconnected").connect()
    assert stream.tell(CONNECTION[0], "sent", 5000, stamp=1, data="01").deliver(1, after_ms=5005).unsafe == {}


def test_after_lost_events_only_that_nodes_deliveries_go_unjudged():
    stream = Stream().tell({"node": "odometer"}, "gap", lost=3).deliver(1)
    assert (stream.unsafe, stream.judge.unjudged) == ({"never sent": 1}, 0)
    stream.tell({"node": "stm"}, "gap", lost=3).deliver(2)
    assert (stream.unsafe, stream.judge.unjudged) == ({"never sent": 1}, 1)


def test_sl0_is_counted_apart():
    stream = Stream(connection={"safety_level": 0}).send(1).deliver(1, data="ff")
    assert (stream.unsafe, stream.judge.unsafe_at_sl0) == ({}, {"altered": 1})
