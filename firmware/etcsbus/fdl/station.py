"""A master station: the token ring's state machine.

The port calls `receive` with bytes, `poll` for a frame to send, and `sent` when that frame's last bit has
left. Every state waits for one thing: the line to be silent for `_wait` microseconds since `_since`.
Tokens, and frames for other stations, allocate nothing.
"""

from etcsbus.fdl import frames
from etcsbus.fdl.frames import FUNCTION, MULTICAST, NO_REPLY, OK, REQUEST, SD1, SD2, SD3, SHORT_ACK, TOKEN
from etcsbus.fdl.outbox import Outbox
from etcsbus.fdl.parser import NOISE, Parser
from etcsbus.fdl.responder import Responder
from etcsbus.fdl.ring import NOBODY, Ring, between
from etcsbus.fdl.timing import FUTURE, TICKS, Timing
from etcsbus.fdl.twin import PROOF, SUSPICION, TwinWatch
from etcsbus.fdl.visit import Visit
from etcsbus.kernels import scan

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.fdl.outbox import Request

_OFFLINE = 0  # another station has this address
_LISTEN = 1  # not in the ring
_IDLE = 2  # in the ring, without the token
_USE_TOKEN = 3
_AWAIT_ACK = 4
_AWAIT_STATUS = 5
_CHECK_PASS = 6
_STATE_NAMES = ("offline", "listen", "idle", "use_token", "await_ack", "await_status", "check_pass")

_NEVER_US = 10000000
# For so long the address must go unheard. Noise can feign even a checksum, so it is less than a clock holds out.
_OFFLINE_US = 1000000
_PASS_ATTEMPTS = 3
# A silence of TSYN may pass unseen, so a token counts after one byte of garbage. No frame has one in that place.
_ONE_BYTE = 1
_MORE_BYTES = 2
_DELIMITERS = (SD1, SD2, SD3, TOKEN)


