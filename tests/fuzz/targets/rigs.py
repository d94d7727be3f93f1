"""Any file is a rig whose nodes can be configured, or is refused by name."""

import contextlib
import json
import re
from pathlib import Path

from etcsrig import BadInput, parse_rig
from etcsrig.resources import PACKAGE, RIGS
from etcsrig.rig import spec
from etcsrig.rig.faults import KINDS, FaultSpec
from etcsrig.text.textfile import decode_text
from etcsrig.text.tomlfile import MOST_LEVELS

_NO_APPS = Path(__file__).with_name("absent")
_TABLES = {
    "[bus]": spec.BusSpec,
    "[time]": spec.TimeSpec,
    "[[node]]": spec.NodeSpec,
    "[[connection]]": spec.ConnectionSpec,
    "[[multicast]]": spec.MulticastSpec,
    "[[fault]]": FaultSpec,
}
_KEYS = [(heading, key) for heading, table in _TABLES.items() for key in table.model_fields]
_VALUES = [
    *map(str, (0, 1, -1, 2, 4, 33, 62, 100, 126, 127, 244, 1200, 60000, 10**6, 2**31 - 1, -(2**31), 2**32, 10**30)),
    *("0.5", "1e308", "nan", "-inf", "true", "[]", "{}", "[1]", "1979-05-27", '["stm"]', "{tx = 0}", "{a = nan}"),
    *map(json.dumps, ("", "a", "b", "stm", "clock", "usb", "host", "esp32", "\0.py", "x" * 300 + ".toml", *KINDS)),
]
_BASE = (RIGS / "classroom.toml").read_text("utf-8") + (
    '[time]\n[[fault]]\nat_ms = 5000\nkind = "delay"\nnode = "stm"\n'
)
_NESTED = [
    (_BASE.replace("size = 32", line)).encode()
    for parts in (MOST_LEVELS - 4, 1000)
    for line in (
        "options" + ".a" * parts + " = '''[''' # [",
        "options.a = " + "[" * parts + "1.5" + "]" * parts,
        "options = " + "{a=" * parts + '"}"' + "}" * parts,
        "[connection.options" + ".a" * parts + "]",
    )
]


def seeds():
    files = sorted([*RIGS.glob("*.toml"), *PACKAGE.glob("classroom/lessons/*/rig.toml")])
    edits = [bytes((0, key, key % len(_VALUES), 0)) for key in range(0, len(_KEYS), 3)]
    return [*(file.read_bytes() for file in files), _BASE.encode("utf-16"), *edits, *_NESTED]


def _edited(script):
    """Mutated text is seldom TOML, so an input that begins with 0 sets keys instead: key, value, which table."""
    tables = re.split(r"(?m)^(?=\[)", _BASE)
    for at in range(0, min(len(script), 36) - 2, 3):
        (heading, key), value = _KEYS[script[at] % len(_KEYS)], _VALUES[script[at + 1] % len(_VALUES)]
        places = [place for place, table in enumerate(tables) if table.startswith(heading)]
        place = places[script[at + 2] % len(places)]
        tables[place] = re.sub(rf"(?m)^{key} =.*\n", "", tables[place]) + f"{key} = {value}\n"
    return "".join(tables)


def check(data):
    with contextlib.suppress(BadInput):
        rig = parse_rig(_edited(data[1:]) if data[:1] == b"\0" else decode_text(data, "fuzz"), _NO_APPS)
        for node in rig.spec.nodes:
            json.dumps(rig.node_config(node.name), allow_nan=False)
