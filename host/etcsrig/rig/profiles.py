"""How quick each kind of node is. The slowest in a rig sets the timing of its bus."""

from collections.abc import Mapping
from dataclasses import dataclass

from etcsrig.errors import BadInput
from etcsrig.rig.boards import Board
from etcsrig.rig.spec import NodeSpec, RigSpec

ENGINE_BAUD = 1_500_000  # the most that the bus engine keeps up with


@dataclass(frozen=True)
class Profile:
    reaction_us: int  # usual time from a decision to send until the first bit
    slot_us: int  # safely above the worst time to answer
    min_tsdr_us: int  # above the worst time to release DE
    token_pause_us: int
    telegram_ms: int  # to check and deliver a full telegram
    pause_us: int  # the longest that a node may be busy with other things, such as collecting garbage
    lci_ms: int  # local clock inaccuracy


# A Python station's slot time and min TSDR are 1.5 times the worst that the emulated RP2040 shows with its flash cache.
MICROPYTHON = Profile(700, 27_000, 550, 1500, 10, 60_000, 7)
UNLOADED_MICROPYTHON = Profile(700, 10_000, 400, 1500, 3, 40_000, 7)  # for a rig whose limits leave no room for that
CIRCUITPYTHON = Profile(2000, 60_000, 600, 4000, 25, 100_000, 15)
USB = Profile(3000, 100_000, 3000, 5000, 25, 100_000, 50)
# Engines could be far quicker. A leisurely token keeps captures small, and slow enough to follow.
ENGINES = Profile(700, 10_000, 1, 1500, 3, 40_000, 7)
# The bus's own times are SUBSET-035's. The pause is an app that works for 100 ms, and a garbage collection after it.
STM = Profile(30, 200, 1, 40, 8, 150_000, 3)


def has_engine(node: NodeSpec, board: Board) -> bool:
    """Whether the node's FDL runs on a second core."""
    return node.engine and _lacks_engine(board) is None


def slowest_profile(spec: RigSpec, boards: Mapping[str, Board]) -> Profile:
    """`boards` has the board of each node, by the node's name."""
    for node in spec.nodes:
        _check_engine(spec, node, boards)
    if spec.bus.timing != "boards":
        return STM if spec.bus.timing == "stm" else USB
    if any(board.runtime == "circuitpython" for board in boards.values()):
        return CIRCUITPYTHON
    return ENGINES if all(has_engine(node, boards[node.name]) for node in spec.nodes) else MICROPYTHON


def _lacks_engine(board: Board) -> str | None:
    if (board.chip, board.runtime) != ("rp2040", "micropython"):
        return f'its board "{board.name}" is no RP2040 with MicroPython'
    return None if board.arch else f'its board "{board.name}" names no arch to compile the engine for'


def _check_engine(spec: RigSpec, node: NodeSpec, boards: Mapping[str, Board]) -> None:
    board = boards[node.name]
    where, lack = f'[[node]] "{node.name}"', _lacks_engine(board)
    if lack and node.engine and "engine" in node.model_fields_set:
        raise BadInput(f"{where} cannot have engine = true: {lack}. Leave the key out.")
    if spec.bus.timing != "stm":
        return
    if not has_engine(node, board):
        remedy = 'Give it board = "pico"' if lack else "Leave that key out"
        slower = "usb" if any(each.runtime == "cpython" for each in boards.values()) else "boards"
        raise BadInput(
            f'{where} cannot keep timing = "stm", which needs the bus engine: {lack or "it has engine = false"}. '
            f'{remedy}, or set timing = "{slower}".'
        )
    if spec.bus.baud > ENGINE_BAUD:
        raise BadInput(f'[bus]: timing = "stm" works up to baud {ENGINE_BAUD}, not {spec.bus.baud}.')
