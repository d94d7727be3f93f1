import io

import pytest

from analyser.pasted import BOTH, FORMS
from etcsrig.analyser.hextext import read_hex
from etcsrig.errors import BadInput


def read(text):
    warnings = []
    return b"".join(read_hex(io.StringIO(text), "x.txt", warnings.append)), warnings


@pytest.mark.parametrize("form", FORMS)
def test_every_pasted_form_gives_the_same_bytes(form):
    assert read(FORMS[form]) == (BOTH, [])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("E5\n10 02 63 4G AE 16", 'line 2: "4G" is not hex'),
        ("E5\n10026349AE1", 'line 2: "10026349AE1" has an odd number of digits'),
        ("E5\n1O026349AE16", 'line 2: "1O026349AE16" is not hex'),
        ("E5\n0xZZ", 'line 2: "0xZZ" is not hex'),
        ("10;02;4G;16", '"4G" is not hex'),
        ("E5\n10 02 63 49 AE 1G", 'line 2: "1G" is not hex'),
        ("E5\nTX 10 02 G3 49 AE 16", 'line 2: "G3" is not hex'),
        ("got 10 02 63 49 AE 16\ngot 10 02 63 4G AE 16", 'line 2: "4G" is not hex'),
        ("0000  00 00 00 00\n*\n0100  10", "line 2: .* -v"),
        (r"b'\x1'", "not a valid bytes literal"),
        ("Dear reader", "no bytes found"),
        ("# nothing\n", "no bytes found"),
    ],
)
def test_what_may_be_a_mistyped_byte_is_refused_by_line(text, complaint):
    with pytest.raises(BadInput, match=complaint):
        read(text)


def test_lines_of_words_are_skipped_and_counted():
    data, warnings = read("Trying to initialize slave 8...\n" * 10 + "E5\n")
    assert data == b"\xe5"
    assert "line 1: skipped" in warnings[0]
    assert len(warnings) == 4
    assert "10 lines" in warnings[-1]


def test_a_comment_sign_in_a_bytes_literal_is_a_byte():
    assert read("b'\\xdc#;' # token")[0] == b"\xdc#;"


@pytest.mark.parametrize("form", ["{:02x}", "{:02x} ", "0x{:02X}, ", "\\x{:02x}", "0x{:02x}"])
@pytest.mark.parametrize("label", ["", "TX ", "RX: "])
def test_a_line_of_any_length_is_read_in_pieces(form, label):
    data = BOTH * 800
    pieces = list(read_hex(io.StringIO(label + "".join(map(form.format, data))), "x", pytest.fail))
    assert b"".join(pieces) == data
    assert len(pieces) > 1


def test_a_comment_of_any_length_is_no_data():
    assert read("E5 # " + "10 " * 20_000 + "\nE5")[0] == b"\xe5\xe5"


def test_a_row_that_is_almost_a_dump_does_not_hang():
    with pytest.raises(BadInput, match="no bytes found"):
        read("00010000: " + "c" * 200 + "!")
