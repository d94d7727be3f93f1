"""Random numbers that are the same on every runtime."""


class Chance:
    """Marsaglia's xorshift32. Each `stream` of a seed has numbers of its own."""

    def __init__(self, seed: int, stream: int) -> None:
        state = (seed * 0x9E3779B1 + stream * 0x85EBCA77 + 0x165667B1) & 0xFFFFFFFF
        for _ in range(3):
            state = ((state ^ state >> 15) * 0x2C1B3C6D + 1) & 0xFFFFFFFF
        self._state = state or 1

    def next32(self) -> int:
        state = self._state
        state ^= state << 13 & 0xFFFFFFFF
        state ^= state >> 17
        self._state = state = state ^ (state << 5 & 0xFFFFFFFF)
        return state
