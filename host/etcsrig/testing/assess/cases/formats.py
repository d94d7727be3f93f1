"""What the device's point-to-point telegrams look like."""

from etcsrig.testing.assess import standard as s
from etcsrig.testing.assess.cases.case import MASTER, SAFE, SL0, SLAVE, case
from etcsrig.testing.assess.connection import End, Heard
from etcsrig.testing.assess.findings import NotReached, judged, require
from etcsrig.text.plural import counted


def _its_connect(end: End) -> Heard:
    end.connect()
    return end.first(s.REQUEST, s.CONFIRM)


def _some_traffic(end: End) -> list[Heard]:
    end.establish()
    end.wire.wait(1000)
    return end.heard


def _check_connect(end: End, heard: Heard) -> None:
    require(len(heard.net) >= 10, f"it has {counted(len(heard.net), 'byte')} of net data, not 10 or more")
    require(heard.data[0] == heard.net[0], "its sequence number is not its random number")
    timeout_ms = s.number(heard.net[4:6])
    require(timeout_ms % 100 == 0, f"its idle time-out is {timeout_ms} ms, which is no step of 100 ms")


@case("The Connect Request has its fields", "057 5.2.1.3", roles=MASTER)
def connect_request(end: End) -> None:
    _check_connect(end, _its_connect(end))


@case("A Connect Request is confirmed, and the Connect Confirm has its fields", "057 5.2.2.2", roles=SLAVE)
def connect_confirm(end: End) -> None:
    with judged():
        _check_connect(end, _its_connect(end))


def check_version(version: bytes, baseline: int) -> None:
    """Z is the vendor's, except in baseline 3."""
    fixed = 3 if baseline == 3 else 2
    require(version[:fixed] == s.VERSION[:fixed], f"its compatibility number is {s.version_text(version)}")


@case("The Safe Link Layer's compatibility number is 3.0", "057 8.2.1.3")
def link_version(end: End) -> None:
    check_version(_its_connect(end).net[6:9], end.wire.baseline)


@case("The dual bus byte tells the truth", "057 5.2.1.3", "057 5.2.2.2")
def dual_bus_byte(end: End) -> None:
    byte, buses = s.number(_its_connect(end).net[9:10]), len(end.wire.buses)
    require(byte == buses - 1, f"the byte is {byte}, and the rig has {'two buses' if buses == 2 else 'one bus'}")


@case("The Safe Time Layer's configuration comes with the set-up", "056 5.2.1.3")
def configuration_data(end: End) -> None:
    configuration = _its_connect(end).net[10:]
    require(len(configuration) == 11, f"it has {counted(len(configuration), 'byte')}, not 11")
    check_version(configuration[:3], end.wire.baseline)


@case("Each connection starts with a new random number", "057 5.3.1.2")
def random_numbers(end: End) -> None:
    for _ in range(3):
        end.connect()
        end.close()
    a, b, c = [s.number(heard.net[:4]) for heard in end.heard if heard.code in (s.REQUEST, s.CONFIRM)][:3]
    require(len({a, b, c}) == 3 and s.later(b, a) != s.later(c, b), f"the numbers were {a:08X}h, {b:08X}h, {c:08X}h")


@case("Every command is one of the connection's safety level", "057 5.1.1.5")
def commands(end: End) -> None:
    for heard in _some_traffic(end):
        command = s.number(heard.data[1:2])
        require(command - s.OFFSET[end.level] in s.NAMES, f"{command:02X}h is no command of SL {end.level}")


@case("Every telegram ends in the CRC over it and its implicit data", "057 5.1.3", levels=SAFE)
def crc(end: End) -> None:
    for heard in _some_traffic(end):
        require(heard.crc_ok, f"the CRC of its {heard} at {heard.at_ms} ms is wrong")


@case("At SL 0 there is no CRC", "057 10.1.1.7", levels=SL0)
def no_crc(end: End) -> None:
    end.establish()
    heard = end.first(s.READY_TO_RUN, s.RUN)
    require(len(heard.data) == 6, f"its {heard} has {counted(len(heard.data), 'byte')}, not 6")


def _check_sequence(telegrams: list[Heard]) -> None:
    for heard in telegrams:
        require(heard.sequence == heard.due, f"its {heard} has number {heard.sequence:08X}h, not {heard.due:08X}h")


@case("The sequence number rises by one with each telegram", "057 5.1.2.1")
def sequence_numbers(end: End) -> None:
    _check_sequence(_some_traffic(end))


@case("Its sequence number carries into the implicit bits", "057 5.1.3.4", levels=SAFE, long=True)
def own_sequence_carry(end: End) -> None:
    end.establish()
    if not end.heard[-1].crc_ok:
        raise NotReached("its CRC is wrong before the carry")
    before = end.heard[-1].sequence >> 8
    if not end.wire.until(lambda: end.heard[-1].sequence >> 8 != before or not end.is_open, 300_000) or not end.is_open:
        raise NotReached("it sent too few telegrams")
    require(end.heard[-1].crc_ok, f"the CRC of number {end.heard[-1].sequence:08X}h is wrong")


@case("The Disconnect has its fields", "057 5.2.5.9")
def disconnect_telegram(end: End) -> None:
    end.establish()
    end.provoke(end.build_connect(end.sequence), "on the existing connection")
    heard = end.look_for({s.DISCONNECT}, end.wire.patience_ms)
    if heard is None:
        raise NotReached("no Disconnect could be provoked")
    require(
        2 <= len(heard.net) <= 42, f"it has {counted(len(heard.net), 'byte')} of net data, not 2 and up to 40 of text"
    )
    require(heard.net[0] in (0, 1), f"New_setup_desired is {heard.net[0]}")
    _check_sequence([heard])


@case("The Idle telegram has no net data", "057 5.2.6.6")
def idle_telegram(end: End) -> None:
    end.link()  # no data may flow yet, so it has only Idle telegrams to send
    heard = end.look_for({s.IDLE}, end.wire.rig.spec.time.setup_limit_ms - 2 * end.wire.slack_ms)
    if heard is None:
        raise NotReached("no Idle telegram came")
    require(not heard.net, f"it has {counted(len(heard.net), 'byte')} of net data")
