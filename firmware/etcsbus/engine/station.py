"""The token ring's state machine and the responder, on core 1. `fdl/station.py` is the same in plain Python.

`line` calls a function of ON_HEARD for what it has heard, and one of ON_SILENCE when the line has been silent for
WAIT microseconds. A function sends a frame by setting OUT and OUT_LENGTH. Nothing here allocates.
"""

import micropython
from micropython import const

from etcsbus.engine.ring import after_successor, forget, next_in_gap, restart_gap, witness

TYPE_CHECKING = False
if TYPE_CHECKING:
    from etcsbus.engine import ptr8, ptr32

# The words of a bus that `line` explains.
_FRAME = const(0)
_LENGTH = const(1)
_NOW = const(2)
_SINCE = const(3)
_WAIT = const(4)
_STATE = const(5)
_OUT = const(6)
_OUT_LENGTH = const(7)
_INBOX = const(62)
_INBOX_MASK = const(64)
_INBOX_PUT = const(65)
_KEEP = const(67)
_NEWS = const(68)

# Those that `ring` explains.
_ADDRESS = const(36)
_SUCCESSOR = const(37)
_PREDECESSOR = const(38)
_READY = const(39)
_PASSES_TO = const(40)

# The times that `fdl/timing.py` explains.
SLOT = const(49)
REQUEST_GAP = const(50)
UNANSWERED_GAP = const(51)
TOKEN_PAUSE = const(52)
TARGET_ROTATION = const(53)
TOKEN_LOST = const(54)

# The addresses of tables.
SHORT_FRAME = const(55)  # 6 bytes, for a token, a status request or a reply
COUNT_BITS = const(56)  # by peer: FCB and FCV of our next request
LAST_REQUESTS = const(57)  # by initiator: the FCB of its last request, and the code of our reply
SAPS = const(58)  # 64 bytes: 0, FOR_ALL or FOR_PARTNERS
PARTNERS = const(59)  # for each SAP, a bit for each of 128 addresses

# The rings between the cores. Each side writes only its own end.
HIGH_QUEUE = const(60)  # the address of a queue of requests, laid out as below
LOW_QUEUE = const(61)
INBOX_TAKEN = const(66)
EVENTS = const(91)  # the address of EVENT_SLOTS bytes. If core 0 falls behind, the oldest are lost.
EVENTS_PUT = const(92)
LISTENING = const(69)  # a host wants to see all frames

# The state machine's own.
_REQUEST = const(70)  # the address of the slot whose request is under way, or 0
_QUEUE = const(71)  # and that of its queue
_ATTEMPTS = const(72)
_OFFERED_BY = const(73)
_SELF_TOKENS = const(74)
_TWIN_EVIDENCE = const(75)
_CLAIMS_LEFT = const(76)
_SCANNING = const(77)  # a new ring's first holder polls its whole gap at once
_POLLED = const(78)
_NEWCOMER = const(79)
_PREVIOUS_VISIT = const(80)
_THIS_VISIT = const(81)
_FRAMES_ALLOWED = const(82)
_FRAMES_THIS_VISIT = const(83)
_GAP_POLLED = const(84)

# Counters.
TOKENS = const(85)
FRAMES = const(86)  # without the tokens
RETRIES = const(87)
FAILURES = const(88)
CLAIMS = const(89)
MISSED = const(90)  # frames that a listening host did not get to see
WORDS = const(93)

# A queue is two counts, modulo 256, and then QUEUE_SLOTS slots.
QUEUE_PUT = const(0)
QUEUE_DONE = const(1)
QUEUE_HEAD = const(2)
QUEUE_SLOTS = const(16)
SLOT_FRAME = const(0)
SLOT_LENGTH = const(1)
SLOT_DA = const(2)
SLOT_CODE = const(3)  # WAITING, WITHDRAWN, or at the end the outcome
SLOT_END = const(4)
SLOT_WORDS = const(5)
WAITING = const(-1)
WITHDRAWN = const(-2)
_UNDER_WAY = const(-3)

TO_DELIVER = const(1)  # the values of KEEP
TO_SHOW = const(2)  # only for a host that listens
FOR_ALL = const(1)
FOR_PARTNERS = const(2)
NO_COUNT = const(0xFF)

