"""A boot.py that is left from other work. It runs before the node, and survives both `flash` and a new runtime."""

import re

NEVER_ENDS = "does not end"
SET_ASIDE = "`etcsrig flash` offers to take boot.py off the board, and keeps a copy"
# Since MicroPython 1.23, and on CircuitPython, USB starts only when boot.py has ended.
DEAD_USB = (
    "An old boot.py that never ends keeps a Pico's USB dead, and survives a new runtime. To clear it, hold BOOTSEL "
    "while you plug the Pico in, and copy Raspberry Pi's flash_nuke.uf2 to its drive. That erases all its files; "
    "docs/troubleshooting.md has a way that keeps them"
)
_TRACEBACK = re.compile(r'File "/?boot\.py", line (\d+)(?:, in <module>)?\s*\n(?: +File .*\n)*(\w[^\r\n]*)')


def symptom(printed: str) -> str | None:
    """What boot.py did wrong, if the board's output shows it. It continues the words "its boot.py"."""
    found = _TRACEBACK.search(printed)
    if found is None:
        return None
    return NEVER_ENDS if found[2].startswith("KeyboardInterrupt") else f"fails at line {found[1]} ({found[2].strip()})"
