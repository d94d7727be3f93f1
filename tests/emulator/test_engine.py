"""The bus engine on core 1 of an emulated Pico. tests/engine has its logic; here it meets the runtime and the wire."""

from itertools import pairwise

import pytest

from etcsbus.fdl import frames
from etcsbus.fdl.frames import SYNC_BITS
from etcsbus.kernels import scan
from etcsrig.build import images
from etcsrig.record.logchannel import Frames, LogChannel
from fdl.script import ACK, sd1, sda, token
from rigs import crowd

pytestmark = pytest.mark.slow

APP = """
import time
from etcsbus.apps import App

class Moody(App):
    def on_period(self):
        self.send(bytes(200))

    def on_command(self, command):
        getattr(self, command["how"])()

    def talk(self):
        def again():
            self._runner.endpoint.channel.send(bytes(200))
            timer.start(35)

        timer = self._runner.node.scheduler.timer(again)
        again()

    def hang(self):
        while True:
            pass

    def crash(self):
        self._runner.node.scheduler.post(None, None)

    def write(self):
        with open("notes", "w") as file:
            file.write("x" * 3000)
        print("written")

    def work(self):
        self._runner.endpoint.channel.on_telegram = lambda bus, telegram, at_ms: print(telegram[0])
        time.sleep_ms(300)
"""
ONBOARD, STM = {"name": "onboard", "address": 1, "reference_clock": True}, {"name": "stm", "address": 2}
MS = 10**6
STM_BIT_NS = 1e9 / 1_500_000
LONGEST_FRAME_NS = 255 * 11 * 1e9 / 187_500


@pytest.fixture(autouse=True)
def app(tmp_path):
    (tmp_path / "moody.py").write_text(APP)


def pair(**bus):
    connection = {"master": "stm", "slave": "onboard", "sap": 33, "master_app": "moody.py"}
    return {"bus": bus, "node": [ONBOARD, STM], "connection": [connection]}


def now_ns(run):
    return run.emulation.machine.now_ns


def sent(run, node, since_ns=0):
    """The frames of a node, each with its bytes."""
    found = [each for kind, each in run.reports if kind == "frame" and each["start_ns"] >= since_ns]
    return [each | {"data": bytes.fromhex(each["data"])} for each in found if node in (None, each["node"])]


def is_sound(data):
    return scan(data, 0, len(data)) == len(data)


def test_a_node_with_two_buses_five_endpoints_and_the_fault_shim_runs(emulate, each_image):
    document = pair(timing="stm", dual=True) | {"injectable": True}
    document["connection"] += [
        {"master": "stm", "slave": "onboard", "sap": sap, "size": 232, "period_ms": 500} for sap in (40, 41, 42)
    ]
    document["multicast"] = [{"sender": "onboard", "receivers": ["stm"], "sap": 39, "app": "odometer"}]
    run = emulate(document, each_image)
    run.until(lambda: {event["sap"] for event in run.events("delivered", node="stm")} >= {39, 40, 41, 42}, 8)
    assert [run.status(name)["status"] for name in ("onboard", "stm")] == ["running"] * 2
    assert run.events("delivered", node="onboard", sap=33)
    assert run.trouble() == run.events("gap", t_ms=0)  # a multicast may go before the host has begun to read


@pytest.mark.parametrize("engine", [True, False], ids=["engine", "python"])
def test_a_node_that_is_too_large_for_the_engine_says_so_and_starts_without_it(emulate, image, engine):
    document = crowd(24, bus={"dual": True})
    for node in document["node"]:
        node |= {"start_ms": 0, "engine": engine} if node["name"] == "onboard" else {"start_ms": 60_000}
    run = emulate(document, image)
    run.until(lambda: run.events("traceback") or run.events("token_claimed"), 6)
    assert run.status("onboard")["status"] == ("crashed" if engine else "waiting")
    assert ["engine = false" in event["text"] for event in run.events("traceback")] == [True] * engine


