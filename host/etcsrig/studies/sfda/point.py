"""One setting of the study's parameters."""

from dataclasses import dataclass
from enum import StrEnum

from etcsrig.errors import BadInput

# Table 1 of the paper.
SENDER_CYCLE_MS = 500
RECEIVER_CYCLE_MS = 350
K = 1
MND_MS = 10
MAXDS_MS = (1200, 1500, 1800, 2100)
MEAN_DELAYS_MS = (100, 150, 200, 250, 300)
DRIFTS_PPM = (0, 6, 20)

RENEW_CYCLES = 30  # about 10 s between round trips


class Variant(StrEnum):
    PAPER = "paper"
    REESTIMATING = "reestimating"


class Clocks(StrEnum):
    """How the clocks truly run. The last two put both at the edge of the allowance, in opposite senses."""

    EXACT = "exact"
    SENDER_FAST = "sender-fast"
    SENDER_SLOW = "sender-slow"


@dataclass(frozen=True)
class Point:
    maxd_ms: int
    mean_delay_ms: int
    drift_ppm: int = 0
    loss: float = 0.0
    variant: Variant = Variant.PAPER
    clocks: Clocks = Clocks.EXACT

    def __post_init__(self) -> None:
        for name, value, lowest, highest in (
            ("--maxd-ms", self.maxd_ms, 1, 60_000),
            ("--mean-delay-ms", self.mean_delay_ms, MND_MS, 60_000),
            ("--drift-ppm", self.drift_ppm, 0, 100_000),
            ("--loss", self.loss, 0, 0.99),
        ):
            if not lowest <= value <= highest:
                raise BadInput(f"{name} must be from {lowest} to {highest}, not {value}")

    @property
    def sender_ppm(self) -> int:
        """By how much the sender's cycle is truly long. The receiver's is short by as much."""
        return {Clocks.EXACT: 0, Clocks.SENDER_FAST: -1, Clocks.SENDER_SLOW: 1}[self.clocks] * self.drift_ppm
