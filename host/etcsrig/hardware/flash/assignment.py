"""Decides which board gets which node. A board keeps its node, whichever port it is on."""

from collections.abc import Mapping, Sequence

from etcsrig.build.images import is_pico_w
from etcsrig.hardware.reach import memory
from etcsrig.hardware.reach.survey import Found
from etcsrig.rig import Rig
from etcsrig.rig.boards import Board


def lacks_runtime(found: Found, board: Board) -> bool:
    identity = found.identity
    return identity is None or identity.runtime != board.runtime or identity.too_old


def assign(rig: Rig, nodes: Sequence[str], boards: Sequence[Found], named: Mapping[str, str]) -> dict[str, Found]:
    """Node -> board, for as many of `nodes` as there are boards. The rig's other nodes keep theirs."""
    known = memory.remembered()
    chosen = {node: found for node, url in named.items() for found in boards if found.where == url}
    free = [found for found in boards if found.chip and found not in chosen.values()]

    def claim(found: Found, node: str) -> int:
        """How surely this board is that node's."""
        identity = found.identity
        if identity is None or found.chip != rig.board(node).chip:
            return 0
        was = known.get(identity.uid, {})
        remembered = (was.get("rig"), was.get("node")) == (rig.spec.name, node)
        if identity.node == node:
            return 2 + remembered + (identity.rig == rig.digest)
        return int(remembered)

    claims = [(claim(found, node.name), node.name, found) for node in rig.spec.nodes for found in free]
    for strength, node, found in sorted(claims, key=lambda each: -each[0]):
        if strength and node not in chosen and found in free:
            chosen[node] = found
            free.remove(found)

    def cost(found: Found, node: str) -> tuple[bool, ...]:
        """Rather a board that is ready, then one without a runtime, and last one that is in use for another rig."""
        identity, board = found.identity, rig.board(node)
        in_use = identity is not None and identity.node is not None
        other_runtime = identity is not None and identity.runtime != board.runtime
        other_model = identity is not None and bool(is_pico_w(identity.model)) != bool(is_pico_w(board.image))
        return in_use, other_runtime, lacks_runtime(found, board), other_model

    offers = [(cost(found, node), node, found) for node in nodes for found in free]
    for _, node, found in sorted(offers, key=lambda each: each[0]):
        if node not in chosen and found in free and found.chip == rig.board(node).chip:
            chosen[node] = found
            free.remove(found)
    return {node: chosen[node] for node in nodes if node in chosen}
