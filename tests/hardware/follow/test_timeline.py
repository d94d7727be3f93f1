from etcsrig.hardware.follow.timeline import Timeline
from etcsrig.record.logchannel import Stamped


def stamp(board_ms, reference_ms=None):
    return Stamped(board_ms, None if reference_ms is None else reference_ms % 2**32, {})


def add(line, node, board_ms, reference_ms, name):
    line.add(line.place(node, stamp(board_ms, reference_ms)), name)


def test_events_are_ordered_by_reference_time_across_its_wrap_and_not_by_arrival():
    line, base = Timeline(["a", "b"]), 2**32 - 120
    line.greeted("a", stamp(5000, base), 0)
    line.greeted("b", stamp(70, base + 10), 90)  # its answer took 80 ms
    add(line, "a", 5130, base + 130, "delivered")
    line.marked("a", stamp(5140, base + 140), 140)
    assert not list(line.release(150))
    add(line, "b", 170, base + 110, "sent")
    line.marked("b", stamp(260, base + 200), 400)
    assert list(line.release(400)) == [(110, 0, "sent"), (130, 0, "delivered")]


def test_the_line_goes_on_when_the_reference_clock_restarts():
    line = Timeline(["clock"])
    line.greeted("clock", stamp(600_000, 600_000), 0)
    line.greeted("clock", stamp(500, 500), 8000)
    add(line, "clock", 100, None, "power_on")
    add(line, "clock", 700, 700, "token_claimed")
    assert list(line.release(9000, everything=True)) == [(7600, 0, "power_on"), (8200, 0, "token_claimed")]


def test_a_node_without_reference_time_stays_on_the_line_for_a_day_of_drifting_clocks():
    line = Timeline(["clock", "isolated"])
    for host_ms in range(0, 86_400_000, 1500):
        reference_ms, own_ms = round(host_ms * 1.0001), round(host_ms * 0.9999)
        line.marked("clock", stamp(reference_ms, reference_ms), host_ms)
        line.marked("isolated", stamp(own_ms), host_ms + host_ms % 7)
    assert line.place("clock", stamp(reference_ms, reference_ms)) == reference_ms
    assert abs(line.place("isolated", stamp(own_ms)) - reference_ms) <= 7


def test_a_silent_board_holds_the_others_up_for_a_while_and_its_late_event_says_how_late():
    line = Timeline(["a", "b"])
    line.greeted("a", stamp(0), 0)
    line.greeted("b", stamp(0), 0)
    add(line, "a", 100, None, "first")
    line.marked("a", stamp(2000), 2000)
    assert not list(line.release(2000))
    line.marked("a", stamp(4000), 4000)
    assert list(line.release(4000)) == [(100, 0, "first")]
    add(line, "b", 50, None, "late")
    assert list(line.release(4100)) == [(4000, 3950, "late")]
