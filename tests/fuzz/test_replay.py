"""Each fuzz target on its seeds, on seeded mutations of them, and on the inputs that once broke something."""

import importlib
import random
from pathlib import Path

import pytest

from fuzz.targets import telegrams

HERE = Path(__file__).parent
TARGETS = sorted(path.stem for path in (HERE / "targets").glob("[a-z]*.py"))


def mutated(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        at, other = chance.randrange(len(data) + 1), chance.randrange(len(data) + 1)
        data[at : at + chance.choice((0, 1, 1, 1, 5))] = chance.choice((chance.randbytes(1), data[other : other + 8]))
    return bytes(data)


@pytest.mark.parametrize("name", TARGETS)
def test_target_holds(name):
    target, chance = importlib.import_module(f"fuzz.targets.{name}"), random.Random(1)
    seeds = target.seeds()
    found = [path.read_bytes() for path in sorted((HERE / "found").glob(f"{name}-*"))]
    for data in [b"", *seeds, *found, *(mutated(chance.choice(seeds), chance) for _ in range(300))]:
        target.check(data)


def test_every_telegram_seed_gets_as_far_as_a_delivery():
    for seed in telegrams.seeds():
        assert "delivered" in dict(telegrams.play(seed)[0].events)
