"""report.html: what is in it, and how it behaves in Chromium."""

import base64
import json
import re
import shutil
import zlib

import pytest

import rigs
from etcsrig.analyser.explain import explain
from etcsrig.analyser.source import decode_file
from etcsrig.classroom.page.report import write_report

HOSTILE = "</script><img src=x onerror=alert(1)>$run"
RUDE_APP = f"""
from etcsbus.apps import App

class Rude(App):
    def on_connect(self):
        self.log({HOSTILE!r})
        self.report("display", part=[], shows="<i>")
        self.output("<b>lamp", True)
        self.disconnect(True, "<img src=x onerror=alert(1)>")
"""


def packed(folder):
    html = write_report(folder).read_text("utf-8")
    return json.loads(zlib.decompress(base64.b64decode(re.search(r'id="run">([^<]+)<', html).group(1))))


def items(run, name):
    return run["lists"][name]["items"]


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    return expect


@pytest.fixture(scope="module")
def delayed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("delayed")
    document = rigs.classroom(fault=[{"at_ms": 4000, "kind": "delay", "node": "stm"}])
    with rigs.simulation(document, out=folder) as simulation:
        simulation.run(6)
    return folder


@pytest.fixture
def folder(delayed, tmp_path):
    return shutil.copytree(delayed, tmp_path / "copy")


def test_the_bytes_depend_on_the_run_alone(delayed, folder, etcsrig):
    assert etcsrig("report", folder).status == 0
    assert (folder / "report.html").read_bytes() == write_report(delayed).read_bytes()


def test_a_short_run_is_whole(delayed):
    run = packed(delayed)
    frames = sum(len(content) if kind == "ring" else kind == "frame" for _, kind, content in items(run, "recent"))
    assert frames == json.loads((delayed / "summary.json").read_text())["frames"]
    assert run["thinned"] == []


def test_the_headline_parts_the_standards_own_limit_from_a_fault_of_the_layers(folder, visit, expect):
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["unsafe_within_bound"] == 0
    (folder / "summary.json").write_text(json.dumps(summary | {"unsafe_deliveries": 5, "unsafe_within_bound": 3}))
    headline = visit(write_report(folder).as_uri()).locator("#headline")
    expect(headline).to_contain_text(re.compile("5 unsafe deliveries.*3 too old but hidden.*2 that the layers should"))


def test_an_interrupted_run_is_reported_as_far_as_it_got(folder):
    (folder / "summary.json").unlink()
    for name in ("events.jsonl", "bus.pcapng"):
        (folder / name).write_bytes((folder / name).read_bytes()[:-7])
    run = packed(folder)
    assert run["now_ms"] > 5900
    assert "could not be read: 1" in run["thinned"][0]
    assert run["thinned"][1].startswith("bus.pcapng: the capture is cut short")


@pytest.mark.parametrize(
    ("first_line", "cause"),
    [("", "not the header"), ("[1]", "not the header"), ('{"format": 2}', "Upgrade"), ('{"format": 1}', "the rig")],
)
def test_a_folder_without_a_run_is_refused(etcsrig, tmp_path, first_line, cause):
    assert "holds no events.jsonl" in etcsrig("report", tmp_path).err
    assert "not a folder" in etcsrig("report", "nowhere").err
    (tmp_path / "events.jsonl").write_text(first_line)
    outcome = etcsrig("report", tmp_path)
    assert outcome.status == 2 and cause in outcome.err


def test_a_telegram_opens_as_the_analyser_explains_it(delayed, visit, expect):
    page = visit(write_report(delayed).as_uri())
    page.get_by_role("button", name="stm asks onboard").first.click()
    page.locator(".line", has_text="Connect Request").click()
    record = next(each for each in decode_file(delayed, "auto", print) if each.get("telegram") == "connect_request")
    explained = explain(record)
    expect(page.locator(".bytes span")).to_have_text([field["hex"] for field in explained["fields"]])
    expect(page.locator(".fields .clause")).to_have_text([field["clause"] for field in explained["fields"]])
    expect(page.locator("table.implicit .name")).to_have_text([field["name"] for field in explained["implicit"]])
    registers = [step["register"] for step in explained["crc"]["steps"]]
    expect(page.locator(".register")).to_have_text([*registers, explained["crc"]["received"]])


def test_the_picture_follows_the_moment_looked_at(delayed, visit, expect):
    page = visit(write_report(delayed).as_uri())
    link = page.locator("[data-link='0']")
    expect(link).to_contain_text("running")
    expect(page.locator("#plot-age .rejected")).to_have_count(1)
    page.locator(".account button").click()
    expect(link).to_contain_text("closed 26h")
    page.get_by_label("Moment shown").fill("100")
    expect(page.locator("[data-node=stm] .status")).to_have_text("off")


def test_a_log_without_frames_shows_the_deliveries(folder, visit, expect):
    (folder / "bus.pcapng").unlink()
    lines = (folder / "events.jsonl").read_text().splitlines(keepends=True)
    (folder / "events.jsonl").write_text("".join(line for line in lines if "clock_error" not in line))
    page = visit(write_report(folder).as_uri())
    expect(page.locator("#error-unit")).to_contain_text("as each node sees it")
    page.get_by_label("Moment shown").fill("3500")
    page.locator(".line.data").nth(2).click()
    expect(page.locator("#telegram-panel")).to_contain_text("04 05 06 07")


def test_hostile_looking_texts_stay_text(tmp_path, serve, visit, expect):
    (tmp_path / "rude.py").write_text(RUDE_APP)
    (tmp_path / "rig.toml").write_text(rigs.toml(rigs.classroom(name=HOSTILE, connection={"master_app": "rude"})))
    server = serve("rig.toml")
    live = visit(server.url)
    expect(live.locator(".account")).to_be_attached()
    server.order(do="save")
    for page in (live, visit((server.out / "report.html").as_uri())):
        assert page.title().startswith(HOSTILE)
        expect(page.locator("h1")).to_have_text(HOSTILE)
        expect(page.locator("#story")).to_contain_text(f"stm says: {HOSTILE}")
        expect(page.locator(".account")).to_contain_text("<img src=x onerror=alert(1)>")
        expect(page.locator(".tag")).to_contain_text("<b>lamp")
        page.locator(".account button").click()
        page.locator(".line.disconnect").click()
        expect(page.locator(".fields")).to_contain_text("<img src=x onerror=alert(1)>")
        expect(page.locator("img")).to_have_count(0)


def test_a_long_run_keeps_its_trouble_and_says_what_it_left_out(tmp_path, visit, expect):
    document = rigs.classroom(fault=[{"at_ms": 30_000, "kind": "corruption", "node": "stm"}])
    with rigs.simulation(document, out=tmp_path, keep_events=False) as simulation:
        simulation.run(100)
    run = packed(tmp_path)
    rows = items(run, "kept") + items(run, "recent")
    gaps = [(t_ms, content) for t_ms, kind, content in rows if kind == "gap"]
    assert len(gaps) == 2 and gaps[0][1]["until"] < 29_500 and gaps[1][0] > 30_500
    page = visit((tmp_path / "report.html").as_uri())
    expect(page.locator("#thinned")).to_contain_text(f"leaves out {sum(gap['lines'] for _, gap in gaps):,} lines")
    page.get_by_label("tokens").check()
    page.locator(".account button").click()
    page.locator(".line.damaged").click()
    expect(page.locator(".verdict")).to_contain_text("refuses")
    assert page.locator(".line").count() < 60
