"""Adds trials up to the threat-by-defence table."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from etcsrig.rig.faults import KINDS
from etcsrig.studies.campaign.trial import Trial
from etcsrig.studies.campaign.watch import DEFENCES, LOST, MASKED, OVERLAPPING, Strike


@dataclass
class _Row:
    outcomes: Counter[str] = field(default_factory=Counter)
    detect_ms: int | None = None  # of the strike that came nearest to its bound
    bound_ms: int | None = None
    recoveries_ms: list[int] = field(default_factory=list)

    def add(self, strike: Strike) -> None:
        self.outcomes[strike.outcome] += 1
        if strike.detect_ms is not None and strike.bound_ms:
            nearest = (self.detect_ms or 0) / (self.bound_ms or 1)
            if strike.detect_ms / strike.bound_ms >= nearest:
                self.detect_ms, self.bound_ms = strike.detect_ms, strike.bound_ms
        if strike.recover_ms is not None:
            self.recoveries_ms.append(strike.recover_ms)

    def as_json(self) -> dict[str, Any]:
        recoveries = sorted(self.recoveries_ms)
        return {
            "injected": self.outcomes.total(),
            "caught": {defence: self.outcomes[defence] for defence in DEFENCES},
            **{outcome: self.outcomes[outcome] for outcome in (MASKED, LOST, OVERLAPPING)},
            "worst_detect_ms": self.detect_ms,
            "bound_ms": self.bound_ms,
            "median_recover_ms": recoveries[len(recoveries) // 2] if recoveries else None,
            "worst_recover_ms": recoveries[-1] if recoveries else None,
        }


class Results:
    """SL 0 has no CRC and promises nothing, so its faults and deliveries are counted apart."""

    def __init__(self) -> None:
        self.injected = 0
        self.failed: list[dict[str, Any]] = []
        self._rows = {kind: _Row() for kind in KINDS}
        self._totals: Counter[str] = Counter()
        self._by_channel: Counter[str] = Counter()
        self._by_bus: Counter[str] = Counter()
        self._by_clock: Counter[str] = Counter()
        self._by_baseline: Counter[str] = Counter()
        self._by_timing: Counter[str] = Counter()
        self._oldest_ms = 0
        self._unsafe: Counter[str] = Counter()
        self._unsafe_at_sl0: Counter[str] = Counter()

    def add(self, trial: Trial) -> None:
        for strike in trial.strikes:
            if strike.channel == "SL 0":
                self._totals["sl0"] += 1
                continue
            self.injected += 1
            self._rows[strike.kind].add(strike)
            self._by_channel[strike.channel] += 1
            self._by_bus["dual" if trial.dual else "single"] += 1
            self._by_clock["voted" if trial.voted else "reference"] += 1
            self._by_baseline[trial.baseline] += 1
            self._by_timing[trial.timing] += 1
        self._totals.update(within=trial.within_bound, jumps=trial.jumps_checked, one_bad_bus=int(trial.one_bad_bus))
        self._oldest_ms = max(self._oldest_ms, trial.oldest_within_bound_ms)
        self._totals.update(rigs=1, ms=trial.duration_ms, deliveries=trial.deliveries)
        self._unsafe += trial.unsafe
        self._unsafe_at_sl0 += trial.unsafe_at_sl0

    def as_json(self) -> dict[str, Any]:
        return {
            "rigs": self._totals["rigs"],
            "virtual_s": self._totals["ms"] // 1000,
            "injected": self.injected,
            "by_channel": dict(sorted(self._by_channel.items())),
            "by_bus": dict(sorted(self._by_bus.items())),
            "by_clock": dict(sorted(self._by_clock.items())),
            "by_baseline": dict(sorted(self._by_baseline.items())),
            "by_timing": dict(sorted(self._by_timing.items())),
            "rigs_with_one_bad_bus": self._totals["one_bad_bus"],
            "jumps_past_the_limit": self._totals["jumps"],
            "deliveries": self._totals["deliveries"],
            "unsafe_deliveries": self._unsafe.total(),
            "unsafe_by_reason": dict(sorted(self._unsafe.items())),
            "unsafe_within_bound": self._totals["within"],
            "unsafe_outside_bound": self._unsafe.total() - self._totals["within"],
            "oldest_within_bound_ms": self._oldest_ms,
            "sl0": {
                "injected": self._totals["sl0"],
                "unsafe_deliveries": self._unsafe_at_sl0.total(),
                "unsafe_by_reason": dict(sorted(self._unsafe_at_sl0.items())),
            },
            "threats": {kind: row.as_json() for kind, row in self._rows.items()},
            "failed": self.failed,
        }