def test_an_app_that_takes_core_1_is_told_what_to_set(emulate, image, tmp_path):
    (tmp_path / "moody.py").write_text(APP + "import _thread\n_thread.start_new_thread(time.sleep, (60,))\n")
    run = emulate(pair() | {"node": [ONBOARD | {"start_ms": 60_000}, STM]}, image)
    run.until(lambda: run.events("traceback"), 3)
    assert run.events("traceback")[0]["text"].endswith("give this node engine = false\n")


# A node that keeps both its buses busy with long frames, and what may befall it in the middle of one.


class Talker:
    def __init__(self, emulate, image):
        multicast = {"sender": "onboard", "receivers": ["stm"], "sap": 39, "app": "moody.py"}
        document = {"bus": {"dual": True}, "node": [ONBOARD, STM | {"start_ms": 60_000}], "multicast": [multicast]}
        self.run = emulate(document, image, watch_de=True)
        self.run.until(lambda: self.run.events("token_claimed"), 4)
        self.tell("talk")
        self.run.until(lambda: any(len(frame["data"]) > 200 for frame in sent(self.run, "onboard")), 1)

    def de(self):
        """For each pin, the moments at which it rose and fell, in turns."""
        edges = {}
        for kind, report in self.run.reports:
            if kind == "pin":
                edges.setdefault(report["pin"], []).append(report["ns"])
        assert len(edges) == 2
        return list(edges.values())

    def into_a_long_frame(self):
        def is_in_one():
            return any(len(edges) % 2 and 3 * MS < now_ns(self.run) - edges[-1] < 5 * MS for edges in self.de())

        self.run.until(is_in_one, 1, step_s=0.001)
        return now_ns(self.run)

    def tell(self, how):
        self.run.command("onboard", {"do": "app", "sap": 39, "how": how})

    def type(self, keys):
        self.run.emulation.unread.add("onboard")
        self.run.emulation.machine.type("onboard", keys)

    def assert_silent(self, since_ns):
        assert now_ns(self.run) > since_ns + 150 * MS  # longer than a station takes to claim the token
        assert all(len(edges) % 2 == 0 and edges[-1] < since_ns for edges in self.de())
        self.assert_all_frames_whole()

    def assert_all_frames_whole(self):
        assert all(is_sound(frame["data"]) for frame in sent(self.run, "onboard")) and not self.run.events("cut_byte")
        highs = [fell - rose for edges in self.de() for rose, fell in zip(edges[::2], edges[1::2], strict=False)]
        assert max(highs) < LONGEST_FRAME_NS


@pytest.fixture
def talker(emulate, each_image):
    return Talker(emulate, each_image)


def test_it_falls_silent_half_a_second_after_core_0_hangs(talker):
    hung = now_ns(talker.run)
    talker.tell("hang")
    talker.run.run(0.8)
    talker.assert_silent(hung + 550 * MS)
    assert sent(talker.run, "onboard", hung + 490 * MS)


def test_it_falls_silent_at_a_crash(talker):
    crashed = talker.into_a_long_frame()
    talker.tell("crash")
    talker.run.run(0.3)
    talker.assert_silent(crashed + 60 * MS)
    assert talker.run.status("onboard")["status"] == "crashed"


def test_it_falls_silent_at_ctrl_c_and_starts_again_after_a_soft_reset(talker):
    stopped = talker.into_a_long_frame()
    talker.type(b"\x03")
    talker.run.run(0.2)
    talker.assert_silent(stopped + 30 * MS)
    talker.type(b"\x04")
    talker.run.until(lambda: len(sent(talker.run, "onboard", stopped + 200 * MS)) > 20, 3)
    assert len([kind for kind, _ in talker.run.reports if kind == "boot"]) == 1
    talker.assert_all_frames_whole()


def test_a_soft_reset_by_a_tool_that_hammers_ctrl_c_leaves_de_low(talker):
    """At the raw prompt no main.py follows, which would set the pins anew."""
    stopped = talker.into_a_long_frame()
    for _ in range(4):
        talker.type(b"\x03")
        talker.run.run(0.001)
    talker.run.run(0.03)
    talker.type(b"\x01\x04")
    talker.run.run(0.2)
    printed = b"".join(bytes.fromhex(report["data"]) for kind, report in talker.run.reports if kind == "console")
    assert b"soft reboot" in printed
    talker.assert_silent(stopped + 30 * MS)


