import pytest

from etcsbus.fdl.station import Station
from etcsrig import load_rig
from etcsrig.hardware.doctor.reading import Reading
from etcsrig.hardware.doctor.wire_checks import check_wire

PYTHON = dict.fromkeys(("bytes", "frames", "garbage", "zeros"), 0)
ENGINE = PYTHON | dict.fromkeys(("tokens", "parity_errors", "framing_errors", "overruns"), 0)


def reading(idle, rig="one", **counted):
    return Reading("COM5", {"node": "stm", "rig": rig}, {"buses": [idle]}, {"buses": [idle | counted]})


@pytest.mark.parametrize(
    ("wire", "kind", "swap"),
    [
        (lambda frame: frame, None, False),
        (lambda frame: bytes(byte ^ 0xFF for byte in frame), "garbage", True),
        (lambda frame: b"\x00" + frame, "noise", False),
        (lambda frame: b"\x00", "silence", False),
        (lambda frame: b"", "silence", False),
    ],
    ids=["good", "inverted", "floating", "floating and alone", "cut"],
)
def test_what_a_station_counts_tells_the_wire(wire, kind, swap):
    station = Station(8, 0, load_rig("classroom").node_config("stm")["bus"], lambda *event: None)
    before = station.counters()
    for turn in range(50):
        data = wire(bytes([0xDC, 1 + turn % 2, 2 - turn % 2]))
        station.receive(data, len(data), turn * 1000)
    found = check_wire([Reading("COM5", {}, {"buses": [before]}, {"buses": [station.counters()]})], 0)
    assert [(each.kind, "swap" in each.remedy.lower()) for each in found] == ([(kind, swap)] if kind else [])


@pytest.mark.parametrize(
    ("counted", "kind", "remedy"),
    [
        ({"garbage": 900, "framing_errors": 500, "parity_errors": 400}, "garbage", "Swap A and B"),
        ({"garbage": 900, "parity_errors": 900}, "wrong format", "even parity"),
        ({"garbage": 900}, "garbage", "another protocol"),
        ({"garbage": 900, "zeros": 900, "framing_errors": 900}, "silence", "RO to 3.3 V"),
        ({"frames": 900, "tokens": 800, "bytes": 9000, "garbage": 40, "parity_errors": 20}, "noise", "ground wire"),
        ({"frames": 900, "tokens": 800, "bytes": 9000, "overruns": 1}, "overrun", "writes files"),
    ],
)
def test_the_engines_counters_tell_more(counted, kind, remedy):
    [finding] = check_wire([reading(ENGINE, **counted)], 0)
    assert finding.kind == kind and remedy in finding.remedy


def test_boards_of_two_rig_files_are_first_suspected_of_two_baud_rates():
    deaf = {"garbage": 900, "framing_errors": 500}
    [finding] = check_wire([reading(ENGINE, **deaf), reading(ENGINE, "two", **deaf)], 0)
    assert finding.remedy.startswith("The baud rates may differ") and finding.trouble.count("stm") == 2


def test_a_lone_node_that_counts_no_zeros_is_first_suspected_of_hearing_itself():
    [finding] = check_wire([reading({"bytes": 0, "frames": 0, "garbage": 0}, garbage=900)], 0)
    assert finding.remedy.startswith("If this is the only node") and "swap" not in finding.remedy.lower()


@pytest.mark.parametrize(("frames", "kinds"), [(50, []), (0, ["silence"])])
def test_a_car_at_the_end_of_a_train_may_hear_nothing_on_one_bus_but_not_on_both(frames, kinds):
    car = Reading("COM5", {}, {"buses": [ENGINE, ENGINE]}, {"buses": [ENGINE, ENGINE | {"frames": frames}]})
    assert [finding.kind for finding in check_wire([car], 0, may_end=True)] == kinds
