"""The live page in headless Chromium, against `etcsrig serve`."""

import re
import struct

import pytest

import rigs
from etcsrig import load_rig
from etcsrig.rig.faults import KINDS
from hardware.desk import Desk

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def running(serve, visit, rig):
    server = serve(rig)
    page = visit(server.url)
    expect(page.locator("[data-link='0']")).to_contain_text("running")
    return server, page


def test_a_fault_from_the_page_brings_its_reaction_and_the_run_can_be_saved(serve, visit):
    server, page = running(serve, visit, "classroom")
    expect(page.locator("#faults .kinds button")).to_have_text([kind.replace("_", " ") for kind in KINDS])
    press(page, "corruption")
    account = page.locator(".account")
    for words in ("onboard closes SAP 33 with stm: 06h", "stm was struck", "The CRC is wrong", "SUBSET-057", "25 s"):
        expect(account).to_contain_text(words)
    expect(page.locator("#plot-age .mark.fault")).to_have_count(1)
    expect(page.locator("#plot-age .mark.bad").first).to_be_attached()

    account.get_by_role("button").click()
    page.locator(".line.damaged").click()
    expect(page.locator(".verdict")).to_contain_text("refuses this telegram")
    page.keyboard.press("Escape")

    press(page, "Save run")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download its report").click()
    download.value.save_as(saved := server.out.parent / "saved.html")
    expect(visit(saved.as_uri()).locator(".account")).to_contain_text("The CRC is wrong")


def test_a_node_is_switched_off_and_on(serve, visit):
    _, page = running(serve, visit, "classroom")
    press(page, "Power stm off or on")
    expect(page.locator("[data-node=stm] .status")).to_have_text("off")
    expect(page.locator(".account")).to_contain_text(re.compile("05h.*stm was switched off"))
    press(page, "Power stm off or on")
    expect(page.locator("[data-link='0']")).to_contain_text("running")


def test_a_lasting_fault_shows_on_its_node_until_it_is_healed(serve, visit):
    page = visit(serve("classroom").url)
    expect(page.locator("[data-node=stm] .status")).to_contain_text("synchronised")
    page.locator("[name=ppm]").fill("0")
    press(page, "clock drift")
    expect(page.locator("#notice")).to_contain_text("must be at least 1")
    page.locator("[name=ppm]").fill("20")
    press(page, "clock drift")
    expect(page.locator("[data-node=stm] .tag")).to_have_text("clock drift")
    press(page, "Heal all")
    expect(page.locator("[data-node=stm] .tag")).to_have_count(0)


def test_stepping_adds_one_line_and_fast_forward_outruns_the_pause(serve, visit):
    server = serve("classroom", "--paused")
    page = visit(server.url)
    expect(page.locator("#time")).to_have_text("0:00.000")
    press(page, "Step")
    expect(page.locator(".line").first).to_contain_text("power on")
    press(page, "Step")
    expect(page.locator(".line.frame")).to_have_text([re.compile("Sync|Startup")])
    expect(page.locator(".line.ring")).to_have_count(0)
    page.get_by_label("tokens").check()
    expect(page.locator(".line.ring").first).to_be_attached()
    assert server.state()["now_ms"] == server.state()["now_ms"] < 500
    press(page, "1/100")
    expect(page.locator("#pause")).to_have_text("Pause")
    assert server.state()["live"]["speed"] == 0.01
    press(page, "max")
    expect(page.locator("[data-link='0']")).to_contain_text("running")


def test_the_displays_buttons_travel_over_the_bus_and_it_blanks_without_its_host(serve, visit):
    server, page = running(serve, visit, "cab")
    screen, brake = page.locator("#screen"), page.locator("[data-output=brake]")
    expect(brake).to_have_text("brake off")
    press(page, "Horn")
    expect(screen).to_contain_text("Horn sounded (1)")
    press(page, "Enter data")
    page.get_by_label("Train number").fill("4711")
    press(page, "Enter")
    press(page, "Yes")
    expect(screen).to_contain_text("Train 4711, limit 130 km/h")

    press(page, "omission")
    expect(screen).to_have_text("")
    expect(brake).to_have_text("brake ON")
    press(page, "Restart all")
    expect(brake).to_have_text("brake off")
    server.stop()
    expect(page.locator("#lost")).to_be_visible()
    replies = [event["data"] for event in server.events("delivered") if event["sap"] == 34]
    assert "81020101" in replies  # button 1 pressed


