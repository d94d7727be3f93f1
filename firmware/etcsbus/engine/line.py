"""Core 1's main loop, and the bytes of one or two buses: framing, checksum, the UART and DE.

The loop gives the buses turns, and does one short step in each. It begins no step just before a frame of its own
ends, so that DE is released on time. A call takes 5 us, which is why `run` is so long. Nothing here allocates.
"""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from etcsbus.engine import ptr8, ptr32

# The words of a bus that `station` uses too. Times are microseconds, modulo 2**30.
FRAME = const(0)  # the address at which the next frame, heard or sent, is put together
LENGTH = const(1)  # of the frame that is there
NOW = const(2)  # when that frame ended, or the silence ran out
SINCE = const(3)  # when the silence began
WAIT = const(4)  # after so much silence, the station acts
STATE = const(5)
OUT = const(6)  # the address of a frame to send
OUT_LENGTH = const(7)  # 0 if there is none. One set when a frame is heard is a reply, and waits for min TSDR.

# Those of this module alone.
UART = const(8)  # the address of its registers
DE = const(9)  # the bit of the pin
_HEARD = const(10)  # what the station has yet to be told: one of the kinds below, or 0
_PHASE = const(11)  # of a frame that is going out, or 0
_FED = const(12)  # so many of its bytes are in the UART
_BEGAN = const(13)
_END = const(14)  # when it will have left
_GOT = const(15)  # so many bytes of a frame have come
_NEEDED = const(16)
_SUM = const(17)
_LAST_BYTE = const(18)
_PATIENCE = const(19)  # after so much silence, noise or half a frame is forgotten; 0 if there is neither
_SUSPECT = const(20)  # 0, _ONE_BYTE or _MORE_BYTES of garbage: what follows may be the inside of a frame
CHARACTER = const(21)  # its time, in 256ths of a microsecond
REPLY_GAP = const(22)
BROKEN_OFF = const(23)
LONGEST_ABSENCE = const(24)  # after a longer one, what waits in the UART is too old to act on
DEAF = const(25)
TAMPER = const(26)  # if not 0, the first argument of `tamper`
_FLIP = const(27)
RAW = const(28)  # the address of bytes to send at once, whoever has the token
RAW_LENGTH = const(29)
BYTES = const(30)
GARBAGE = const(31)
ZEROS = const(32)
PARITY_ERRORS = const(33)
FRAMING_ERRORS = const(34)
OVERRUNS = const(35)
_ADDRESS = const(36)  # this one is `ring`'s

# The inbox, a ring of frames for core 0.
INBOX = const(62)  # the address of its slots, of 256 bytes each
INBOX_NOTES = const(63)  # and that of two words for each: when the frame ended, and KEEP times 256 and its length
INBOX_MASK = const(64)  # one less than the number of slots
INBOX_PUT = const(65)
KEEP = const(67)  # the station sets this to put the frame that it was told of into the inbox
NEWS = const(68)  # there is something for core 0 in a ring. It clears this before it looks.

# The words of `core`, which the buses have in common.
FIRST_BUS = const(0)
SECOND_BUS = const(1)  # the same, if there is only one
RUNNING = const(2)
CORE0_BEAT = const(3)  # each core writes the time here, as a sign of life
CORE1_BEAT = const(4)

# What can be heard: the places in `station.ON_HEARD`.
_HEARD_NOISE = const(1)
_HEARD_TOKEN = const(2)
_HEARD_ACK = const(3)
_HEARD_FRAME = const(4)
_HEARD_REQUEST = const(5)  # a frame that asks something of this station
_HEARD_SENT = const(6)
_HEARD_NOTHING_FOR_LONG = const(7)

# The phases.
_BEGINNING = const(1)
_FEEDING = const(2)
_ENDING = const(3)  # all of it is in the UART

# A silence of TSYN may pass unseen, so a token counts after one byte of garbage. No frame has one in that place.
_ONE_BYTE = const(1)
_MORE_BYTES = const(2)

SWALLOW = const(-1)  # from `tamper`. Else it gives 0, or a byte's place times 256 and the bits to flip in it.

