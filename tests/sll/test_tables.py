"""Every cell of SUBSET-057 5.5.1.5 and 5.5.1.7, from a copy of the standard's tables that owes nothing to the code.

A cell is judged by what can be seen from outside: the telegram, the next state, what the layer above is told, when
each timer then expires, and whether the next error counts as the second.
"""

import pytest

from conformance.script import AUTH, AUTH_ACK, CON_ACK, CON_REQ, DATA, DISCONNECT, IDLE, flipped, scene_in

SAFE = """
.              Idle           wConAck        wAuthReq     wAuthAck     Data       Defect
Connect_snd    f_01,wConAck   f_00           f_00         f_00         f_00       f_00
Data_snd       f_00           f_00           f_00         f_00         f_05       f_00
Timeout_snd    f_00           f_00           f_00         f_06         f_06       f_00
Timeout_rcv    f_00           f_07,Idle      f_07,Idle    f_07,Idle    f_07,Idle  f_00
Timeout_brk    f_00           f_07,Idle      f_08,Defect  f_08,Defect  f_07,Idle  f_00
Data_rcv       f_00           f_00           f_08,Defect  f_08,Defect  f_09       f_00
Idle_rcv       f_00           f_00           f_08,Defect  f_08,Defect  f_10       f_00
1st_Incorrect  f_13           f_11,Idle      f_11,Idle    f_11,Idle    f_11,Idle  f_00
2nd_Incorrect  f_00,Defect    f_08,Defect    f_08,Defect  f_08,Defect  f_08,Defect f_00
ConReq_rcv     f_02,wAuthReq  f_00           f_08,Defect  f_08,Defect  f_07,Idle  f_00
ConAck_rcv     f_00           f_03,wAuthAck  f_08,Defect  f_08,Defect  f_07,Idle  f_00
AuthReq_rcv    f_00           f_00           f_04,Data    f_08,Defect  f_07,Idle  f_00
AuthAck_rcv    f_00           f_00           f_08,Defect  f_12,Data    f_07,Idle  f_00
Discon_snd     f_00           f_07,Idle      f_07,Idle    f_07,Idle    f_07,Idle  f_00
FDiscon_snd    f_00           f_08,Defect    f_08,Defect  f_08,Defect  f_08,Defect f_00
Discon_rcv     f_00           f_00,Idle      f_00,Idle    f_00,Idle    f_00,Idle  f_00
"""
SL0 = """
.              Idle           wConAck        Data
Connect_snd    f_01,wConAck   f_00           f_00
Data_snd       f_00           f_00           f_05
Timeout_snd    f_00           f_00           f_06
Timeout_rcv    f_00           f_00           f_07,Idle
Timeout_brk    f_00           f_07,Idle      f_00
Data_rcv       f_00           f_00           f_09
Idle_rcv       f_00           f_00           f_10
1st_Incorrect  f_00           f_07,Idle      f_07,Idle
ConReq_rcv     f_02,Data      f_00           f_07,Idle
ConAck_rcv     f_00           f_14,Data      f_07,Idle
Discon_snd     f_00           f_07,Idle      f_07,Idle
Discon_rcv     f_00           f_00,Idle      f_00,Idle
"""
# What issue 3.1.0 adds or changes. In wConAck no Disconnect can be verified, so none is taken as final.
SAFE_LATER = """
.              Idle   wConAck    wAuthReq     wAuthAck     Data         Defect
FDiscon_rcv    f_00   f_00,Idle  f_00,Defect  f_00,Defect  f_00,Defect  f_00
"""
SL0_LATER = """
.              Idle   wConAck      Data
Timeout_snd    f_00   f_06         f_06
FDiscon_snd    f_00   f_08,Defect  f_08,Defect
FDiscon_rcv    f_00   f_00,Idle    f_00,Defect
"""
SAFE_ACTIONS = {
    "f_00": "",
    "f_01": "ConReq +ack",
    "f_02": "ConAck +ack",
    "f_03": "Auth +ack +interval",
    "f_04": "AuthAck +timeout +interval -ack",
    "f_05": "Data +interval",
    "f_06": "Idle +interval",
    "f_07": "Discon",
    "f_08": "FDiscon",
    "f_09": "pass +timeout",
    "f_10": "+timeout",
    "f_11": "save Discon",
    "f_12": "+timeout -ack",
    "f_13": "save",
}
SL0_ACTIONS = SAFE_ACTIONS | {
    "f_01": "ConReq +ack +interval",
    "f_02": "ConAck +interval +timeout",
    "f_14": "-ack +timeout",
}
NAMES = {CON_REQ: "ConReq", CON_ACK: "ConAck", AUTH: "Auth", AUTH_ACK: "AuthAck", DATA: "Data", IDLE: "Idle"}
TELEGRAMS = {*NAMES.values(), "Discon", "FDiscon"}
PERIODS = {"ack": 5000, "interval": 300, "timeout": 700}
TIMERS = {"Timeout_brk": "ack", "Timeout_snd": "interval", "Timeout_rcv": "timeout"}


