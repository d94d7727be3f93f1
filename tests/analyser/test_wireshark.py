"""The dissector, run by tshark, must find what the decoder finds."""

import os
import random
import shutil
import subprocess
import sys

import pytest

from analyser.traffic import REAL_DEVICES, decode, flipped, frame, opening, packets_of, sfda_run, simulated, telegram
from etcsbus.sll import telegrams
from etcsrig.analyser.wireshark import DISSECTOR
from etcsrig.cli import main
from etcsrig.record.capture import CaptureWriter

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")

FIELDS = {
    "etcs_fdl": "kind da sa fc dsap ssap payload",
    "etcs_sll": "telegram safety_level command sequence sequence_low expected_sequence sequence_guess repeat crc "
    "random_number idle_timeout_ms sll_version dual_bus authentication_number final reason text net_data",
    "etcs_stl": "stl_version dynamic_transfer_ms static_transfer_ms sync_number reference_time data time_stamp",
    "etcs_sfda": "sfda_version cycle_ms k data mark ec",
}
COLUMNS = [(protocol, key) for protocol, keys in FIELDS.items() for key in keys.split()]
FAULTS = ("corruption", "repetition", "noise", "resequencing", "link_failure", "insertion")


def tshark(packets, home, *options):
    with CaptureWriter(home / "x.pcapng", 2) as writer:
        for packet in packets:
            writer.write(*packet)
    command = ["tshark", "-r", str(home / "x.pcapng"), *options]
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=os.environ | {"HOME": str(home)})
    assert "Lua" not in done.stderr + done.stdout
    return done.stdout.splitlines()


def simulated_rigs():
    runs = [(4, True, FAULTS[:3], 8), (2, False, FAULTS[3:], 8), (0, False, FAULTS[:2], 7)]
    packets = [packet for run in runs for packet in simulated(*run)[0]] + sfda_run()[0]
    return [packet for packet in packets if len(packet[2]) != 3 or packet[0] < 10**5]


def odd_traffic():
    chance, sent = random.Random(1), []
    for _ in range(150):
        level, number = chance.choice((4, 2, 0)), chance.choice((0xFFFFFFFA, 0x1234, chance.getrandbits(32)))
        sent += [opening(number, level)] * chance.randrange(2)
        for _ in range(8):
            number = (number + chance.choice((1, 1, 1, 1, 0, 2, -1, 300, 5000))) % 2**32
            code = chance.choice((9, 9, 5, 6, 3, 0x22, chance.randrange(64)))
            sent.append(telegram(number, code, chance.randbytes(chance.choice((0, 2, 4, 12, 30))), level))
    sent = [flipped(data, chance.randrange(8 * len(data))) if chance.random() < 0.1 else data for data in sent]
    packets = packets_of(sent) + [(0, 0, data) for data in REAL_DEVICES]
    for n in range(200):
        net = chance.randbytes(chance.choice((0, 4, 11, 15)))
        data = telegrams.build_multicast(8, 3, chance.randrange(n + 1), chance.choice((0x0D, 0x21, 0x24, 0x30)), net)
        packets.append((0, 0, frame(flipped(data, n % 112) if n % 3 else data, da=127, fc=0x46)))
    for _, _, data in chance.sample(packets, 200):
        bus = chance.randrange(2)
        packets += [(0, bus, data)] * 2 + [(0, bus, flipped(data, chance.randrange(8 * len(data)))), (0, 0, data[:5])]
    return [*packets, (0, 0, bytes.fromhex("10 82 83 45 4A 16")), (0, 0, frame(b"")), (0, 0, b"\xdc\xff\x01")]


def same(value, text):
    if isinstance(value, int):
        return text != "" and value == int({"True": "1", "False": "0"}.get(text, text), 0)
    return (value or "") == text.replace("\\\\", "\\") or value == text


@needs_tshark
@pytest.mark.parametrize("traffic", [simulated_rigs, odd_traffic])
def test_every_field_agrees_with_the_decoder(traffic, tmp_path):
    packets = traffic()
    fields = [word for name in (*map(".".join, COLUMNS), "_ws.lua.error") for word in ("-e", name)]
    rows = tshark(packets, tmp_path, "-X", f"lua_script:{DISSECTOR}", "-2", "-T", "fields", *fields)
    records = decode(packets)
    for record, row in zip(records, rows, strict=True):
        *texts, error = row.split("\t")
        found = {}
        for (_, key), text in zip(COLUMNS, texts, strict=True):
            found[key] = found.get(key) or text
        different = {key: text for key, text in found.items() if not same(record.get(key), text)}
        assert not (different or error), record
    assert {record.get("crc") for record in records} >= {"ok", "bad", "none"}


@needs_tshark
@pytest.mark.skipif(sys.platform == "win32", reason="the plugin folder does not follow HOME")
def test_once_installed_it_is_found_and_its_fields_filter(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    packets = packets_of([opening(7), flipped(telegram(8), 0), telegram(9)])
    assert main(["wireshark"]) == 0
    [line] = tshark(packets, tmp_path, "-Y", 'etcs_sll.crc == "bad" && etcs_fdl.address == 8')
    assert "SL 4 data, sequence 8, CRC bad" in line
    assert main(["wireshark", "--remove"]) == 0
    assert not any("SL 4" in line for line in tshark(packets, tmp_path))


def test_somebody_elses_file_is_left_alone(tmp_path):
    (tmp_path / DISSECTOR.name).write_text("mine")
    assert main(["wireshark", "--dir", str(tmp_path)]) == main(["wireshark", "--dir", str(tmp_path), "--remove"]) == 1
    assert (tmp_path / DISSECTOR.name).read_text() == "mine"