EVENT_SLOTS = const(32)
TOKEN_CLAIMED = const(0)
RING_JOINED = const(1)
RING_LEFT = const(2)
DUPLICATE_ADDRESS = const(3)
LIVE_LIST = const(4)

# The states: the places in ON_SILENCE.
_OFFLINE = const(0)  # another station has this address
_LISTEN = const(1)  # not in the ring
_IDLE = const(2)  # in the ring, without the token
_USE_TOKEN = const(3)
_AWAIT_ACK = const(4)
_AWAIT_STATUS = const(5)
_CHECK_PASS = const(6)

# As in `fdl/frames.py`.
_SD1 = const(0x10)
_SD2 = const(0x68)
_TOKEN = const(0xDC)
_SHORT_ACK = const(0xE5)
_END_DELIMITER = const(0x16)
_MULTICAST = const(127)
_HAS_SAP = const(0x80)
_IS_REQUEST = const(0x40)
_FCB = const(0x20)
_FCV = const(0x10)
_FUNCTION = const(0x0F)
_TIME = const(0)
_SDA_LOW = const(3)
_SDN_LOW = const(4)
_SDA_HIGH = const(5)
_SDN_HIGH = const(6)
_STATUS = const(9)
_NOT_READY = const(0x10)
_IS_READY = const(0x20)
_IN_RING = const(0x30)
_OK = const(0)
_NO_RESOURCES = const(2)
_SAP_NOT_ACTIVE = const(3)
_NO_REPLY = const(16)

_NOBODY = const(-1)
_TICKS = const(0x3FFFFFFF)
_OFFLINE_US = const(1000000)
_SUSPICION = const(2)
_PROOF = const(3)
_PASS_ATTEMPTS = const(3)


@micropython.viper
def begin(bus: ptr32, now: int):
    """Core 0 calls this once, before core 1 starts."""
    forget(bus)
    restart_gap(bus)
    bus[_FRAME] = bus[_INBOX]
    bus[_OFFERED_BY] = bus[_NEWCOMER] = _NOBODY
    bus[_STATE] = _LISTEN
    bus[_WAIT] = bus[TOKEN_LOST]
    bus[_SINCE] = now


# What is heard.


@micropython.viper
def _heard_noise(bus: ptr32):
    if bus[_STATE] == _CHECK_PASS:
        _rest(bus)


@micropython.viper
def _heard_token(bus: ptr32):
    da = ptr8(bus[_FRAME])[1]
    sa = ptr8(bus[_FRAME])[2]
    if sa == bus[_ADDRESS]:
        _heard_twin(bus, 1)
        return
    bus[TOKENS] += 1
    if bus[_STATE] == _CHECK_PASS:  # as `_rest` would, without the call: this is so in every rotation
        bus[_STATE] = _IDLE
        bus[_WAIT] = bus[TOKEN_LOST]
    elif bus[_STATE] == _OFFLINE:
        return
    elif bus[_STATE] > _IDLE or bus[_OUT_LENGTH]:
        _rest(bus)
    if da == bus[_ADDRESS]:
        if bus[_READY] and (sa == bus[_PREDECESSOR] or sa == bus[_OFFERED_BY]):
            _take_token(bus, sa)
        else:
            bus[_OFFERED_BY] = sa
    elif ptr8(bus[_PASSES_TO])[sa] != da or bus[_STATE] == _LISTEN:
        _learn(bus, sa, da)
    else:
        bus[_OFFERED_BY] = _NOBODY
        bus[_SELF_TOKENS] = 0


@micropython.viper
def _learn(bus: ptr32, sa: int, da: int):
    bus[_OFFERED_BY] = _NOBODY
    if bus[_STATE] == _IDLE:
        # Two tokens to itself are a claim, after which the claimant passes on to the ring it knew.
        bus[_SELF_TOKENS] = bus[_SELF_TOKENS] + 1 if sa == da else 0
        if 0 < bus[_SELF_TOKENS] < 3:
            return
        if (bus[_ADDRESS] - sa - 1) & 127 < (da - sa - 1) & 127:  # it went past us
            bus[_STATE] = _LISTEN
            _report(bus, RING_LEFT)
    if int(witness(bus, sa, da)):
        _report(bus, LIVE_LIST)


