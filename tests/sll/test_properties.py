"""What must hold for any input, and for any order of events."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from conformance import script
from conformance.bench import SAP, Bench
from conformance.script import DATA, OWN, PEER, flipped, scene_in
from etcsbus import wrap
from etcsbus.sll import telegrams

clause = pytest.mark.clause
U32 = st.integers(0, 2**32 - 1) | st.sampled_from([0, 2**30 - 1, 2**30, 2**31 - 1, 2**31, 2**32 - 1])
S32 = U32.map(lambda value: value - 2**31)
STATES = ["Idle", "wConAck", "wAuthReq", "wAuthAck", "Data"]


@clause("056 7.1.1.3")
@given(U32, S32)
def test_diff_undoes_add(value, delta):
    assert wrap.add(value, delta) == (value + delta) % 2**32
    assert wrap.diff(wrap.add(value, delta), value) == delta


@given(U32, st.integers(-128, 127))
def test_a_near_sequence_number_is_found_from_its_low_byte(expected, off_by):
    sequence = (expected + off_by) % 2**32
    assert telegrams.nearest_sequence(expected, sequence & 0xFF) == sequence


def test_the_fields_of_a_connect_telegram_are_read_back():
    net = telegrams.pack_connect(2**32 - 1, 65_500, True, b"above")
    assert telegrams.unpack_connect(net) == (2**32 - 1, 65_500, b"\3\0\0", True, b"above")


@clause("057 5.1.3.4", "057 5.1.3.5", "057 10.1.2.1", "057 10.1.3.2", "057 10.1.1.10")
@given(
    st.sampled_from([4, 2, 0]),
    st.integers(0, 126),
    st.integers(0, 126),
    st.integers(0, 62),
    U32,
    st.binary(max_size=236),
)
def test_a_telegram_is_what_long_division_gives(level, da, sa, sap, sequence, net):
    expected = script.telegram(level, da, sa, sap, sequence, script.FIRST_COMMAND[level] + DATA, net)
    assert telegrams.build(level, da, sa, sap, sequence, DATA, net) == expected


@clause("057 5.2.5.7.3", "057 5.1.3.2")
@given(
    st.sampled_from([4, 2]),
    st.binary(max_size=40),
    st.sets(st.integers(0, 47), min_size=1, max_size=4),
    st.integers(0, 400),
)
def test_flipped_bits_deliver_nothing_and_give_06(level, net, bits, offset):
    scene = scene_in("Data", level)
    raw = scene.partner.make(DATA, net)
    for bit in bits:
        raw = flipped(raw, bit + offset)
    scene.partner.put(raw)
    assert [told[:3] for told in scene.above.told] == [("link_closed", 6, False)]


@given(
    st.sampled_from(STATES),
    st.sampled_from([4, 2]),
    st.sampled_from([1, 2]),
    st.lists(st.binary(max_size=24), max_size=4),
)
def test_garbage_delivers_nothing_and_establishes_nothing(state, level, buses, garbage):
    scene = scene_in(state, level, buses=buses)
    for n, raw in enumerate(garbage):
        scene.partner.put(raw, n % buses)
    scene.run(100)
    assert {name for name, *_ in scene.above.told} <= {"link_closed"}


class TwoLinks(RuleBasedStateMachine):
    """A master and a slave, and between them a bus that loses, damages, repeats and holds back."""

    ends = st.sampled_from([OWN, PEER])

    @initialize(level=st.sampled_from([4, 2]), buses=st.sampled_from([1, 2]), randoms=st.tuples(U32, U32))
    def begin(self, level, buses, randoms):
        self.bench = Bench(buses)
        self.links = {
            own: self.bench.node(own, randoms=[random]).link(other, role, safety_level=level)
            for own, other, role, random in ((OWN, PEER, "master", randoms[0]), (PEER, OWN, "slave", randoms[1]))
        }
        self.sent = {OWN: [], PEER: []}  # each message, and the number of its connection at the sender
        self.faults = []
        self.bench.tamper = lambda frame: self.faults.pop(0)(frame.telegram) if self.faults else frame.telegram
        self.links[OWN].connect()
        self.bench.run()

    @rule()
    def connect(self):
        self.links[OWN].connect()
        self.bench.run()

    @rule(end=ends, count=st.integers(1, 5))
    def send(self, end, count):
        link, sent = self.links[end], self.sent[end]
        for _ in range(count):
            message = b"%d:%d" % (end, len(sent))
            if link.send(message):
                sent.append((message, sum(told[0] == "link_established" for told in link.above.told)))
        self.bench.run()

    @rule(end=ends)
    def disconnect(self, end):
        self.links[end].disconnect()

    @rule(ms=st.sampled_from([0, 1, 25, 300, 1000, 6000]))
    def wait(self, ms):
        self.bench.run(ms)

    @rule(bit=st.none() | st.integers(0, 100))
    def lose_or_damage_a_frame(self, bit):
        self.faults.append(lambda raw: None if bit is None else flipped(raw, bit))

    @precondition(lambda self: self.bench.frames)
    @rule(back=st.integers(1, 12))
    def replay_a_frame(self, back):
        frame = self.bench.frames[-back:][0]
        self.bench.arrive(frame.sa, frame.da, SAP, frame.telegram, frame.bus)
        self.bench.run()

    @rule(stalled=st.sets(st.integers(0, 1)))
    def stall(self, stalled):
        self.bench.stalled = stalled

    @invariant()
    def each_connection_delivers_a_prefix_of_what_one_connection_sent(self):
        for receiver, sender in ((OWN, PEER), (PEER, OWN)):
            runs = []
            for name, *arguments in self.links[receiver].above.told:
                if name == "link_established":
                    runs.append([])
                elif name == "link_data":
                    runs[-1].append(arguments[1])
            connection_of = dict(self.sent[sender])
            numbers = [connection_of[run[0]] for run in runs if run]
            assert numbers == sorted(set(numbers))
            for run, number in zip(filter(None, runs), numbers, strict=True):
                assert run == [message for message, of in self.sent[sender] if of == number][: len(run)]

    @invariant()
    def data_comes_only_on_a_connection_and_nothing_after_a_final_disconnect(self):
        for link in self.links.values():
            connected = final = False
            for name, *arguments in link.above.told:
                assert not final
                assert name == "link_closed" or connected == (name == "link_data")
                connected, final = name != "link_closed", name == "link_closed" and arguments[1]

    def teardown(self):
        """Left alone on a sound bus, the two ends come to agree."""
        if hasattr(self, "bench"):
            self.bench.stalled, self.faults = set(), []
            self.bench.run(7000)
            states = sorted(link.state for link in self.links.values())
            assert states in ([0, 0], [0, 5], [5, 5], [4, 4])  # Idle, Defect, Data


TwoLinks.TestCase.settings = settings(max_examples=60, stateful_step_count=30)
TestTwoLinks = clause("057 3.4.1.2", "057 5.2.5.5", "057 5.1.2.2")(TwoLinks.TestCase)
