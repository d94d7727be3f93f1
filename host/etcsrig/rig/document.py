"""From the text of a rig file to plain values, within the limits on their number."""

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
    return document
