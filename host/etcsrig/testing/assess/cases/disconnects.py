"""Errors on a running connection, and what follows a disconnect."""

from etcsrig.testing.assess import standard as s
from etcsrig.testing.assess.cases.case import SAFE, SL0, SLAVE, case
from etcsrig.testing.assess.connection import End
from etcsrig.testing.assess.findings import NotApplicable, NotReached, Violation, judged, require


def _on_existing_connection(end: End, code: int) -> None:
    end.establish()
    is_connect = code in (s.REQUEST, s.CONFIRM)
    telegram = end.build_connect(end.sequence, code=code) if is_connect else end.build(code, bytes(4))
    end.provoke(telegram, "on the existing connection")
    end.expect_disconnect(0x04, final=False)


@case("A Connect Request on an existing connection disconnects", "057 5.2.5.7.5")
def request_when_connected(end: End) -> None:
    _on_existing_connection(end, s.REQUEST)


@case("A Connect Confirm on an existing connection disconnects", "057 5.2.5.7.5")
def confirm_when_connected(end: End) -> None:
    _on_existing_connection(end, s.CONFIRM)


@case("An Authentication on an existing connection disconnects", "057 5.2.5.7.5", levels=SAFE)
def authentication_when_connected(end: End) -> None:
    _on_existing_connection(end, s.AUTHENTICATION)


@case("An Authentication Acknowledgement on an existing connection disconnects", "057 5.2.5.7.5", levels=SAFE)
def acknowledgement_when_connected(end: End) -> None:
    _on_existing_connection(end, s.ACKNOWLEDGEMENT)


def _first_error(end: End, telegram: bytes, note: str) -> int:
    at_ms = end.delivered(end.provoke(telegram, note))
    end.expect_disconnect(0x06, final=False)
    return at_ms


def _after_a_gap(end: End) -> bytes:
    end.build(s.IDLE)
    return end.build(s.IDLE)


@case("A wrong CRC is a first error", "057 5.2.5.7.3", levels=SAFE, spends=True)
def wrong_crc(end: End) -> None:
    end.establish()
    _first_error(end, s.damaged(end.build(s.IDLE)), "wrong CRC")


@case("A lost telegram is a first error", "057 5.2.5.7.3", spends=True)
def lost_telegram(end: End) -> None:
    end.establish()
    _first_error(end, _after_a_gap(end), "one number left out")


@case("A repeated telegram is a first error", "057 5.2.5.7.3", buses=1, spends=True)  # on two it is a copy
def repeated_telegram(end: End) -> None:
    end.establish()
    end.put(old := end.build(s.IDLE))
    end.send(s.IDLE)
    _first_error(end, old, "again")


@case("A CRC made for another sender is a first error", "057 5.1.3.3", levels=SAFE, spends=True)
def masquerade(end: End) -> None:
    end.establish()
    _first_error(end, end.build(s.IDLE, sender=(end.own.address + 1) % 127), "CRC of another sender")


@case("A CRC made for another SAP is a first error", "057 5.1.3.3", levels=SAFE, spends=True)
def wrong_sap(end: End) -> None:
    end.establish()
    _first_error(end, end.build(s.IDLE, sap=end.sap ^ 1), "CRC of another SAP")


@case("The loss of exactly 256 telegrams is a first error", "057 5.1.3.4", levels=SAFE, spends=True)
def lost_256(end: End) -> None:
    end.establish()
    _first_error(end, end.build(s.IDLE, sequence=end.sequence + 256), "256 numbers ahead")


def _two_errors(end: End, apart_ms: float, period_ms: float = float("inf")) -> None:
    """Leaves the second one's Disconnect to be read."""
    end.establish()
    try:
        first_ms = _first_error(end, _after_a_gap(end), "one number left out")
    except Violation as error:
        raise NotReached(f"after the first error, {error}") from None
    end.wire.wait(end.wire.slack_ms)
    end.establish()
    end.wire.wait(first_ms + apart_ms - end.wire.now_ms)
    second_ms = end.delivered(end.provoke(_after_a_gap(end), "one number left out"))
    if second_ms - first_ms + end.wire.slack_ms >= period_ms:
        raise NotReached(f"connecting again took too long: the errors were {second_ms - first_ms} ms apart")


