"""The list of active stations, learnt from the tokens that go by, and the gap that this station polls."""

_UNKNOWN = 255
NOBODY = -1


def between(first: int, address: int, last: int) -> bool:
    """Whether a token from `first` to `last` goes past `address`. One to itself goes past all others."""
    if first < last:
        return first < address < last
    return address > first or address < last


class Ring:
    def __init__(self, address: int, highest_address: int, gap_factor: int) -> None:
        self._address = address
        self._highest = max(highest_address, address)
        self._gap_factor = gap_factor
        self.passes_to = bytearray(bytes((_UNKNOWN,)) * 128)  # a pass seen before changes nothing
        self.members: list[int] = []
        self.successor = self.predecessor = address
        self.ready = False  # the same ring was seen twice
        self._unchanged = 0
        self._polled = address
        self._rotations_to_wait = 0

    def witness(self, sa: int, da: int) -> bool:
        """Notes a token pass. True if the members changed."""
        if self.passes_to[sa] == da:
            self._unchanged += not self.ready
            self.ready = self.ready or self._unchanged >= len(self.members)
            return False
        self._unchanged = 0
        kept = [member for member in self.members if not between(sa, member, da)]
        changed = self._set_members(sorted(set(kept + [sa, da])))
        self.passes_to[sa] = da
        return changed

    def forget(self) -> None:
        self._set_members([])
        self.ready = False

    def _set_members(self, members: "list[int]") -> bool:
        if members == self.members:
            return False
        for member in self.members:
            self.passes_to[member] = _UNKNOWN
        self.members = members
        address = self._address
        onward = [member for member in members if member > address]
        onward += [member for member in members if member < address]
        self.successor, self.predecessor = (onward[0], onward[-1]) if onward else (address, address)
        return True

    def after_successor(self) -> int:
        """Who gets the token if the successor does not take it."""
        members = self.members
        return members[(members.index(self.successor) + 1) % len(members)]

    def restart_gap(self) -> None:
        self._polled = self._address
        self._rotations_to_wait = 0

    def next_in_gap(self) -> int:
        """The address to poll on this visit, or NOBODY. After each sweep the gap rests for G rotations."""
        if self._rotations_to_wait:
            self._rotations_to_wait -= 1
            return NOBODY
        candidate = self._polled + 1 if self._polled < self._highest else 0
        if between(self._address, candidate, self.successor):
            self._polled = candidate
            return candidate
        self._polled = self._address
        self._rotations_to_wait = self._gap_factor - 1
        return NOBODY
