"""How a train's cars truly stand, and from that, which UART is plugged into which."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Fields = dict[str, Any]

_SIDES = ("left", "right")


class _Coupler:
    def __init__(self, coupled: bool) -> None:
        self.coupled = coupled
        self.crossed = False
        self.cut: set[int] = set()  # the sides of the track on which a line is cut


class Layout:
    """The cars stand on one track. One that is not turned has its end 1 to the front, and its left on the track's.

    Coupler n is behind car n. The last leads round to the first car, and closing it makes a loop.
    """

    def __init__(self, plan: "Fields") -> None:
        self._names: list[str] = [name for name, _ in plan["cars"]]
        self._boards: dict[str, list[str]] = {name: device["boards"] for name, device in plan["cars"]}
        self._swapped: set[str] = set()
        self._arrange(plan["order"])
        self._couplers[-1].coupled = plan["loop"]

    def _arrange(self, order: "list[str]") -> None:
        """The cars that it leaves out stand behind the train, each by itself."""
        self._turned = {entry[1:] for entry in order if entry[0] == "-"}
        self._track = [entry.lstrip("-") for entry in order]
        self._track += [name for name in self._names if name not in self._track]
        self._couplers = [_Coupler(place < len(order) - 1) for place in range(len(self._track))]

    def change(self, change: "Fields") -> None:
        """`change` has the keys of an [[action]]. To turn, swap or cross a second time undoes the first."""
        do, car, line = change["do"], change.get("car", ""), _SIDES.index(change.get("line", "left"))
        if do == "arrange":
            self._arrange(change["order"])
        elif do == "mend":
            self._swapped = set()
            self._couplers = [_Coupler(coupler.coupled) for coupler in self._couplers]
        elif do == "turn":
            self._turned ^= {car}
        elif do == "swap":
            self._swapped ^= {self._boards[car][line]}
        else:
            is_turned = car in self._turned
            in_front = change.get("end") == (2 if is_turned else 1)
            coupler = self._couplers[self._track.index(car) - in_front]
            if do == "cross":
                coupler.crossed = not coupler.crossed
            elif do == "cut":
                coupler.cut.add((line ^ is_turned ^ (in_front and coupler.crossed)) % len(self._boards[car]))
            else:
                coupler.coupled = do == "couple" and len(self._track) > 1

    def _port(self, car: str, side: int, is_front: bool) -> "tuple[str, int]":
        """The board and UART that are at this corner of the car."""
        is_turned, boards = car in self._turned, self._boards[car]
        board = boards[(side ^ is_turned) % len(boards)]
        return board, int(is_front == is_turned) ^ (board in self._swapped)

    def wires(self) -> "dict[str, list[int]]":
        """The wire of each board's two UARTs. Each UART has one of its own, and two that meet share the lower."""
        boards = [board for name in self._names for board in self._boards[name]]
        wires = {board: [2 * number, 2 * number + 1] for number, board in enumerate(boards)}
        for place, coupler in enumerate(self._couplers):
            ahead, behind = self._track[place], self._track[(place + 1) % len(self._track)]
            for side in range(len(self._boards[ahead])):
                if coupler.coupled and side not in coupler.cut:
                    one, its_uart = self._port(ahead, side, False)
                    other, uart = self._port(behind, side ^ coupler.crossed, True)
                    wires[one][its_uart] = wires[other][uart] = min(wires[one][its_uart], wires[other][uart])
        return wires

    def fields(self) -> "Fields":
        """Of the event `train`."""
        couplers = self._couplers
        return {
            "order": [("-" if name in self._turned else "") + name for name in self._track],
            "coupled": [coupler.coupled for coupler in couplers],
            "crossed": [coupler.crossed for coupler in couplers],
            "cut": [[_SIDES[side] for side in sorted(coupler.cut)] for coupler in couplers],
            "swapped": sorted(self._swapped),
        }


def plugging(plan: "Fields") -> "list[tuple[int, dict[str, list[int]], Fields]]":
    """Each layout that the rig file asks for: from when, its wires, and its event."""
    layout = Layout(plan)
    steps = [(0, layout.wires(), layout.fields())]
    for at_ms, change in plan["changes"]:
        layout.change(change)
        steps.append((at_ms, layout.wires(), layout.fields()))
    return steps
