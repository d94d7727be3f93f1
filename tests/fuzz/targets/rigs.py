"""Any file is a rig whose nodes can be configured, or is refused by name."""

import contextlib
import json
import re
from pathlib import Path
from typing import get_args

from etcsrig import BadInput, parse_rig
from etcsrig.resources import PACKAGE, RIGS
from etcsrig.rig import spec, train_spec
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
_TRAIN_TABLES = {
    "[bus]": spec.BusSpec,
    "[train]": train_spec.TrainSpec,
    "[[car]]": train_spec.CarSpec,
    "[[stream]]": train_spec.StreamSpec,
    "[[action]]": train_spec.ActionSpec,
}
_ACTIONS = get_args(train_spec.ActionSpec.model_fields["do"].annotation)
_VALUES = [
    *map(str, (0, 1, -1, 2, 4, 33, 62, 100, 126, 127, 244, 1200, 60000, 10**6, 2**31 - 1, -(2**31), 2**32, 10**30)),
    *("0.5", "1e308", "nan", "-inf", "true", "[]", "{}", "[1]", "1979-05-27", '["stm"]', "{tx = 0}", "{a = nan}"),
    *map(json.dumps, ("", "a", "b", "stm", "clock", "usb", "host", "esp32", "\0.py", "x" * 300 + ".toml", *KINDS)),
    *map(json.dumps, ("left", "right", "traction", "best_effort", "a-left", "ab" * 16, ["a", "a"], ["-c"], *_ACTIONS)),
]
_BASE = (RIGS / "classroom.toml").read_text("utf-8") + (
    '[time]\n[[fault]]\nat_ms = 5000\nkind = "delay"\nnode = "stm"\n'
)
_TRAIN = (RIGS / "train.toml").read_text("utf-8") + "[bus]\n"
_EDITED = {b"\0": (_BASE, _TABLES), b"\1": (_TRAIN, _TRAIN_TABLES)}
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
    edits = [base + bytes((key, key, 0)) for base in _EDITED for key in range(0, 90, 6)]
    return [*(file.read_bytes() for file in files), _BASE.encode("utf-16"), *edits, *_NESTED]


def _edited(base, models, script):
    """Mutated text is seldom TOML, so an input that begins with 0 or 1 sets keys instead: key, value, which table."""
    tables = re.split(r"(?m)^(?=\[)", base)
    keys = [(heading, key) for heading, model in models.items() for key in model.model_fields]
    for at in range(0, min(len(script), 36) - 2, 3):
        (heading, key), value = keys[script[at] % len(keys)], _VALUES[script[at + 1] % len(_VALUES)]
        places = [place for place, table in enumerate(tables) if table.startswith(heading)]
        place = places[script[at + 2] % len(places)]
        tables[place] = re.sub(rf"(?m)^{key} =.*\n", "", tables[place]) + f"{key} = {value}\n"
    return "".join(tables)


def check(data):
    with contextlib.suppress(BadInput):
        text = _edited(*_EDITED[data[:1]], data[1:]) if data[:1] in _EDITED else decode_text(data, "fuzz")
        rig = parse_rig(text, _NO_APPS)
        for node in rig.spec.nodes:
            json.dumps(rig.node_config(node.name), allow_nan=False)
