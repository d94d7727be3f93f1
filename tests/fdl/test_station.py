"""The rules of the FDL, on the Python station and on the bus engine alike."""

import pytest

from etcsbus.fdl import frames
from fdl.script import ACK, SLOT, EngineScript, PythonScript, sd1, sda, token

BIT = 1e6 / 187500
WIRINGS = {"plain": (0, False), "echo and ticks that wrap": (2**32 - 9000, True)}


@pytest.fixture(params=WIRINGS.values(), ids=WIRINGS)
def wiring(request):
    return request.param


@pytest.fixture(params=[PythonScript, EngineScript], ids=["python", "engine"])
def script(request, wiring):
    return request.param(*wiring)


@pytest.fixture
def python_member(wiring):
    return PythonScript(*wiring).join()


@pytest.fixture
def member(script):
    return script.join()


def test_after_silence_the_token_is_claimed_twice_and_the_gap_scanned(script):
    assert script.next() == token(5, 5)
    assert script.waited == (6 + 2 * 5) * SLOT
    assert script.next() == token(5, 5)
    assert [script.next() for _ in range(8)] == [sd1(5, da, 0x49) for da in (6, 7, 8, 0, 1, 2, 3, 4)]
    assert script.next() == token(5, 5)


def test_a_lone_station_polls_one_address_a_visit_after_g_rotations_and_never_itself(script):
    sent = [script.next() for _ in range(200)][10:]
    assert sent[:10] == [token(5, 5)] * 10
    assert sent[10:14] == [sd1(5, 6, 0x49), token(5, 5), sd1(5, 7, 0x49), token(5, 5)]
    assert sd1(5, 5, 0x49) not in sent
    assert "duplicate_address" not in script.events


@pytest.mark.parametrize(("answer", "joins"), [(frames.READY, True), (frames.NOT_READY, False), (0, False)])
def test_only_a_ready_master_gets_the_token(script, answer, joins):
    assert [script.next() for _ in range(3)][-1] == sd1(5, 6, 0x49)
    assert script.hear(sd1(6, 5, answer)).next() == (token(5, 6) if joins else sd1(5, 7, 0x49))


def test_a_newcomer_is_ready_once_it_has_seen_the_ring_twice_and_only_for_its_predecessor(script):
    assert script.hear(token(2, 6), token(6, 2), sd1(2, 5, 0x49)).next() == sd1(5, 2, frames.NOT_READY)
    assert script.waited == 200
    assert script.hear(token(2, 6), token(6, 2), sd1(6, 5, 0x49)).next() == sd1(5, 6, frames.NOT_READY)
    assert script.hear(sd1(2, 5, 0x49)).next() == sd1(5, 2, frames.READY)


def test_a_member_says_that_it_is_in_the_ring(member):
    assert member.hear(sd1(6, 5, 0x49)).next() == sd1(5, 6, frames.IN_RING)
    assert member.station.counters()["live"] == [2, 5, 6]


def test_a_token_is_passed_three_times_and_then_the_successor_is_dropped(member):
    member.hear(token(2, 5))
    assert [member.next() for _ in range(4)] == [token(5, 6)] * 3 + [token(5, 2)]
    assert member.waited == SLOT
    assert member.station.counters()["live"] == [2, 5]


def test_a_stranger_must_offer_the_token_twice(member):
    assert member.hear(token(3, 5)).next(SLOT) is None
    assert member.hear(token(3, 5)).next(SLOT) == token(5, 6)


def test_a_lost_token_is_reclaimed_and_the_ring_kept(member):
    assert [member.next() for _ in range(3)] == [token(5, 5), token(5, 5), token(5, 6)]


def test_a_station_that_is_passed_over_leaves_the_ring(member):
    assert member.hear(token(2, 6), token(6, 2), sd1(2, 5, 0x49)).next() == sd1(5, 2, frames.READY)
    assert "ring_left" in member.events


