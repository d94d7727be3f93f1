import codecs

import pytest

from etcsrig import BadInput, load_rig, parse_rig
from etcsrig.resources import RIGS
from rigs import classroom, crowd, rig, toml

CLASSROOM = (RIGS / "classroom.toml").read_text("utf-8")


def refusal(make):
    with pytest.raises(BadInput) as caught:
        make()
    return str(caught.value)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace(" = ", "\u00a0= ").encode(),
        lambda text: text.replace("\n", "\r\n").encode(),
    ],
)
def test_files_as_editors_save_them(tmp_path, save):
    (tmp_path / "r.toml").write_bytes(save(CLASSROOM.replace('"classroom"', '"Übung"')))
    loaded = load_rig(tmp_path / "r.toml")
    assert (loaded.spec.name, loaded.digest) == ("Übung", load_rig("classroom").digest)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("baud", "buad", '[bus]: unknown key "buad". Did you mean "baud"?'),
        ("address = 8", "adress = 8", '[[node]] "stm": unknown key "adress". Did you mean "address"?'),
        ("[[connection]]", "[[connections]]", 'Did you mean "connection"?'),
        ("[[connection]]", "[connection]", "must be written as [[connection]]"),
        ("[bus]", "[[bus]]", "must be written as [bus]"),
        ("size = 32", "baud = 9600", "It belongs under [bus]."),
        ("address = 8", 'address = "8"', 'address must be a whole number, without quotes, not "8"'),
        ("address = 8", "address = 127", "address must be at most 126, not 127"),
        ("address = 8", "", '"stm": address is missing'),
        ("address = 8", "address = 2", 'address 2 is taken by "onboard"'),
        ("drift_ppm = 80", "drift_ppm = nan", "drift_ppm must be"),
        ("safety_level = 4", "safety_level = 3", "safety_level must be 0, 2 or 4, not 3"),
        ("= 1000", "= 1050", "idle_timeout_ms must be a multiple of 100"),
        ('slave = "onboard"', 'slave = "onbaord"', 'slave: there is no node "onbaord". Did you mean "onboard"?'),
        ('slave = "onboard"', 'slave = "stm"', "cannot talk to itself"),
        ('name = "stm"', 'name = "Clock"', "two nodes have this name"),
        ('name = "clock"', 'name = "../clock"', "name of a folder"),
        ('name = "clock"', 'name = "aux"', "name of a folder"),
        ('"counter"', '"countr"', 'no app "countr". Did you mean "counter"?'),
        ('"pico"', '"piko"', 'unknown board "piko". Did you mean "pico"?'),
        ('"pico"', '"host"', 'Set timing = "usb"'),
        ("baud = 187500", 'timing = "USB"', 'Did you mean "usb"?'),
        ("reference_clock = true", "", "reference_clock = true"),
        ("drift_ppm = 80", "reference_clock = true", '"clock" and "stm"'),
        ("drift_ppm = 80", "sil = 2", 'safety_level 4 needs sil 3 or more, but "stm" has sil 2'),
        ("drift_ppm = 45", "sil = 3", "needs sil = 4 to send a multicast"),
        ("sap = 33", "sap = 32", "carries the reference time"),
        ("size = 32", "size = 233", "232 bytes at most"),
        ("format = 1", "format = 2", "Upgrade etcsrig"),
        ('"classroom"', "\u201cclassroom\u201d", "Use straight quotes"),
        ("baud = 187500", "timing = stm  # fast", 'Text needs quotes: "stm".'),
        ("drift_ppm = 80", "engine = False", "Write true or false, in small letters."),
        ("drift_ppm = 80", "engine = no", "Write true or false, in small letters."),
        ("drift_ppm = 80", "engine = 0", "engine must be true or false, not 0."),
        ("baud = 187500", "baud = 1.5e6", "baud must be a whole number, not 1500000.0. Write 1500000."),
        ("[bus]", "```toml", "The line reads: ```toml"),
        ("sap = 33", "sap = ", "line 38"),
        ("baud = 187500", "highest_address = 7", '"stm" at address 8'),
    ],
)
def test_a_mistake_gets_the_file_the_key_and_the_remedy(old, new, message):
    said = refusal(lambda: parse_rig(CLASSROOM.replace(old, new, 1), file_name="my.toml"))
    assert said.startswith("my.toml: ")
    assert message in said
    assert "\n" not in said


