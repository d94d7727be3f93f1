"""A train in the page, in Chromium."""

import re

import pytest

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect

TRAIN = """
[train]
order = ["a", "-b"]
beacons = {beacons}
[[car]]
name = "a"
lines = 2
[[car]]
name = "b"
lines = 2
[[stream]]
name = "video"
source = "b"
kind = "best_effort"
"""


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def directories_are(page, *either):
    for board in ("a-left", "a-right", "b-left", "b-right"):
        expect(page.locator(f"[data-node={board}] code")).to_have_text(re.compile(f"^({'|'.join(either)})$"))


def test_cars_are_turned_and_coupled_and_a_driver_opens_the_left_doors(serve, visit, tmp_path):
    (tmp_path / "rig.toml").write_text(TRAIN.format(beacons="true"))
    server = serve("rig.toml")
    page = visit(server.url)
    directories_are(page, "a -b", "b -a")
    press(page, "Part the train behind a")
    expect(page.locator("[data-node=a-left] code")).to_have_text(re.compile("^-?a$"))
    press(page, "Turn b round")
    press(page, "Couple the train behind a")
    directories_are(page, "a b", "-b -a")

    press(page, "Take cab 1 of a")
    press(page, "Open the left doors from a")
    expect(page.locator(".car .doors")).to_contain_text(["right doors shut", "left doors OPEN"] * 2)
    press(page, "Flood the line of b-left")
    expect(page.locator("[data-node=b-left] .tag")).to_have_text("flood")
    press(page, "Swap the ports of b-left")
    expect(page.locator("[data-node=b-left]")).to_contain_text("ports swapped")
    press(page, "Leave cab 1 of a")
    press(page, "Flood the line of a-left")
    expect(page.locator("#notice")).to_contain_text("a has no stream")
    expect(page.locator("[data-node=b-left] .state")).to_have_text("inaugurated")
    expect(page.locator("[data-node=a-left] code")).to_have_text("b -a")
    press(page, "Take cab 1 of a")
    expect(page.locator("[data-node=b-left]")).to_contain_text("Doors stay shut: the beacon")
    press(page, "Leave cab 1 of a")
    expect(page.locator("[data-node=b-left]")).not_to_contain_text("Doors stay shut")

    press(page, "Pause")
    expect(page.locator("#pause")).to_have_text("Play")
    page.locator(".line", has_text="greeting").last.click()
    expect(page.locator(".fields")).to_contain_text("Topology counter")
    assert server.order(do="train", action="turn", keys={"car": "z"})[0] == 400


def test_without_beacons_a_crossed_coupler_opens_a_wrong_door_and_the_report_says_so(serve, visit, tmp_path):
    (tmp_path / "rig.toml").write_text(TRAIN.format(beacons="false"))
    server = serve("rig.toml", "--paused")
    page = visit(server.url)
    press(page, "Step")
    press(page, "Cross the coupler behind a")
    expect(page.locator("[data-coupler='0']")).to_contain_text("crossed")
    press(page, "Swap the ports of b-left")
    press(page, "Swap the ports of b-right")
    expect(page.locator("[data-node=b-right]")).to_contain_text("ports swapped")
    server.run_until(2000)
    press(page, "Play")
    press(page, "Take cab 1 of a")
    press(page, "Open the left doors from a")
    expect(page.locator("#headline")).to_contain_text("opened a wrong door")
    server.order(do="save")
    report = visit((server.out / "report.html").as_uri())
    expect(report.locator("#headline")).to_contain_text("opened a wrong door")
    expect(report.locator("[data-car=b]")).to_contain_text("WRONG")
    expect(report.locator(".track button")).to_have_count(0)
