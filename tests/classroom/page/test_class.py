"""`etcsrig serve --class` and `--view-only`: who may do what, and the limits."""

import asyncio
import json
import sys

import pytest

from etcsrig import load_rig
from etcsrig.classroom.lessons import all_lessons
from etcsrig.classroom.page import orders, seats, sheets
from etcsrig.classroom.page.limits import Allowance, Refused


def node_state(client, name):
    return client.state()["lists"][f"node:{name}"]["items"][-1][1]["state"]


def test_each_browser_has_a_rig_of_its_own_and_only_the_teacher_sees_them_all(serve):
    server = serve("classroom", "--class", "--seats", 2, "--paused")
    ann, bob, teacher = server.student(), server.student(), server.teacher()
    ann.run_until(1500)
    assert ann.order(do="power", node="stm", on=False)[0] == 200
    assert (node_state(ann, "stm"), bob.state()["now_ms"]) == ("off", 0)
    assert ann.request("GET", "/")[0] == 200 and ann.state()["visit"]["seat"] == 1  # a reload keeps the seat

    for path in ("/teacher", "/teacher?key=%C3%A9", "/teacher/", "/teacher/seats", "/teacher/seat/1/update"):
        assert bob.request("GET", path)[0] == 403
    for bob.prefix in ("/teacher", "/teacher/seat/1"):
        assert bob.order(do="pause", paused=False)[0] == 403
    bob.prefix = ""
    assert bob.order(do="free", seat=1)[0] == bob.order(do="restart", seat=1)[0] == 400
    assert bob.order(do="begin", lesson="../starter")[0] == 400
    assert server.visitor().order(do="restart")[0] == 410

    room = json.loads(teacher.request("GET", "/teacher/seats")[1])
    assert [(seat["seat"], seat["nodes"]["clock"]) for seat in room["seats"]] == [(1, "reference"), (2, "off")]
    assert node_state(server.teacher("/teacher/seat/1"), "stm") == "off"

    status, text = server.visitor().request("GET", "/")
    assert status == 503 and "the class has 2" in text
    assert teacher.order(do="free", seat=2)[0] == 200
    assert bob.request("GET", "/update")[0] == 410
    assert server.student().state()["visit"]["seat"] == 3

    assert not list(server.out.iterdir())
    assert json.loads(ann.order(do="save")[1]) == {"file": "seat-1.html"}
    assert ann.request("GET", "/saved-report")[1] == (server.out / "seat-1.html").read_text("utf-8")

    assert teacher.order(do="begin", lesson="crc")[0] == 200
    news = ann.state()
    assert (news["rig"]["name"], news["now_ms"], news["visit"]["sheet"]["answers"]) == ("crc", 0, None)
    assert "Answer" in server.teacher("/teacher/seat/1").state()["visit"]["sheet"]["answers"]
    for lesson in all_lessons():
        assert server.teacher("/teacher/seat/3").order(do="begin", lesson=lesson.name)[0] == 200
    out, err = server.stop()
    assert err == "" and (sys.platform == "win32" or "has saved are in" in out)


def test_a_room_watches_and_only_the_teacher_presses(serve):
    server = serve("crc", "--view-only", "--paused")
    for order in ({"do": "pause", "paused": False}, {"do": "save"}, {"do": "restart"}):
        status, text = server.order(**order)
        assert status == 403 and "only for watching" in text
    assert server.visitor("/teacher").order(do="restart")[0] == 403
    teacher = server.teacher()
    assert teacher.order(do="power", node="clock", on=True)[0] == 200
    assert node_state(server, "clock") != "off"
    assert server.state()["visit"]["sheet"]["answers"] is None and teacher.state()["visit"]["sheet"]["answers"]


@pytest.mark.parametrize("lesson", all_lessons(), ids=lambda lesson: lesson.name)
def test_a_students_sheet_has_no_line_of_the_answers(lesson):
    told = json.dumps(sheets.sheet(lesson, with_answers=False))
    assert "Press <strong>Play" in told and ">Answer" not in told and "Try next" not in told


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["cab", "--class", "--boards"], "--view-only"),
        (["cab", "--class", "--view-only"], "Choose one"),
        (["cab", "--seats", 3], "--class"),
        (["handshak"], "handshake"),
    ],
)
def test_a_mistaken_command_is_refused_and_leaves_nothing(etcsrig, tmp_path, arguments, cause):
    outcome = etcsrig("serve", *arguments)
    assert outcome.status == 2 and cause in outcome.err
    assert not list(tmp_path.iterdir())


def test_an_allowance_refuses_until_it_has_grown_again():
    now = [0]
    allowance = Allowance(20, 100, "Too many.", lambda: now[0])
    allowance.spend(100)
    with pytest.raises(Refused, match="Too many"):
        allowance.spend(1)
    now[0] = 1000
    allowance.overdraw(50)
    allowance.spend(100)
    with pytest.raises(Refused):
        allowance.spend(1)


def test_only_an_abandoned_seat_is_given_away_and_a_full_disk_refuses_new_reports(tmp_path, monkeypatch):
    now = [0]
    room = seats.Seats(load_rig("cab"), None, tmp_path, most=2, seed=1, paused=True, force=False, clock=lambda: now[0])

    async def refusal(action):
        with pytest.raises(Refused) as refused:
            await action
        return refused.value.status

    async def lesson():
        running = asyncio.create_task(room.run())
        used, previewed = await room.take(), await room.take()
        await room.with_ticket(used).news(0)
        assert await refusal(room.take()) == 503
        now[0] = 60
        newcomer = room.with_ticket(await room.take())
        assert room.with_ticket(previewed) is None
        await newcomer.news(0)
        now[0] = 599
        assert await refusal(room.take()) == 503

        monkeypatch.setattr(seats, "MOST_SAVED_BYTES", 1000)
        for _ in range(2):  # the second replaces the first
            await newcomer.obey(orders.Plain(do="save"))
        assert await refusal(room.with_ticket(used).obey(orders.Plain(do="save"))) == 507

        now[0] = 601
        await room.take()
        assert room.with_ticket(used) is None
        running.cancel()

    try:
        asyncio.run(lesson())
    finally:
        room.close()
    assert [path.name for path in room.saved] == ["seat-3.html"]