def test_a_holder_that_hears_foreign_traffic_gives_the_token_up(member):
    assert member.hear(token(2, 5), token(6, 2)).next(10 * SLOT) is None


def test_a_station_that_hears_its_own_address_goes_offline_until_it_is_unheard(script):
    script.hear(sd1(5, 2, 0x49))
    assert script.events == ["duplicate_address"]
    for _ in range(30):
        assert script.hear(token(5, 2), sd1(2, 5, 0x49), gap=10_000).next(900_000) is None
    assert script.station.counters()["state"] == "offline"
    assert script.next(100_000) is None
    assert script.next() == token(5, 5)


def test_one_token_with_the_own_address_may_be_noise(member):
    assert member.hear(token(5, 6)).station.counters()["state"] == "idle"
    assert member.hear(token(5, 6)).station.counters()["state"] == "offline"
    assert "duplicate_address" not in member.events
    member.hear(token(5, 6))
    assert "duplicate_address" in member.events


def test_two_tokens_with_the_own_address_keep_a_station_away_for_a_rotation_only(member):
    member.hear(token(5, 6), token(5, 6)).next(100_001)
    assert member.station.counters()["state"] != "offline"


def test_the_count_bit_starts_invalid_and_then_toggles(member):
    for payload in b"a", b"b", b"c":
        member.queue(payload)
    member.hear(token(2, 5))
    for payload, bits in (b"a", 0x20), (b"b", 0x10), (b"c", 0x30):
        assert member.next() == sda(5, payload, bits, da=2)
        assert member.waited >= 33e6 / 187500
        member.hear(ACK)
    assert member.outcomes == [(b"a", 0), (b"b", 0), (b"c", 0)]


def test_an_unanswered_request_is_retried_once_unchanged(member):
    member.queue(b"a"), member.queue(b"b"), member.queue(b"c")
    member.hear(token(2, 5)).next()
    member.hear(ACK)
    assert [member.next() for _ in range(3)] == [sda(5, b"b", 0x10, da=2)] * 2 + [sda(5, b"c", 0x20, da=2)]
    assert member.outcomes[-1] == (b"b", frames.NO_REPLY)


@pytest.mark.parametrize("code", [frames.USER_ERROR, frames.NO_RESOURCES, frames.SAP_NOT_ACTIVE])
def test_a_negative_reply_is_passed_up_without_a_retry(member, code):
    member.queue(b"a")
    member.hear(token(2, 5)).next()
    assert member.hear(sd1(2, 5, frames.IN_RING | code)).next() == token(5, 6)
    assert member.outcomes == [(b"a", code)]


def test_a_retry_is_answered_again_but_not_delivered_again(member):
    for payload, bits in (b"a", 0x20), (b"b", 0x10), (b"b", 0x10), (b"b", 0x30), (b"b", 0x30), (b"c", 0x20):
        assert member.hear(sda(2, payload, bits)).next() == ACK
    assert member.delivered == [b"a", b"b", b"b", b"c"]


def test_requests_that_cannot_be_taken_get_a_negative_reply(member):
    assert member.hear(sda(2, b"a", sap=34)).next() == sd1(5, 2, frames.IN_RING | frames.SAP_NOT_ACTIVE)
    member.code = frames.NO_RESOURCES  # the engine goes on taking frames until its own inbox is full
    acknowledged = 0
    while (reply := member.hear(sda(2, bytes([acknowledged]))).next()) == ACK:
        acknowledged += 1
    assert reply == sd1(5, 2, frames.IN_RING | frames.NO_RESOURCES)
    member.code = frames.OK
    assert member.next(SLOT) is None
    assert member.delivered == [bytes([n]) for n in range(acknowledged)]


def test_an_sdn_is_neither_answered_nor_awaited(member):
    assert member.hear(bytes(frames.data_frame(127, 2, 0x46, 33, 33, b"in"))).next(SLOT) is None
    assert member.delivered == [b"in"]
    member.queue(b"out", da=127)
    assert member.hear(token(2, 5)).next() == frames.data_frame(127, 5, 0x46, 33, 33, b"out")
    assert member.outcomes == [(b"out", 0)]
    assert member.next(1000) == token(5, 6)


