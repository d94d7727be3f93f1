"""Every mistake of a student is named, with node, file and line. No verdict here depends on a clock."""

import itertools
import json
import shutil
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from etcsrig import BadInput, Simulation, load_rig, parse_rig
from etcsrig.build import node_files
from etcsrig.record import Recorder
from etcsrig.rig.slips import slips_in
from etcsrig.sim import SimulatedRig, micropython
from etcsrig.sim.loops import with_counted_loops
from etcsrig.sim.portable import stopwatch

pytestmark = pytest.mark.filterwarnings("ignore:stm has a warning")

RIG = """
node = [{ name = "onboard", address = 2, reference_clock = true }, { name = "stm", address = 3 }]
connection = [{ master = "stm", slave = "onboard", sap = 33, master_app = "mine.py" }]
"""
ON_MICROPYTHON = pytest.param(
    "micropython", marks=pytest.mark.skipif(not shutil.which("micropython"), reason="there is no `micropython`")
)


@pytest.fixture
def write(tmp_path):
    """The body begins in line 4 of mine.py."""

    def files(body, imports="import random, sys, time", **helpers):
        head = f"{imports}\nfrom etcsbus.apps import App\nclass Mine(App):\n"
        sources = {"mine": head + textwrap.indent(textwrap.dedent(body).strip("\n"), "    "), **helpers}
        for module, source in sources.items():
            path = tmp_path / f"{module}.py"
            path.parent.mkdir(exist_ok=True)
            path.write_text(source, "utf-8")
        (tmp_path / "rig.toml").write_text(RIG)
        return tmp_path

    return files


def events_on(runtime, folder, seconds=2.5, seed=1):
    rig, events = load_rig(folder), []
    recorder = Recorder(rig, None, runtime=runtime)
    recorder.listeners.append(events.append)
    if runtime == "micropython":
        micropython.run(rig, recorder, seconds, seed, lambda _: None)
    else:
        SimulatedRig(rig, recorder, seed).run(seconds)
    return events


def named(events, name):
    return [event for event in events if event["event"] == name]


def said(events):
    return [event["text"] for event in named(events, "log")]


@pytest.mark.parametrize("runtime", ["cpython", ON_MICROPYTHON])
@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("while True: pass", "does not end"),
        ("while not self.connected: self.log('waiting')", "does not end"),
        ("while True: time.sleep(0.1)", "waits for 5 s"),
        ("sys.exit()", "sys.exit()"),
        ("input()", "no keyboard"),
    ],
)
def test_a_run_fails_names_the_place_and_leaves_its_folder(etcsrig, write, runtime, code, words):
    write(f"def on_start(self):\n    {code}")
    outcome = etcsrig("run", ".", "--runtime", runtime, "--seconds", 0.2, "--out", "run", "--quiet")
    assert outcome.status == 1
    assert "stm stops mine.py, which failed in on_start" in outcome.err
    assert words in outcome.err and "(mine.py, line 5)" in outcome.err
    assert json.loads(Path("run/summary.json").read_text())["app_errors"] == 1


@pytest.mark.parametrize(
    "code",
    [
        "seen = [0]\n    for each in seen: seen.append(each)",
        "import itertools\n    [n for n in itertools.count() if n < 0]",
        "fib = None\n    def fib(n): return n if n < 2 else fib(n - 1) + fib(n - 2)\n    fib(100)",
        "try:\n        while 1: pass\n    except: pass",
        "while True:\n        try: time.sleep(1)\n        except: pass",
    ],
    ids=["for", "comprehension", "recursion", "caught", "caught in the loop"],
)
def test_other_ways_of_never_returning(write, code):
    [error] = Simulation(write(f"def on_start(self):\n    {code}")).run(0.1).events("app_error")
    assert (error["node"], error["file"], error["line"], "5 s" in error["error"]) == ("stm", "mine.py", 6, True)


def test_a_loop_whose_turns_take_ever_longer_is_ended_by_its_processor_time(write, monkeypatch):
    monkeypatch.setattr(stopwatch, "_processor_s", itertools.count().__next__)  # a second from each look to the next
    folder = write("def on_start(self):\n    data = b''\n    for _ in range(20_000): data += b'x'")
    [error] = named(events_on("cpython", folder, 0.1), "app_error")
    assert (error["line"], "does not end" in error["error"]) == (6, True)
    monkeypatch.undo()
    assert not named(events_on("cpython", folder, 0.1), "app_error")


