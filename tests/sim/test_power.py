"""What a power cut does to a frame on the simulated wire."""

import pytest

from etcsrig import Simulation

CHARACTER_US = 11e6 / 187500


def during_a_sync(characters):
    """The classroom rig, so many characters after the start of a Sync frame. Also that frame, and when it ends."""
    frames = Simulation("classroom").run(4).frames(3000)
    end_us, _, sync = next(frame for frame in frames if frame[2][0] == 0x68 and frame[2][5] & 0x7F == 1)
    return Simulation("classroom").run((end_us - (len(sync) - characters) * CHARACTER_US) / 1e6), sync, end_us


@pytest.mark.parametrize("characters", [-0.5, 0.5, 1.5, 12.5])
def test_a_frame_ends_with_its_senders_power(characters):
    sim, sync, end_us = during_a_sync(characters)
    before, heard = len(sim.frames()), len(sim.events("resynchronised"))
    sim.power("clock", False)
    frames = [data for t_us, _, data in sim.run(0.05).frames()[before:] if t_us <= end_us]
    assert frames == ([sync[: int(characters)]] if characters >= 1 else [])
    assert len(sim.events("resynchronised")) == heard


@pytest.mark.parametrize("characters", [-0.5, 0.5])
def test_a_rig_that_restarts_during_a_frame_hears_nothing_of_its_past(characters):
    sim, _, _ = during_a_sync(characters)
    restarted_ms = sim.now_ms
    for on in False, True:
        for node in sim.rig.spec.nodes:
            sim.power(node.name, on)
    since = {event["event"] for event in sim.run(4).events() if event["t_ms"] > restarted_ms}
    assert "delivered" in since and not since & {"duplicate_address", "check_failed"}