def test_a_full_queue_pushes_back(member):
    assert [member.queue(b"x") for _ in range(4)] == [True, True, True, False]


def test_a_late_token_allows_one_high_priority_request_and_no_more(member):
    member.queue(b"low", high=False), member.queue(b"a"), member.queue(b"b")
    member.hear(token(6, 2), token(6, 2), gap=60_000)
    assert member.hear(token(2, 5)).next() == sda(5, b"a", da=2)
    assert member.hear(ACK).next() == token(5, 6)
    assert member.hear(token(6, 2), token(2, 5)).next() == sda(5, b"b", 0x10, da=2)
    assert member.hear(ACK).next() == frames.data_frame(2, 5, 0x73, 33, 33, b"low")


def test_all_that_is_queued_during_the_token_pause_goes_in_that_visit(member):
    member.hear(token(2, 5))
    member.queue(b"a"), member.queue(b"b")
    assert member.next() == sda(5, b"a", da=2)
    assert member.hear(ACK).next() == sda(5, b"b", 0x10, da=2)


def test_half_a_frame_does_not_block_the_station(member):
    member.hear(sda(2, bytes(200))[:20])
    assert member.hear(token(2, 5), gap=SLOT).next(SLOT) == token(5, 6)


def test_stray_bytes_of_a_floating_line_do_no_harm(member):
    member.queue(b"a")
    member.hear(b"\x00", token(2, 5), b"\x00", gap=100).next()
    member.hear(b"\x00" + ACK + b"\xff")
    assert member.outcomes == [(b"a", 0)]


def test_a_token_inside_a_frame_with_a_damaged_header_is_not_taken(member):
    assert member.hear(b"\x69" + sda(6, b"abc" + token(2, 5) + b"def", da=2)[1:]).next(SLOT) is None


def test_a_request_that_waits_can_be_withdrawn(member):
    member.queue(b"a")
    withdrawn = member.request
    member.queue(b"b")
    assert member.station.outbox.withdraw(withdrawn)
    assert member.hear(token(2, 5)).next() == sda(5, b"b", da=2)
    assert not member.station.outbox.withdraw(member.request)
    assert member.hear(ACK).outcomes == [(b"b", frames.OK)]


def test_a_frame_is_stamped_at_its_last_bit(member):
    member.hear(sda(2, b"in"))
    assert member.stamps == [(2, 5, 33, 33, member.now % 2**30)]
    member.next()
    member.queue(b"out", da=127)
    member.hear(token(2, 5)).next()
    assert member.stamps[1:] == [member.now % 2**30]


# What a master of another make relies on.


def test_a_request_of_another_service_counts_too(member):
    assert member.hear(sda(2, b"a", 0x20)).next() == ACK
    srd = bytes(frames.data_frame(5, 2, 0x5D, 33, 33, b"?"))
    assert member.hear(srd).next() == sd1(5, 2, frames.IN_RING | frames.SAP_NOT_ACTIVE)
    assert member.hear(sda(2, b"b", 0x30)).next() == ACK
    assert member.delivered == [b"a", b"b"]


@pytest.mark.parametrize("between", [sd1(2, 5, 0x49), bytes(frames.data_frame(5, 2, 0x46, 34, 34, b""))])
@pytest.mark.parametrize("bits", [0x10, 0x30])
def test_after_a_request_that_is_not_counted_nothing_is_a_repeat(member, between, bits):
    member.hear(sda(2, b"a", 0x30)).next()
    member.hear(between).next(SLOT)
    assert member.hear(sda(2, b"b", bits)).next() == ACK
    assert member.delivered == [b"a", b"b"]