@pytest.mark.parametrize("runtime", ["cpython", ON_MICROPYTHON])
@pytest.mark.parametrize(("code", "words"), [("import rp2", "use self.output"), ("import os; os._exit(0)", "_exit")])
def test_what_the_simulator_or_a_board_lacks_is_named(write, runtime, code, words):
    [error] = named(events_on(runtime, write(f"def on_start(self): {code}"), 0.1), "app_error")
    assert (error["line"], words in error["error"]) == (4, True)


def test_a_loop_at_import_is_ended_off_the_main_thread_too(write):
    folder = write("pass", "import helper", helper="x = 1\nwhile x: x += 1")
    with ThreadPoolExecutor(1) as pool:
        [error] = named(pool.submit(events_on, "cpython", folder, 0.1).result(), "app_error")
    assert (error["method"], error["file"], error["line"]) == ("import", "helper.py", 2)


def test_long_work_is_no_hang_and_a_debugger_keeps_its_hook(write):
    folder = write("def on_period(self): self.log(sum(n for n in range(250_000)))")
    sim, before = Simulation(folder).run(2.5), sys.gettrace()
    sys.settrace(debugger := lambda *_: None)
    try:
        sim.run(0.1)
        assert sys.gettrace() is debugger
    finally:
        sys.settrace(before)
    assert len(sim.events("log")) > 4  # more turns in all than one call may take
    assert not sim.events("app_error")


def test_counting_loops_changes_no_result_and_no_line():
    source = textwrap.dedent("""
        seen = ["é" + f"{[n for n in (1, 2)]}" for _ in"ab"]; left = [0, 1, 2]
        for a in 1, *left: seen.append(a)
        while(n := left.pop()): seen.append(n)
        else: seen.append({k: [v for v in k] for k in [x for x in (
            "p",  # a comment
            "q")]})
        def down(n): return [m for m in down(n - 1)] + [n] if n else []
        def walk(n):
            seen.append(n)
            walk(n - 1) if n else None
        for b in down(2): walk(b)
    """)
    counted = with_counted_loops({"app": source})["app"]
    plain_names, names = {}, {"_turn_": lambda value: value, "_turns_": iter}
    exec(source, plain_names)
    exec(counted, names)
    assert (names["seen"], counted.count("\n")) == (plain_names["seen"], source.count("\n"))


HELPERS = {
    "tools": "from units.speed import *\ncalls = 0\ndef fast():\n    global calls\n    calls += 1\n    return kmh(10)",
    "units/__init__": "",
    "units/speed": "from . import factors\ndef kmh(v):\n    return v * factors.KMH // 10",
    "units/factors": "KMH = 36",
    "unused": "not Python at all",
}


@pytest.mark.parametrize("runtime", ["cpython", ON_MICROPYTHON])
def test_helpers_and_theirs_are_loaded_and_blamed(write, runtime):
    body = """
        def on_start(self):
            import units.speed
            self.log((tools.fast(), tools.calls))
            units.speed.kmh(None)
    """
    events = events_on(runtime, write(body, "import tools", **HELPERS), 0.1)
    assert said(events) == ["(36, 1)"]
    assert [(error["file"], error["line"]) for error in named(events, "app_error")] == [("units/speed.py", 3)]
    assert not named(events, "app_warning")


def test_helpers_go_on_the_board_as_written(write):
    rig = load_rig(write("pass", "import tools", **HELPERS))
    files = node_files(rig, "stm")
    assert {module for module, source in HELPERS.items() if files.get(f"{module}.py") == source.encode()} == (
        HELPERS.keys() - {"unused"}
    )
    assert "tools.py" not in node_files(rig, "onboard")


def test_a_helper_that_does_not_compile_is_refused(write):
    with pytest.raises(BadInput, match=r"tools\.py, line 2"):
        load_rig(write("pass", "import tools", tools="\ndef (:"))


DRAWS = """
    def on_start(self):
        self.log([random.randint(1, 6) for _ in range(60)])
        self.log((random.choice("abc"), random.getrandbits(40), random.randrange(9, 0, -3), int(random.random() * 99)))
        import os
        self.log(list(os.urandom(8)))
"""


