"""Core 1: first on bare programs, then under MicroPython's `_thread`."""

import itertools

import pytest

import bare_chip as b
from etcsrig.emulator.flash import flash_contents
from etcsrig.emulator.machine import Chip

DIVIDEND, DIVISOR, QUOTIENT, ACCUMULATOR, LOCK = (b.SIO + offset for offset in (0x60, 0x64, 0x70, 0x80, 0x10C))
ENABLE_INTERRUPTS, DISABLE_INTERRUPTS, WATCHDOG = 0xE000E100, 0xE000E180, 0x40058000
BLINK = b.forever([*b.pin(5, True), *b.repeat(100, b.NOP), *b.pin(5, False)])


def two_cores(core_0, core_1, handler=()):
    return b.chip("chip", [*b.set_up(), *b.launch(), *core_0], core_1, handler)


def test_each_core_has_its_own_number_divider_interpolators_and_interrupt_enables(bench):
    def program(value, turn_us):
        settings = {DIVIDEND: 7 * value, DIVISOR: 7, ACCUMULATOR: value + 1, ENABLE_INTERRUPTS: value}
        code = [op for address, setting in settings.items() for op in b.store(address, setting)] + b.until_us(turn_us)
        return code + [op for at in (b.SIO, QUOTIENT, ACCUMULATOR, ENABLE_INTERRUPTS) for op in (*b.load(at), *b.say())]

    run = bench(two_cores(program(4, 300), program(8, 500))).run_to_us(700)
    assert run.said("chip") == [0, 4, 5, 4, 1, 8, 9, 8]


def test_a_spinlock_keeps_two_counting_cores_from_losing_a_count(bench):
    count = [*b.load(b.RAM), 0x3001, *b.store(b.RAM)]  # ADDS
    locked = [*b.wait_while(LOCK, 1 << 3, is_set=False), *count, *b.store(LOCK)]

    def total(step):
        counting = [*b.until_us(200), *b.repeat(9000, step)]
        chip = two_cores([*counting, *b.until_us(15_000), *b.load(b.RAM), *b.say()], counting)
        return bench(chip).run_to_us(15_100).said("chip")[0]

    assert total(locked) == 18_000 > total(count)


def test_a_word_in_the_fifo_interrupts_the_other_core(bench):
    sender = [*b.until_us(300), *b.store(b.FIFO_WRITE, 0x1234)]
    handler = [*b.load(b.FIFO_READ), *b.say(), *b.load(b.SIO), *b.say(), *b.RETURN]
    core_1 = [*b.store(b.FIFO_STATUS, 0xFF), *b.store(ENABLE_INTERRUPTS, 1 << 16)]  # the boot ROM leaves a flag set
    run = bench(two_cores(sender, core_1, handler)).run_to_us(500)
    assert run.said("chip") == [0x1234, 1]
    assert 300_000 < run.all("frame")[0]["start_ns"] < 306_000


def test_an_interrupt_that_is_enabled_for_only_a_moment_is_taken_in_translated_code_too(bench):
    sender = [*b.until_us(10_000), *b.store(b.FIFO_WRITE, 0x1234)]
    moment = [*b.store(ENABLE_INTERRUPTS, 1 << 16), *b.store(DISABLE_INTERRUPTS)]
    core_1 = [*b.store(b.FIFO_STATUS, 0xFF), *b.forever(moment)]
    run = bench(two_cores(sender, core_1, [*b.load(b.FIFO_READ), *b.say(), *b.RETURN]))
    assert run.run_to_us(10_050).said("chip") == [0x1234]


def test_the_fifo_holds_eight_words_and_says_when_it_was_misused(bench):
    status = [*b.load(b.FIFO_STATUS), *b.say()]
    write = b.store(b.FIFO_WRITE)
    program = [*write * 7, *status, *write, *status, *write, *b.load(b.FIFO_READ), *status]
    run = bench(two_cores([*program, *b.store(b.FIFO_STATUS, 0xFF), *status], [])).run_to_us(400)
    assert run.said("chip") == [0b0010, 0b0000, 0b1100, 0b0000]


