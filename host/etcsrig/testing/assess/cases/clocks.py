"""The device as the reference clock (056 6.3, 7.3) and as a local clock (056 7.4)."""

from itertools import pairwise

from etcsrig.testing.assess import standard as s
from etcsrig.testing.assess.cases.ages import check_stamps
from etcsrig.testing.assess.cases.case import case
from etcsrig.testing.assess.cases.formats import check_version
from etcsrig.testing.assess.cases.multicasts import check_interval
from etcsrig.testing.assess.connection import End
from etcsrig.testing.assess.findings import NotApplicable, NotReached, Violation, judged, require
from etcsrig.testing.assess.multicast import Listener, offsets_of
from etcsrig.testing.assess.tester import Receiver
from etcsrig.testing.peer import Sent
from etcsrig.text.plural import counted

_REFERENCE, _LOCAL = ("reference clock",), ("local clock",)


@case("The Sync message has its fields", "056 6.3.1.9", roles=_REFERENCE)
def sync_message(listener: Listener) -> None:
    with judged():
        net = listener.watch(0, s.SYNC)[0].net
    require(len(net) == 11, f"it has {counted(len(net), 'byte')}, not 11")
    check_version(net[:3], listener.wire.baseline)


@case("The sync number rises by one", "056 6.3.1.3", roles=_REFERENCE)
def sync_numbers(listener: Listener) -> None:
    for before, number in pairwise(s.number(sync.net[3:7]) for sync in listener.watch(1000, s.SYNC, least=3)):
        require(number == before + 1, f"number {number} follows {before}")


def _first_sync(listener: Listener) -> bytes:
    listener.watch(0, s.SYNC)
    if listener.heard[0].sequence:
        raise NotReached("its first multicast was not heard")
    return listener.heard[0].net


@case("The first sync number is 0", "056 6.3.1.4", roles=_REFERENCE, fresh=True)
def first_sync_number(listener: Listener) -> None:
    number = s.number(_first_sync(listener)[3:7])
    require(number == 0, f"it is {number}")


@case("The first reference time is 0", "056 6.3.1.8", roles=_REFERENCE, fresh=True)
def first_reference_time(listener: Listener) -> None:
    time = s.number(_first_sync(listener)[7:11])
    require(time == 0, f"it is {time}")


@case("Each Sync message tells when the one before was on the wire", "056 6.3.1.7", roles=_REFERENCE)
def reference_times(listener: Listener) -> None:
    offsets = offsets_of(listener.watch(3000, s.SYNC, least=5))
    if len(offsets) < 2:
        raise NotReached("too few Sync messages came in sequence")
    errors = [s.later(offset, offsets[0]) for offset in offsets]
    spread_ms, limit_ms = max(errors) - min(errors), 2 * listener.wire.lci_ms + 4
    require(spread_ms <= limit_ms, f"its times stray by {spread_ms} ms from the wire's, and LCI allows {limit_ms}")


@case("Sync messages come within SyncAndRefTimeSyncInterval", "056 7.3.1.4", roles=_REFERENCE, fresh=True)
def sync_interval(listener: Listener) -> None:
    check_interval(listener, s.SYNC, s.SYNC_INTERVAL_MS, after_start_up=False)


@case(
    "After the start-up, Sync messages come within SyncAndRefTimeRunInterval",
    "056 7.3.1.5",
    roles=_REFERENCE,
    long=True,
)
def run_interval(listener: Listener) -> None:
    check_interval(listener, s.SYNC, s.SYNC_INTERVAL_MS, after_start_up=True)


@case("Without Sync messages it isolates itself in time", "056 7.4.1.6", roles=_LOCAL, spends=True)
def sync_stops(receiver: Receiver) -> None:
    receiver.get_going()
    last_ms = receiver.clock.pause()
    receiver.isolates(last_ms + receiver.wire.rig.spec.time.resync_limit_ms - receiver.wire.now_ms)


@case("A pause in the Sync messages within the limit does no harm", "056 7.4.1.6.1", roles=_LOCAL, long=True)
def sync_pauses(receiver: Receiver) -> None:
    wire = receiver.wire
    receiver.get_going()
    wire.wait(receiver.clock.pause() + 0.95 * wire.rig.spec.time.resync_limit_ms - wire.slack_ms - wire.now_ms)
    receiver.clock.send(note="after a pause")
    receiver.clock.behave()
    receiver.goes_on()


