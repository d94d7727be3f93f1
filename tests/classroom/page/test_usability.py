"""The page as hands and eyes meet it, in Chromium: the keyboard, three sizes of screen, zoom and slow motion."""

import re

import pytest

from etcsrig import Simulation, load_rig
from etcsrig.classroom.lessons import find_lesson
from etcsrig.classroom.page.report import write_report

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect

SIZES = {"projector": (1920, 1080), "laptop": (1366, 768), "phone": (390, 844)}
# The texts of those `parts` that reach out of their `frame`, or are cut off inside.
CLIPPED = """([parts, frame]) => [...document.querySelectorAll(parts)].filter((part) => {
    const [inner, outer] = [part.getBoundingClientRect(), part.closest(frame).getBoundingClientRect()];
    const sideways = Math.max(outer.left - inner.left, inner.right - outer.right);
    const upOrDown = Math.max(outer.top - inner.top, inner.bottom - outer.bottom);
    const cutOff = part instanceof HTMLElement && part.scrollWidth > part.clientWidth + 1;
    return inner.width > 0 && (sideways > 1 || upOrDown > 1 || cutOff);
}).map((part) => part.textContent)"""
HIDDEN_ARROWHEADS = """() => [...document.querySelectorAll(".link .end")].filter((end) => {
    const [a, b] = [end, end.parentElement.querySelector(".badge")].map((each) => each.getBoundingClientRect());
    return a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
}).length"""
TWO_FRAMES = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_the_keyboard_and_three_sizes_of_screen(serve, visit):
    server = serve("cab", "--paused")
    server.run_until(5000)
    page = visit(server.url)
    tabs = 0
    while not page.evaluate("document.activeElement.matches('.kinds button')"):
        page.keyboard.press("Tab")
        tabs += 1
    assert tabs <= 20
    page.keyboard.press("Space")  # reached with the keyboard, so Space presses it
    expect(page.locator("#notice")).to_contain_text("paused")

    press(page, "Heal all")
    press(page, "omission")
    page.keyboard.press("Space")
    expect(page.locator("#pause")).to_have_text("Pause")
    expect(page.locator("[data-output=brake_release]")).to_have_text("brake_release LOW")
    press(page, "clock drift")
    expect(page.locator("[data-node=onboard] .tag.fault", has_text="drift")).to_be_visible()
    page.keyboard.press("Space")
    expect(page.locator("#pause")).to_have_text("Play")
    server.order(do="save")
    assert [event["kind"] for event in server.events("fault")].count("clock_drift") == 1

    for size, (width, height) in SIZES.items():
        page.set_viewport_size({"width": width, "height": height})
        for _ in range(3):
            page.evaluate(TWO_FRAMES)
        assert page.evaluate("document.documentElement.scrollWidth") <= width, size
        for parts, frame in [
            (".card, .badge, .end:not(.line *)", "#picture"),
            (".card h3, .status, .tag", ".card"),
            (".plot text", "svg"),
            ("#lifelines span", "#lifelines"),
            (".line .label", ".line"),
        ]:
            assert page.evaluate(CLIPPED, [parts, frame]) == [], size
        assert page.evaluate(HIDDEN_ARROWHEADS) == 0, size


def test_the_token_and_the_telegrams_move_in_slow_motion_and_a_dead_board_brakes(serve, visit):
    server = serve("cab", "--paused")
    server.run_until(5000)
    page = visit(server.url)
    expect(page.locator("[data-output=brake_release]")).to_have_text("brake_release high")
    press(page, "1/100")
    page.wait_for_function(
        "() => (window.seen ??= new Set()).add(document.querySelector('.token').style.left).size > 3"
    )
    page.wait_for_selector(".parcel")
    page.get_by_title("Real time", exact=True).click()
    expect(page.locator(".token")).to_be_hidden()
    press(page, "Power onboard off or on")
    expect(page.locator("[data-node=onboard] .tag")).to_have_text(["brake_release LOW"])


