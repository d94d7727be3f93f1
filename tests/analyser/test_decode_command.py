import gzip
import json
import subprocess
import sys

import pytest

from analyser.foreign_captures import pcap, pcapng
from analyser.traffic import REAL_DEVICES, decode, simulated
from etcsrig.cli import main

TEXT = "# from the lab, café\r\n" + "".join(f"RX {data.hex(' ')}\r\n" for data in REAL_DEVICES)
PACKETS = [(n, 0, data) for n, data in enumerate(REAL_DEVICES)]
FILES = {
    "pcap": pcap(PACKETS, link_type=257),
    "pcapng": pcapng(PACKETS),
    "gzip": gzip.compress(pcapng(PACKETS)),
    "raw": b"".join(REAL_DEVICES),
    **{encoding: TEXT.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
}


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, *options):
        (tmp_path / "bus.pcapng").write_bytes(content)
        return main(["decode", str(tmp_path), *options]), *capsys.readouterr()

    return run


def records(out):
    return [json.loads(line) for line in out.splitlines()]


@pytest.mark.parametrize("form", FILES)
def test_every_kind_of_file_is_known_by_its_content(run, form):
    status, out, err = run(FILES[form], "--json")
    assert (status, err) == (0, "")
    assert [record["raw"] for record in records(out)] == [data.hex() for data in REAL_DEVICES]


def test_raw_tokens_are_not_taken_for_text(run):
    assert [record["sa"] for record in records(run(b"\xdc23\xdc32\xdc", "--json")[1])[:2]] == [51, 50]


def test_standard_input_may_be_a_pipe():
    command = [sys.executable, "-m", "etcsrig", "decode", "-", "--json"]
    done = subprocess.run(command, input=FILES["pcapng"], capture_output=True, check=True)
    assert records(done.stdout) == decode(PACKETS)


def test_a_capture_cut_short_is_read_as_far_as_it_goes(run):
    status, out, err = run(FILES["pcapng"][:-5], "--json")
    assert (status, len(records(out))) == (0, 5)
    assert "cut short" in err


def test_a_flood_of_tokens_ends_with_the_way_to_hide_them(run):
    capture = pcapng([(100 * n, 0, b"\xdc\x02\x02") for n in range(2000)])
    assert "--no-ring" in run(capture)[1].splitlines()[-1]
    for options in ["--no-ring"], ["--until", "0.01"], ["--json"]:
        assert "--no-ring" not in run(capture, *options)[1]


def test_the_text_tells_each_layer_and_sums_up(run):
    capture = pcapng(simulated(kinds=("corruption",), seconds=7)[0])
    status, out, _ = run(capture, "--sap", "33")
    assert status == 0
    assert "FDL  8 -> 2 SDA high, SAP 33\n" in out
    assert "SLL  SL 4 Connect Request, sequence FFFFFFF8h, CRC ok" in out
    assert "STL  time stamp" in out and "not final: 06h" in out
    assert out.count("CRC BAD") == 1 and ", 1 bad, 0 unknown" in out
    assert "SAP 39" not in out
    assert {record["kind"] for record in records(run(capture, "--no-ring", "--json")[1])} == {"data"}
    assert "Implicit data" in run(capture, "--frame", out.split()[0])[1]


@pytest.mark.parametrize(
    ("content", "options", "complaint"),
    [
        (b"", [], "is empty"),
        (b"Dear reader", [], "no bytes found"),
        (b"10 02 63 4G AE 16", [], 'line 1: "4G"'),
        (b'{"format":1,"rig":"classroom"}', [], "Name the run's folder"),
        (b"%PDF-1.4", [], "PDF"),
        (b"\x1f\x8b\x08" + bytes(30), [], "compressed file is damaged"),
        (b"E5", ["--format", "capture"], "not a pcap"),
        (b"E5", ["--frame", "2"], "no frame 2; it has 1"),
    ],
)
def test_bad_input_is_named(run, content, options, complaint):
    status, _, err = run(content, *options)
    assert status == 2 and complaint in err


def test_a_missing_file_and_a_folder_without_a_run_are_named(tmp_path, capsys):
    assert main(["decode", str(tmp_path / "absent")]) == main(["decode", str(tmp_path)]) == 2
    assert "has no bus.pcapng" in capsys.readouterr().err
