"""The times of one station, in microseconds, each with the name that the PROFIBUS standard gives it."""

from etcsbus.fdl.frames import CHARACTER_BITS, SYNC_BITS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

TICKS = 0x3FFFFFFF  # microseconds count modulo 2**30
FUTURE = 0x1FFFFFFF  # a difference of ticks beyond this is negative


class Timing:
    def __init__(self, address: int, config: "dict[str, Any]") -> None:
        baud = config["baud"]
        self.character_us: int = CHARACTER_BITS * 1000000 // baud
        self.slot_us: int = config["slot_us"]  # TSL: the longest wait for a reply
        self.reply_gap_us: int = config["min_tsdr_us"]  # min TSDR: the shortest wait before one
        self.request_gap_us: int = max(SYNC_BITS * 1000000 // baud + 1, self.reply_gap_us)  # TID1
        self.target_rotation_us: int = config["target_rotation_us"]  # TTR
        self.token_lost_us: int = (6 + 2 * address) * self.slot_us  # TTO: after this silence, the token is claimed
        # How long a station with nothing to send keeps the token. At full speed it would leave boards no time to work.
        self.token_pause_us: int = max(config["token_pause_us"], self.request_gap_us)
        # A pause this long inside a frame ends it. A shorter one may be the port's own, between two reads.
        self.broken_off_us = self.slot_us * 3 // 4
