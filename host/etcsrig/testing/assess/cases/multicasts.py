"""The device as a sender and as a receiver of multicasts."""

from itertools import pairwise

from etcsrig.testing.assess import standard as s
from etcsrig.testing.assess.cases.ages import check_stamp
from etcsrig.testing.assess.cases.case import case
from etcsrig.testing.assess.cases.formats import check_version
from etcsrig.testing.assess.findings import NotApplicable, judged, require
from etcsrig.testing.assess.multicast import Listener, Source, reference_clock
from etcsrig.testing.assess.tester import Receiver, falls_silent
from etcsrig.text.plural import counted

_ANY_SENDER, _SENDER = ("multicast sender", "reference clock"), ("multicast sender",)
_RECEIVER, _OF_SYNC = ("multicast receiver",), ("local clock",)


@case("A multicast has its header", "057 6.2.1.7", roles=_ANY_SENDER)
def multicast_header(listener: Listener) -> None:
    commands = (s.SYNC,) if listener.tells_time else (s.MULTICAST_DATA, s.STARTUP)
    for heard in listener.watch(1000, least=3):
        require(len(heard.data) >= 14, f"one has {counted(len(heard.data), 'byte')}, too few for header and CRC")
        check_version(heard.data[:3], listener.wire.baseline)
        require(heard.command in commands, f"one has the command {heard.command:02X}h")


@case("A multicast has the CRC of SL 4", "057 10.1.1.8", roles=_ANY_SENDER)
def multicast_crc(listener: Listener) -> None:
    for heard in listener.watch(1000, least=3):
        require(heard.crc_ok, f"the CRC of number {heard.sequence} is wrong")


@case("A multicast is sent twice", "057 6.2.1.1", roles=_ANY_SENDER)
def multicast_twice(listener: Listener) -> None:
    for heard in listener.watch(1000, least=3):
        require(
            set(heard.copies.values()) == {2},
            f"number {heard.sequence} came {counted(min(heard.copies.values()), 'time')}",
        )


@case("A multicast is sent on both buses", "057 6.1.1.8", roles=_ANY_SENDER, buses=2)
def multicast_on_both_buses(listener: Listener) -> None:
    for heard in listener.watch(1000, least=3):
        require(len(heard.copies) == 2, f"number {heard.sequence} came on bus {min(heard.copies)} alone")


@case("A multicast's sequence number rises by one", "057 6.2.1.2", roles=_ANY_SENDER)
def multicast_sequence(listener: Listener) -> None:
    for before, heard in pairwise(listener.watch(1000, least=3)):
        require(heard.sequence == before.sequence + 1, f"number {heard.sequence} follows {before.sequence}")


@case("A multicast's sequence number starts at 0", "057 6.2.1.7", roles=_ANY_SENDER, fresh=True)
def first_multicast(listener: Listener) -> None:
    listener.watch(0)
    require(listener.heard[0].sequence == 0, f"the first has number {listener.heard[0].sequence}")


@case("The Startup message has its fields", "056 6.6.1.5", roles=_SENDER)
def startup_message(listener: Listener) -> None:
    with judged():
        net = listener.watch(0, s.STARTUP)[0].net
    require(len(net) == 11, f"it has {counted(len(net), 'byte')}, not 11")
    check_version(net[:3], listener.wire.baseline)


def check_interval(listener: Listener, command: int, limit_ms: int, after_start_up: bool) -> None:
    wire = listener.wire
    if after_start_up:
        listener.watch(0)
        wire.wait(listener.heard[0].at_ms + wire.rig.spec.time.startup_limit_ms - wire.now_ms)
    with judged():
        messages = listener.watch(2 * limit_ms, command, least=3)
    interval_ms = max(heard.at_ms - before.at_ms for before, heard in pairwise(messages))
    require(interval_ms < limit_ms, f"two were {interval_ms} ms apart, and the limit is {limit_ms} ms")


@case("Startup messages come within SafeTimeLayerStartupInterval", "056 6.6.1.3", roles=_SENDER, fresh=True)
def startup_interval(listener: Listener) -> None:
    check_interval(listener, s.STARTUP, s.STARTUP_INTERVAL_MS, after_start_up=False)


@case(
    "After the start-up, Startup messages come within SafeTimeLayerReStartInterval",
    "056 6.6.1.4",
    roles=_SENDER,
    long=True,
)
def restart_interval(listener: Listener) -> None:
    check_interval(listener, s.STARTUP, s.RESTART_INTERVAL_MS, after_start_up=True)


@case("Multicast data is stamped with the reference time", "056 6.2.1.1", roles=_SENDER)
def multicast_stamps(listener: Listener) -> None:
    configuration = listener.watch(0, s.STARTUP)[0].net
    for heard in listener.watch(1000, s.MULTICAST_DATA):
        check_stamp(listener.wire, heard.net, heard.at_ms, configuration)


