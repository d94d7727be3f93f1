"""The cases, by subject. A function that returns has passed; `findings` has the other ways to end."""

from etcsrig.testing.assess.cases import (
    ages,
    clocks,
    disconnects,
    formats,
    multicasts,
    set_up,
    supervision,
    two_buses,
)
from etcsrig.testing.assess.cases.case import Case

CASES = tuple(
    found
    for module in (formats, set_up, supervision, disconnects, ages, two_buses, multicasts, clocks)
    for found in vars(module).values()
    if isinstance(found, Case)
)