@micropython.viper
def _heard_twin(bus: ptr32, weight: int):
    """A frame with our address. `line` has thrown our echoes away, so it is another station's, or noise."""
    before = bus[_TWIN_EVIDENCE]
    bus[_TWIN_EVIDENCE] = before + weight if before + weight < _PROOF else _PROOF
    if bus[_TWIN_EVIDENCE] < _SUSPICION:
        return
    if bus[_STATE] != _OFFLINE:
        _rest(bus)
        forget(bus)
        _report(bus, LIVE_LIST)
        bus[_STATE] = _OFFLINE
        bus[_WAIT] = bus[TARGET_ROTATION]  # a twin's token is heard again by then
    if weight == _PROOF and bus[_WAIT] < _OFFLINE_US:
        bus[_WAIT] = _OFFLINE_US
    if before < _PROOF and bus[_TWIN_EVIDENCE] == _PROOF:
        _report(bus, DUPLICATE_ADDRESS)
    bus[_SINCE] = bus[_NOW]


@micropython.viper
def _heard_ack(bus: ptr32):
    if bus[_STATE] == _AWAIT_ACK:
        _finish_request(bus, _OK)
    if bus[LISTENING]:
        _show(bus)


@micropython.viper
def _heard_frame(bus: ptr32):
    """A reply, or a request for another station."""
    header = ptr8(bus[_FRAME] + (4 if ptr8(bus[_FRAME])[0] == _SD2 else 1))
    sa = header[1] & 0x7F
    fc = header[2]
    state = bus[_STATE]
    is_for_us = 1 if header[0] & 0x7F == bus[_ADDRESS] and not fc & _IS_REQUEST else 0
    if sa == bus[_ADDRESS]:
        _heard_twin(bus, _PROOF)
    else:
        bus[FRAMES] += 1
        if is_for_us and state == _AWAIT_ACK and sa == ptr32(bus[_REQUEST])[SLOT_DA]:
            _finish_request(bus, fc & _FUNCTION)
        elif is_for_us and state == _AWAIT_STATUS and sa == bus[_POLLED]:
            if fc & _IS_READY and not fc & _FUNCTION:  # ready, or in a ring already
                bus[_NEWCOMER] = sa
                bus[_SCANNING] = 0
            bus[_STATE] = _USE_TOKEN
            bus[_WAIT] = bus[REQUEST_GAP]
        elif state > _IDLE or bus[_OUT_LENGTH]:
            _rest(bus)  # somebody else has a token
    if bus[LISTENING]:
        _show(bus)


