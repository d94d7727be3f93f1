"""The example telegrams of SUBSET-057, out of the live stack."""

from unittest.mock import patch

import pytest
from pyprofibus.fdl import FdlTelegram

from conformance import script
from conformance.bench import Above, Bench
from etcsbus.sll import telegrams
from etcsbus.sll.multicast import MulticastReceiver, MulticastSender
from rigs import simulation

clause = pytest.mark.clause
AUTHENTICATION = bytes.fromhex("68 83 F0 CD AB 89 20 2A 5D E9 BA 6D")
ACKNOWLEDGEMENT = bytes.fromhex("F0 84 68 45 23 01 A6 2A 71 97 C5 85")
SL2_IDLE = bytes.fromhex("31 06 81 6E 5E 07")  # with the Data_length of 5.1.3.4, as issue 2.3.0 prints it
MULTICAST = bytes.fromhex("03 00 0A 8D EF CD AB 89 48 96 6F 0C 4A D9")


@clause("057 5.3.1.7", "057 5.3.1.8", "057 5.1.3.5", "057 10.1.1.10", "057 10.1.2.1", "057 10.1.3.2", "057 5.1.1.1")
@clause("057 4.1.1.1")
def test_a_simulated_rig_puts_the_point_to_point_examples_on_the_wire():
    document = {
        "node": [
            {"name": "one", "address": 1, "reference_clock": True, "random_numbers": [0x89ABCDEF]},
            {"name": "eight", "address": 8, "random_numbers": [0x01234567, 0x60344931 - 3]},
        ],
        "connection": [
            {"master": "eight", "slave": "one", "sap": 3, "app": "silent", "connect_after_ms": 1800},
            {"master": "eight", "slave": "one", "sap": 9, "app": "silent", "connect_after_ms": 2200, "safety_level": 2},
        ],
    }
    sim = simulation(document)
    seen = []
    sim.recorder.frame_listeners.append(lambda t_us, bus, data: seen.append(FdlTelegram.fromRawData(bytes(data))))
    sim.run(3.5)
    on_wire = {(frame.da, frame.sa, *frame.dae, *frame.sae, bytes(frame.du)) for frame in seen if frame.du}
    assert on_wire >= {(1, 8, 3, 3, AUTHENTICATION), (8, 1, 3, 3, ACKNOWLEDGEMENT), (1, 8, 9, 9, SL2_IDLE)}


@clause("057 5.3.1.7", "057 5.1.3.2", "057 5.1.3.4", "057 5.1.3.5", "057 10.1.1.5")
def test_two_links_exchange_the_authentication_example():
    bench = Bench()
    bench.node(1, randoms=[0x89ABCDEF]).link(8, "slave", sap=3)
    bench.node(8, randoms=[0x01234567]).link(1, "master", sap=3).connect()
    bench.run()
    assert [frame.telegram for frame in bench.frames[2:]] == [AUTHENTICATION, ACKNOWLEDGEMENT]


@clause("057 6.2.1.6", "057 6.2.1.5", "057 10.1.1.8")
def test_a_sender_with_the_examples_vendor_number_sends_the_multicast_example():
    bench = Bench()
    sender = MulticastSender(bench.node(0x53).network, 0x21, 4)
    sender.sequence = 0x89ABCDEF
    with patch.object(telegrams, "VERSION", b"\3\0\x0a"):
        sender.send(b"")
    bench.run()
    assert [frame.telegram for frame in bench.frames] == [MULTICAST] * 2


@clause("057 6.2.1.6", "057 10.1.1.12", "057 10.1.3.1")
@pytest.mark.parametrize("level", [4, 2, 0])
def test_every_receiver_accepts_the_multicast_example(level):
    bench, above = Bench(), Above()
    MulticastReceiver(bench.node(1).network, 0x53, 0x21, level, above.deliver)
    bench.arrive(0x53, 127, 0x21, MULTICAST)
    bench.run()
    assert above.told == [("deliver", 0x0D, b"", 0, 0)]


@clause("057 5.3.1.8")
def test_the_scripted_partners_agree_with_the_examples():
    assert script.telegram(4, 1, 8, 3, 0x01234568, 0x83, AUTHENTICATION[2:6]) == AUTHENTICATION
    assert script.telegram(2, 1, 8, 9, 0x60344931, 0x06, b"") == SL2_IDLE
    assert script.crc(2, bytes.fromhex("08 01 08 09 09 49 34 60 31 06")) == bytes.fromhex("23 67 90 C6")
    assert script.multicast(0x53, 0x21, 0x89ABCDEF, 0x8D, b"", b"\3\0\x0a") == MULTICAST