_OFFLINE = const(0)
_SD1 = const(0x10)
_SD2 = const(0x68)
_SD3 = const(0xA2)
_TOKEN = const(0xDC)
_SHORT_ACK = const(0xE5)
_END_DELIMITER = const(0x16)
_MULTICAST = const(127)
_IS_REQUEST = const(0x40)
_TICKS = const(0x3FFFFFFF)
_FUTURE = const(0x1FFFFFFF)
_STEP_US = const(20)  # the longest that a step takes
_BYTES_A_TURN = const(12)  # into the UART. They last longer than any turn of the other bus.
_GIVE_WAY_US = const(200)
_CORE0_SILENT_US = const(500000)  # so long may an app work

# The RP2040's registers, as its datasheet names them. Viper takes no literal past 2**30, so addresses are shifted.
_TIMER_PAGE = const(0x40054)
_TIMERAWL = const(10)
_SIO_PAGE = const(0xD0000)
_GPIO_OUT_SET = const(5)
_GPIO_OUT_CLR = const(6)
_NVIC_PAGE = const(0xE000E)
_NVIC_ISER = const(0x40)
_NVIC_ICER = const(0x60)
_SIO_IRQ_PROC1 = const(1 << 16)
_UARTDR = const(0)
_FE = const(8)  # these three are the places of bits
_PE = const(9)
_OE = const(11)
_UARTFR = const(6)
_BUSY = const(0x08)
_RXFE = const(0x10)
_TXFF = const(0x20)
_UARTIMSC = const(14)


@micropython.viper
def run(core: ptr32, on_heard, on_silence, tamper):
    """Until core 0 clears RUNNING. `on_heard` has a function for each kind, and `on_silence` one for each state."""
    bus = ptr32(core[FIRST_BUS])
    other = ptr32(core[SECOND_BUS])
    timer = ptr32(_TIMER_PAGE << 12)
    sio = ptr32(_SIO_PAGE << 12)
    _give_way(core)
    gave_way = timer[_TIMERAWL]
    _start_afresh(bus, gave_way & _TICKS)
    _start_afresh(other, gave_way & _TICKS)
    while True:
        if not (core[RUNNING] or bus[_PHASE]):  # then only a bus whose frame is going out gets turns
            if not other[_PHASE]:
                break
            bus, other = other, bus
        now = timer[_TIMERAWL] & _TICKS
        core[CORE1_BEAT] = now
        uart = ptr32(bus[UART])
        flags = uart[_UARTFR]
        if bus[_PHASE] == _ENDING:
            # There is no time for a call here: a reply may begin 11 bit times after the last stop bit.
            if not flags & _BUSY:
                sio[_GPIO_OUT_CLR] = bus[DE]
                bus[_PHASE] = bus[OUT_LENGTH] = 0
                bus[SINCE] = bus[NOW] = now
                if ptr8(bus[OUT])[0] != _TOKEN:
                    bus[_HEARD] = _HEARD_SENT
            while not uart[_UARTFR] & _RXFE:
                flags = uart[_UARTDR]  # our own echo
        elif other[_PHASE] == _ENDING and (other[_END] - _STEP_US - now) & _TICKS > _FUTURE:
            pass  # the other bus's frame ends before a step would
        elif bus[_PHASE] == _BEGINNING:
            bus[_BEGAN] = now
            bus[_FED] = bus[_FLIP] = bus[_GOT] = bus[_SUSPECT] = bus[_PATIENCE] = 0
            bus[LENGTH] = bus[OUT_LENGTH]
            bus[_PHASE] = _FEEDING
            if bus[TAMPER]:
                _let_tamper(bus, tamper)
            if bus[_PHASE]:
                sio[_GPIO_OUT_SET] = bus[DE]
            continue
        elif bus[_PHASE]:
            fed = bus[_FED]
            last = fed + _BYTES_A_TURN if fed + _BYTES_A_TURN < bus[OUT_LENGTH] else bus[OUT_LENGTH]
            while fed < last and not uart[_UARTFR] & _TXFF:
                byte = ptr8(bus[OUT])[fed] ^ (bus[_FLIP] if fed == bus[_FLIP] >> 8 else 0)
                uart[_UARTDR] = byte & 0xFF
                ptr8(bus[FRAME])[fed] = byte  # for a host that listens
                fed += 1
            bus[_FED] = fed
            if fed == bus[OUT_LENGTH]:
                bus[_END] = bus[_BEGAN] + (fed * bus[CHARACTER] >> 8)
                bus[_PHASE] = _ENDING
            while not uart[_UARTFR] & _RXFE:
                flags = uart[_UARTDR]
        elif bus[_HEARD]:
            kind = bus[_HEARD]
            bus[_HEARD] = 0
            on_heard[kind](bus)
            if bus[KEEP]:  # the frame stays where it is, in the inbox, and FRAME moves on to the next slot
                slot = bus[INBOX_PUT]
                ptr32(bus[INBOX_NOTES])[slot << 1] = bus[NOW]
                ptr32(bus[INBOX_NOTES])[slot << 1 | 1] = bus[KEEP] << 8 | bus[LENGTH]
                slot = bus[INBOX_PUT] = (slot + 1) & bus[INBOX_MASK]
                bus[FRAME] = bus[INBOX] + (slot << 8)
                bus[KEEP] = 0
                bus[NEWS] = 1
            if bus[OUT_LENGTH] and (timer[_TIMERAWL] - bus[SINCE]) & _TICKS > bus[REPLY_GAP]:
                bus[_PHASE] = _BEGINNING
                continue  # somebody waits for the reply, so this bus keeps its turn
        elif not flags & _RXFE:
            _receive(bus)
            if bus[_HEARD]:
                continue
        elif (bus[REPLY_GAP] if bus[OUT_LENGTH] else bus[WAIT]) <= (now - bus[SINCE]) & _TICKS < _FUTURE:
            if not bus[OUT_LENGTH]:
                bus[NOW] = now
                on_silence[bus[STATE]](bus)
            if bus[OUT_LENGTH]:
                bus[_PHASE] = _BEGINNING
                continue
        elif bus[_PATIENCE] and (now - bus[_LAST_BYTE]) & _TICKS >= bus[_PATIENCE]:
            bus[GARBAGE] += bus[_GOT]
            bus[_GOT] = bus[_SUSPECT] = bus[_PATIENCE] = 0
        elif bus[RAW_LENGTH] and not bus[OUT_LENGTH]:
            bus[OUT] = bus[RAW]
            bus[OUT_LENGTH] = bus[RAW_LENGTH]
            bus[_PHASE] = _BEGINNING
            bus[RAW_LENGTH] = 0
        elif (now - gave_way) & _TICKS >= _GIVE_WAY_US and not (bus[OUT_LENGTH] or other[OUT_LENGTH] or other[_HEARD]):
            _give_way(core)
            gave_way = timer[_TIMERAWL]
            if (gave_way - now) & _TICKS > bus[LONGEST_ABSENCE]:
                _start_afresh(bus, gave_way & _TICKS)
                _start_afresh(other, gave_way & _TICKS)
        bus, other = other, bus
    ptr32(_NVIC_PAGE << 12)[_NVIC_ISER] = _SIO_IRQ_PROC1