def test_the_crc_lessons_report_shows_the_damaged_data_that_got_through(tmp_path, visit):
    lesson = find_lesson("crc")
    with Simulation(load_rig(lesson.folder), out=tmp_path) as simulation:
        simulation.run(lesson.seconds)
    page = visit(write_report(tmp_path).as_uri())
    expect(page.locator("#headline")).to_contain_text("1 unsafe delivery at SL 0")
    expect(page.locator("body")).not_to_contain_text("0 unsafe deliveries")
    page.get_by_role("button", name=re.compile("hands its app unsafe data from stm on SAP 42: altered")).click()
    expect(page.locator(".line", has_text="unsafe data: altered")).to_be_in_viewport()
    for channel in ("SAP 40 · SL 4", "SAP 41 · SL 2", "SAP 42 · SL 0"):
        expect(page.locator(".line.data", has_text=channel).first).to_be_attached()

    times = page.locator("#plot-age .when")
    expect(times.first).to_have_text("0:00")
    page.get_by_label("Stretch shown").select_option("1 s")
    expect(times.first).to_have_text(re.compile(r"0:05\.\d"))
    page.locator("#plot-age").hover()
    page.mouse.wheel(0, 120)
    expect(page.get_by_label("Stretch shown")).to_have_value("3 s")

    before = page.locator("#time").text_content()
    press(page, "Slow")
    expect(page.locator("#time")).not_to_have_text(before)
    press(page, "Pause")

    page.locator("#chart").focus()
    for key in ("ArrowDown", "ArrowDown"):
        page.keyboard.press(key)
    expect(page.locator(".line:focus")).to_have_count(1)
    assert page.locator("#story button:not([tabindex='-1']), .line:not([tabindex='-1'])").count() == 0


def test_the_train_is_seen_to_obey_a_flickering_brake_and_the_panels_keep_still(tmp_path, visit):
    with Simulation(load_rig(find_lesson("own-node").folder), out=tmp_path) as simulation:
        moments = {event["state"]: event["t_ms"] for event in simulation.run(14).events("motion")}
    page = visit(write_report(tmp_path).as_uri())
    for width in range(900, 1500, 100):
        page.set_viewport_size({"width": width, "height": 768})
        heights = set()
        for motion, brake in ("running", "brake off"), ("braking", "brake ON"):
            page.get_by_label("Moment shown").fill(str(int(moments[motion]) + 1))
            expect(page.locator("[data-node=odometer] .tag")).to_have_text(f"train {motion}")
            expect(page.locator("[data-output=brake]")).to_have_text(brake)
            heights.add(page.locator("#picture-panel").bounding_box()["height"])
        assert len(heights) == 1, width


def test_the_lifelines_are_drawn_however_long_the_chart_is(tmp_path, visit):
    with Simulation(load_rig("classroom"), out=tmp_path) as simulation:
        simulation.run(0.1)
    page = visit(write_report(tmp_path).as_uri())
    page.evaluate(TWO_FRAMES)
    page.locator("#lines").evaluate("(lines) => (lines.style.minHeight = '1000000px')")  # 35,000 tokens
    page.locator("#chart").evaluate("(chart) => (chart.scrollTop = chart.scrollHeight)")
    expect(page.locator(".line")).to_have_count(0)
    name = page.locator("#lifelines span").first.bounding_box()
    strip = {"x": name["x"] + name["width"] / 2 - 3, "y": name["y"] + 100, "width": 6, "height": 50}
    assert page.screenshot(clip=strip) != page.screenshot(clip=strip | {"x": strip["x"] + 20})


def test_a_live_plot_shows_the_latest_half_minute(serve, visit):
    server = serve("token-ring", "--paused")
    server.run_until(50_000)
    page = visit(server.url)
    expect(page.locator("#plot-age .when").first).not_to_have_text("0:00")
    page.get_by_label("Stretch shown").select_option("all")
    expect(page.locator("#plot-age .when").first).to_have_text("0:00")
    expect(page.locator("#sheet h1")).to_have_text(find_lesson("token-ring").title)


def test_a_student_takes_a_lesson_and_the_teacher_projects_it(serve, visit):
    server = serve("classroom", "--class", "--seats", 2, "--paused")
    student = visit(server.url)
    press(student, "Lessons")
    student.get_by_role("combobox", name="Lesson").select_option("crc")
    press(student, "Start")
    expect(student.locator("#sheet")).to_contain_text("Which connections notice?")
    expect(student.locator("#sheet summary")).to_have_count(0)

    teacher = visit(server.teacher_url)
    expect(teacher.locator("#seats li")).to_contain_text(["CRC and implicit data"])
    teacher.get_by_role("link", name="Project seat 1").click()
    assert "key" not in teacher.url
    expect(teacher.locator("#sheet summary")).to_have_text("Answers")
    press(student, "Step")
    expect(teacher.locator(".line").first).to_contain_text("power on")

    server.teacher().order(do="free", seat=1)
    expect(student.locator("#lost")).to_contain_text("seat")


def test_a_watcher_has_nothing_to_press(serve, visit):
    page = visit(serve("cab", "--view-only", "--paused").url)
    expect(page.locator("#about")).to_contain_text("Watching")
    expect(page.locator("#controls button, .power, #faults button")).to_have_count(0)
    assert page.locator("#screen").evaluate("(screen) => screen.inert")
