import tomllib

import pytest

from etcsrig import BadInput, load_rig, parse_rig
from etcsrig.text.tomlfile import MOST_LEVELS, parse_toml

WAYS_TO_NEST = {
    "dotted key": lambda n: "a" + ".a" * (n - 1) + " = 1.5",
    "quoted and spaced key": lambda n: '"a.b"' + " . 'a'" * (n - 1) + " = 1",
    "heading": lambda n: "[a" + ".a" * (n - 1) + "]",
    "heading of a list": lambda n: "[[a" + ".a" * (n - 1) + "]]",
    "heading and key": lambda n: "[a" + ".a" * (n // 2 - 1) + "]\nb = 1\na" + ".a" * (n - n // 2 - 1) + " = 1",
    "inline tables": lambda n: "a = " + "{ b = 1, a = " * (n - 1) + "1" + " }" * (n - 1),
    "dotted key in an inline table": lambda n: "a = { b.c = 1, a" + ".a" * (n - 2) + " = 1 }",
    "lists": lambda n: "a = " + "[" * (n - 1) + "]" * (n - 1),
    "lists over many lines": lambda n: "a = " + "[ # ]\n']', " * (n - 1) + "]" * (n - 1),
    "after a long string": lambda n: 'b = """\n\\""" # """"\na' + ".a" * (n - 1) + " = 1",
}


@pytest.mark.parametrize("way", WAYS_TO_NEST)
def test_the_limit_is_the_same_for_every_way_to_nest(way):
    text = WAYS_TO_NEST[way](MOST_LEVELS)
    assert parse_toml(text) == tomllib.loads(text)
    for levels in (MOST_LEVELS + 1, 2000, 20_000):
        with pytest.raises(BadInput, match=r"line \d+ nests .* limit of 32 levels"):
            parse_toml(WAYS_TO_NEST[way](levels))


@pytest.mark.parametrize(
    "text",
    [
        "a = [" + "1.5, [2.5], { b.c = 3.5 }, " * 100 + "]",
        "a = { " + ", ".join(f"b.c{n} = [1]" for n in range(100)) + " }",
        "[[a.b]]\nc.d = 1\n" * 100,
        "# " + "[{." * 100,
        *(f"a = {quote}{'[{.' * 100}{quote}" for quote in ("'", '"', "'''", '"""')),
    ],
)
def test_what_is_long_but_flat_is_no_nesting(text):
    assert parse_toml(text) == tomllib.loads(text)


def test_a_rig_file_is_refused_with_its_name_and_line():
    def rig(parts):
        source = load_rig("classroom").source
        return parse_rig(source.replace("size = 32", "options" + ".a" * parts + " = 1"), file_name="deep.toml")

    assert rig(MOST_LEVELS - 2).digest
    with pytest.raises(BadInput, match=r"deep\.toml: line \d+ nests .* begins: options\.a\.a"):
        rig(20_000)


def test_a_key_that_reads_like_a_place_is_not_taken_for_one():
    with pytest.raises(BadInput, match="not valid TOML"):
        parse_toml('["at line 99"]\n["at line 99"]\n')
