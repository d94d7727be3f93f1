"""The same random traffic to the Python station and the bus engine. They must do the same, to the microsecond."""

import random
from collections import Counter
from itertools import groupby

import pytest

from etcsbus.fdl import frames
from etcsbus.fdl.frames import MAX_FRAME
from fdl.script import ACK, CHARACTER, SLOT, EngineScript, PythonScript, sd1, sda, token

OTHERS = (0, 2, 3, 6, 7, 40)


def anything(chance):
    """A frame, sound or not, and how long the line must be silent after it."""
    sa, da = chance.choice(OTHERS), chance.choice((5, 5, 127, *OTHERS))
    fc = 0x40 | chance.choice((0, 0x10, 0x20, 0x30)) | chance.choice((3, 4, 5, 5, 6, 9, 13, 0))
    payload = chance.randbytes(chance.choice((0, 1, 6, 6, 20, 244)))
    data = bytes(frames.data_frame(da, sa, fc, chance.choice((33, 33, 34, 35, 200)), 33, payload))
    kind = chance.choices(range(9), (30, 30, 12, 6, 6, 4, 3, 3, 0.7))[0]
    if kind == 6:
        return sda(sa, bytes(20))[: chance.randrange(2, 25)], SLOT
    if kind == 7:
        return sda(sa, bytes(20))[:-2] + b"\x01\x16", 300
    sound = (
        token(sa, chance.choice((5, *OTHERS))),
        data,
        sd1(sa, da, 0x49),
        sd1(sa, 5, chance.choice((0x20, 0x33))),
        ACK,
    )
    twin = chance.choice((token(5, 6), sd1(5, 2, 0x49)))
    return (*sound, chance.choice((b"\x00", b"\x55", b"\xff")), None, None, twin)[kind], 0


def answer(chance, frame):
    """What a sound partner would do next."""
    if frame[0] == frames.TOKEN:
        return [token(frame[1], 2), token(2, 5)] if frame[1] != 5 else []
    if frame[0] == frames.SD1:
        return [sd1(frame[1], 5, chance.choice((0x10, 0x20, 0x30)))] if frame[3] & frames.REQUEST else []
    return [ACK] if frame != ACK else []


def told(script):
    """The engine tells of a list of stations only if it differs from the last that it told of."""
    lists = [fields["stations"] for name, fields in script.reports if name == "live_list"]
    return [name for name in script.events if name != "live_list"], [stations for stations, _ in groupby(lists)]


@pytest.mark.parametrize("seed", range(10))
def test_both_stations_do_the_same(seed):
    chance, coming, seen = random.Random(seed), [token(2, 6), token(6, 2)] * 3, Counter()
    settings = {"start": 2**32 - seed * 50_000, "echo": True, "gap_factor": 1 + seed % 3, "target_rotation_us": 30_000}
    python, engine = PythonScript(**settings), EngineScript(**settings)

    def both(act):
        results = [act(script) for script in (python, engine)]
        assert results[0] == results[1] and python.now == engine.now
        assert python.station.ring.members == engine.station.ring.members
        return results[0]

    silence = 0
    for _ in range(600):
        if chance.random() < 0.15:
            request = chance.randbytes(chance.choice((0, 6, 100))), chance.choice((2, 6, 127)), chance.random() < 0.7
            both(lambda script, request=request: script.queue(*request))
        state = both(lambda script: script.station.counters()["state"])
        seen[state] += 1
        silence += chance.choices((250, 1300, 2 * SLOT, 40 * SLOT), (80, 12, 6, 50 if state == "offline" else 2))[0]
        sent, silence = both(lambda script, silence=silence: script.next(silence)), 0
        if sent is not None:
            coming = answer(chance, sent)
        elif python.station.wait_us(python.now % 2**30) > (MAX_FRAME * CHARACTER if state == "offline" else CHARACTER):
            frame, silence = (coming.pop(0), 0) if coming and chance.random() < 0.9 else anything(chance)
            both(lambda script, frame=frame: script.arrive(frame))

    assert told(python) == told(engine)
    assert (python.delivered, python.outcomes, python.stamps) == (engine.delivered, engine.outcomes, engine.stamps)
    assert len(seen) >= 6 and len(python.delivered) > 3 and len(python.outcomes) > 10