def _period_ms(end: End) -> int:
    if end.wire.baseline == 2:
        return s.SECOND_ERROR_MS[end.level]
    if end.level == 4:
        raise NotApplicable("in baseline 3 the period at SL 4 may be shorter than a telegram")
    return s.SECOND_ERROR_SL2_BASELINE_3_MS


@case("A second error soon after the first is final", "057 5.2.5.8.4", levels=SAFE, spends=True)
def second_error(end: End) -> None:
    _two_errors(end, 0, _period_ms(end))
    end.expect_disconnect(0x07, final=True)


@case("A second error at the end of the period is final", "057 5.2.5.8.4", levels=SAFE, spends=True, long=True)
def second_error_late(end: End) -> None:
    period_ms = _period_ms(end)
    _two_errors(end, 0.98 * period_ms - 2 * end.wire.slack_ms, period_ms)
    end.expect_disconnect(0x07, final=True)


@case("After the period an error is a first one again", "057 5.2.5.7.3", levels=SAFE, spends=True, long=True)
def error_after_period(end: End) -> None:
    _two_errors(end, 1.02 * s.SECOND_ERROR_MS[end.level] + 2 * end.wire.slack_ms)
    try:
        end.expect_disconnect(0x06, final=False)
    except Violation:
        if end.heard[-1].net[:2] == b"\x00\x07":
            raise NotReached("its period is longer than appendix B asks, which its safety case may allow") from None
        raise


@case("At SL 0 a second error is not final", "057 5.2.5.6", levels=SL0)
def second_error_at_sl0(end: End) -> None:
    _two_errors(end, 0)
    end.expect_disconnect(0x06, 0x07, final=False)


def _stays_closed(end: End) -> None:
    end.wire.wait(end.wire.slack_ms)
    if end.role == "slave":
        end.offer()
    heard = end.look_for({s.REQUEST, s.CONFIRM}, end.dialling_ms if end.role == "master" else end.wire.patience_ms)
    require(heard is None, f"it sent a {heard}")


@case("After its final Disconnect there is no new connection", "057 5.2.5.5", levels=SAFE, spends=True)
def final_is_final(end: End) -> None:
    end.connect()
    end.send_authentication(increment=0)
    heard = end.look_for({s.DISCONNECT}, end.wire.patience_ms)
    if heard is None or heard.net[:1] != b"\x00":
        raise NotReached("no final Disconnect could be provoked")
    _stays_closed(end)


@case("After the partner's final Disconnect it is in Defect or Idle, as the rig says", "057 5.5.1.5", spends=True)
def final_received(end: End) -> None:
    end.establish()
    end.close(final=True)
    if end.table.after_final(end.role) == "defect":
        _stays_closed(end)
    elif end.role == "slave":  # a master need not ask again
        with judged():
            end.establish()


@case("A Disconnect is obeyed and not answered", "057 5.5.1.5")
def disconnect_received(end: End) -> None:
    end.establish()
    end.close()
    closed_ms = end.wire.now_ms
    end.wire.wait(max(1000, 2 * end.wire.slack_ms))
    for heard in end.heard:
        if heard.code == s.REQUEST and heard is not end.heard[0]:
            break
        require(heard.code != s.DISCONNECT and heard.at_ms <= closed_ms, f"it sent {heard} afterwards")


@case("After a non-final disconnect a new connection is accepted", "057 5.2.5.4", roles=SLAVE)
def reconnection(end: End) -> None:
    end.establish()
    end.close()
    with judged():
        end.establish()
    end.stays_up()
