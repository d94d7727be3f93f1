"""A program as a car's end device, on sockets of its own on loopback."""

import select
import socket

import pytest

from etcsbus.train import trdp
from etcsrig.gateway import Gateway
from train.trains import simulation, state

STREAMS = [
    {"name": "message", "source": "a", "com_id": 3000, "external": True},
    {"name": "traction", "source": "a", "com_id": 3001, "period_ms": 60_000},
    {"name": "answer", "source": "b", "com_id": 3002, "external": True},
]


@pytest.fixture
def program():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        own.settimeout(30)
        yield own


class Coupled:
    """The program publishes as car a, and subscribes as car b."""

    def __init__(self, program):
        self.program, self.sim, self.refused = program, simulation(["a", "b"], lines=1, stream=STREAMS), []
        ends = ("127.0.0.1", 0), program.getsockname(), self.sim.publish, self.refused.append
        self.gateways = [Gateway(self.sim.rig.train, car, *ends) for car in "ab"]
        self.sim.recorder.listeners += [gateway.observe for gateway in self.gateways]
        self.sim.run(0.8)

    def send(self, datagram):
        self.program.sendto(datagram, self.gateways[0].address)
        assert select.select([self.gateways[0]._socket], [], [], 30)[0]
        self.gateways[0].poll(self.sim.now_ms)
        self.sim.run(0.2)


@pytest.fixture
def train(program):
    coupled = Coupled(program)
    with coupled.gateways[0], coupled.gateways[1]:
        yield coupled


def test_what_one_car_publishes_the_other_subscribes(train, program):
    train.send(trdp.pack(7, 3000, b"hello"))
    train.send(trdp.pack(8, 3000, b"again", state(train.sim, "counters")["a"], 0))
    assert [program.recv(2048) for _ in range(2)] == [trdp.pack(0, 3000, b"hello"), trdp.pack(1, 3000, b"again")]
    assert train.refused == []


def test_each_bad_datagram_is_refused_with_its_cause(train):
    train.send(trdp.pack(5, 3000, b"good"))
    bad = {
        "sequence counter has not gone up": trdp.pack(5, 3000, b"door"),
        "too few": b"hello",
        "FCS": b"\xff" + trdp.pack(6, 3000, b"door")[1:],
        "com_id = 1001": trdp.pack(6, 1001, b"door"),
        "com_id = 3002": trdp.pack(6, 3002, b"door"),
        "external = true": trdp.pack(6, 3001, b"door"),
        "topology counters": trdp.pack(6, 3000, b"door", 1, 2),
        "16 bytes at most": trdp.pack(6, 3000, bytes(17)),
    }
    for why, datagram in bad.items():
        train.send(datagram)
        assert why in train.refused.pop()
    assert [event["data"] for event in train.sim.events("stream_sent")] == [b"good".hex()]


def test_the_command_listens_on_loopback_and_leaves_a_run(etcsrig, program, tmp_path):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        port = spare.getsockname()[1]
        arguments = ["--udp-port", port, "--to", f"127.0.0.1:{program.getsockname()[1]}", "--seconds", 0.1]
        taken = etcsrig("device", "train", "a", *arguments)
    assert taken.status == 1 and f"cannot listen on UDP 127.0.0.1:{port}" in taken.err
    outcome = etcsrig("device", "train", "a", *arguments)
    assert outcome.status == 0 and f"a: publish to 127.0.0.1:{port}" in outcome.out
    assert (tmp_path / "runs/train-1/report.html").is_file()


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        (["classroom", "a"], "is no train"),
        (["train", "z"], 'no car "z"'),
        (["train", "a", "--to", ":1"], "--to takes"),
        (["train", "a", "a"], "named twice"),
    ],
)
def test_the_command_names_a_mistake(etcsrig, arguments, why):
    outcome = etcsrig("device", *arguments, "--seconds", 0)
    assert outcome.status == 2 and why in outcome.err
