"""The two files that go beside the linked module."""

import itertools
import zlib
from collections.abc import Iterable

from etcsrig.build import bytecode
from etcsrig.build.link import OUTSIDE_FUNCTIONS, Linked, Origin

# What runs between a request and its reply stays in RAM, where it never waits for the flash.
IN_RAM = {
    "etcsbus/ports/loop.py": {"run"},
    "etcsbus/ports/micropython_line.py": {"serve", "_receive", "_send", "_plan_release", "_release"},
    "etcsbus/fdl/parser.py": {"feed", "next", "payload"},
    "etcsbus/fdl/station.py": {"receive", "_heard_frame", "_rest", "wait_us", "poll"},
    "etcsbus/fdl/responder.py": {"respond"},
    "etcsbus/sll/channel.py": {"_accept", "accept"},
    "etcsbus/scheduler.py": {"post"},
}
_BLOCK = 4096


def map_file(program: Linked) -> bytes:
    """For `etcsbus.ports.origins`."""
    origins, rows = program.origins, []
    for place, group in itertools.groupby(sorted(origins), lambda line: (origins[line].path, origins[line].function)):
        lines = list(group)
        sources = [origins[line].line if line in origins else 0 for line in range(lines[0], lines[-1] + 1)]
        rows.append(" ".join(map(str, [lines[0], *place, *sources])) + "\n")
    return "".join(rows).encode()


def code_file(program: Linked, compiled: bytes, others: Iterable[bytes]) -> bytes:
    """For `etcsbus.ports.rp2040_flash`: the functions of the `compiled` program, and all of the `others`."""
    linked = bytecode.functions_in(compiled)
    apart = [function for module in others for function in bytecode.functions_in(module)]
    # A board cannot tell where a function ends, so it could take one that begins like another for that one.
    ordered = sorted({function.code for function in linked + apart})
    ambiguous = {code for code, following in itertools.pairwise(ordered) if following.startswith(code)}
    wanted = [function for function in linked if _may_leave_ram(program.origins.get(function.first_line))] + apart
    return _records([function.code for function in wanted if function.code not in ambiguous])


def _may_leave_ram(origin: Origin | None) -> bool:
    return origin is not None and origin.function not in (OUTSIDE_FUNCTIONS, *IN_RAM.get(origin.path, ()))


def _records(codes: list[bytes]) -> bytes:
    file, check, block, block_end = b"", 0, 0, _BLOCK
    for code in codes:
        record = len(code).to_bytes(2, "big") + code
        is_split = len(file) + len(record) > block_end  # across two blocks it is of no use, and so is written again
        for _ in range(1 + is_split):
            file += record
            check = zlib.crc32(code, check)
        if is_split:
            block += 1
            block_end += _BLOCK - 4 * (block & -block).bit_length()  # littlefs begins it with so many pointers
    return file + bytes(2) + check.to_bytes(4, "big")
