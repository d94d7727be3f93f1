import json
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from analyser.traffic import REAL_DEVICES, decode, simulated
from etcsrig.analyser.sniffer import Tap
from etcsrig.cli import main
from etcsrig.record.capture import read_capture
from hub import Hub


@contextmanager
def sniffing(hubs, *options):
    ports = [word for hub in hubs for word in ("--port", hub.url)]
    command = [sys.executable, "-m", "etcsrig", "sniff", *ports, "--seconds", "120", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "Listening" in process.stderr.readline()
            for hub in hubs:
                hub.wait_for_clients(1)
            yield process
        finally:
            process.kill()


def test_it_decodes_live_says_nothing_and_keeps_all_when_the_port_goes(tmp_path):
    frames = [data for _, _, data in simulated()[0]]
    with Hub() as hub, sniffing([hub], "--json", "--out", str(tmp_path)) as process:
        hub.send(b"".join(frames))
        live = [json.loads(process.stdout.readline()) for _ in frames]
        hub.close()
        assert process.wait(60) == 1
        assert "has gone away" in process.stderr.read()
    assert hub.traffic == b"".join(frames)
    assert [record["raw"] for record in live] == [data.hex() for data in frames]
    assert {record.get("crc") for record in live} == {None, "ok"}
    assert decode(read_capture(tmp_path / "bus.pcapng")) == live


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
def test_two_ports_are_two_buses_and_ctrl_c_is_a_normal_end(tmp_path):
    with Hub() as a, Hub() as b, sniffing([a, b], "--out", str(tmp_path / "x.pcapng")) as process:
        a.send(b"\xdc\x01\x02" + REAL_DEVICES[2])
        assert "s a  FDL  99 -> 2 SRD high" in process.stdout.readline()
        b.send(REAL_DEVICES[2] + REAL_DEVICES[3][:9])
        assert "s b  FDL  99 -> 2 SRD high" in process.stdout.readline()
        assert "noise (cut short)" in process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
        assert "4 frames" in process.stderr.read()
    assert [packet.bus for packet in read_capture(tmp_path / "x.pcapng")] == [0, 0, 1, 1]


def test_frames_of_one_chunk_are_dated_at_their_last_bits():
    packets = []
    tap = Tap(0, 11_000, lambda *packet: packets.append(packet))  # a character a millisecond
    tap.hear(b"\xdc\x01\x02\xe5\x10\x02", 50_000)
    tap.hear(b"", 60_000)
    tap.hear(b"\x63\x49\xae\x16", 66_000)
    assert packets == [(47_000, 0, b"\xdc\x01\x02"), (48_000, 0, b"\xe5"), (66_000, 0, REAL_DEVICES[0])]


def test_silence_gets_advice(capsys):
    assert main(["sniff", "--port", "loop://", "--seconds", "0.05"]) == 0
    assert "Nothing was heard" in capsys.readouterr().err


def test_a_capture_is_overwritten_only_by_force(tmp_path, capsys):
    file = tmp_path / "old.pcapng"
    file.write_bytes(b"precious")
    command = ["sniff", "--port", "loop://", "--seconds", "0.01", "--out", str(file)]
    assert main(command) == 2 and "--force" in capsys.readouterr().err
    assert main([*command, "--force", "--port", str(tmp_path / "no-port")]) == 2
    assert file.read_bytes() == b"precious"
    assert main([*command, "--force"]) == 0
    assert list(read_capture(file)) == []
