"""Setting a connection up, in both layers."""

from etcsrig.testing.assess import standard as s
from etcsrig.testing.assess.cases.case import MASTER, SAFE, SL0, SLAVE, case
from etcsrig.testing.assess.connection import End
from etcsrig.testing.assess.findings import judged, require
from etcsrig.testing.assess.multicast import reference_clock
from etcsrig.text.plural import counted

_LATER, _INCOMPATIBLE = bytes((3, 14, 200)), bytes((4, 0, 0))


def _check_authentication(end: End, random: int | None) -> None:
    end.link(random=random)
    sent = s.number(end.first(s.AUTHENTICATION, s.ACKNOWLEDGEMENT).net)
    due = (end.random + s.INCREMENT[end.level]) % 2**32
    require(sent == due, f"it answers the random number {end.random:08X}h with {sent:08X}h, not {due:08X}h")


@case("The authentication number is the random number plus 1 at SL 4, plus 2 at SL 2", "057 5.1.4", levels=SAFE)
def authentication_number(end: End) -> None:
    _check_authentication(end, None)


@case("The authentication number wraps", "057 5.1.4", levels=SAFE)
def authentication_wrap(end: End) -> None:
    _check_authentication(end, 0xFFFFFFFF)


@case("At SL 0 there is no authentication", "057 5.1.4.4", levels=SL0)
def no_authentication_at_sl0(end: End) -> None:
    end.link()
    with judged():
        end.start()


@case("A wrong authentication number is final", "057 5.2.5.8.3", levels=SAFE, spends=True)
def wrong_authentication(end: End) -> None:
    end.connect()
    end.send_authentication(increment=s.INCREMENT[end.level] + 2**24)
    end.expect_disconnect(0x03, final=True)


@case("The authentication number of the other safety level is final", "057 5.2.5.8.3", levels=SAFE, spends=True)
def authentication_of_other_level(end: End) -> None:
    end.connect()
    end.send_authentication(increment=s.INCREMENT[6 - end.level])
    end.expect_disconnect(0x03, final=True)


@case("Data during authentication is final", "057 5.2.5.8.3", levels=SAFE, spends=True)
def data_during_authentication(end: End) -> None:
    end.connect()
    end.send_stamped()
    end.expect_disconnect(0x03, final=True)


@case("A second connect telegram during authentication is final", "057 5.2.5.8.3", levels=SAFE, spends=True)
def connect_during_authentication(end: End) -> None:
    end.connect()
    end.put(end.build_connect(end.sequence), "again")
    end.expect_disconnect(0x03, final=True)


@case("Without a Connect Confirm it gives up in time", "057 5.2.1.4", roles=MASTER, long=True)
def confirm_time_out(end: End) -> None:
    end.await_turn()
    end.expect_time_out(0x02, final=False, from_ms=end.first(s.REQUEST).at_ms, limit_ms=end.table.ack_timeout_ms)


@case(
    "Without the partner's authentication it gives up for good", "057 5.2.3.5", "057 5.2.2.3", levels=SAFE, spends=True
)
def authentication_time_out(end: End) -> None:
    end.connect()
    from_ms = end.first(s.AUTHENTICATION, s.CONFIRM).at_ms
    end.expect_time_out(0x03, final=True, from_ms=from_ms, limit_ms=end.table.ack_timeout_ms)


def _refuse_its_connect(end: End) -> None:
    if end.role == "master":
        end.connect()  # for its first request has been taken already
    with end.refusing():
        end.close()
        if end.role == "master":
            end.await_turn()
        else:
            end.connect("and the answer is refused")
        end.wire.wait(end.wire.bus_ms)  # the copy on the other bus


@case("A connect telegram that the FDL cannot deliver ends the set-up", "057 5.2.5.7.2", baseline=2)
def connect_not_delivered(end: End) -> None:
    _refuse_its_connect(end)
    end.expect_disconnect(0x02, final=False, latest_ms=end.wire.now_ms + 2 * end.wire.slack_ms)


@case("In baseline 3 an undelivered connect telegram is no reason to disconnect", "057 5.2.5.7.2", baseline=3)
def connect_not_delivered_is_borne(end: End) -> None:
    _refuse_its_connect(end)
    end.no_disconnect(2 * end.wire.slack_ms)
    if end.role == "master":
        end.put(end.build_connect())


@case("An authentication that the FDL cannot deliver is final", "057 5.2.5.8.3", levels=SAFE, baseline=2, spends=True)
def authentication_not_delivered(end: End) -> None:
    if end.role == "master":
        end.await_turn()
    else:
        end.connect()
    with end.refusing():
        sent = end.put(end.build_connect()) if end.role == "master" else end.send_authentication()
        end.expect_disconnect(0x03, final=True, latest_ms=end.delivered(sent) + 3 * end.wire.slack_ms)


