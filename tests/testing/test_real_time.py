"""A `Simulation` on a port. The tests wait for what they want to see, so a busy machine only slows them."""

import pytest

from etcsrig import BadInput, Simulation, parse_rig
from etcsrig.errors import Failed
from etcsrig.telegrams import Frame, Telegram
from hub import Hub

RIG = parse_rig("""
bus = { timing = "usb", slot_us = 300000, dynamic_transfer_ms = 20000 }
time = { max_inaccuracy_ms = 20000, resync_limit_ms = 60000, drift_window_ms = 600000, lci_ms = 5000 }
node = [
    { name = "clock", address = 0, reference_clock = true },
    { name = "onboard", address = 1 },
    { name = "stm", address = 2 },
]
connection = [{ master = "stm", slave = "onboard", sap = 33, idle_timeout_ms = 30000, ack_timeout_ms = 30000 }]
""")


def test_two_nodes_here_talk_to_a_device_behind_the_port(tmp_path):
    with (
        Hub(echo=True) as hub,
        Simulation(RIG, external=["stm"], port=hub.url, out=tmp_path) as sim,
        Simulation(RIG, external=["clock", "onboard"], port=hub.url) as device,
    ):
        assert sim.run_until("delivered", 120, node="onboard")["peer"] == 2
        sim.inject("onboard", "corruption", sap=33)
        assert sim.run_until("disconnected", 120, node="onboard", reason=0x06)["local"] is False
        assert device.run(0).events("check_failed", node="stm", check="crc")
        with pytest.raises(BadInput, match="behind the port"):
            sim.power("stm", False)
    assert sim.summary()["unsafe_deliveries"] == 0 and sim.summary()["unjudged_deliveries"]
    assert (tmp_path / "report.html").exists()


def test_a_peer_and_raw_bytes_work_as_in_virtual_time():
    with Hub() as hub, Simulation(RIG, external=["stm"], port=hub.url) as sim:
        bus = sim.bus()
        sim.peer("stm").send(33, Telegram("connect_request", sender=2, receiver=1, sap=33, sequence=5))
        sim.run_until("link_state", 120, node="onboard", state="wAuthReq")
        assert bytes(Frame("token", da=2, sa=1)) in bus.receive()
        bus.send(b"raw bytes")
        while b"raw bytes" not in hub.traffic:
            assert sim.run(0.01).now_ms < 240_000


def test_a_device_that_never_answered_is_named_and_a_lost_port_raises():
    with Hub() as hub:
        sim = Simulation(RIG, external=["stm"], port=hub.url)
        with pytest.raises(TimeoutError, match='"stm" never answered: no frame came from address 2'):
            sim.run_until("connected", 0.2)
    with pytest.raises(Failed, match="lost socket://"):
        sim.run(60)
    with pytest.warns(UserWarning, match="never answered"):
        sim.close()