@case("No data is multicast without the reference time", "056 7.4.1.1", roles=_SENDER, fresh=True)
def multicast_not_synchronised(listener: Listener) -> None:
    clock = reference_clock(listener.wire)
    clock.stop_after(0)
    listener.wire.wait(listener.wire.patience_ms)
    require(all(heard.command != s.MULTICAST_DATA for heard in listener.heard), "it sent data")
    clock.behave()
    listener.watch(s.PAIRS * clock.interval_ms, s.MULTICAST_DATA)


@case("An isolated node stops its multicast", "056 7.4.1.7.4.4", roles=_SENDER, spends=True)
def multicast_isolated(listener: Listener) -> None:
    clock = reference_clock(listener.wire)
    listener.watch(0, s.MULTICAST_DATA)
    clock.pause()
    falls_silent(listener, listener.wire.rig.spec.time.resync_limit_ms)


@case("A multicast is not answered", "057 6.1.1.6", roles=_RECEIVER)
def multicast_unanswered(receiver: Receiver) -> None:
    if receiver.witness:
        receiver.get_going()
    receiver.wire.wait(2000)
    require(not receiver.sender.answers, "it sent a telegram to the sender on that SAP")


@case("Lost, corrupt and stale multicasts close nothing else", "057 6.1.1.7", roles=_RECEIVER, spends=True)
def multicast_errors(receiver: Receiver) -> None:
    source = receiver.sender
    assert isinstance(source, Source)
    receiver.get_going()
    source.build(s.MULTICAST_DATA, source.message())
    source.put(source.build(s.MULTICAST_DATA, source.message()), "after a gap")
    source.put(s.damaged(source.build(s.MULTICAST_DATA, source.message())), "wrong CRC")
    source.put(source.build(s.MULTICAST_DATA, source.message(age_ms=600_000)), "ten minutes old")
    receiver.goes_on()


# What a receiver does with an application's multicast stays inside it. But one that believes a forged Sync message
# loses its synchronisation, and that shows.


def _forged_sync(receiver: Receiver) -> bytes:
    receiver.get_going()
    receiver.clock.pause()
    return receiver.clock.message(error_ms=10 * receiver.wire.rig.spec.time.max_inaccuracy_ms)


def _is_dropped(receiver: Receiver, telegram: bytes, note: str) -> None:
    receiver.clock.put(telegram, f"{note}, and a wrong time")
    receiver.clock.behave()
    receiver.goes_on()


def _needs_crc(receiver: Receiver) -> None:
    if receiver.wire.node.sil == 0:
        raise NotApplicable("a node of SIL 0 checks no CRC (10.1.1.13)")


@case("A multicast with a wrong CRC is dropped", "057 10.1.1.9", roles=_OF_SYNC)
def corrupt_multicast(receiver: Receiver) -> None:
    _needs_crc(receiver)
    _is_dropped(receiver, s.damaged(receiver.clock.build(s.SYNC, _forged_sync(receiver))), "wrong CRC")


@case("A multicast whose CRC was made for another sender is dropped", "057 6.2.1.5", roles=_OF_SYNC)
def multicast_masquerade(receiver: Receiver) -> None:
    _needs_crc(receiver)
    clock, message = receiver.clock, _forged_sync(receiver)
    _is_dropped(receiver, clock.build(s.SYNC, message, sender=(clock.own.address + 1) % 127), "CRC of another sender")


@case("A multicast with an older sequence number is dropped", "057 6.2.1.3", roles=_OF_SYNC)
def old_multicast(receiver: Receiver) -> None:
    _is_dropped(receiver, receiver.clock.build(s.SYNC, _forged_sync(receiver), back=3), "an old number")


@case("A multicast with the same number as the last is dropped", "057 6.1.1.9", roles=_OF_SYNC)
def multicast_copy(receiver: Receiver) -> None:
    _is_dropped(receiver, receiver.clock.build(s.SYNC, _forged_sync(receiver), back=1), "the last number")


@case("A multicast of another version X is dropped", "057 8.1.2.2.2", roles=_OF_SYNC, baseline=2)
def multicast_bad_version(receiver: Receiver) -> None:
    message = _forged_sync(receiver)
    _is_dropped(receiver, receiver.clock.build(s.SYNC, message, version=bytes((4, 0, 0))), "version 4.0.0")


@case("A multicast with a command of SL 2 is dropped", "057 6.1.1.4", roles=_OF_SYNC, baseline=2)
def multicast_not_sil4(receiver: Receiver) -> None:
    _is_dropped(receiver, receiver.clock.build(s.SYNC - s.OFFSET[4], _forged_sync(receiver)), "as from SIL 2")


def _keeps_time(receiver: Receiver) -> None:
    receiver.goes_on(1.2 * receiver.wire.rig.spec.time.resync_limit_ms)


@case("One copy of a multicast is enough", "057 6.1.1.7", roles=_OF_SYNC, long=True)
def one_copy(receiver: Receiver) -> None:
    receiver.get_going()
    receiver.clock.copies = 1
    _keeps_time(receiver)


@case("A multicast on bus b alone is enough", "057 9.3.1.1", roles=_OF_SYNC, buses=2, long=True)
def multicast_on_bus_b(receiver: Receiver) -> None:
    receiver.get_going()
    receiver.clock.buses = "b"
    _keeps_time(receiver)
