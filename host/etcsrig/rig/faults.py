"""The [[fault]] tables of a rig file."""

from typing import TYPE_CHECKING, Any, Literal

from etcsrig.errors import BadInput
from etcsrig.rig.table import Milliseconds, Ppm, Sap, SignedMilliseconds, Table

if TYPE_CHECKING:
    from etcsrig.rig.spec import RigSpec


class FaultSpec(Table):
    at_ms: Milliseconds
    kind: str
    node: str
    sap: Sap | None = None
    bus: Literal["a", "b"] | None = None
    for_ms: Milliseconds | None = None
    amount_ms: SignedMilliseconds | None = None
    ppm: Ppm | None = None


def check_faults(spec: "RigSpec") -> None:
    if spec.faults:
        raise BadInput("[[fault]]: this version injects no faults.")


def fault_extensions(spec: "RigSpec", name: str) -> list[dict[str, Any]]:
    """The extensions that node `name` must carry for the rig's faults."""
    return []
