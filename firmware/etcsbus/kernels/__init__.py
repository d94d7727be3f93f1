"""The byte loops: compiled by viper where the runtime has it, and plain Python elsewhere."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING or sys.implementation.name != "micropython":
    from etcsbus.kernels.plain import NAME, copy, crc, frame_sum, move_to_front, scan
else:
    try:
        from etcsbus.kernels.viper import NAME, copy, crc, frame_sum, move_to_front, scan
    except (ImportError, SyntaxError, ValueError):  # left out, no native emitter, or another chip's code
        from etcsbus.kernels.plain import NAME, copy, crc, frame_sum, move_to_front, scan

__all__ = ["NAME", "copy", "crc", "frame_sum", "move_to_front", "scan"]
