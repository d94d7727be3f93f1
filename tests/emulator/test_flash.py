"""The time that the flash takes: to be written, and to be read through its cache."""

import pytest

import bare_chip as b

MISS_NS = 56 * b.CYCLE_NS
DATA, WAY = b.FLASH + 0x101000, 8192  # lines that share no set with the programs; addresses WAY apart share one


def timed(code, number=5):
    return [*b.pin(number, True), *code, *b.pin(number, False)]


def reading(*offsets):
    return [op for offset in offsets for op in b.load(DATA + offset)]


def misses(bench, code, rounds=1):
    """In each of `rounds` runs of `code`. Many rounds have it translated, and the first ones are interpreted."""
    chip = b.chip("chip", [*b.set_up(), *b.repeat(rounds, timed(code))])
    cached, plain = (bench(chip, flash_cache=on).run_to_us(60_000).pulses_ns(5) for on in (True, False))
    assert len(plain) == rounds
    return [round((slow - quick) / MISS_NS, 3) for slow, quick in zip(cached, plain, strict=True)]


def test_an_erase_and_a_program_take_the_typical_times_of_the_picos_flash(bench):
    erase = [("RE", 0x100000, count, 0x10000, 0xD8) for count in (0x1000, 0x12000)]
    calls = [*erase, ("RP", 0x100000, b.RAM, 512)]
    program = [op for call in calls for op in timed(b.call_rom(*call))]
    run = bench(b.chip("chip", [*b.set_up(), *program])).run_to_us(300_000)
    assert run.pulses_ns(5) == pytest.approx([45e6, 150e6 + 2 * 45e6, 2 * 0.4e6], abs=10_000)


def test_code_is_fetched_once_in_lines_of_eight_bytes(bench):
    first, *others = misses(bench, b.NOP * 401, 3)
    assert first == (401 + len(b.pin(5, False))) / 4 and others == [0, 0]


@pytest.mark.parametrize(
    ("offsets", "expected"),
    [((0, 4, WAY, 8, WAY + 8), 0), ((0, WAY, 2 * WAY), 3), ((0, WAY, 0, 2 * WAY), 2)],
    ids=["two lines fit into a set", "three do not", "the line used last stays"],
)
def test_a_set_has_two_ways_in_interpreted_and_in_translated_code(bench, offsets, expected):
    assert set(misses(bench, reading(*offsets), 8000)[1:]) == {expected}


def test_a_flush_empties_the_cache(bench):
    assert min(misses(bench, [*b.call_rom("FC"), *b.NOP * 400], 3)) > 100


def test_the_cores_share_the_cache_and_wait_for_each_others_misses(bench):
    def took_ns(core_0, core_1):
        chip = b.chip("chip", [*b.set_up(), *b.launch(), *core_0], [*b.until_us(1000), *timed(b.repeat(3000, core_1))])
        return bench(chip, flash_cache=True).run_to_us(20_000).pulses_ns(5)[0] / 3000

    thrashing = reading(0, WAY, 2 * WAY)
    alone = took_ns([], thrashing)
    assert 3 * MISS_NS < alone < 4 * MISS_NS
    beside_other_misses = took_ns(b.forever(reading(8, WAY + 8, 2 * WAY + 8)), thrashing)
    assert alone + MISS_NS < beside_other_misses < alone + 3 * MISS_NS
    evicted = took_ns(b.forever(reading(2 * WAY, 3 * WAY)), reading(0, WAY))
    assert took_ns([], reading(0, WAY)) < MISS_NS < evicted
