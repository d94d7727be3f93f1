"""Time stamps: the device's own, and its check of the tester's from both sides of both limits (056 7.8)."""

from etcsrig.testing.assess import standard as s
from etcsrig.testing.assess.cases.case import case
from etcsrig.testing.assess.connection import End
from etcsrig.testing.assess.findings import NotReached, require
from etcsrig.testing.assess.wire import Wire

# The tester announces long transfer times, so that a device which does not add them up stands out.
_TIMES = {"static_ms": 3000, "dynamic_ms": 5000}
_NOTE = "transfer times 3000 + 5000 ms"


def check_stamp(wire: Wire, net: bytes, at_ms: int, configuration: bytes) -> None:
    dynamic_ms, static_ms = s.transfer_times(configuration)
    least, most = static_ms - wire.lci_ms, static_ms + dynamic_ms + wire.bus_ms + wire.lci_ms
    age_ms = s.later(wire.time_at(at_ms), s.number(net[-4:]))
    require(least <= age_ms <= most, f"a stamp was {age_ms} ms old on the wire; its times allow {least} to {most} ms")


def check_stamps(end: End) -> None:
    for heard in end.heard:
        if heard.code in (s.READY_TO_RUN, s.RUN, s.DATA):
            check_stamp(end.wire, heard.net, heard.at_ms, end.first(s.REQUEST, s.CONFIRM).net[10:])


@case("Its stamps are the reference time, within the transfer times that it announces", "056 5.4.1.3")
def time_stamps(end: End) -> None:
    end.establish()
    end.wire.wait(1000)
    check_stamps(end)


def _limits(end: End) -> tuple[int, int]:
    """STTmin and STTmax (7.8.1.7 to 7.8.1.11)."""
    declared = end.wire.declared
    static = end.static_ms + declared["receiver_static_ms"] + declared["bus_static_ms"]
    dynamic = end.dynamic_ms + declared["receiver_dynamic_ms"] + declared["bus_dynamic_ms"]
    return static - declared["lci_ms"], static + dynamic + declared["lci_ms"]


def _send_aged(end: End, code: int, *, above: int | None = None, below: int | None = None) -> None:
    """As close to that age as is sure: the way in adds to it, and the device's clock may be off by LCI."""
    wire, stamped_ms = end.wire, end.wire.now_ms
    age_ms = above + wire.lci_ms + 1 if above is not None else (below or 0) - wire.inwards_ms - wire.lci_ms - 1
    waited_ms = end.delivered(end.send_stamped(code, age_ms)) - stamped_ms
    if waited_ms > wire.bus_ms:
        raise NotReached(f"the tester's telegram took {waited_ms} ms, and the bus may take {wire.bus_ms}")


@case("Data just younger than STTmax is taken", "056 7.8.1.8")
def just_below_stt_max(end: End) -> None:
    end.establish(_NOTE, **_TIMES)
    _send_aged(end, s.DATA, below=_limits(end)[1])
    end.stays_up()


@case("Data just older than STTmax disconnects", "056 7.8.1.14.2")
def just_above_stt_max(end: End) -> None:
    end.establish(_NOTE, **_TIMES)
    _send_aged(end, s.DATA, above=_limits(end)[1])
    end.expect_disconnect(0x26, final=False)


@case("Data just older than STTmin is taken", "056 7.8.1.7")
def just_above_stt_min(end: End) -> None:
    end.establish(_NOTE, **_TIMES)
    _send_aged(end, s.DATA, above=_limits(end)[0])
    end.stays_up()


@case("Data just younger than STTmin disconnects", "056 7.8.1.14.1")
def just_below_stt_min(end: End) -> None:
    end.establish(_NOTE, **_TIMES)
    _send_aged(end, s.DATA, below=_limits(end)[0])
    end.expect_disconnect(0x25, final=False)


@case("The age of Ready to Run and Run is checked against STTmax", "056 7.8.1.2.1", "056 7.8.1.2.2")
def old_run(end: End) -> None:
    end.link()
    _send_aged(end, end.starter, above=_limits(end)[1])
    end.expect_disconnect(0x26, final=False)


@case("The age of Ready to Run and Run is checked against STTmin", "056 7.8.1.2.1", "056 7.8.1.2.2")
def young_run(end: End) -> None:
    end.link()
    _send_aged(end, end.starter, below=_limits(end)[0])
    end.expect_disconnect(0x25, final=False)


@case("A transfer time may be negative", "056 7.8.1.12")
def negative_transfer_time(end: End) -> None:
    end.link("static transfer time -3000 ms", static_ms=-3000)
    _send_aged(end, end.starter, above=_limits(end)[0])
    end.stays_up()
