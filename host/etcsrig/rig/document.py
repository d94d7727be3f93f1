"""From the text of a rig file to plain values, within the limits on their number."""

import tomllib
from typing import Any

from etcsrig.errors import BadInput
from etcsrig.rig import checks, problems
from etcsrig.rig.spec import FORMAT


def read_document(text: str) -> dict[str, Any]:
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if "\u00a0" in text:  # a no-break space, as text copied from a web page or a PDF has them
            return read_document(text.replace("\u00a0", " "))
        raise BadInput(problems.explain_syntax(error, text)) from None
    version = document.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise BadInput(f"format is {version}, and this etcsrig reads format {FORMAT}. Upgrade etcsrig.")
    nodes = document.get("node")
    if isinstance(nodes, list) and len(nodes) > checks.MOST_NODES:
        raise BadInput(f"{len(nodes)} nodes are past the limit of {checks.MOST_NODES} nodes.")
    return document
