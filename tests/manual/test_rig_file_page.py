"""docs/rig-file.md lists every key under the heading of its table, with its true default."""

import re
import tomllib
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

from etcsbus.train.frames import MOST_CARS
from etcsrig.rig import checks
from etcsrig.rig.spec import RigSpec
from etcsrig.rig.train import actions, tables
from etcsrig.text.tomlfile import MOST_LEVELS

PAGE = (Path(__file__).parents[2] / "docs/rig-file.md").read_text("utf-8")
SECTIONS = dict(re.findall(r"^##+ ([^\n]+)\n+(.*?)(?=^##|\Z)", PAGE, re.MULTILINE | re.DOTALL))


def keys_by_heading():
    found = {"At the top": {}}
    for name, field in RigSpec.model_fields.items():
        kinds = field.annotation, *get_args(field.annotation)
        models = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
        if models:
            found[f"`[[{field.alias}]]`" if field.alias else f"`[{name}]`"] = models[0].model_fields
        else:
            found["At the top"][name] = field
    return found


KEYS = keys_by_heading()
each_table = pytest.mark.parametrize("heading", KEYS)


def rows(heading, first_column="Key"):
    [table] = [part for part in SECTIONS[heading].split("\n\n") if part.startswith(f"| {first_column} |")]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]


def names(cell):
    return re.findall(r"`(\w+)`", cell)


@each_table
def test_it_lists_every_key_once_and_no_other(heading):
    assert sorted(key for keys, *_ in rows(heading) for key in names(keys)) == sorted(KEYS[heading])


@each_table
def test_its_defaults_are_true(heading):
    for keys, default, _ in rows(heading):
        for key in names(keys):
            field = KEYS[heading][key]
            assert (default == "required") == field.is_required(), key
            if default == "derived":
                assert field.default is None, key
            elif (literal := re.fullmatch("`(.*)`", default)) and field.default is not None:
                assert tomllib.loads(f"value = {literal[1]}")["value"] == field.default, key


def test_it_says_which_keys_each_action_takes():
    listed = {
        names(do)[0]: (tuple(names(needs)), tuple(names(may))) for do, needs, may, _ in rows("`[[action]]`", "`do`")
    }
    assert listed == actions.KEYS


@pytest.mark.parametrize(
    "limit",
    [
        f"{checks.MOST_NODES} nodes",
        f"{checks.MOST_SAPS} SAPs",
        f"{MOST_LEVELS} levels",
        f"{MOST_CARS} cars",
        f"{tables.MOST_STREAMS} streams",
    ],
)
def test_it_states_the_limits(limit):
    assert re.search(rf"\b{limit}", " ".join(PAGE.split()))
