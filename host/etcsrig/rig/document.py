"""From the text of a rig file to plain values, within the limits on their number."""

import math
from typing import Any

from etcsrig.errors import BadInput
from etcsrig.rig import checks
from etcsrig.rig.spec import FORMAT
from etcsrig.text.tomlfile import parse_toml


def read_document(text: str) -> dict[str, Any]:
    document = parse_toml(text)
    version = document.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise BadInput(f"format is {version}, and this etcsrig reads format {FORMAT}. Upgrade etcsrig.")
    nodes = document.get("node")
    if isinstance(nodes, list) and len(nodes) > checks.MOST_NODES:
        raise BadInput(f"{len(nodes)} nodes are past the limit of {checks.MOST_NODES} nodes.")
    for heading in ("connection", "multicast"):
        tables = document.get(heading)
        for number, table in enumerate(tables if isinstance(tables, list) else [], 1):
            if isinstance(table, dict) and not _is_finite(table.get("options")):
                raise BadInput(f"[[{heading}]] number {number}: options cannot hold nan or inf. Give a number.")
    return document


def _is_finite(value: object) -> bool:
    """Options travel as JSON, which has no other numbers."""
    if isinstance(value, dict | list):
        return all(map(_is_finite, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, float) or math.isfinite(value)