class Station:
    def __init__(
        self, address: int, bus: int, config: "dict[str, Any]", emit: "Callable[[str, dict[str, Any]], None]"
    ) -> None:
        self.address = address
        self._bus = bus
        self._emit = emit
        self.timing = timing = Timing(address, config)
        self.ring = Ring(address, config["highest_address"], config["gap_factor"])
        self.outbox = Outbox(config["queue"])
        self.responder = Responder(address, bus)
        self._twin = TwinWatch(timing.slot_us)
        self._visit = Visit(self.outbox, timing.target_rotation_us)
        self._parser = Parser(2 * (frames.MAX_FRAME + 1))  # most of a frame, and the next read
        self._token = bytearray((TOKEN, address, address))
        self._status_request = frames.blank_sd1(address)
        self._on_silence = (
            self._listen_again, self._claim, self._claim, self._use_token,
            self._no_ack, self._no_status, self._pass_not_taken,
        )  # fmt: skip

        self._state = _LISTEN
        self._since = -1  # until the first call brings the time
        self._wait: int = self.timing.token_lost_us
        self._sending = False
        self._request: Request | None = None
        self._attempts = 0
        self._suspect = 0  # or _ONE_BYTE or _MORE_BYTES of garbage: what follows may be the inside of a frame
        self._offered_by = NOBODY
        self._self_tokens = 0

        self._claims_left = 0
        self._scanning = False  # a new ring's first holder polls its whole gap at once
        self._polled = self._newcomer = NOBODY

        self.bytes_awaited = 0  # of a frame for this station, so that a port can be ready at its end
        self.reply: bytes | bytearray | None = None  # owed to another station, so that a port can hurry
        self.pause_wanted = False  # set it to have the station stop while nobody awaits it
        self.paused = False
        self._bytes = self._frames = self._garbage = self._zeros = 0
        self._retries = self._failures = self._claims = 0

    # What the port calls.

    def receive(self, data: "bytes | bytearray", count: int, now: int) -> None:
        """Takes at most 256 bytes, the last of which ended at `now`."""
        parser = self._parser
        if (
            (parser.start != parser.end or self._suspect)
            and (now - self._since) & TICKS > (count + 2) * self.timing.character_us  # spares most frames the call
            and self._begins_afresh(data, count, now)
        ):
            self._forget_half_frame()
        if self._state != _OFFLINE:
            self._since = now
        self._bytes = (self._bytes + count) & 0xFFFFFFF
        self.bytes_awaited = 0
        parser.feed(data, count)
        while parser.start != parser.end:
            kind = parser.next()
            if kind == TOKEN:
                if self._suspect != _MORE_BYTES:
                    self._suspect = 0
                    self._heard_token(parser.sa, parser.da, now)
            elif kind == SHORT_ACK:
                if self._suspect:
                    self._suspect = _MORE_BYTES
                elif self._state == _AWAIT_ACK:
                    self._finish_request(OK, now)
            elif kind == NOISE:
                self._heard_noise()
            elif kind:
                self._heard_frame(parser, now)
            else:
                self.bytes_awaited = parser.missing(self.address)
                break

    def wait_us(self, now: int) -> int:
        """How long `poll` will have nothing to do, unless bytes arrive."""
        if self._sending or self.paused:
            return _NEVER_US
        if self._since < 0:
            self._since = now
        silence = (now - self._since) & TICKS
        if silence > FUTURE:
            return self._wait
        return self._wait - silence if silence < self._wait else 0

    def poll(self, now: int) -> "bytes | bytearray | None":
        """The frame to send now, if any. It is valid until `sent`."""
        frame = self.reply
        if frame is not None:  # somebody waits for it, so this way is kept short
            if self._sending or not self._wait <= (now - self._since) & TICKS <= FUTURE:
                return None
            self.reply = None
            self._wait = self.timing.token_lost_us
        elif self.wait_us(now):
            return None
        if self._suspect or self._parser.start != self._parser.end:
            self._forget_half_frame()
        if frame is None:
            if self._wait >= self.timing.slot_us:
                self._twin.timed_out(now)
            frame = self._on_silence[self._state](now)
            if frame is None:
                return None
        self._sending = True
        if len(frame) > 1:  # a short acknowledge has no address
            self._twin.sending(frame)
        return frame

    def sent(self, end_us: int) -> None:
        self._sending = False
        self._since = end_us
        request = self._request
        if request is not None and request.da == MULTICAST:
            self._request = None
            request.done(request, OK, end_us)

    def resume(self, now: int) -> None:
        self.paused = False

    def counters(self) -> "dict[str, Any]":
        return {
            "state": _STATE_NAMES[self._state],
            "live": self.ring.members,
            "bytes": self._bytes,
            "frames": self._frames,
            "garbage": self._garbage,
            "zeros": self._zeros,
            "retries": self._retries,
            "failures": self._failures,
            "claims": self._claims,
        }

    # What is heard.

    def _begins_afresh(self, data: "bytes | bytearray", count: int, now: int) -> bool:
        """Whether silence has parted these bytes from the noise or the half frame before them.

        A receiver listens afresh after TSYN. But a busy port can feign so short a silence in the middle of a
        frame, so bytes that may begin one are given up early only if it is a single one, and a whole frame follows.
        """
        timing, waiting = self.timing, self._parser.end - self._parser.start
        elapsed = (now - self._since) & TICKS
        silence = elapsed - count * timing.character_us if elapsed < FUTURE else 0
        if silence + 1 < timing.sync_us:  # the times of the two ends are rounded
            return False
        return not waiting or silence > timing.broken_off_us or (waiting == 1 and scan(data, 0, count) > 1)

    def _forget_half_frame(self) -> None:
        self._garbage += self._parser.end - self._parser.start
        self._parser.clear()
        self.bytes_awaited = 0
        self._suspect = 0

    def _heard_noise(self) -> None:
        parser = self._parser
        self._garbage += parser.start - parser.first
        byte = parser.buffer[parser.first]
        self._zeros += not byte
        if self._suspect or 0 < byte < 0xFF:  # 00 and FF are what a floating line gives
            is_more = self._suspect or byte in _DELIMITERS or parser.start - parser.first > 1
            self._suspect = _MORE_BYTES if is_more else _ONE_BYTE
            if self._state == _CHECK_PASS:
                self._rest(_IDLE)

    def _heard_own_address(self, weight: int, now: int) -> None:
        twin = self._twin
        if twin.is_echo(self._parser.buffer, self._parser.first):
            return
        is_proven = twin.weigh(weight)
        if twin.evidence < SUSPICION:
            return
        if self._state != _OFFLINE:
            self._rest(_OFFLINE)
            self.ring.forget()
            self._wait = self.timing.target_rotation_us  # a twin's token is heard again by then
        if weight == PROOF:
            self._wait = max(_OFFLINE_US, self.timing.target_rotation_us)
        if is_proven:
            self._report("duplicate_address", {"address": self.address})
        self._since = now

    def _heard_token(self, sa: int, da: int, now: int) -> None:
        address, ring = self.address, self.ring
        if sa == address:
            self._heard_own_address(1, now)
            return
        self._frames = (self._frames + 1) & 0xFFFFFFF
        if self._twin.awaited:
            self._twin.heard_another(now)
        if self._state != _IDLE or self.reply:
            if self._state == _OFFLINE:
                return
            self._rest(_LISTEN if self._state == _LISTEN else _IDLE)
        if da == address:
            if ring.ready and (sa == ring.predecessor or sa == self._offered_by):
                self._take_token(sa, now)
            else:
                self._offered_by = sa
        elif ring.passes_to[sa] != da or self._state == _LISTEN:
            self._learn(sa, da)
        else:
            self._offered_by = NOBODY
            self._self_tokens = 0

    def _learn(self, sa: int, da: int) -> None:
        self._offered_by = NOBODY
        if self._state == _IDLE:
            # Two tokens to itself are a claim, after which the claimant passes on to the ring it knew.
            self._self_tokens = self._self_tokens + 1 if sa == da else 0
            if 0 < self._self_tokens < 3:
                return
            if between(sa, self.address, da):
                self._state = _LISTEN
                self._report("ring_left", {})
        self._witness(sa, da)

    def _heard_frame(self, frame: Parser, now: int) -> None:
        self._suspect = 0
        if frame.sa == self.address:
            self._heard_own_address(PROOF, now)
            return
        self._frames = (self._frames + 1) & 0xFFFFFFF
        if self._twin.awaited:
            self._twin.heard_another(now)
        state = self._state
        if state == _OFFLINE:
            return
        if frame.da == self.address and not frame.fc & REQUEST:
            if state == _AWAIT_ACK and self._request and frame.sa == self._request.da:
                self._finish_request(frame.fc & FUNCTION, now)
                return
            if state == _AWAIT_STATUS and frame.sa == self._polled:
                self._heard_status(frame.fc)
                return
        if state > _IDLE or self.reply:
            state = _LISTEN if state == _LISTEN else _IDLE  # somebody else has a token
            self._rest(state)
        if frame.fc & REQUEST and (frame.da == self.address or frame.da == MULTICAST):
            if state == _IDLE:
                station_type = frames.IN_RING
            elif self.ring.ready and frame.sa == self.ring.predecessor:
                station_type = frames.READY
            else:
                station_type = frames.NOT_READY
            end_us = (now - (frame.end - frame.start) * self.timing.character_us) & TICKS  # more may have come since
            self.reply = self.responder.respond(frame, station_type, end_us)
            if self.reply:
                self._wait = self.timing.reply_gap_us

    def _heard_status(self, fc: int) -> None:
        if fc & frames.READY and not fc & FUNCTION:  # ready, or in a ring already
            self._newcomer = self._polled
            self._scanning = False
        self._enter(_USE_TOKEN, self.timing.request_gap_us)

    # What is done when the line has been silent for long enough: one method for each state.

    def _listen_again(self, now: int) -> None:
        self._twin.evidence = 0
        self._since = now
        self._rest(_LISTEN)

    def _claim(self, now: int) -> "bytearray | None":
        self._claims += 1
        self._report("token_claimed", {})
        if self._state == _LISTEN:
            self.ring.forget()
            self._scanning = True
        self.ring.restart_gap()
        self.ring.ready = True
        self._claims_left = 2
        self._visit.began_us = now
        self._take_token(self.address if self._scanning else self.ring.predecessor, now)
        return self._use_token(now)

    def _use_token(self, now: int) -> "bytearray | None":
        if self._claims_left:
            self._claims_left -= 1
            self._token[1] = self.address
            self._wait = self.timing.request_gap_us
            return self._token
        if self.pause_wanted:
            # The predecessor listens for a first frame. After it, nobody expects anything of this station.
            if self._visit.frames or self.ring.successor == self.address:
                self.paused = True
                return None
            if not self._visit.may_send(now):
                return self._ask_status(self.ring.successor)
        if self._visit.may_send(now):
            self._attempts = 1
            self._request = request = self._visit.take()
            if request.da == MULTICAST:
                self._wait = self.timing.unanswered_gap_us
            else:
                self._enter(_AWAIT_ACK, self.timing.slot_us)
            return request.frame
        if self._scanning or not (self._visit.gap_polled or self._newcomer != NOBODY):
            self._visit.gap_polled = True
            address = self.ring.next_in_gap()
            if address != NOBODY:
                return self._ask_status(address)
            self._scanning = False
        self._attempts = 0
        return self._pass_token(self.ring.successor if self._newcomer == NOBODY else self._newcomer, now)

    def _no_ack(self, now: int) -> "bytearray | None":
        if self._request and self._attempts == 1:
            self._attempts = 2
            self._retries += 1
            return self._request.frame
        self._finish_request(NO_REPLY, now)
        return self._use_token(now)

    def _no_status(self, now: int) -> "bytearray | None":
        self._enter(_USE_TOKEN, self.timing.request_gap_us)
        return self._use_token(now)

    def _pass_not_taken(self, now: int) -> bytearray:
        if self._attempts < _PASS_ATTEMPTS:
            return self._pass_token(self.ring.successor, now)
        self._attempts = 0
        return self._pass_token(self.ring.after_successor(), now)

    # Holding the token.

    def _take_token(self, sa: int, now: int) -> None:
        if self._state == _LISTEN:
            self._visit.began_us = now
            self._report("ring_joined", {})
        if self.ring.passes_to[sa] != self.address:
            self._witness(sa, self.address)
        self._offered_by = self._newcomer = NOBODY
        self._twin.evidence = self._self_tokens = 0
        self._visit.begin(now)
        self._state = _USE_TOKEN
        if self.outbox.high or self.outbox.low:
            self._wait = self.timing.request_gap_us
        else:
            self._wait = self.timing.token_pause_us

    def _ask_status(self, address: int) -> bytearray:
        self._polled = address
        self._visit.frames += 1
        self._enter(_AWAIT_STATUS, self.timing.slot_us)
        return frames.fill_sd1(self._status_request, address, REQUEST | frames.STATUS)

    def _pass_token(self, to: int, now: int) -> bytearray:
        self._token[1] = to
        self._attempts += 1
        if self.ring.passes_to[self.address] != to:
            self._witness(self.address, to)
        if to == self.address:
            self._take_token(to, now)
        else:
            self._state = _CHECK_PASS
            self._wait = self.timing.slot_us
        return self._token

    def _finish_request(self, code: int, now: int) -> None:
        request, self._request = self._request, None
        self._enter(_USE_TOKEN, self.timing.request_gap_us)
        if request:
            self._failures += code != OK
            self.outbox.finish(request, code, now)

    def _rest(self, state: int) -> None:
        """Enters a state without the token, giving up whatever was under way."""
        if self._request and not self._sending:
            self._finish_request(NO_REPLY, self._since)
        self._state = state
        self._wait = self.timing.token_lost_us
        self.reply = None
        self._claims_left = 0
        self._scanning = self.paused = False

    def _enter(self, state: int, wait_us: int) -> None:
        self._state = state
        self._wait = wait_us

    def _witness(self, sa: int, da: int) -> None:
        if self.ring.witness(sa, da):
            self._report("live_list", {"stations": self.ring.members})

    def _report(self, event: str, fields: "dict[str, Any]") -> None:
        fields["bus"] = "ab"[self._bus]
        self._emit(event, fields)
