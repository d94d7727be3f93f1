import os
import struct
import subprocess

import pytest

from etcsbus.train import frames, replication, sdt, trdp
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


def with_field(telegram, at, value):
    header = telegram[:at] + value + telegram[at + len(value) : 36]
    return header + trdp.fcs(header) + telegram[40:]


DOOR = trdp.pack(1, 1001, b"door")


@pytest.mark.parametrize(
    ("telegram", "why"),
    [
        (DOOR[:39], "too few"),
        (b"\x01" + DOOR[1:], "FCS"),
        (with_field(DOOR, 4, b"\x02\x00"), "version is 2"),
        (with_field(DOOR, 6, b"Pr"), "type is 5072"),
        (with_field(DOOR, 20, struct.pack(">I", 12)), "announces 12 bytes of data and has 4"),
        (with_field(DOOR, 20, struct.pack(">I", 1433)) + bytes(1433), "past the limit"),
    ],
)
def test_bad_process_data_is_refused(telegram, why):
    with pytest.raises(ValueError, match=why):
        trdp.ProcessData(telegram).check()


def test_a_minor_version_passes():
    assert trdp.ProcessData(with_field(DOOR, 4, b"\x01\x01")).check().data == b"door"


def test_topology_counters_are_both_right_or_both_zero():
    counters = [(0, 0), (1, 2), (1, 0), (0, 2), (1, 3), (3, 2)]
    taken = [pair for pair in counters if trdp.ProcessData(trdp.pack(0, 1001, b"", *pair)).is_for(1, 2)]
    assert taken == [(0, 0), (1, 2)]


def bit_by_bit(seed, data, polynomial):
    for byte in data:
        seed ^= byte << 24
        for _ in range(8):
            seed = seed << 1 ^ (polynomial if seed >> 31 else 0)
    return seed


@pytest.mark.parametrize(("size", "trailer"), [(0, 12), (8, 12), (9, 16), (1432, 16)])
def test_sdtv4_is_laid_out_as_section_5_3_says(size, trailer):
    data, identity = bytes(n % 251 for n in range(size)), struct.pack(">IHH16sII", 1001, 0, 4, UUID, 7, 0)
    wanted = data + bytes.fromhex("0000 0100 00000005")
    for polynomial in (0x1F4ACFB13, 0x1A833982B)[: trailer // 4 - 2]:
        wanted += struct.pack(">I", bit_by_bit(0xFFFFFFFF, identity + wanted, polynomial))
    assert sdt.V4(1001, UUID, 7).seal(data, 5) == wanted
    read = sdt.V4(1001, UUID, 7).read(wanted)
    assert (read.code_ok, read.data, read.ssc) == (True, data, 5)
    assert not sdt.V4(1001, UUID, 8).read(wanted).code_ok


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