@case("A Connect Request with a wrong CRC is not confirmed", "057 5.2.2.1", roles=SLAVE, levels=SAFE, spends=True)
def corrupt_request(end: End) -> None:
    end.ignores(end.put(s.damaged(end.build_connect()), "wrong CRC"))


@case("A Connect Confirm with a wrong CRC ends the set-up", "057 5.2.1.4", roles=MASTER, levels=SAFE, spends=True)
def corrupt_confirm(end: End) -> None:
    end.await_turn()
    sent = end.put(s.damaged(end.build_connect()), "wrong CRC")
    end.expect_disconnect(0x06, 0x02, final=False, latest_ms=end.delivered(sent) + 2 * end.wire.slack_ms)


def _accepts(end: End, note: str, **versions: bytes) -> None:
    end.establish()
    end.close()
    with judged():
        end.establish(note, **versions)
    end.stays_up()


@case("Another Y and Z of the Safe Link Layer are compatible", "057 8.1.2.2.5")
def later_link_version(end: End) -> None:
    _accepts(end, "version 3.14.200", version=_LATER)


@case("Another Y and Z of the Safe Time Layer are compatible", "056 8.1.2.2.5")
def later_time_version(end: End) -> None:
    _accepts(end, "version 3.14.200", time_version=_LATER)


@case("Another X of the Safe Link Layer is refused", "057 5.2.5.8.2", baseline=2, spends=True)
def bad_link_version(end: End) -> None:
    end.offer("version 4.0.0", version=_INCOMPATIBLE)
    end.expect_disconnect(0x01, final=end.level != 0)  # 057 5.2.5.6


@case("Another X of the Safe Time Layer is refused", "056 5.3.1.3", baseline=2, spends=True)
def bad_time_version(end: End) -> None:
    end.offer("version 4.0.0", time_version=_INCOMPATIBLE)
    # It may refuse at once, or when its Safe Link Layer has the link.
    awaited = s.AUTHENTICATION if end.role == "master" else s.CONFIRM
    end.wire.until(
        lambda: end.heard and end.heard[-1].code in (awaited, s.DISCONNECT), end.level and end.wire.patience_ms
    )
    if end.level and end.is_open:
        end.send_authentication()
    end.expect_disconnect(0x20, final=True)


@case("In baseline 3 no version is checked", "057 5.2.2.1", baseline=3)
def versions_unchecked(end: End) -> None:
    _accepts(end, "versions 4.0.0", version=_INCOMPATIBLE, time_version=_INCOMPATIBLE)


@case("The slave sends Ready to Run on a new link", "056 6.4.1.2", roles=SLAVE)
def ready_to_run(end: End) -> None:
    end.link()
    with judged():
        net = end.expect(s.READY_TO_RUN).net
    require(len(net) == 4, f"it has {counted(len(net), 'byte')}, not the 4 of a time stamp")


@case("The master sends Run after Ready to Run, and not before", "056 6.5.1.2", roles=MASTER)
def run(end: End) -> None:
    end.link()
    require(end.look_for({s.RUN}, 2 * end.wire.slack_ms) is None, "Run came unasked")
    with judged():
        end.start()
    net = end.first(s.RUN).net
    require(len(net) == 4, f"it has {counted(len(net), 'byte')}, not the 4 of a time stamp")


@case("No data is sent before Run", "056 6.5.1.3", "056 6.5.1.4")
def no_data_before_run(end: End) -> None:
    end.link()
    end.wire.wait(min(2000, end.wire.rig.spec.time.setup_limit_ms // 2))
    require(all(heard.code != s.DATA for heard in end.heard), "it sent data")
    end.start()


@case("Without Ready to Run or Run the set-up times out", "056 7.6.1.3.2.2", "056 7.7.1.3.2.2", long=True)
def set_up_time_out(end: End) -> None:
    end.link()
    reason, limit_ms = 0x23 if end.role == "master" else 0x24, end.wire.rig.spec.time.setup_limit_ms
    end.expect_time_out(reason, final=False, from_ms=end.wire.now_ms, limit_ms=limit_ms)


def _unsynchronised(end: End, syncs: int) -> None:
    clock = reference_clock(end.wire)
    clock.stop_after(syncs)
    if end.role == "master":
        heard = end.look_for({s.REQUEST}, end.dialling_ms)
        require(heard is None, "it sent a Connect Request")
        clock.behave()  # so that it is seen to have waited for the time, and for nothing else
        end.wire.wait((s.PAIRS + 4 - syncs) * clock.interval_ms)
        end.connect()
    else:
        end.link()
        end.expect_disconnect(0x21, final=False)


@case("Without the reference time there is no connection", "056 7.6.1.2", "056 7.7.1.2", fresh=True, spends=True)
def not_synchronised(end: End) -> None:
    _unsynchronised(end, 0)


@case("Fifteen pairs of times do not synchronise", "056 7.4.4.2.2", fresh=True, spends=True)
def fifteen_pairs(end: End) -> None:
    _unsynchronised(end, s.PAIRS)