@case("After a lost Sync message the next one is used", "056 7.4.4.2.1", roles=_LOCAL)
def sync_lost(receiver: Receiver) -> None:
    clock, wire = receiver.clock, receiver.wire
    receiver.get_going()
    clock.pause()
    # So long that a device which pairs the next time with the wrong message would notice.
    wire.wait(min(3 * wire.rig.spec.time.max_inaccuracy_ms, wire.rig.spec.time.resync_limit_ms // 4))
    clock.build(s.SYNC, b"")
    clock.number, clock.last = clock.number + 1, Sent(at_ms=wire.now_ms)
    wire.wait(clock.interval_ms)
    clock.send(note="after a lost one")
    clock.behave()
    receiver.goes_on()


def _one_wrong_time(receiver: Receiver, error_ms: int) -> None:
    """The message before it is old enough for the times to rise all the same."""
    clock = receiver.clock
    receiver.get_going()
    for error in 0, error_ms, 0:
        clock.pause()
        receiver.wire.wait(min(2 * abs(error_ms), s.SYNC_INTERVAL_MS // 2))
        clock.send(error, f"{error:+} ms off" if error else "")
    clock.behave()


def _beyond_inaccuracy_ms(receiver: Receiver) -> int:
    return receiver.wire.rig.spec.time.max_inaccuracy_ms + receiver.wire.lci_ms


@case("A reference time just too far ahead isolates", "056 7.4.3.5", roles=_LOCAL, spends=True)
def time_ahead(receiver: Receiver) -> None:
    _one_wrong_time(receiver, _beyond_inaccuracy_ms(receiver))
    receiver.isolates(receiver.wire.slack_ms)


@case("A reference time just too far behind isolates", "056 7.4.3.5", roles=_LOCAL, spends=True)
def time_behind(receiver: Receiver) -> None:
    _one_wrong_time(receiver, -_beyond_inaccuracy_ms(receiver))
    receiver.isolates(receiver.wire.slack_ms)


@case("A reference time that is off by just under the limit does not isolate", "056 7.4.3.5", roles=_LOCAL, spends=True)
def time_slightly_off(receiver: Receiver) -> None:
    error_ms = receiver.wire.rig.spec.time.max_inaccuracy_ms - receiver.wire.lci_ms - 1
    if error_ms <= 0:
        raise NotApplicable("the rig's LCI leaves no room below MaxClockInaccuracyAfterAdjustFactor")
    _one_wrong_time(receiver, error_ms)
    receiver.goes_on()


@case("A reference time that does not rise isolates", "056 7.4.3.3", roles=_LOCAL, spends=True)
def time_stands_still(receiver: Receiver) -> None:
    """The two messages are close together, so that the check of the drift does not see it first."""
    clock = receiver.clock
    receiver.get_going()
    before_ms = clock.pause()
    clock.send()
    clock.send(before_ms - clock.pause(), "the same time again")
    clock.behave()
    receiver.isolates(receiver.wire.slack_ms)


def _drift(receiver: Receiver, per_mille: float) -> int:
    """Returns the time to detect it (7.4.3.7.2.1)."""
    receiver.get_going()
    from_ms = receiver.wire.now_ms
    receiver.clock.error_ms = lambda at_ms: round((at_ms - from_ms) * per_mille / 1000)
    receiver.clock.send_marked(f"drifting by {per_mille / 10:+g}% from now on")
    return 2 * receiver.wire.rig.spec.time.drift_window_ms


@case("A drift of 0.15% isolates", "056 7.4.3.7", roles=_LOCAL, spends=True, long=True)
def drift(receiver: Receiver) -> None:
    receiver.isolates(_drift(receiver, -1.5))


@case("A drift of 0.05% is followed", "056 7.2.1.4", roles=_LOCAL, spends=True, long=True)
def slow_drift(receiver: Receiver) -> None:
    receiver.goes_on(_drift(receiver, 0.5))


@case("Too few Sync messages isolate", "056 7.4.3.6", roles=_LOCAL, spends=True, long=True)
def too_few_syncs(receiver: Receiver) -> None:
    time = receiver.wire.rig.spec.time
    interval_ms = time.drift_window_ms // max(1, time.min_syncs - 2)
    if time.min_syncs < 3 or interval_ms + receiver.wire.slack_ms >= time.resync_limit_ms:
        raise NotApplicable("with the rig's constants the time-out comes first")
    receiver.get_going()
    receiver.clock.interval_ms = interval_ms
    receiver.clock.send_marked(f"every {interval_ms} ms from now on")
    receiver.isolates(2 * time.drift_window_ms)


@case("Isolation lasts when the time is right again", "056 7.4.1.7.1", roles=_LOCAL, spends=True)
def isolation_lasts(receiver: Receiver) -> None:
    wire = receiver.wire
    _one_wrong_time(receiver, 3 * _beyond_inaccuracy_ms(receiver))
    try:
        receiver.isolates(wire.slack_ms)
    except Violation:
        raise NotReached("it could not be made to isolate itself") from None
    isolated_ms = wire.now_ms + wire.slack_ms
    wire.wait((s.PAIRS + 4) * receiver.clock.interval_ms)
    if isinstance(end := receiver.seen(), End) and end.role == "slave":
        end.offer()
    wire.wait(wire.patience_ms)
    for line in wire.log:
        require(line.by == "tester" or line.t_ms <= isolated_ms, f"it sent {line.what} on SAP {line.sap}")


@case("The reference time may wrap", "056 7.1.1.3", roles=_LOCAL, fresh=True, long=True)
def time_wrap(receiver: Receiver) -> None:
    wire, clock = receiver.wire, receiver.clock
    wrap_ms = wire.now_ms + (s.PAIRS + 4) * clock.interval_ms + 2 * wire.patience_ms
    wire.offset_ms = -wrap_ms
    wire.until(lambda: clock.number > s.PAIRS + 3, wrap_ms - wire.now_ms)
    receiver.get_going()
    receiver.goes_on(wrap_ms - wire.now_ms + s.PAIRS * clock.interval_ms)
    if isinstance(end := receiver.seen(), End):
        end.send_stamped()
        end.stays_up()
        check_stamps(end)
