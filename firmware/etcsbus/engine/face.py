"""One bus of the engine as the layers see it, on core 0: the same face as an `fdl.station.Station` has."""

from array import array

from etcsbus.engine import line, ring, station
from etcsbus.engine.memory import address_of, words
from etcsbus.engine.queues import Outbox
from etcsbus.fdl.frames import CHARACTER_BITS, FCB, HAS_SAP, NO_RESOURCES, SD2
from etcsbus.fdl.timing import TICKS, Timing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Fields = dict[str, Any]

_STATE_NAMES = ("offline", "listen", "idle", "use_token", "await_ack", "await_status", "check_pass")
_EVENT_NAMES = ("token_claimed", "ring_joined", "ring_left", "duplicate_address", "live_list")
_COUNTERS = (
    ("bytes", line.BYTES),
    ("garbage", line.GARBAGE),
    ("zeros", line.ZEROS),
    ("parity_errors", line.PARITY_ERRORS),
    ("framing_errors", line.FRAMING_ERRORS),
    ("overruns", line.OVERRUNS),
    ("tokens", station.TOKENS),
    ("frames", station.FRAMES),
    ("retries", station.RETRIES),
    ("failures", station.FAILURES),
    ("claims", station.CLAIMS),
)
_COUNTS = 0xFFFFFFF


def inbox_bytes(config: "Fields") -> int:
    """The queue grows with the node's partners, and each of them may send in the same rotation."""
    return 256 * (16 if config["queue"] <= 48 else 32 if config["queue"] <= 240 else 64)


class _Responder:
    """As `fdl.responder.Responder`. The engine reads both tables once, when it starts."""

    def __init__(self) -> None:
        self.saps: dict[int, Callable[[int, Any, bytes, int], int]] = {}
        self.partners: dict[int, list[int]] = {}


class _Ring:
    def __init__(self) -> None:
        self.members: list[int] = []


class _Header:
    """Of the frame that is being delivered."""

    da = sa = fc = dsap = ssap = 0