@pytest.mark.parametrize(
    ("document", "numbers"),
    [
        (classroom(bus={"baud": 9600}), ["% of the bus", "9600"]),
        (classroom(bus={"slot_us": 1000}), ["slot_us is 1000", "token_pause_us"]),
        (classroom(bus={"target_rotation_ms": 2}), ["target_rotation_ms is 2", "the token alone"]),
        (classroom(connection={"idle_timeout_ms": 100}), ["idle_timeout_ms is 100", "at least"]),
        (classroom(connection={"ack_timeout_ms": 20}), ["ack_timeout_ms is 20", "two token rotations"]),
        (classroom(time={"run_interval_ms": 3000}), ["run_interval_ms 3000", "resync_limit_ms 3000"]),
        (classroom(time={"run_interval_ms": 2000}), ["run_interval_ms 2000", "min_syncs 18"]),
        (classroom(bus={"dynamic_transfer_ms": -500}), ["STTmax -"]),
        (classroom(bus={"static_transfer_ms": 900}), ["STTmin is 88"]),
    ],
)
def test_a_rig_that_cannot_work_is_told_which_numbers_clash(document, numbers):
    said = refusal(lambda: rig(document))
    assert all(number in said for number in numbers), said


@pytest.mark.parametrize("command", ["check", "serve"])
def test_what_is_no_rig_is_called_what_it_is(etcsrig, tmp_path, command):
    assert etcsrig("run", "classroom", "--seconds", 0.1, "--out", "first").status == 0
    for given in "first", "first/report.html", "first/bus.pcapng":
        outcome = etcsrig(command, given)
        assert (outcome.status, "this is from a run" in outcome.err, "lessons" in outcome.err) == (2, True, False)
    (tmp_path / "mine.toml").write_text(CLASSROOM, "utf-8")
    assert "has no rig.toml. Name a rig file. It has mine.toml." in etcsrig(command, ".").err


def test_the_limits_are_refused_by_name(tmp_path):
    assert "limit of 126 nodes" in refusal(lambda: rig(crowd(127)))
    busy = classroom()
    busy["connection"] = [{"master": "stm", "slave": "clock", "sap": sap} for sap in range(63) if sap != 32]
    assert "limit of 62 SAPs" in refusal(lambda: rig(busy))
    (tmp_path / "big.toml").write_text(CLASSROOM + "#" * 1_000_000)
    assert "limit of 1 MB" in refusal(lambda: load_rig(tmp_path / "big.toml"))


def test_one_pair_cannot_use_a_sap_twice():
    document = classroom()
    document["connection"].append({"master": "onboard", "slave": "stm", "sap": 33})
    assert "sap 33 is already used by onboard and stm in [[connection]] number 1" in refusal(lambda: rig(document))


def test_a_missing_file_gets_a_suggestion():
    assert 'Did you mean "classroom"?' in refusal(lambda: load_rig("clasroom"))


@pytest.mark.parametrize(
    ("name", "source", "message"),
    [
        ("mine.py", "class A(App)\n", "mine.py, line 1"),
        ("mine.py", "x = 1\n", "defines no app"),
        ("my-app.py", "class A(App): pass\n", "Rename it"),
        ("random.py", "class A(App): pass\n", "Rename it"),
    ],
)
def test_an_app_that_cannot_run_is_refused(tmp_path, name, source, message):
    (tmp_path / name).write_text(source)
    assert message in refusal(lambda: rig(classroom(connection={"app": name}), tmp_path))


def test_the_digest_follows_the_configuration_and_not_the_comments():
    plain = toml(classroom())
    assert parse_rig(plain).digest == parse_rig("# note\n" + plain).digest
    assert parse_rig(plain).digest != rig(classroom(connection={"sap": 34})).digest