@pytest.mark.parametrize("runtime", ["cpython", ON_MICROPYTHON])
def test_random_obeys_the_seed(write, runtime):
    folder = write(DRAWS)
    draws = said(events_on(runtime, folder, 0.1))
    assert draws == said(events_on("cpython", folder, 0.1)) != said(events_on("cpython", folder, 0.1, seed=2))
    assert set(json.loads(draws[0])) == {1, 2, 3, 4, 5, 6}


def test_so_do_the_functions_that_only_cpython_has(write):
    folder = write("def on_start(self): self.log(random.sample(range(1000), 5))")
    assert said(events_on("cpython", folder, 0.1)) == said(events_on("cpython", folder, 0.1)) != []


@pytest.mark.parametrize("runtime", ["cpython", ON_MICROPYTHON])
def test_an_app_lives_in_virtual_time(write, runtime):
    body = """
        def on_start(self):
            began = time.ticks_ms()
            time.sleep(1)
            while time.ticks_diff(time.ticks_ms(), began) < 1250: pass
            self.log(time.ticks_ms())
    """
    assert said(events_on(runtime, write(body), 0.1)) == ["1250"]


def test_sleep_costs_the_node_its_time(write):
    sim = Simulation(write("def on_command(self, _): time.sleep(2)\ndef on_period(self): self.log('')")).run(3)
    sim.command("stm", {"do": "app", "sap": 33})
    sim.run(3)
    assert not [event for event in sim.events("log") if 3010 < event["t_ms"] < 5000]
    assert sim.events("disconnected", node="onboard")
    assert not [t_us for t_us, _, data in sim.frames(3550) if data == b"\xdc\x02\x03" and t_us < 5_000_000]


@pytest.mark.parametrize("engine", [False, True])
def test_a_sleeping_node_passes_no_token_unless_an_engine_does_it(write, engine):
    folder = write("def on_command(self, _): time.sleep_ms(100)")
    (folder / "rig.toml").write_text(RIG.replace("address = 3", f"address = 3, engine = {json.dumps(engine)}"))
    sim = Simulation(folder).run(3)
    sim.command("stm", {"do": "app", "sap": 33})
    tokens_ms = [t_us // 1000 for t_us, _, data in sim.run(1).frames(3010) if data == b"\xdc\x02\x03"]
    assert (tokens_ms[0] < 3100) == engine


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        ("def on_periode(self): pass", 'line 4: on_periode is never called. Did you mean "on_period"?'),
        ("def onData(self, data, age_ms): pass", 'line 4: onData is never called. Did you mean "on_data"?'),
        ("def on_message(self, data): pass", "line 4: on_message is never called. The stack calls on_start, "),
        ("def on_data(self, *_): self.output('brakes', 1)", 'no pin will move. Did you mean "brake"'),
        ("poll = True", 'line 4: poll has no effect. Did you mean "polls"?'),
        ("def on_start(self): pass\ndef on_start(self): pass", "line 5: on_start is defined twice"),
        ("def on_start(self):\n    def on_period(self): pass", "line 5: on_period is never called, because it is not"),
        ("async def on_data(self, *_): pass", "line 4: on_data never runs"),
        ("def on_period(self):\n    if self.size: yield", "line 4: on_period never runs, because it has a yield"),
        ("def on_data(self, data): pass", "line 4: the stack cannot call this. Write def on_data(self, data, age_ms)."),
        ("def on_period(): pass", "line 4: the stack cannot call this. Write def on_period(self)."),
        ("def on_connect(self, partner): pass", "line 4: the stack cannot call this. Write def on_connect(self)."),
        ("def __init__(self, runner): self.count = 0", "line 4: __init__ is the stack's own. Rename it to on_start"),
        (
            "def on_period(self): self.output('brake_release', 'off')",
            'line 4: any text counts as True, and so does "off"',
        ),
        ("def on_period(self): time.sleep(0.5)", "line 4: sleep stops the whole node"),
        ("def on_period(self):\n    from time import sleep_ms\n    sleep_ms(self.size)", "line 6: sleep_ms stops the"),
        ("def on_period(self): open('notes', 'a').close()", "line 4: writing a file stops a board"),
        ("def on_period(self): open('notes', mode='r+b').close()", "line 4: writing a file stops a board"),
        ("def on_period(self):\n    import _thread\n    _thread.start_new_thread(print, ())", "line 6: a Pico cannot"),
    ],
)
def test_a_slip_gets_a_warning(etcsrig, write, body, warning):
    folder = write(body)
    for arguments in ["check", "."], ["run", ".", "--seconds", 0.1, "--quiet"]:
        outcome = etcsrig(*arguments)
        assert (outcome.status, warning in outcome.out, "mine.py, line" in outcome.out) == (0, True, True)
    assert [event["node"] for event in named(events_on("cpython", folder, 0.1), "app_warning")] == ["stm"]


