"""Idle supervision in both directions, and what a running connection must bear."""

from itertools import pairwise

from etcsrig.testing.assess import standard as s
from etcsrig.testing.assess.cases.case import SLAVE, case
from etcsrig.testing.assess.connection import End
from etcsrig.testing.assess.findings import NotApplicable, NotReached, judged, require


@case("It is never silent for its own idle time-out", "057 5.2.6.5", long=True)
def idle_sending(end: End) -> None:
    wire = end.wire
    end.link()
    timeout_ms = end.its_timeout_ms
    if not timeout_ms:
        raise NotApplicable("it asks for no supervision")
    wire.wait(min(3 * timeout_ms, wire.rig.spec.time.setup_limit_ms // 2))  # while it has no data to send
    end.start()
    wire.wait(2 * timeout_ms)
    if not end.is_open:
        raise NotReached(f"it sent {end.first(s.DISCONNECT)}")
    last_of_set_up = max(heard.at_ms for heard in end.heard if heard.code <= s.ACKNOWLEDGEMENT)
    times = [heard.at_ms for heard in end.heard if heard.at_ms >= last_of_set_up]
    silence_ms = max(after - before for before, after in pairwise([*times, wire.now_ms]))
    require(silence_ms < timeout_ms, f"it was silent for {silence_ms} ms, and its time-out is {timeout_ms} ms")


@case("Silence for the partner's idle time-out disconnects", "057 5.2.5.7.4", long=True)
def idle_time_out(end: End) -> None:
    end.establish(f"idle time-out {end.idle_timeout_ms} ms")
    last_ms = end.delivered(end.provoke(end.build(s.IDLE), "the last"))
    end.expect_time_out(0x05, final=False, from_ms=last_ms, limit_ms=end.idle_timeout_ms)


@case("Idle telegrams keep the connection", "057 5.2.6.4", "057 5.2.6.3", long=True)
def idle_keeps_alive(end: End) -> None:
    end.establish()
    end.stays_up(1.5 * end.idle_timeout_ms)


@case("Data without Idle telegrams keeps the connection", "057 5.2.6.4", "057 5.2.6.3", long=True)
def data_keeps_alive(end: End) -> None:
    end.establish()
    end.keeps_alive = False
    for _ in range(4):
        end.send_stamped()
        end.no_disconnect(end.idle_timeout_ms / 2)
    end.keeps_alive = True
    end.stays_up()


@case("An idle time-out of 0 means no supervision", "057 5.2.2.2", "057 5.2.1.3", long=True)
def no_supervision(end: End) -> None:
    end.establish("idle time-out 0", idle_timeout_ms=0)
    end.keeps_alive = False
    end.stays_up(max(5000, 2 * end.its_timeout_ms))


def _counts_on_from(end: End, random: int) -> None:
    end.establish(random=random)
    for _ in range(8):
        end.delivered(end.send(s.IDLE, note=f"number {end.sequence:08X}h"))
    end.stays_up()


@case("The partner's sequence number carries into the implicit bits", "057 5.1.3.4")
def sequence_carry(end: End) -> None:
    _counts_on_from(end, 0x12FFFFFA)


@case("The partner's sequence number wraps from FFFFFFFFh to 0", "057 5.1.2.1")
def sequence_wrap(end: End) -> None:
    _counts_on_from(end, 0xFFFFFFFA)


@case("A telegram of 244 bytes is taken", "057 5.2.7.2")
def longest_telegram(end: End) -> None:
    end.establish()
    sent = end.send_stamped(size=s.LONGEST - 2 - 4 - s.CRC_BYTES[end.level])
    with judged():
        end.delivered(sent)
    end.stays_up()


def _ignores(end: End, *codes: int) -> None:
    end.establish()
    for code in codes:
        end.delivered(end.send(code, note=f"{s.OFFSET[end.level] + code:02X}h"))
    end.send(s.IDLE)
    end.stays_up()


@case("In baseline 3 a command for future extension is ignored", "057 5.1.1.5", baseline=3)
def future_command(end: End) -> None:
    _ignores(end, 0x0E, 0x1F)


@case("In baseline 3 an unused command causes no disconnect", "057 5.1.1.5", baseline=3)
def unused_command(end: End) -> None:
    _ignores(end, 0x07)


@case("Data without a connection gets no answer", "057 5.5.1.5", roles=SLAVE, spends=True)
def data_without_connection(end: End) -> None:
    end.ignores(end.send_stamped())
