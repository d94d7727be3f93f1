"""Benchmarks. Each module here is a topic, with `measure(quick: bool) -> list[Figure]`.

A topic that cannot run on this machine raises `Failed`, saying why. Modules that begin with `_` are no topics.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    unit: str
    where: str  # "CPython", "MicroPython on Linux", "emulated RP2040" ...
    baseline: float | None = None  # in the same unit, from the same run
    baseline_name: str = ""
    target: str = ""  # in words, such as "at most 220"
    met: bool | None = None

    def at_most(self, limit: float | None) -> "Figure":
        return self if limit is None else replace(self, target=f"at most {limit:g}", met=self.value <= limit)

    def at_least(self, limit: float) -> "Figure":
        return replace(self, target=f"at least {limit:.3g}", met=self.value >= limit)