def test_boards_that_were_already_running_are_shown_and_driven(serve, visit, tmp_path, monkeypatch, request):
    monkeypatch.setenv("ETCSRIG_STATE", str(tmp_path / "state"))
    (tmp_path / "rig.toml").write_text("injectable = true\n" + load_rig("cab").source)
    desk = Desk(tmp_path / "desk")
    request.addfinalizer(desk.close)
    boards = desk.holding(load_rig(tmp_path / "rig.toml"))
    desk.skip(30)
    server = serve("rig.toml", *(f"--board-port={node}={board.url}" for node, board in boards.items()))
    page = visit(server.url)
    expect(page.locator("[data-link='0']")).to_contain_text("running")
    expect(page.locator("#pause, .power")).to_have_count(0)
    assert server.order(do="pause", paused=True)[0] == 400
    press(page, "Horn")
    expect(page.locator("#screen")).to_contain_text("Horn sounded")
    expect(page.locator(".line.multicast").first).to_be_attached()
    press(page, "corruption")
    expect(page.locator(".account")).to_contain_text("The CRC is wrong")
    expect(page.locator("[data-output=brake]")).to_have_text("brake ON")
    press(page, "Restart all")
    expect(page.locator("[data-output=brake]")).to_have_text("brake off")
    with desk.lock:
        boards["odometer"].unplug()
    expect(page.locator("[data-node=odometer] .status")).to_have_text("out of reach")
    assert server.stop()[1] == ""
    expect(visit((server.out / "report.html").as_uri()).locator("#about")).to_contain_text("on boards")


def test_the_telegrams_that_a_board_hears_are_shown_by_field(serve, visit, tmp_path, monkeypatch, request):
    def report(t_us, bus, frame):
        if board.listening and len(frame) > 6:  # no tokens
            heard = struct.pack("<IBB", board.now_us(), bus, len(frame)) + frame
            board.console.answer(".frames", {"missed": 0, "data": heard})

    monkeypatch.setenv("ETCSRIG_STATE", str(tmp_path / "state"))
    desk, rig = Desk(tmp_path / "desk"), load_rig("cab")
    request.addfinalizer(desk.close)
    boards = desk.holding(rig, "clock", "odometer", "display") | desk.holding(rig, "onboard", engine=True)
    board, desk.world.on_frame = boards["onboard"], report
    desk.skip(5)
    server = serve("cab", *(f"--board-port={node}={each.url}" for node, each in boards.items()))
    page = visit(server.url)
    expect(page.locator(".line.sync").first).to_contain_text("Sync and Reference Time")
    page.locator(".line.multicast", has_text="Multicast Data").last.dispatch_event("click")
    expect(page.locator("#telegram-panel")).to_contain_text(re.compile("Start delimiter.*km/h.*Time stamp"))
    assert server.stop()[1] == ""


APP = """
from etcsbus.apps import App

class Mine(App):
    def on_connect(self):
        {}
"""


def test_an_apps_mistakes_are_in_the_headline_and_a_restart_loads_the_mended_file(serve, visit, tmp_path):
    def edit_and_restart(statement):
        (tmp_path / "mine.py").write_text(APP.format(statement))
        press(page, "Restart all")

    (tmp_path / "mine.py").write_text(APP.format("1 / 0"))
    (tmp_path / "rig.toml").write_text(rigs.toml(rigs.classroom(connection={"master_app": "mine"})))
    page = visit(serve("rig.toml").url)
    headline = page.locator("#headline")
    press(page, "10\N{MULTIPLICATION SIGN}")
    expect(headline).to_contain_text(re.compile(r"stm.*mine\.py.*6.*ZeroDivisionError|ZeroDivisionError.*mine\.py.*6"))
    edit_and_restart("self.log(")
    expect(headline).to_contain_text(re.compile(r"Nothing was restarted.*mine\.py"))
    edit_and_restart("while True: self.output('brakes', True)")
    expect(headline.locator("p")).to_contain_text(["loop does not end", 'Did you mean "brake"?'])
    edit_and_restart("self.log('mended')")
    expect(page.locator("#story")).to_contain_text("stm says: mended")
    expect(headline).to_be_empty()


def test_the_voted_clock_loses_a_master_and_nothing_else(serve, visit):
    _, page = running(serve, visit, "voted")
    expect(page.locator("[data-node=clock2]")).to_contain_text("master 2")
    page.locator("[name=node]").select_option("clock2")
    press(page, "clock jump")
    expect(page.locator("[data-node=clock2] .status")).to_have_text("isolated")
    expect(page.locator(".account")).to_contain_text("as long as the others have a majority")
    expect(page.locator("[data-link='0']")).to_contain_text("running")


def test_an_sfda_connection_shows_its_own_limit(serve, visit):
    _, page = running(serve, visit, "sfda")
    expect(page.locator("[data-link='0']")).to_contain_text("SFDA")
    expect(page.locator("[data-node=rbc] .status")).to_have_text("needs no clock")
    press(page, "delay")
    expect(page.locator(".account").first).to_contain_text("older than MAXD")
    expect(page.locator("#plot-age")).to_contain_text("MAXD")
    expect(page.locator("#plot-age .rejected").first).to_be_attached()
    page.get_by_role("button", name="gets its first data").first.click()
    page.locator(".line.data").first.dispatch_event("click")
    expect(page.locator(".fields [data-layer=SFDA] th")).to_have_text("SFDA")