@micropython.viper
def _heard_request(bus: ptr32):
    """Delivers a request once, and makes the reply. Its sender waits, so this is one function.

    It is a repeat if its count bit is valid, and the same as in that initiator's request before.
    """
    header = ptr8(bus[_FRAME] + (4 if ptr8(bus[_FRAME])[0] == _SD2 else 1))
    sa = header[1] & 0x7F
    if sa == bus[_ADDRESS] or bus[_STATE] == _OFFLINE:
        _heard_frame(bus)
        return
    bus[FRAMES] += 1
    if bus[_STATE] > _IDLE or bus[_OUT_LENGTH]:
        _rest(bus)
    fc = header[2]
    function = fc & _FUNCTION
    is_sda = 1 if function == _SDA_HIGH or function == _SDA_LOW else 0  # noqa: SIM109 (viper has no `in`)
    is_sdn = 1 if function == _SDN_HIGH or function == _SDN_LOW else 0  # noqa: SIM109
    data_bytes = bus[_FRAME] + bus[_LENGTH] - 5 - int(header)
    dsap = header[3]
    use = ptr8(bus[SAPS])[dsap] if header[0] & _HAS_SAP and data_bytes > 0 and dsap < 64 else 0
    is_addressed = 1 if header[0] & 0x7F != _MULTICAST else 0
    last_requests = ptr8(bus[LAST_REQUESTS])

    code = _OK if function == _STATUS else _SAP_NOT_ACTIVE
    if is_addressed and not is_sdn and fc & _FCV and last_requests[sa] & ~_FUNCTION == fc & _FCB:
        code = last_requests[sa] & _FUNCTION
        use = 0
    if use and (is_sdn or (is_sda and is_addressed)):
        is_partner = ptr8(bus[PARTNERS])[dsap << 4 | sa >> 3] >> (sa & 7) & 1
        if use == FOR_ALL or (is_partner and header[1] & _HAS_SAP and data_bytes > 1 and header[4] == dsap):
            code = _OK
        if (bus[INBOX_TAKEN] - bus[_INBOX_PUT] - 1) & bus[_INBOX_MASK]:
            bus[_KEEP] = TO_DELIVER  # a stranger's frame too, so that core 0 can report it
        else:
            bus[MISSED] += bus[LISTENING]
            if code == _OK:
                code = _NO_RESOURCES
    elif bus[LISTENING]:
        _show(bus)
    if not is_addressed:
        return
    last_requests[sa] = NO_COUNT
    if is_sdn or function == _TIME:
        return
    if fc & (_FCB | _FCV):  # with neither, the request takes no part in the counting
        last_requests[sa] = fc & _FCB | code

    if is_sda and code == _OK:
        ptr8(bus[SHORT_FRAME])[0] = _SHORT_ACK
        bus[_OUT] = bus[SHORT_FRAME]
        bus[_OUT_LENGTH] = 1
    elif bus[_STATE] == _IDLE:
        _send_sd1(bus, sa, _IN_RING | code)
    else:
        _send_sd1(bus, sa, (_IS_READY if bus[_READY] and sa == bus[_PREDECESSOR] else _NOT_READY) | code)


@micropython.viper
def _sent(bus: ptr32):
    if bus[_REQUEST] and bus[_STATE] == _USE_TOKEN:  # a multicast, which awaits no reply
        _finish_request(bus, _OK)
        bus[_WAIT] = bus[UNANSWERED_GAP]
    if bus[LISTENING] and bus[_LENGTH]:
        _show(bus)


@micropython.viper
def _rest(bus: ptr32):
    """Goes on without the token, giving up whatever was under way."""
    if bus[_REQUEST]:
        _finish_request(bus, _NO_REPLY)
    if bus[_STATE] > _IDLE:
        bus[_STATE] = _IDLE
    if bus[_STATE] != _OFFLINE:
        bus[_WAIT] = bus[TOKEN_LOST]
    bus[_OUT_LENGTH] = bus[_CLAIMS_LEFT] = bus[_SCANNING] = 0


# What is done when the line has been silent for long enough: one function for each state.


@micropython.viper
def _listen_again(bus: ptr32):
    bus[_TWIN_EVIDENCE] = 0
    bus[_SINCE] = bus[_NOW]
    bus[_STATE] = _LISTEN
    bus[_WAIT] = bus[TOKEN_LOST]


@micropython.viper
def _claim(bus: ptr32):
    bus[CLAIMS] += 1
    _report(bus, TOKEN_CLAIMED)
    if bus[_STATE] == _LISTEN:
        forget(bus)
        bus[_SCANNING] = 1
    restart_gap(bus)
    bus[_READY] = 1
    bus[_CLAIMS_LEFT] = 2
    bus[_THIS_VISIT] = bus[_NOW]
    _take_token(bus, bus[_PREDECESSOR])


