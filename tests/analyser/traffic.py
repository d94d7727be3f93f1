"""Bus traffic for the analyser's tests: written by hand, and simulated."""

from functools import cache

from etcsbus.fdl import frames
from etcsbus.sll import telegrams
from etcsbus.stl import messages
from etcsrig import Simulation
from etcsrig.analyser.decoder import Decoder
from etcsrig.rig.faults import KINDS
from rigs import classroom, simulation

LASTING = {"for_ms": 300}
# Posted by users of pyprofibus: a PROFIBUS-DP master and its slave.
REAL_DEVICES = [
    bytes.fromhex(frame)
    for frame in (
        "10 02 63 49 AE 16",
        "10 63 02 00 65 16",
        "68 05 05 68 82 E3 6D 3C 3E 4C 16",
        "68 0B 0B 68 E3 82 08 3E 3C 02 05 00 FF 0C DA D3 16",
        "E5",
        "10 02 08 03 0D 16",
    )
]


def frame(telegram, da=1, sa=8, sap=3, fc=0x65):
    return bytes(frames.data_frame(da, sa, fc, sap, sap, telegram))


def telegram(sequence, code=telegrams.DATA, net=b"data\x01\x00\x00\x00", level=4):
    return telegrams.build(level, 1, 8, 3, sequence, code, net)


def opening(random, level=4):
    net = telegrams.pack_connect(random, 500, False, messages.pack_configuration(20, -3))
    return telegram(random, telegrams.CONNECT_REQUEST, net, level)


def flipped(data, bit):
    return (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data))


def decode(packets):
    decoder = Decoder()
    return [decoder.decode(*packet) for packet in packets]


def packets_of(sent):
    """Telegrams as one station sends them, with a toggling frame count bit."""
    return [(n, 0, frame(each, fc=0x55 | n % 2 * frames.FCB)) for n, each in enumerate(sent)]


@cache
def simulated(level=4, dual=False, kinds=(), seconds=5):
    """The packets and events of a run whose sequence numbers wrap, with a fault of each kind, 1.5 s apart."""
    near_wrap = {"random_numbers": [0xFFFFFFF8]}
    faults = [
        {"at_ms": 3500 + 1500 * n, "kind": kind, "node": "stm"} | ({} if KINDS[kind].strikes == "telegram" else LASTING)
        for n, kind in enumerate(kinds)
    ]
    document = classroom(
        {"stm": near_wrap, "onboard": near_wrap},
        {"safety_level": level, "after_final_disconnect": "idle"},
        bus={"dual": dual},
        fault=faults,
    )
    return _run(simulation(document), seconds)


@cache
def sfda_run():
    return _run(Simulation("sfda"), 3)


def _run(run, seconds):
    packets = []
    run.recorder.frame_listeners.append(lambda *packet: packets.append(packet))
    return packets, run.run(seconds).events()