def test_an_apps_file_write_parks_it_only_between_frames(talker):
    run = talker.run
    for count in range(1, 5):
        began = talker.into_a_long_frame() - LONGEST_FRAME_NS
        talker.tell("write")
        run.until(lambda count=count: len(run.events("print", text="written")) == count, 1)
        run.run(0.2)
        assert max(b["start_ns"] - a["ns"] for a, b in pairwise(sent(run, "onboard", began))) > 40 * MS  # the erase
    assert sent(run, "onboard", now_ns(run) - 30 * MS)
    talker.assert_all_frames_whole()


# A master of another make, at address 1, that keeps the token.


class Foreign:
    def __init__(self, emulate, image, **bus):
        document = pair(timing="stm", **bus) | {"node": [ONBOARD | {"start_ms": 60_000}, STM]}
        self.run = emulate(document, image, flash_cache=True)
        while not self.run.events("clock_state"):
            assert now_ns(self.run) < 5000 * MS
            self.idle(50)
        self.idle(100)

    def _fill(self, ms):
        """Polls an address that nobody has, so that the node never finds the token lost."""
        for n in range(ms):
            self.run.emulation.machine.send(0, sd1(1, 9, 0x49), now_ns(self.run) + n * MS + 800_000)

    def idle(self, ms):
        self._fill(ms)
        self.run.run(ms / 1000)

    def ask(self, *chunks):
        """The node's reply, if there is one."""
        began = at_ns = now_ns(self.run)
        for chunk in chunks:
            self.run.emulation.machine.send(0, chunk, round(at_ns))
            at_ns += (11 * len(chunk) + SYNC_BITS) * STM_BIT_NS
        self.idle(1)
        return b"".join(frame["data"] for frame in sent(self.run, "stm", began) if frame["bus"] == 0)

    def counters(self):
        self._fill(200)
        end_ns, status = now_ns(self.run) + 200 * MS, self.run.status("stm")
        self.run.run((end_ns - now_ns(self.run)) / 1e9)
        return status["buses"][0]


def test_a_full_inbox_refuses_and_all_that_was_acknowledged_is_delivered(emulate, image):
    master = Foreign(emulate, image)
    master.run.command("stm", {"do": "app", "sap": 33, "how": "work"})
    master.idle(100)
    replies = [master.ask(sda(1, bytes([n]) * 20, da=2)) for n in range(20)]
    assert replies == [ACK] * 15 + [sd1(2, 1, frames.NOT_READY | frames.NO_RESOURCES)] * 5
    master.idle(300)
    assert master.ask(sda(1, bytes([20]) * 20, da=2)) == ACK
    master.idle(200)
    assert [int(event["text"]) for event in master.run.events("print")] == [*range(15), 20]


def test_a_token_soon_after_a_noise_byte_is_heard_while_the_other_bus_keeps_core_1_busy(emulate, image):
    """Noise that looks like the start of a frame can still cost one token, which is then passed again."""
    master = Foreign(emulate, image, dual=True)
    for noise in sorted(set(range(256)) - {frames.SD1, frames.SD2, frames.SD3, frames.TOKEN}):
        master.ask(bytes([noise]), token(1, 1))
    assert master.counters()["tokens"] == 252


# Whole rigs.