@pytest.mark.parametrize(("bits", "second_sap"), [(0x20, 35), (0x20, 33), (0x00, 33)])
def test_a_frame_whose_count_bit_is_not_valid_is_never_a_repeat(member, bits, second_sap):
    for sap in 33, second_sap:
        assert member.hear(sda(2, b"same", bits, sap)).next() == ACK
    assert member.delivered == [b"same"] * 2


def test_each_initiator_has_a_count_of_its_own(member):
    for sa, payload in (2, b"a"), (6, b"b"), (2, b"a"):
        assert member.hear(sda(sa, payload, 0x30)).next() == ACK
    assert member.delivered == [b"a", b"b"]


@pytest.mark.parametrize("idle_bits", [33, 40])
def test_after_any_noise_byte_a_token_is_heard_once_the_line_has_been_idle(member, idle_bits):
    for noise in range(256):
        member.hear(bytes([noise]))
        assert member.hear(token(2, 5), gap=round(idle_bits * BIT)).next(SLOT) == token(5, 6), hex(noise)
        member.hear(token(6, 2))


def test_after_a_noise_byte_that_begins_no_frame_a_token_is_heard_though_no_silence_was_seen(member):
    for noise in set(range(256)) - {frames.SD1, frames.SD2, frames.SD3, frames.TOKEN}:
        assert member.hear(bytes([noise]) + token(2, 5)).next(SLOT) == token(5, 6), hex(noise)
        member.hear(token(6, 2))


@pytest.mark.parametrize("garbage", [b"\x55\x55", b"\x55\x00", b"\x55\xe5", b"\x68"])
def test_after_more_garbage_a_token_needs_the_silence(member, garbage):
    assert member.hear(garbage + token(2, 5)).next(SLOT) is None


def test_an_sdn_is_followed_by_tid2(member):
    member.queue(b"a", da=127), member.queue(b"b", da=127)
    member.hear(token(2, 5)).next()
    assert member.waited == 200
    for _ in "a request", "the token":
        member.next()
        assert member.waited == 150 * BIT


@pytest.mark.parametrize("fc", [0x40, 0xC0], ids=["time event", "clock value"])
def test_a_request_that_tells_the_time_gets_no_reply(member, fc):
    assert member.hear(sd1(2, 5, fc)).next(SLOT) is None


@pytest.mark.parametrize(("da", "tokens"), [(6, 2), (5, 3)], ids=["in a ring", "alone too"])
@pytest.mark.parametrize("after", range(30, 42))
def test_a_lone_station_notices_a_twin_at_once(script, after, da, tokens):
    for _ in range(after):
        script.next()
    script.hear(*[token(5, da)] * tokens, gap=180)
    assert script.station.counters()["state"] == "offline"


# What only a Python station meets: a port that reads late, and a collection.


def test_a_token_that_a_busy_port_reads_in_two_parts_is_taken(python_member):
    offered = token(2, 5)
    assert python_member.hear(offered[:1], offered[1:], gap=SLOT * 6 // 10).next(SLOT) == token(5, 6)


def test_several_frames_in_one_chunk_are_all_handled(python_member):
    assert python_member.hear(token(0x7F, 2) + sda(6, b"x", da=2) + ACK + token(6, 2) + sda(2, b"mine")).next() == ACK


def test_a_pause_begins_only_after_the_predecessor_has_heard_a_frame(python_member):
    python_member.station.pause_wanted = True
    assert python_member.hear(token(2, 5)).next() == sd1(5, 6, 0x49)
    assert python_member.hear(sd1(6, 5, frames.IN_RING)).next() is None
    assert python_member.station.paused
    python_member.station.pause_wanted = False
    python_member.station.resume(python_member.now)
    assert python_member.next() == token(5, 6)


def test_a_late_echo_behind_a_frame_that_crossed_ours_is_no_second_station():
    script = PythonScript()
    claim = [script.next() for _ in range(3)]
    script.hear(token(2, 2), *claim, gap=100)
    assert script.station.counters()["state"] == "idle"
    script.hear(claim[-1], gap=2 * SLOT)
    assert script.events[-1] == "duplicate_address"
