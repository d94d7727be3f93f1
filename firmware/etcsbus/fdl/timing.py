"""The times of one station, in microseconds, each with the name that the PROFIBUS standard gives it."""

from etcsbus.fdl.frames import CHARACTER_BITS, SYNC_BITS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

TICKS = 0x3FFFFFFF  # microseconds count modulo 2**30
FUTURE = 0x1FFFFFFF  # a difference of ticks beyond this is negative
_MAX_TSDR_BITS = 150  # as on the STM bus (SUBSET-035)


class Timing:
    def __init__(self, address: int, config: "dict[str, Any]") -> None:
        baud = config["baud"]
        self.character_us: int = CHARACTER_BITS * 1000000 // baud
        self.slot_us: int = config["slot_us"]  # TSL: the longest wait for a reply
        self.reply_gap_us: int = config["min_tsdr_us"]  # min TSDR: the shortest wait before one
        self.sync_us: int = SYNC_BITS * 1000000 // baud  # TSYN: after this silence, a receiver listens afresh
        self.request_gap_us = max(self.sync_us + 1, self.reply_gap_us)  # TID1: before a request or a token
        # TID2: after a frame that gets no reply, its receivers have the time that they would have had for one.
        self.unanswered_gap_us: int = max(self.request_gap_us, min(_MAX_TSDR_BITS * 1000000 // baud, self.slot_us // 2))
        self.target_rotation_us: int = config["target_rotation_us"]  # TTR
        self.token_lost_us: int = (6 + 2 * address) * self.slot_us  # TTO: after this silence, the token is claimed
        # How long a station with nothing to send keeps the token. At full speed it would leave boards no time to work.
        self.token_pause_us: int = max(config["token_pause_us"], self.request_gap_us)
        # A pause this long inside a frame ends it. A shorter one may be the port's own, between two reads.
        self.broken_off_us = self.slot_us * 3 // 4