def test_a_listening_host_gets_the_frames_of_both_wires_with_their_times(emulate, image):
    run = emulate(pair(timing="stm", dual=True), image)
    run.until(lambda: run.events("power_on", node="stm"), 3)
    run.command("stm", {"do": "listen"})
    run.run(0.1)
    began = now_ns(run)
    run.until(lambda: len(run.events("delivered", node="onboard")) >= 5, 4)
    ended = now_ns(run)
    run.run(0.2)
    console = [report["data"] for kind, report in run.reports if kind == "console" and report["node"] == "stm"]
    records = [each for each in LogChannel().feed(bytes.fromhex("".join(console))) if isinstance(each, Frames)]
    assert sum(record.fields["missed"] for record in records) == 0
    for bus in 0, 1:
        on_wire = [
            (frame["ns"] / 1000, frame["data"])
            for frame in sent(run, None, began)
            if frame["bus"] == bus and frame["ns"] < ended and frame["data"][0] not in (frames.TOKEN, frames.SD1)
        ]
        heard = [(end_us, data) for record in records for end_us, on, data in record.frames if on == bus]
        first = min(range(len(heard)), key=lambda n: abs(heard[n][0] - on_wire[0][0]))
        heard = heard[first : first + len(on_wire)]
        assert [data for _, data in heard] == [data for _, data in on_wire] and len(heard) > 40
        lags = [stamp - true for (stamp, _), (true, _) in zip(heard, on_wire, strict=True)]
        assert max(lags) - min(lags) < 100


@pytest.mark.parametrize("engine", [True, False], ids=["engine", "python"])
def test_the_faults_of_the_wire_show_on_the_wire_and_the_ring_heals(emulate, image, engine):
    run = emulate(pair() | {"node": [ONBOARD, STM | {"engine": engine}], "injectable": True}, image)

    def ring_is_whole():
        return {token(1, 2), token(2, 1)} <= {frame["data"] for frame in sent(run, None, now_ns(run) - 100 * MS)}

    def strike(kind, **more):
        """What the node sends while the fault lasts, but for the frames that collide."""
        run.command("stm", {"do": "fault", "kind": kind, **more})
        run.run(0.06)
        began = now_ns(run)
        run.run(0.3)
        theirs = sent(run, "onboard")
        during = [
            frame["data"]
            for frame in sent(run, "stm", began)
            if frame["ns"] < now_ns(run) - 20 * MS  # a frame that crosses it has been reported by now
            and not any(other["start_ns"] < frame["ns"] and frame["start_ns"] < other["ns"] for other in theirs)
        ]
        run.command("stm", {"do": "heal"})
        run.run(0.2)
        run.until(ring_is_whole, 2)
        return during

    run.until(ring_is_whole, 4)
    assert strike("link_failure") == []
    assert {is_sound(data) for data in strike("noise", ppm=20_000)} == {True, False}
    stuck = strike("stuck_at", amount_ms=5)
    assert len(stuck) > 10 and len(set(stuck)) == 1
    assert len({data for data in strike("babbling", amount_ms=5) if len(data) > 6}) > 10
    run.emulation.finish()
    assert [event["kind"] for event in run.events("fault")] == ["link_failure", "noise", "stuck_at", "babbling"]
    assert not run.events("traceback") and run.summary()["unsafe_deliveries"] == 0


def test_an_engine_a_python_station_and_circuitpython_share_a_ring(emulate, image):
    if not images.find("rp2040", "circuitpython"):
        pytest.skip("no RP2040 image of CircuitPython in the folder ETCSRIG_IMAGES or in the cache")
    others = [STM | {"engine": False}, {"name": "dmi", "address": 3, "board": "pico-circuitpython"}]
    connections = [
        {"master": master, "slave": slave, "sap": 33, "period_ms": 300}
        for master, slave in [("stm", "onboard"), ("onboard", "dmi")]
    ]
    run = emulate({"node": [ONBOARD, *others], "connection": connections}, image)
    ends = [("onboard", 2), ("onboard", 3), ("stm", 1), ("dmi", 1)]
    run.until(lambda: all(len(run.events("delivered", node=node, peer=peer)) >= 4 for node, peer in ends), 20)
    buses = [run.status(name)["buses"][0] for name in ("onboard", "stm", "dmi")]
    assert ["parity_errors" in bus for bus in buses] == [True, False, False]  # only an engine knows them
    assert [(bus["live"], bus["retries"]) for bus in buses] == [([1, 2, 3], 0)] * 3
    assert run.trouble() == []
