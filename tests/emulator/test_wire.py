"""What a UART makes of the wire, with foreign stations on it and with wires plugged anew."""

import pytest

import bare_chip as b

FRAMING, PARITY, BREAK, OVERRUN = 0x100, 0x200, 0x400, 0x800
REPEAT_ALL = b.forever([*b.receive(), *b.say()])


def listener(**settings):
    """Keeps quiet for a millisecond, and then says each word that its UART has received."""
    return b.chip("listener", [*b.set_up(**settings), *b.until_us(1000), *REPEAT_ALL])


def test_a_foreign_frame_passes_at_its_time_with_the_errors_asked_for(bench):
    run = bench(listener())
    run.send(0, b"abcde", 200_123, {1: "parity", 2: "framing", 3: "break"})
    assert run.run_to_us(1200).said("listener") == [0x61, 0x62 | PARITY, 0x63 | FRAMING, BREAK | FRAMING, 0x65]
    (frame,) = run.all("frame", node="foreign")
    assert (frame["start_ns"], frame["ns"]) == pytest.approx((200_123, 200_123 + 5 * b.CHARACTER_NS))


def test_bytes_that_collide_arrive_once_and_with_an_error(bench):
    run = bench(listener())
    run.send(0, b"a" * 10, 200_000)
    run.send(0, b"b" * 3, 200_000 + round(4.5 * b.CHARACTER_NS))
    words = run.run_to_us(1400).said("listener")
    assert words[:4] + words[8:] == [0x61] * 6 and len(run.all("collision")) == 1
    assert all(word & (PARITY | FRAMING) and word & 0xFF != 0x61 for word in words[4:8])


def test_an_overrun_is_flagged_on_the_next_byte_that_finds_room(bench):
    run = bench(listener())
    run.send(0, bytes(range(40)), 200_000)
    run.send(0, b"y", 2_000_000)
    run.send(0, b"z", 2_100_000)
    assert run.run_to_us(2200).said("listener") == [*range(32), ord("y") | OVERRUN, ord("z")]
    assert len(run.all("uart_overrun")) == 1


@pytest.mark.parametrize(
    ("settings", "error"),
    [({"format": 0x72}, PARITY), ({"format": 0x70}, FRAMING), ({"divisor": 6}, FRAMING)],
    ids=["odd parity", "no parity", "another speed"],
)
def test_a_sender_in_another_format_is_heard_with_errors(bench, settings, error):
    run = bench(listener(), b.chip("other", [*b.set_up(**settings), *b.until_us(200), *b.say()])).run_to_us(1200)
    assert [word & error for word in run.said("listener")] == [error, error]
    assert len(run.all("wrong_format", node="other")) == 1


def test_a_chip_hears_and_is_heard_only_on_the_wire_that_it_is_plugged_into(bench):
    run = bench(b.chip("chip", [*b.set_up(), *REPEAT_ALL], wire=3))
    for turn, wire in enumerate([3, 5, None, 3], 1):
        if turn > 1:
            run.plug("chip", 0, wire)
        for other in (3, 5):
            run.send(other, bytes([16 * turn + other]), run.now_ns + 20_000 * other)
        run.run_to_us(200 * turn)
    answers = [(frame["bus"], frame["wire"], frame["data"]) for frame in run.all("frame", node="chip")]
    assert answers == [(0, 3, "1300"), (0, 5, "2500"), (0, 3, "4300")]


def test_what_cannot_be_done_is_refused_by_name(bench):
    run = bench(listener()).run_to_us(10)
    for message, mistake in {
        "10000 ns already": lambda: run.send(0, b"a", 9000),
        "byte 1 of 1": lambda: run.send(0, b"a", errors={1: "parity"}),
        "'noise'": lambda: run.send(0, b"a", errors={0: "noise"}),
        "no bus 1": lambda: run.plug("listener", 1, 0),
        "pin 20": lambda: run.is_high("listener", 20),
    }.items():
        with pytest.raises(ValueError, match=message):
            mistake()
