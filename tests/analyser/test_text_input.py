"""Text from the file to the records: which reading is taken, what is said, and what becomes of times and flags."""

import io
import random
import shutil
import subprocess

import pytest

from analyser.pasted import DIAGNOSIS, LOGS, STATUS_REQUEST, STREAM, TRAFFIC
from analyser.printed import DUMPS, EXPORTS, LOGIC_1, LOGIC_2, samples, timed
from analyser.traffic import frame
from etcsrig.analyser.source import decode_stream
from etcsrig.errors import BadInput

TEXTS = LOGS | DUMPS | EXPORTS


def read(text, sample_rate=None):
    said = []
    return list(decode_stream(io.BytesIO(text.encode()), "x", "auto", said.append, sample_rate)), "\n".join(said)


def frames(text):
    return [bytes.fromhex(record["raw"]) for record in read(text)[0]]


def problems(text):
    return [record.get("problem") for record in read(text)[0]]


def logic_1(sent, flagged=(), flag=",Error,"):
    rows = enumerate(timed(sent))
    return LOGIC_1 + "".join(f"{t:.9f},0x{byte:02X}{flag if n in flagged else ',,'}\n" for n, (t, byte) in rows)


@pytest.mark.parametrize("form", TEXTS)
def test_every_form_gives_the_frames_and_nothing_else(form):
    assert frames(TEXTS[form]) == TRAFFIC


@pytest.mark.parametrize("form", ["Logic 1", "sigrok-cli, with bits", "settings between"])
def test_a_reading_holds_from_block_to_block(form):
    times = 70_000 // len(TEXTS[form])
    assert frames(TEXTS[form] * times) == TRAFFIC * times


@pytest.mark.slow
def test_a_text_may_change_its_notation_after_a_while():
    first, second = LOGS["binary"] * 200, LOGS["hexlify"] * 1000
    found, said = read(first + second)
    assert [bytes.fromhex(record["raw"]) for record in found[:5] + found[-5:]] == TRAFFIC * 2
    assert "read as binary numbers" in said and "read as hex in string literals" in said


@pytest.mark.parametrize("spell", [repr, lambda data: repr(data.hex().encode()), lambda data: repr(list(data))])
def test_one_long_line_is_read_whole(spell):
    assert frames(spell(STREAM * 700)) == TRAFFIC * 700


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("hexlify", "read as hex in string literals"),
        ("decimal lists", "read as decimal numbers."),
        ("decimal and hex by turns", "read as hex and decimal numbers"),
        ("hexdump", "read as hex words, low byte first, from a dump"),
        ("Logic 1, ASCII", "read as characters, from a table"),
        ("sigrok-cli", "Give --sample-rate"),
        ("settings first", 'line 2: skipped, as it is no traffic: "retries = 10"'),
        ("settings first", "skipped 6 lines in all"),
        ("count before", 'passing over the words and numbers around the bytes. Line 1, "RX 6 10 02'),
    ],
)
def test_the_reading_and_what_it_passes_over_are_told(form, words):
    assert words in read(TEXTS[form])[1]


@pytest.mark.parametrize("line", ["{}", "RX: {}", "Reading {}"])
@pytest.mark.parametrize("noise", ["00", "FF 7E 01", "10 02 63 49 AF 16"])
def test_noise_is_shown_and_not_passed_over(line, noise):
    parts = [bytes.fromhex(noise), STATUS_REQUEST, bytes.fromhex(noise), DIAGNOSIS]
    assert frames("\n".join(line.format(part.hex(" ")) for part in parts)) == parts


@pytest.mark.parametrize("line", ["sensor 229", "rssi: 229", "count = 229"])
def test_a_number_among_words_is_no_short_acknowledge(line):
    found, said = read(f"{TRAFFIC[0].hex(' ')}\n{line}\n{TRAFFIC[1].hex(' ')}\n")
    assert [bytes.fromhex(record["raw"]) for record in found] == TRAFFIC[:2] and "line 2: skipped" in said


def test_a_row_of_noise_in_a_dump_is_shown():
    data = bytes(range(0x30, 0x50)) + STREAM
    rows = [f"{at:08x}: {data[at : at + 16].hex(' ', -2)}  ...{at:x}z" for at in range(0, len(data), 16)]
    assert frames("\n".join(rows)) == [data[:32], *TRAFFIC]


def test_a_stray_zero_before_every_frame_is_no_counter():
    assert frames("00 10 02 63 49 AE 16\n" * 9) == [b"\0", STATUS_REQUEST] * 9


def test_a_direction_that_has_only_noise_is_shown():
    assert problems("TX 10 02 63 49 AE 16\nRX 7F 31 F0\n" * 2) == [None, "no frame"] * 2


