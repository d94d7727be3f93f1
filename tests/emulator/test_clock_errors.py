import pytest

from etcsrig.emulator.clocks import ClockErrors
from rigs import classroom, rig


@pytest.mark.parametrize("ahead_ms", [0, 3, -7])
def test_the_error_is_found_from_readings_at_other_moments_and_across_the_wrap(ahead_ms):
    clocks = ClockErrors(rig(classroom()).spec)
    clocks.observe("clock", "clock_state", {"state": "reference"})

    def time_ms(true_us):
        return (2**32 - 1500 + (true_us + 400) // 1000) % 2**32

    for true_us in range(0, 3_000_000, 40_130):
        clocks.read("clock", true_us, time_ms(true_us))
        later_us = true_us + 20_000 - true_us % 1000  # in the middle of a millisecond
        if true_us > 1_000_000:
            clocks.read("stm", later_us, (time_ms(later_us) + ahead_ms) % 2**32)
    assert clocks.worst_of_the_second(3_000_000) == {"stm": ahead_ms}
    assert clocks.worst_of_the_second(3_500_000) == {}
