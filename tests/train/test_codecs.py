import os
import subprocess

import pytest

from etcsbus.train import frames, replication, sdt
from etcsrig.errors import Failed
from etcsrig.resources import STACK
from etcsrig.sim.micropython import find_micropython
from train import vectors
from train.vectors import UUID


@pytest.mark.parametrize("name", vectors.CHECKS)
def test_vector(name):
    getattr(vectors, name)()


def test_the_vectors_pass_on_micropython():
    try:
        command = [find_micropython(), vectors.__file__]
    except Failed as error:
        pytest.skip(str(error))
    done = subprocess.run(command, env={**os.environ, "MICROPYPATH": str(STACK.parent)}, capture_output=True, text=True)
    assert done.stdout.split() == vectors.CHECKS, done.stderr


@pytest.mark.parametrize(
    ("source", "size"), [(sdt.V2(vectors.SID), 8), (sdt.V4(1001, UUID, 7), 8), (sdt.V4(1001, UUID, 7), 12)]
)
def test_any_flipped_bit_fails_the_code(source, size):
    packet = source.seal(bytes(size), 1)
    for bit in range(8 * len(packet)):
        flipped = (int.from_bytes(packet) ^ 1 << bit).to_bytes(len(packet))
        assert not source.read(flipped).code_ok


def test_recovery_takes_any_number_after_a_silence():
    recovery = replication.Recovery()
    assert [recovery.judge(*frame) for frame in [(500, 0), (0, 1999), (1, 2000), (1, 2001)]] == ["P", "R", "P", "D"]


def test_a_greeting_comes_back_and_any_flipped_bit_is_refused():
    row = frames.car(UUID, 3, 2, 1) + frames.car(UUID[::-1], 5, 1, 0)
    payload = frames.greeting(9, frames.AGREED, 0xDEADBEEF, 7, 1234, row)
    read = frames.Greeting(payload)
    assert (read.address, read.end, read.count, read.counter, read.key, read.time) == (3, 2, 9, 0xDEADBEEF, 7, 1234)
    assert frames.cars_in(read.row) == [(UUID, 3, 2, 1), (UUID[::-1], 5, 1, 0)]
    for bit in range(8 * len(payload)):
        with pytest.raises(ValueError, match="CRC"):
            frames.Greeting((int.from_bytes(payload) ^ 1 << bit).to_bytes(len(payload)))