@pytest.mark.parametrize("command", ["hexdump", "hexdump -C", "od", "od -tx1", "od -Ad -tu1", "xxd -a"])
def test_rows_that_a_dump_leaves_out_are_put_back(command):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"{command} is not installed")
    sent = [DIAGNOSIS, frame(bytes(150)), STATUS_REQUEST]
    assert frames(subprocess.check_output(command.split(), input=b"".join(sent)).decode()) == sent


@pytest.mark.parametrize("form", EXPORTS)
def test_a_frame_has_the_time_of_its_last_byte(form):
    times = [time * 1e6 for time, _ in timed()]
    ends = [times[len(b"".join(TRAFFIC[: n + 1])) - 1] for n in range(len(TRAFFIC))]
    assert [record["t_us"] for record in read(EXPORTS[form], 4e6)[0]] == pytest.approx(ends, abs=1)


@pytest.mark.parametrize(
    ("first", "second", "times"),
    [
        ("23:59:59.500 ->", "00:00:00.250 ->", [86_399_500_000, 86_400_250_000]),
        ("[11:59:59 AM]", "[12:00:01 PM]", [43_199_000_000, 43_201_000_000]),
        ("1970-01-02T01:00:00.000001+01:00", "1970-01-02 00:00:01,500", [86_400_000_001, 86_401_500_000]),
        ("-0.001500", "[    2.000000]", [-1500, 2_000_000]),
        ("1.5 ms", "2.5 ms", [1500, 2500]),
    ],
)
def test_a_log_keeps_its_times(first, second, times):
    assert [record["t_us"] for record in read(f"{first} 10 02 63 49 AE 16\n{second} E5")[0]] == times


def test_a_gap_ends_a_frame():
    sent = [STATUS_REQUEST, b"\xdc", STATUS_REQUEST, DIAGNOSIS[:9], b"\xe5", DIAGNOSIS]
    assert frames(logic_1(sent)) == sent
    assert problems(logic_1(sent)) == [None, "cut short", None, "cut short", None, None]


def test_the_pauses_of_a_computer_are_no_gaps():
    chance, time, rows = random.Random(1), 0, ["time,byte"]
    for byte in STREAM * 3:
        time += chance.choice((0.016, *[chance.uniform(1e-5, 9e-5)] * 20))
        rows.append(f"{time:.6f},{byte}")
    assert frames("\n".join(rows)) == TRAFFIC * 3


def test_a_flagged_byte_spoils_its_frame_whatever_the_check_sum():
    assert problems(logic_1(TRAFFIC, [8])) == [None, "parity error", None, None, None]
    assert problems(logic_1(TRAFFIC, [23], ",,Error")) == [None, None, "framing error", None, None]
    rows = [f'"Bus","data",{t:.9f},5.6e-05,0x{byte:02X},' + '"framing"' * (byte == 0xAE) for t, byte in timed()]
    assert problems(LOGIC_2 + "\n".join(rows)) == ["framing error", None, None, None, None]
    rows = [
        f"{samples(t)} uart-1: {byte:02X}" + f"\n{samples(t)} uart-1: Parity error" * (byte == 0xDA)
        for t, byte in timed()
    ]
    assert problems("\n".join(rows)) == [None, "parity error", None, None, None]


def test_a_flagged_glitch_does_not_swallow_the_next_frame():
    assert frames(logic_1([DIAGNOSIS, b"\xdc" + STATUS_REQUEST], [17])) == [DIAGNOSIS, b"\xdc", STATUS_REQUEST]


def test_the_flags_of_an_analyser_with_the_wrong_parity_are_ignored():
    found, said = read(logic_1(TRAFFIC, range(len(STREAM))))
    assert "noise" not in [record["kind"] for record in found] and "even parity" in said


def test_two_analysers_in_one_table_are_two_buses():
    rows = [f'"{name}","data",{t:.9f},5.6e-05,0x{byte:02X},\n' for t, byte in timed() for name in ("left", "right")]
    found = read(LOGIC_2 + "".join(rows))[0]
    assert [(record["bus"], record["raw"]) for record in found] == [(bus, f.hex()) for f in TRAFFIC for bus in "ab"]


@pytest.mark.parametrize(
    "text", ["01 03 00 00 00 0A C5 CD", "retries = 10", "[1, 2, 3]", random.Random(2).randbytes(900).hex(" ")]
)
def test_text_without_a_frame_is_refused(text):
    with pytest.raises(BadInput, match=r"no valid frame|no bytes found"):
        read(text)


def test_a_damaged_frame_alone_is_shown_with_a_warning():
    found, said = read("10 02 63 49 AF 16")
    assert [record["problem"] for record in found] == ["bad frame check sequence"] and "no valid frame" in said