def test_sev_wakes_the_other_core_from_wfe(bench):
    sleeper = [*b.until_us(200), *b.SEV, *b.WFE, *b.WFE, *b.pin(5, True)]
    (woken,) = bench(two_cores([*b.until_us(400), *b.SEV], sleeper)).run_to_us(500).all("pin", pin=5)
    assert woken["ns"] == pytest.approx(400_000, abs=4500)


def test_a_reset_of_core_1_stops_it_and_leaves_its_pins_and_it_can_be_launched_again(bench):
    core_0 = [*b.until_us(300), *b.hold_core_1(True), *b.until_us(600), *b.launch()]
    run = bench(two_cores(core_0, [*b.pin(6, True), *BLINK])).run_to_us(590)
    assert 290_000 < run.all("pin", pin=5)[-1]["ns"] < 306_000
    assert run.is_high("chip", 6)
    assert run.run_to_us(800).all("pin", pin=5)[-1]["ns"] > 790_000


def test_the_watchdog_resets_both_cores_and_their_pins(bench):
    core_0 = [*b.store(WATCHDOG + 4, 2 * 500), *b.store(WATCHDOG, 1 << 30)]
    run = bench(two_cores(core_0, [*b.pin(6, True), *BLINK])).run_to_us(800)
    _, again = run.all("boot")
    assert again["cause"] == "watchdog" and 500_000 < again["ns"] < 600_000
    assert [report["high"] for report in run.all("pin", pin=6)] == [True, False, True]


@pytest.mark.parametrize("flash_cache", [False, True])
def test_core_1_sees_a_byte_within_a_microsecond_whatever_core_0_does(bench, flash_cache):
    def run_once():
        core_0 = b.forever(b.load(b.RAM) * 30 + b.load(b.UART + 0x3C))
        run = bench(two_cores(core_0, b.forever([*b.receive(), *b.say()])), flash_cache=flash_cache)
        for n in range(300):
            run.send(0, bytes([n % 256]), 1_000_000 + 50_137 * n)
        return run.run_to_us(17_000)

    run = run_once()
    asked, answered = run.all("frame", node="foreign"), run.all("frame", node="chip")
    assert run.said("chip") == [n % 256 for n in range(300)]
    delays = [answer["start_ns"] - ask["ns"] for ask, answer in zip(asked, answered, strict=True)]
    assert all(0 < delay < 1000 for delay in delays[1:])  # the first finds the cache empty
    assert all(0 < frame["released_ns"] - frame["ns"] < 1000 for frame in answered[1:])
    assert run_once().reports == run.reports


THREAD = """
import _thread, gc, machine, os, time
def blink(pin):
    machine.Pin(6, machine.Pin.OUT, value=1)
    while True:
        pin.toggle()
        [time.sleep_us(50) for _ in range(2)]
def main():  # adds no globals: the other core would miss a name while their table grows
    _thread.start_new_thread(blink, (machine.Pin(5, machine.Pin.OUT, value=0),))
    for _ in range(5):
        time.sleep_ms(20)
        gc.collect()
    with open("written", "w") as file:
        file.write("x" * 3000)
if "written" not in os.listdir():
    main()
"""


def test_a_thread_is_parked_by_a_file_write_and_ended_by_a_soft_reset(bench, each_image):
    chip = Chip("chip", flash_contents(each_image, {"main.py": THREAD.encode()}), watched_pins=[5, 6])
    run = bench(chip).run_to_us(500_000)
    edges = [report["ns"] for report in run.all("pin", pin=5)]
    assert len(edges) > 500 and edges[-1] > 499e6
    assert 45e6 < max(later - earlier for earlier, later in itertools.pairwise(edges)) < 50e6
    run.type("chip", b"\x04")
    assert run.run_to_us(600_000).all("pin", pin=5)[-1]["ns"] < 550e6 and run.is_high("chip", 6)
    printed = b"".join(bytes.fromhex(report["data"]) for report in run.all("console"))
    assert b"soft reboot" in printed and b"Traceback" not in printed and printed.endswith(b">>> ")