def cells(*tables):
    found = {}
    for table in tables:
        (_, *states), *rows = [line.split() for line in table.strip().splitlines()]
        for event, *row in rows:
            for state, cell in zip(states, row, strict=True):
                action, _, after = cell.partition(",")
                found[state, event] = action, after or state
    return found


SAFE_CELLS = cells(SAFE, SAFE_LATER)
SL0_CELLS = cells(SL0, SL0_LATER)
SL0_CELLS |= {("Defect", event): ("f_00", "Defect") for _, event in SL0_CELLS}


def timers(link):
    return {"ack": link._ack_timer, "interval": link._idle_interval, "timeout": link._idle_timeout}


def expire(scene, name):
    """Runs until the timer expires, with the others held. One that never runs in this state is started first."""
    now = scene.bench.now
    timer = timers(scene.link)[name]
    if timer.due_ms < 0:
        timer.start(1)
    wait = timer.due_ms - now
    for other in timers(scene.link).values():
        if other is not timer and other.due_ms >= 0:
            other.start(other.due_ms - now + wait)
    left = {key: other.due_ms if other is not timer else -1 for key, other in timers(scene.link).items()}
    scene.run(wait)
    return left


def incorrect(scene):
    """A Connect Request is the one telegram that can be found wrong in every state. SL 0 knows only its length."""
    request = scene.partner.make_connect(CON_REQ)
    scene.partner.put(flipped(request) if scene.link.level else request[:-1])


def happen(scene, event):
    link, partner = scene.link, scene.partner
    {
        "Connect_snd": link.connect,
        "Data_snd": lambda: link.send(b"up"),
        "Data_rcv": lambda: partner.send(DATA, b"down"),
        "Idle_rcv": lambda: partner.send(IDLE),
        "1st_Incorrect": lambda: incorrect(scene),
        "2nd_Incorrect": lambda: incorrect(scene),
        "ConReq_rcv": lambda: partner.connect(CON_REQ, idle_timeout_ms=700),
        "ConAck_rcv": lambda: partner.connect(CON_ACK, idle_timeout_ms=700),
        "AuthReq_rcv": lambda: partner.authenticate(AUTH),
        "AuthAck_rcv": lambda: partner.authenticate(AUTH_ACK),
        "Discon_snd": link.disconnect,
        "FDiscon_snd": lambda: link.disconnect(final=True),
        "Discon_rcv": lambda: partner.send(DISCONNECT, b"\1\0"),
        "FDiscon_rcv": lambda: partner.send(DISCONNECT, b"\0\0"),
    }[event]()


def check_cell(level, role, state, event, steps, after):
    scene = scene_in("Idle", level, role)
    if event == "2nd_Incorrect":
        incorrect(scene)
    scene.reach(state, idle_timeout_ms=700)
    scene.run(7)  # so that a timer that is started again shows
    if event in TIMERS:
        due = expire(scene, TIMERS[event])
    else:
        due = {name: timer.due_ms for name, timer in timers(scene.link).items()}
        happen(scene, event)

    sent = [NAMES.get(code) or ("Discon" if net[0] else "FDiscon") for code, net in scene.partner.heard()]
    assert sent == [step for step in steps if step in TELEGRAMS]
    assert scene.state == after
    moved = after != state
    assert [fields["state"] for fields in scene.node.fields("link_state")] == [after] * moved
    closed = moved and after in ("Idle", "Defect")
    told = ["link_data"] * ("pass" in steps) + ["link_established"] * (moved and after == "Data")
    assert [name for name, *_ in scene.above.told] == told + ["link_closed"] * closed
    for name, timer in timers(scene.link).items():
        stopped = closed or f"-{name}" in steps
        started = f"+{name}" in steps
        assert timer.due_ms == (scene.bench.now + PERIODS[name] if started else -1 if stopped else due[name]), name
    if after != "Defect":
        incorrect(scene)
        assert (scene.state == "Defect") == ("save" in steps)


def roles(state, event):
    if state in ("wConAck", "wAuthAck") or (state, event) == ("Idle", "Connect_snd"):
        return ["master"]
    return ["slave"] if state == "wAuthReq" or (state, event) == ("Idle", "ConReq_rcv") else ["master", "slave"]


@pytest.mark.clause("057 5.5.1.1", "057 5.5.1.2", "057 5.5.1.3", "057 5.5.1.4", "057 5.5.1.5")
@pytest.mark.parametrize("level", [4, 2])
@pytest.mark.parametrize(("state", "event"), SAFE_CELLS)
def test_a_cell_of_the_sl4_and_sl2_table(level, state, event):
    action, after = SAFE_CELLS[state, event]
    for role in roles(state, event):
        check_cell(level, role, state, event, SAFE_ACTIONS[action].split(), after)


@pytest.mark.clause("057 5.5.1.1", "057 5.5.1.6", "057 5.5.1.7", "057 5.2.5.6")
@pytest.mark.parametrize(("state", "event"), SL0_CELLS)
def test_a_cell_of_the_sl0_table(state, event):
    action, after = SL0_CELLS[state, event]
    for role in roles(state, event):
        check_cell(0, role, state, event, SL0_ACTIONS[action].split(), after)


def test_the_copies_have_every_cell():
    assert (len(cells(SAFE)), len(cells(SL0))) == (16 * 6, 12 * 3)