@micropython.viper
def _use_token(bus: ptr32):
    if bus[_CLAIMS_LEFT]:
        bus[_CLAIMS_LEFT] -= 1
        _pass_token(bus, _NOBODY)
        return
    high = ptr32(bus[HIGH_QUEUE])
    low = ptr32(bus[LOW_QUEUE])
    is_urgent = (high[QUEUE_PUT] - high[QUEUE_DONE]) & 0xFF
    waiting = is_urgent + ((low[QUEUE_PUT] - low[QUEUE_DONE]) & 0xFF)
    is_early = 1 if (bus[_NOW] - bus[_PREVIOUS_VISIT]) & _TICKS < bus[TARGET_ROTATION] else 0
    # One request of high priority may always go. Others must keep to the target rotation time.
    if waiting and bus[_FRAMES_ALLOWED] and (is_early or (is_urgent and not bus[_FRAMES_THIS_VISIT])):
        if not bus[_FRAMES_THIS_VISIT]:
            bus[_FRAMES_ALLOWED] = waiting  # only what waits now, so that a quick producer cannot keep the token
        _send_request(bus, high if is_urgent else low)
        return
    if bus[_SCANNING] or not (bus[_GAP_POLLED] or bus[_NEWCOMER] != _NOBODY):
        bus[_GAP_POLLED] = 1
        bus[_POLLED] = int(next_in_gap(bus))
        if bus[_POLLED] != _NOBODY:
            bus[_FRAMES_THIS_VISIT] += 1
            bus[_STATE] = _AWAIT_STATUS
            bus[_WAIT] = bus[SLOT]
            _send_sd1(bus, bus[_POLLED], _IS_REQUEST | _STATUS)
        bus[_SCANNING] = bus[_SCANNING] if bus[_OUT_LENGTH] else 0
        return  # with nothing to poll, the next step passes the token
    bus[_ATTEMPTS] = 0
    _pass_token(bus, bus[_SUCCESSOR] if bus[_NEWCOMER] == _NOBODY else bus[_NEWCOMER])


@micropython.viper
def _no_ack(bus: ptr32):
    if bus[_ATTEMPTS] == 1:
        bus[_ATTEMPTS] = 2
        bus[RETRIES] += 1
        bus[_OUT] = ptr32(bus[_REQUEST])[SLOT_FRAME]
        bus[_OUT_LENGTH] = ptr32(bus[_REQUEST])[SLOT_LENGTH]
    else:
        _finish_request(bus, _NO_REPLY)


@micropython.viper
def _no_status(bus: ptr32):
    bus[_STATE] = _USE_TOKEN
    bus[_WAIT] = bus[REQUEST_GAP]


@micropython.viper
def _pass_not_taken(bus: ptr32):
    if bus[_ATTEMPTS] < _PASS_ATTEMPTS:
        _pass_token(bus, bus[_SUCCESSOR])
    else:
        bus[_ATTEMPTS] = 0
        _pass_token(bus, after_successor(bus))


ON_HEARD = (None, _heard_noise, _heard_token, _heard_ack, _heard_frame, _heard_request, _sent, _rest)
ON_SILENCE = (_listen_again, _claim, _claim, _use_token, _no_ack, _no_status, _pass_not_taken)


# Holding the token.


@micropython.viper
def _take_token(bus: ptr32, sa: int):
    if bus[_STATE] == _LISTEN:
        bus[_THIS_VISIT] = bus[_NOW]
        _report(bus, RING_JOINED)
    if ptr8(bus[_PASSES_TO])[sa] != bus[_ADDRESS] and int(witness(bus, sa, bus[_ADDRESS])):
        _report(bus, LIVE_LIST)
    bus[_OFFERED_BY] = bus[_NEWCOMER] = _NOBODY
    bus[_TWIN_EVIDENCE] = bus[_SELF_TOKENS] = bus[_FRAMES_THIS_VISIT] = bus[_GAP_POLLED] = 0
    bus[_PREVIOUS_VISIT] = bus[_THIS_VISIT]
    bus[_THIS_VISIT] = bus[_NOW]
    bus[_FRAMES_ALLOWED] = 1  # until the first is taken
    bus[_STATE] = _USE_TOKEN
    high = ptr32(bus[HIGH_QUEUE])
    low = ptr32(bus[LOW_QUEUE])
    if high[QUEUE_PUT] != high[QUEUE_DONE] or low[QUEUE_PUT] != low[QUEUE_DONE]:
        bus[_WAIT] = bus[REQUEST_GAP]
    else:
        bus[_WAIT] = bus[TOKEN_PAUSE]


@micropython.viper
def _pass_token(bus: ptr32, to: int):
    """To NOBODY, it is one of the two tokens of a claim."""
    frame = ptr8(bus[SHORT_FRAME])
    frame[0] = _TOKEN
    frame[1] = bus[_ADDRESS] if to == _NOBODY else to
    frame[2] = bus[_ADDRESS]
    bus[_OUT] = int(frame)
    bus[_OUT_LENGTH] = 3
    if to == _NOBODY:
        bus[_WAIT] = bus[REQUEST_GAP]
        return
    bus[_ATTEMPTS] += 1
    if ptr8(bus[_PASSES_TO])[bus[_ADDRESS]] != to and int(witness(bus, bus[_ADDRESS], to)):
        _report(bus, LIVE_LIST)
    if to == bus[_ADDRESS]:
        _take_token(bus, to)
    else:
        bus[_STATE] = _CHECK_PASS
        bus[_WAIT] = bus[SLOT]


