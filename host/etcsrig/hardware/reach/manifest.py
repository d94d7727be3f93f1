"""The file in which `flash` notes on a board which node it holds, and the hashes of the files that it wrote."""

import json

from etcsrig.hardware.reach import memory

MANIFEST = "etcsrig.files"


def holder(manifest: bytes) -> tuple[str | None, str | None]:
    """The node and the rig digest in a manifest. The digest is None after an interrupted flash."""
    try:
        content = json.loads(manifest)
        return str(content["node"]), content["rig"] and str(content["rig"])
    except (ValueError, KeyError, TypeError):
        return None, None


def pack(node: str, rig: str | None, marks: dict[str, list[str]]) -> bytes:
    return json.dumps({"node": node, "rig": rig, "files": marks}, sort_keys=True, separators=(",", ":")).encode()


def listed(manifest: bytes) -> dict[str, list[str]]:
    """A damaged manifest lists nothing, which makes every file the user's."""
    try:
        listed = {path: list(marks) for path, marks in json.loads(manifest)["files"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        return {}
    return {path: marks for path, marks in listed.items() if _stays_on_the_board(path)}


def _stays_on_the_board(path: str) -> bool:
    return all(part == memory.file_name(part) for part in path.split("/"))