@micropython.viper
def _give_way(core: ptr32):
    """The one place where core 1 stands still. Every DE is low here.

    To write a file, core 0 parks this core by an interrupt, which is shut out everywhere else. And when core 0
    shows no sign of life, this core waits for it, so that a dead node does not look alive.
    """
    nvic = ptr32(_NVIC_PAGE << 12)
    nvic[_NVIC_ISER] = _SIO_IRQ_PROC1
    beat = core[CORE0_BEAT]
    if _CORE0_SILENT_US < (ptr32(_TIMER_PAGE << 12)[_TIMERAWL] - beat) & _TICKS < _FUTURE:
        while core[CORE0_BEAT] == beat and core[RUNNING]:
            pass
    nvic[_NVIC_ICER] = _SIO_IRQ_PROC1


@micropython.viper
def _start_afresh(bus: ptr32, now: int):
    """Throws away what came while this core stood still. A reply to that would come far too late."""
    uart = ptr32(bus[UART])
    uart[_UARTIMSC] = 0  # or the runtime's interrupt handler takes the bytes
    while not uart[_UARTFR] & _RXFE:
        bus[_SUM] = uart[_UARTDR]
    bus[_GOT] = 0
    bus[_SUSPECT] = _MORE_BYTES
    bus[_PATIENCE] = (bus[CHARACTER] >> 7) + 2
    bus[SINCE] = bus[NOW] = bus[_LAST_BYTE] = now
    bus[_HEARD] = _HEARD_NOTHING_FOR_LONG