@micropython.viper
def _send_request(bus: ptr32, queue: ptr32):
    slot = ptr32(int(queue) + 4 * (QUEUE_HEAD + (queue[QUEUE_DONE] & QUEUE_SLOTS - 1) * SLOT_WORDS))
    if slot[SLOT_CODE] == WITHDRAWN:
        queue[QUEUE_DONE] = (queue[QUEUE_DONE] + 1) & 0xFF
        bus[_NEWS] = 1
        return
    slot[SLOT_CODE] = _UNDER_WAY
    bus[_REQUEST] = int(slot)
    bus[_QUEUE] = int(queue)
    bus[_FRAMES_ALLOWED] -= 1
    bus[_FRAMES_THIS_VISIT] += 1
    bus[_ATTEMPTS] = 1
    bus[_OUT] = slot[SLOT_FRAME]
    bus[_OUT_LENGTH] = slot[SLOT_LENGTH]
    if slot[SLOT_DA] != _MULTICAST:
        frame = ptr8(slot[SLOT_FRAME])
        bits = ptr8(bus[COUNT_BITS])[slot[SLOT_DA]]  # known only now that its turn has come
        frame[6 if frame[0] == _SD2 else 3] |= bits
        frame[slot[SLOT_LENGTH] - 2] += bits
        bus[_STATE] = _AWAIT_ACK
        bus[_WAIT] = bus[SLOT]


@micropython.viper
def _finish_request(bus: ptr32, code: int):
    slot = ptr32(bus[_REQUEST])
    bits = ptr8(bus[COUNT_BITS])
    # A peer that never answered may or may not have counted the frame, so the count starts afresh.
    bits[slot[SLOT_DA]] = _FCB if code == _NO_REPLY else (bits[slot[SLOT_DA]] ^ _FCB) | _FCV
    if code != _OK:
        bus[FAILURES] += 1
    slot[SLOT_CODE] = code
    slot[SLOT_END] = bus[_NOW]
    queue = ptr32(bus[_QUEUE])
    queue[QUEUE_DONE] = (queue[QUEUE_DONE] + 1) & 0xFF
    bus[_NEWS] = 1
    bus[_REQUEST] = 0
    bus[_STATE] = _USE_TOKEN
    bus[_WAIT] = bus[REQUEST_GAP]


@micropython.viper
def _send_sd1(bus: ptr32, da: int, fc: int):
    frame = ptr8(bus[SHORT_FRAME])
    frame[0] = _SD1
    frame[1] = da
    frame[2] = bus[_ADDRESS]
    frame[3] = fc
    frame[4] = da + bus[_ADDRESS] + fc
    frame[5] = _END_DELIMITER
    bus[_OUT] = int(frame)
    bus[_OUT_LENGTH] = 6


# Handing things to core 0.


@micropython.viper
def _show(bus: ptr32):
    """For a host that listens. Gap polls and status replies are left out: there are thousands a second.

    Such frames may fill only half of the inbox, so that they never cost a negative reply.
    """
    frame = ptr8(bus[_FRAME])
    if frame[0] == _SD1 and frame[3] & _FUNCTION == (_STATUS if frame[3] & _IS_REQUEST else _OK):
        return
    if (bus[_INBOX_PUT] - bus[INBOX_TAKEN]) & bus[_INBOX_MASK] > bus[_INBOX_MASK] >> 1:
        bus[MISSED] += 1
    else:
        bus[_KEEP] = TO_SHOW


@micropython.viper
def _report(bus: ptr32, event: int):
    ptr8(bus[EVENTS])[bus[EVENTS_PUT] & EVENT_SLOTS - 1] = event
    bus[EVENTS_PUT] = (bus[EVENTS_PUT] + 1) & _TICKS
    bus[_NEWS] = 1
