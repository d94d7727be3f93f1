"""One end of a connection that SFDA keeps fresh: the sender of one direction and the receiver of the other.

The paper's nodes act only when a cycle starts. Here an app sends when it likes and gets each message at once,
so a moment inside a cycle is rounded to the safe side: down for a stamp or a mark, up for an arrival.
"""

from etcsbus import wrap
from etcsbus.sfda import messages, receiver, sender
from etcsbus.sfda.timing import Timing
from etcsbus.sll import telegrams
from etcsbus.sll.channel import WINDOW
from etcsbus.sll.dialler import Dialler
from etcsbus.sll.link import Link
from etcsbus.sll.tables import IDLE
from etcsbus.stl import messages as reasons
from etcsbus.stl.clock import ISOLATED
from etcsbus.stl.endpoint import Endpoint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.node import Node


class Connection(Endpoint):
    def __init__(self, node: "Node", config: "dict[str, Any]") -> None:
        channel = node.network.open(config["peer"], config["sap"])
        super().__init__(channel, config["role"], telegrams.max_net(config["safety_level"]) - messages.TRAILER)
        self._config = config
        self._node = node
        self._cycle_ms: int = config["cycle_ms"]
        self.link = Link(channel, config, node.random32, self)
        self.link.own_data = messages.pack_configuration(self._cycle_ms, config["k"])
        self._dialler = (
            Dialler(self.link, config, self.connect) if self.role == "master" and config["auto_connect"] else None
        )
        self._local_ms = self._elapsed_ms = self._last_sent = 0
        self._cycle_timer = node.scheduler.timer(self._start_cycle)
        self._setup_timer = node.scheduler.timer(self._setup_timed_out)
        node.clock.listeners.append(self._clock_changed)

    def connect(self) -> bool:
        return self.role == "master" and self.link.connect()

    def disconnect(self, final: bool, text: str = "", reason: int = reasons.BY_APPLICATION) -> bool:
        if final and self.link.state == IDLE:  # there is nobody to tell
            self.link.shut(reason, text)
            return True
        return self.link.disconnect(reason, final, text)

    def _clock_changed(self) -> None:
        if self._node.clock.state == ISOLATED:  # the fault may be in the crystal that counts our cycles
            self.disconnect(True, "lost synchronisation", reasons.LOST_SYNCHRONISATION)

    def _fail(self, check: str, clause: str, numbers: "dict[str, Any]", reason: int, text: str) -> None:
        self.link.check_failed(check, clause, numbers)
        self.link.disconnect(reason, False, text)

    def _cycle(self) -> "int | None":
        """The number of the cycle that has begun. None, and the connection is closed, if the clock went back."""
        local_ms = self._node.local_ms
        step = wrap.diff(local_ms, self._local_ms)
        if step < 0:
            self._fail("local_monotonic", "SFDA theorem 1", {"step_ms": step}, reasons.OTHER, "clock went back")
            return None
        self._local_ms = local_ms
        self._elapsed_ms += step
        return self._elapsed_ms // self._cycle_ms

    # Sending.

    def _send(self, data: bytes) -> bool:
        cycle = self._cycle()
        if cycle is None or not self.channel.has_room():
            return False
        self.report("sent", {"stamp": cycle & wrap.MAX_U32, "data": data})
        return self._send_stamped(data, cycle, telegrams.DATA)

    def _send_stamped(self, data: bytes, cycle: int, code: int) -> bool:
        self._last_sent = cycle
        return self.link.send(messages.stamped(data, self._sender.mark or 0, cycle), code)

    def _start_cycle(self) -> None:
        cycle = self._cycle()
        if cycle is None or not self._is_alive(cycle + 1):
            return
        self._cycle_timer.start(self._cycle_ms - self._elapsed_ms % self._cycle_ms)
        if self.channel.under_way > WINDOW:
            return  # the channel's last places are for a Disconnect
        mark = self._sender.mark
        due = self._sender.step(cycle)
        if due == sender.FIRST_INIT:
            self.link.send(b"", messages.FIRST_INIT)
        elif due == sender.DATA and (self._sender.mark != mark or self._last_sent < cycle - 1):
            self._send_stamped(b"", cycle, messages.LIFE_SIGN)
        if self._receiver.round_trip_due(cycle):
            self.link.send(telegrams.pack_u32(cycle & wrap.MAX_U32), messages.ROUND_TRIP)
        self._run_if_ready()

    # Receiving.

    def _receive_stamped(self, code: int, net: bytes, cycle: int) -> None:
        mark, stamp = messages.trailer_of(net)
        ec = messages.unwrapped(stamp, self._receiver.ec)
        if ec < self._receiver.ec:  # the link keeps the order, so the partner's clock went back
            self._fail("sfda_backwards", "SFDA theorem 1", {"stamp": stamp}, reasons.OTHER, "stamp went back")
            return
        gain = self._receiver.data(cycle + 1, ec, messages.unwrapped(mark, cycle))
        if not self._is_alive(cycle + 1):
            return
        if gain:
            self.report("reestimated", {"gain_us": self._timing.milliseconds(gain * 1000)})
        self._run_if_ready()
        if code == telegrams.DATA and self.running:
            data, age = net[: -messages.TRAILER], self._timing.milliseconds(self._receiver.delta)
            self.report("delivered", {"stamp": stamp, "age_ms": age, "data": data})
            self.channel.network.call_up(self.user.received, data, age)
        elif code == telegrams.DATA:
            self._unexpected(code, net)

    def _is_alive(self, cycle: int) -> bool:
        """Judges the freshest message as it will be when `cycle` starts, and closes on a bad verdict."""
        verdict = self._receiver.judge(cycle)
        if verdict == receiver.TIMED_OUT:
            self._time_out("SFDA equation 2", self._timing.tout * self._cycle_ms)
        elif verdict in (receiver.OLD, receiver.AHEAD):
            age = self._timing.milliseconds(self._receiver.delta)
            numbers = {"age_ms": age, "stt_min_ms": 0, "stt_max_ms": self._config["maxd_ms"]}
            if verdict == receiver.OLD:
                self._fail("stt_max", "SFDA equation 7", numbers, reasons.TOO_OLD, "age %d ms" % age)
            else:
                self._fail("stt_min", "SFDA theorem 1", numbers, reasons.TOO_YOUNG, "age %d ms" % age)
        return verdict in (receiver.UNDECIDED, receiver.FRESH)

    def _run_if_ready(self) -> None:
        if not self.running and self._receiver.state == receiver.WORKING and self._sender.mark is not None:
            self._setup_timer.stop()
            self.running = True
            self.report("connected", {"stt_min_ms": 0, "stt_max_ms": self._config["maxd_ms"], "freshness": "sfda"})
            self.channel.network.call_up(self.user.connected)

    def _unexpected(self, code: int, net: bytes) -> None:
        numbers = {"command": code, "length": len(net)}
        self._fail("unexpected", "SFDA set-up", numbers, reasons.OTHER, "unexpected message")

    def _setup_timed_out(self) -> None:
        self._time_out("SFDA set-up", self._config["setup_limit_ms"])

    def _time_out(self, clause: str, limit_ms: int) -> None:
        reason = reasons.MASTER_TIMEOUT if self.role == "master" else reasons.SLAVE_TIMEOUT
        self._fail("setup_timeout", clause, {"limit_ms": limit_ms}, reason, "set-up timed out")

    # What the link reports.

    def link_established(self, peer_data: bytes) -> None:
        config, partner = self._config, messages.unpack_configuration(peer_data)
        if partner is None:
            numbers = {"expected": messages.VERSION[0], "received": peer_data[0] if peer_data else -1}
            self.link.check_failed("version", "SFDA set-up", numbers)
            self.link.disconnect(reasons.BAD_VERSION, True, "incompatible version")
            return
        limits = (config["maxd_ms"], config["mnd_ms"], config["drift_allowance_ppm"])
        self._timing = Timing(partner[0], self._cycle_ms, partner[1], *limits)
        self._receiver = receiver.Receiver(self._timing, config["renew_cycles"])
        self._sender = sender.Sender(
            config["k"], Timing(self._cycle_ms, partner[0], config["k"], *limits).sender_tout, 0
        )
        self._local_ms = self._node.local_ms
        self._elapsed_ms = self._last_sent = 0
        self._cycle_timer.start(0)
        self._setup_timer.start(config["setup_limit_ms"])

    def link_data(self, code: int, net: bytes, received_ms: int) -> None:
        # Taken now and not at `received_ms`, so that the time spent waiting in this node counts too.
        cycle = self._cycle()
        if cycle is None:
            return
        if code == messages.FIRST_INIT:
            self._receiver.first_init(cycle)
        elif code == messages.ROUND_TRIP and len(net) == messages.MARK:
            self._sender.round_trip(cycle + 1, telegrams.u32(net))
        elif code in (telegrams.DATA, messages.LIFE_SIGN) and len(net) >= messages.TRAILER:
            self._receive_stamped(code, net, cycle)
        else:
            self._unexpected(code, net)

    def link_closed(self, reason: int, final: bool, text: str, local: bool) -> None:
        self._cycle_timer.stop()
        self._setup_timer.stop()
        if self._dialler:
            self._dialler.redial()
        self._ended(reason, final, text, local)


create = Connection
