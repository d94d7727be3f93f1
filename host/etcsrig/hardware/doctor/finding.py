"""What `doctor` reports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    kind: str  # its row in docs/troubleshooting.md
    trouble: str
    remedy: str
    certain: bool = True  # False: worth knowing, but the rig may work all the same
