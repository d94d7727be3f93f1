"""What a case is, and to whom it applies."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from etcsrig.testing.assess.connection import End
from etcsrig.testing.assess.tester import Subject

MASTER, SLAVE, EITHER = ("master",), ("slave",), ("master", "slave")
SAFE, SL0 = (4, 2), (0,)


@dataclass(frozen=True)
class Case:
    check: Callable[[Any], None]
    title: str
    clauses: tuple[str, ...]  # one, or one for each of `roles`
    roles: tuple[str, ...] = EITHER
    levels: Collection[int] = (4, 2, 0)
    baseline: int | None = None
    buses: int | None = None
    fresh: bool = False  # it needs a device that has just started and has had no time yet
    spends: bool = False  # the device must restart after it
    long: bool = False

    @property
    def name(self) -> str:
        return self.check.__name__.replace("_", "-")

    @property
    def is_quick(self) -> bool:
        return not (self.fresh or self.spends or self.long)

    def clause(self, role: str) -> str:
        return self.clauses[self.roles.index(role) % len(self.clauses)]

    def suits(self, subject: Subject) -> bool:
        return subject.role in self.roles and (not isinstance(subject, End) or subject.level in self.levels)


def case(title: str, *clauses: str, **conditions: Any) -> Callable[[Callable[[Any], None]], Case]:
    return lambda check: Case(check, title, clauses, **conditions)