@micropython.viper
def _let_tamper(bus: ptr32, tamper):
    faults = bus[TAMPER]  # core 0 may have cleared it this very moment
    if not faults:
        return
    bus[_FLIP] = int(tamper(faults, bus[OUT], bus[OUT_LENGTH]))
    bus[_BEGAN] = ptr32(_TIMER_PAGE << 12)[_TIMERAWL] & _TICKS
    if bus[_FLIP] == SWALLOW:  # the station takes the frame to be on the wire
        bus[SINCE] = bus[NOW] = (bus[_BEGAN] + (bus[OUT_LENGTH] * bus[CHARACTER] >> 8)) & _TICKS
        bus[_PHASE] = bus[OUT_LENGTH] = bus[LENGTH] = 0
        bus[_HEARD] = _HEARD_SENT


@micropython.viper
def _receive(bus: ptr32):
    """Takes the bytes that have come, up to the end of a frame, and adds them up as they go by."""
    uart = ptr32(bus[UART])
    got = bus[_GOT]
    frame = ptr8(bus[FRAME])
    if bus[DEAF]:
        got = uart[_UARTDR]
        return
    needed = bus[_NEEDED]
    total = bus[_SUM]
    before = got
    heard = word = 0
    while not (heard or uart[_UARTFR] & _RXFE):
        word = uart[_UARTDR]  # the byte, and above it the UART's complaints
        frame[got] = word
        got += 1
        total += word
        if word > 0xFF:
            heard = _HEARD_NOISE
        elif got == 1:
            total = 0
            if word == _TOKEN:
                needed = 3
            elif word == _SHORT_ACK:
                heard = _HEARD_ACK
            elif word == _SD2:
                needed = 4  # so far
            elif word == _SD1:
                needed = 6
            elif word == _SD3:
                needed = 14
            else:
                heard = _HEARD_NOISE
        elif got < needed:
            pass
        elif needed == 3:
            heard = _HEARD_TOKEN if frame[1] < 127 and word < 127 else _HEARD_NOISE
        elif needed == 4:
            total = 0
            needed = frame[1] + 6
            if frame[2] != frame[1] or word != _SD2 or not 10 <= needed <= 255:
                heard = _HEARD_NOISE
        else:
            check = frame[got - 2]
            header = 4 if frame[0] == _SD2 else 1
            da = frame[header] & 0x7F
            if word != _END_DELIMITER or (total - word - check) & 0xFF != check:
                heard = _HEARD_NOISE
            elif frame[header + 2] & _IS_REQUEST and (da == bus[_ADDRESS] or da == _MULTICAST):
                heard = _HEARD_REQUEST
            else:
                heard = _HEARD_FRAME

    now = ptr32(_TIMER_PAGE << 12)[_TIMERAWL] & _TICKS
    bus[NOW] = bus[_LAST_BYTE] = now
    if bus[STATE] != _OFFLINE:  # which lasts its time, whatever is heard
        bus[SINCE] = now
    bus[BYTES] += got - before
    bus[LENGTH] = got
    bus[_NEEDED] = needed
    bus[_SUM] = total
    # Two characters' silence comes sooner than TSYN, and never inside a frame, unless a slow adapter sends a long one.
    bus[_PATIENCE] = bus[BROKEN_OFF] if not heard and got > 3 and frame[0] == _SD2 else (bus[CHARACTER] >> 7) + 2
    bus[_GOT] = 0 if heard else got
    if heard == _HEARD_NOISE:
        bus[GARBAGE] += got
        bus[FRAMING_ERRORS] += word >> _FE & 1
        bus[PARITY_ERRORS] += word >> _PE & 1
        bus[OVERRUNS] += word >> _OE & 1
        bus[ZEROS] += 0 if frame[got - 1] else 1
        if got > 1 or bus[_SUSPECT] or 0 < frame[0] < 0xFF:  # 00 and FF are what a floating line gives
            bus[_SUSPECT] = _MORE_BYTES if got > 1 or bus[_SUSPECT] else _ONE_BYTE
            bus[_HEARD] = heard
    elif heard >= _HEARD_FRAME or not bus[_SUSPECT] or (heard == _HEARD_TOKEN and bus[_SUSPECT] == _ONE_BYTE):
        bus[_SUSPECT] = 0
        bus[_HEARD] = heard
    elif heard:
        bus[_SUSPECT] = _MORE_BYTES