def test_pytest_shows_a_slip(write):
    with pytest.warns(UserWarning, match="stm has a warning: mine.py, line 4: onData"):
        Simulation(write("def onData(self): pass")).run(0.1)


def test_a_module_that_no_board_has_gets_a_warning(etcsrig, write):
    write("pass", "import helpr", helper="")
    assert 'no helpr.py is beside the app. Did you mean "helper"?' in etcsrig("check", ".").out


@pytest.mark.parametrize(
    ("line", "notes"),
    [
        ("from etcsbus.sll import telegram", ['etcsbus.sll has no "telegram". Did you mean "telegrams"?']),
        ("from etcsbus.slll.link import a, b", ['etcsbus has no "slll". Did you mean "sll"?']),
        ("import etcsbus.crcs", ['etcsbus has no "crcs". Did you mean "crc"?']),
        ("from etcsbus import crc, sll; from etcsbus.crc import LENGTH; from etcsbus.apps import *", []),
    ],
)
def test_a_misspelt_module_of_the_stack_gets_a_warning(write, line, notes):
    assert [slip.text for slip in slips_in(load_rig(write("pass", line)), "stm")] == notes


@pytest.mark.parametrize(
    ("timing", "keys", "remedies"),
    [
        ("boards", "", ["Give the node engine = false."]),
        ("stm", "", ['Give the node engine = false, and the bus timing = "boards".']),
        ("boards", ", engine = false", []),
        ("boards", ', board = "esp32"', []),
    ],
)
def test_a_thread_gets_a_warning_only_beside_an_engine(write, timing, keys, remedies):
    folder = write("def on_start(self): start_new_thread(print, ())", "from _thread import start_new_thread")
    rig = parse_rig(RIG.replace("address = 3", "address = 3" + keys) + f'bus.timing = "{timing}"', folder)
    assert [slip.text.partition(". ")[2] for slip in slips_in(rig, "stm")] == remedies


def test_an_output_that_is_named_at_run_time_gets_one_warning(write):
    events = events_on("cpython", write("def on_start(self):\n    for on in 0, 1: self.output('brake' + 's', on)"), 0.1)
    assert ['Did you mean "brake"?' in event["text"] for event in named(events, "app_warning")] == [True]


def test_sound_code_gets_no_warning(write):
    body = """
        polls = True
        def on_start(self): self.on_button(); self.output("brake_release", False)
        def on_button(self): pass
        def describe(self): return open("war").read() + open("war", "rb").read()
        def __init__(self, runner): super().__init__(runner)
        def on_data(self, data, age_ms=0, spare=0): time.sleep_us(50); self.sleep(3)
        def on_disconnect(self, *_):
            def reasons(): yield 1
    """
    assert not named(events_on("cpython", write(body), 0.1), "app_warning")


@pytest.mark.parametrize(("note", "opening"), [({"endpoint": 0}, "Look"), ({}, "Most likely")])
def test_a_watchdog_reset_of_a_board_names_the_app(write, note, opening):
    recorder, events = Recorder(load_rig(write("pass")), None, runtime="boards", judged=False), []
    recorder.listeners.append(events.append)
    for node in "onboard", "stm":
        recorder.event(9000, node, "power_on", {"watchdog": True, **note})
    [error] = named(events, "app_error")
    assert (error["node"], error["app"], opening in error["error"]) == ("stm", "mine", True)


def test_a_changed_app_is_loaded_at_the_next_power_on(write):
    def restart():
        sim.power("stm", False)
        sim.power("stm", True)

    sim = Simulation(write("def on_start(self): self.log('old')")).run(0.1)
    write("def on_start(self): self.log(words.NEW)\ndef onData(self): pass", "import words", words="NEW = 'new'")
    sim.reload_apps()
    restart()
    write("def broken(")
    with pytest.raises(BadInput, match=r"mine\.py, line 4"):
        sim.reload_apps()
    restart()
    assert said(sim.events()) == ["old", "new", "new"]
    assert sim.events("app_warning")