class EngineStation:
    def __init__(self, address: int, bus: int, config: "Fields", emit: "Callable[[str, Fields], None]") -> None:
        self.address = address
        self.words = words(station.WORDS)
        self.outbox = Outbox(config["queue"])
        self.responder = _Responder()
        self.ring = _Ring()
        self.timing = Timing(address, config)
        self.on_frame: Callable[[int, int, bytes], None] | None = None  # bus, end_us, frame: for a host that listens
        self.tamper: Callable[[int, int, int], int] | None = None  # for `line.TAMPER`
        self._bus = bus
        self._config = config
        self._emit = emit
        self._header = _Header()
        self._tables: list[bytearray | array[int]] = []  # core 1 knows them by address, so they must stay referenced
        slots = inbox_bytes(config) // 256  # a power of two
        self.words[line.INBOX_MASK] = slots - 1
        self._inbox = memoryview(self._table(line.INBOX, bytearray(256 * slots)))
        self._notes = self._table(line.INBOX_NOTES, words(2 * slots))
        self._events = self._table(station.EVENTS, bytearray(station.EVENT_SLOTS))
        self._members = self._table(ring.MEMBERS, bytearray(128))
        self._events_taken = 0
        self._saps = self._table(station.SAPS, bytearray(64))
        self._partners = self._table(station.PARTNERS, bytearray(64 * 16))

    def _table(self, word: int, table: "Any") -> "Any":
        self._tables.append(table)
        self.words[word] = address_of(table)
        return table

    def prepare(self, uart_registers: int, de_bit: int, now: int) -> None:
        """Fills in all that core 1 needs."""
        timing, config = self.timing, self._config
        for word, value in (
            (line.UART, uart_registers),
            (line.DE, de_bit),
            (line.CHARACTER, CHARACTER_BITS * 256000000 // config["baud"]),
            (line.REPLY_GAP, timing.reply_gap_us),
            (line.BROKEN_OFF, timing.broken_off_us),
            (line.LONGEST_ABSENCE, timing.slot_us // 4),
            (ring.ADDRESS, self.address),
            (ring.HIGHEST_ADDRESS, max(config["highest_address"], self.address)),
            (ring.GAP_FACTOR, config["gap_factor"]),
            (station.SLOT, timing.slot_us),
            (station.REQUEST_GAP, timing.request_gap_us),
            (station.UNANSWERED_GAP, timing.unanswered_gap_us),
            (station.TOKEN_PAUSE, timing.token_pause_us),
            (station.TARGET_ROTATION, timing.target_rotation_us),
            (station.TOKEN_LOST, timing.token_lost_us),
        ):
            self.words[word] = value
        self._table(station.HIGH_QUEUE, self.outbox.high.words)
        self._table(station.LOW_QUEUE, self.outbox.low.words)
        self._table(station.SHORT_FRAME, bytearray(6))
        self._table(ring.PASSES_TO, bytearray(bytes((ring.UNKNOWN,)) * 128))
        self._table(station.COUNT_BITS, bytearray(bytes((FCB,)) * 128))
        self._table(station.LAST_REQUESTS, bytearray(bytes((station.NO_COUNT,)) * 128))
        saps, partners = self._saps, self._partners
        for sap in self.responder.saps:
            saps[sap] = station.FOR_PARTNERS if sap in self.responder.partners else station.FOR_ALL
            for partner in self.responder.partners.get(sap, ()):
                partners[sap << 4 | partner >> 3] |= 1 << (partner & 7)
        station.begin(self.words, now)

    def serve(self, now: int) -> None:
        """Takes what core 1 has left in the rings. With nothing there, it allocates nothing."""
        bus = self.words
        if bus[line.NEWS]:
            bus[line.NEWS] = 0
            if self._events_taken != bus[station.EVENTS_PUT]:
                self._take_events()
            self.outbox.take_outcomes()
            put = bus[line.INBOX_PUT]  # only what waits now, or a busy bus could keep core 0 here
            while bus[station.INBOX_TAKEN] != put:
                if not self._take_frame(bus[station.INBOX_TAKEN]):
                    bus[line.NEWS] = 1
                    return
                bus[station.INBOX_TAKEN] = (bus[station.INBOX_TAKEN] + 1) & bus[line.INBOX_MASK]

    def listen(self, on_frame: "Callable[[int, int, bytes], None] | None") -> None:
        self.on_frame = on_frame
        self.words[station.LISTENING] = 1 if on_frame else 0

    @property
    def missed(self) -> int:
        """How many frames `on_frame` did not get."""
        return self.words[station.MISSED] & _COUNTS

    def counters(self) -> "Fields":
        counts: Fields = {name: self.words[word] & _COUNTS for name, word in _COUNTERS}
        counts["frames"] = (counts["frames"] + counts["tokens"]) & _COUNTS
        counts["state"] = _STATE_NAMES[self.words[line.STATE]]
        counts["live"] = self.ring.members
        return counts

    def _take_frame(self, slot: int) -> bool:
        """False if the layers have no room for it yet. It has been acknowledged, so it stays where it is."""
        end_us, note = self._notes[2 * slot], self._notes[2 * slot + 1]
        start = slot << 8
        end = start + (note & 0xFF)
        if note >> 8 == station.TO_DELIVER and self._deliver(start, end - 2, end_us) == NO_RESOURCES:
            return False
        if self.on_frame:
            self.on_frame(self._bus, end_us, bytes(self._inbox[start:end]))
        return True

    def _deliver(self, at: int, end: int, end_us: int) -> int:
        inbox, header = self._inbox, self._header
        at += 4 if inbox[at] == SD2 else 1
        header.da = inbox[at] & 0x7F
        header.sa = inbox[at + 1] & 0x7F
        header.fc = inbox[at + 2]
        header.dsap = inbox[at + 3]
        has_ssap = inbox[at + 1] & HAS_SAP and at + 4 < end
        header.ssap = inbox[at + 4] if has_ssap else -1
        payload = bytes(inbox[at + (5 if has_ssap else 4) : end])
        return self.responder.saps[header.dsap](self._bus, header, payload, end_us)

    def _take_events(self) -> None:
        put = self.words[station.EVENTS_PUT]
        for age in range(min((put - self._events_taken) & TICKS, station.EVENT_SLOTS), 0, -1):
            event = self._events[(put - age) % station.EVENT_SLOTS]
            if age == station.EVENT_SLOTS:  # some may be lost, and the layers must have the right list
                event = station.LIVE_LIST
            fields: Fields = {"bus": "ab"[self._bus]}
            if event == station.DUPLICATE_ADDRESS:
                fields["address"] = self.address
            elif event == station.LIVE_LIST:
                if not self._read_members():
                    continue
                fields["stations"] = self.ring.members
            self._emit(_EVENT_NAMES[event], fields)
        self._events_taken = put

    def _read_members(self) -> bool:
        """True if there is a new list to tell of."""
        bus, edits, members = self.words, -1, self.ring.members
        while edits & 1 or edits != bus[ring.EDITS]:
            edits = bus[ring.EDITS]
            members = list(self._members[: bus[ring.MEMBER_COUNT]])
        is_new = members != self.ring.members
        self.ring.members = members
        return is_new and bool(members)
