"""From the greetings of two neighbours to a directory that the whole line agrees on (Safe4RAIL D1.9 chapter 3).

A board tells each neighbour the row of cars behind itself, so the rows grow from both ends of the train. Agreement
travels the same way: a board vouches to one side once the other side has vouched for the same counter.

A taken cab inhibits inauguration. The directory then stands, and each end admits only the neighbour that it had.
"""

from etcsbus.train import frames
from etcsbus.train.directory import Directory, Leader
from etcsbus.train.frames import AGREED, CAR, CLOSED, LENGTHENED, MOST_CARS, cars_in

TYPE_CHECKING = False
if TYPE_CHECKING:
    from etcsbus.train.frames import Greeting

LOOP = "loop"
REPEATED_UUID = "repeated_uuid"
TOO_LONG = "too_long"


def _identities(row: bytes) -> "list[tuple[bytes, int]]":
    return [(uuid, facing) for uuid, _, facing, _ in cars_in(row)]


class End:
    """What is known of the cars beyond one end."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.heard: Greeting | None = None
        self.admitted: Greeting | None = None  # the same, if that neighbour is of our train
        self.row = b""
        self.is_closed = self.lengthened = self.shortened = False
        self._kept: list[tuple[bytes, int]] | None = None  # the row when inauguration was inhibited

    def keep_row(self, keep: bool) -> None:
        self._kept = _identities(self.row) if keep else None
        self.is_closed = keep and not self.row
        self.lengthened = self.shortened = False

    def admit(self) -> None:
        heard, kept = self.heard, self._kept
        self.is_closed = kept is not None and not (heard and _identities(heard.row[:CAR]) == kept[:1])
        self.admitted = heard if heard and not (self.is_closed or heard.flags & CLOSED) else None
        self.row = self.admitted.row if self.admitted else b""

    def note_changes(self) -> None:
        """Both signs stay until the inhibition is lifted. Cars that come back lengthen the train."""
        kept, row = self._kept or [], _identities(self.row)
        is_whole = row[: len(kept)] == kept
        stranger = (self.heard and self.is_closed) or row != kept[: len(row)]
        told = self.admitted and self.admitted.flags & LENGTHENED
        self.lengthened = bool(self.lengthened or stranger or told or (self.shortened and is_whole))
        self.shortened = self.shortened or not is_whole

    def vouches_for(self, counter: int) -> bool:
        return self.admitted is None or bool(self.admitted.counter == counter and self.admitted.flags & AGREED)


class Inauguration:
    """Set `heard` of an end, `cab` and `key`, or `may_finish`, and then call `update`."""

    def __init__(self, uuid: bytes, address: int, lines: int) -> None:
        self.ends = (End(1), End(2))
        self.cab = 0  # the end whose cab the driver has taken
        self.key = 0
        self.may_finish = False  # not before the neighbours have had time to start
        self.directory = Directory(uuid, address, [b"", b""])
        self.problem = ""
        self.is_inaugurated = self.is_inhibited = False
        self.cabs = 0  # that are taken in the train
        self.leader: Leader | None = None
        self._uuid = uuid
        self._address = address
        self._lines = lines

    def update(self) -> None:
        is_loop = self._admit()
        if self.is_inhibited and not self._claims():
            self._inhibit(False)
            is_loop = self._admit()
        if not self.is_inhibited:
            self._inaugurate(is_loop)
        claims = self._claims() if self.is_inaugurated else []
        if claims and not self.is_inhibited:
            self._inhibit(True)
        if self.is_inhibited:
            for end in self.ends:
                end.note_changes()
        self.cabs = len(claims)
        self.leader = Leader(self.directory, *claims[0]) if self.cabs == 1 else None

    def news_for(self, number: int) -> "tuple[int, int, int, bytes]":
        """The flags, counter, key and row of the greeting that leaves by that end."""
        end, other, counter = self.ends[number - 1], self.ends[2 - number], self.directory.counter
        agreed = self.is_inhibited or (not self.problem and other.vouches_for(counter))
        flags = AGREED * agreed | CLOSED * end.is_closed | LENGTHENED * other.lengthened
        cab = self.cab if self.is_inhibited else 0
        key = self.key if cab else other.admitted.key if other.admitted else 0
        row = frames.car(self._uuid, self._address, number, cab) + other.row[: CAR * (MOST_CARS - 1)]
        return flags, counter, key, row

    def _admit(self) -> bool:
        """True if a row comes round to this car. It is cut off there, or it would grow for ever."""
        is_loop = False
        for end in self.ends:
            end.admit()
            for place, (uuid, address, _, _) in enumerate(cars_in(end.row)):
                if uuid == self._uuid and address // self._lines == self._address // self._lines:
                    end.row = end.row[: place * CAR]
                    is_loop = True
                    break
        return is_loop

    def _inaugurate(self, is_loop: bool) -> None:
        self.directory = directory = Directory(self._uuid, self._address, [end.row for end in self.ends])
        if is_loop:
            self.problem = LOOP
        elif directory.repeated_uuid():
            self.problem = REPEATED_UUID
        else:
            self.problem = TOO_LONG if len(directory.cars) > MOST_CARS else ""
        agreed = self.ends[0].vouches_for(directory.counter) and self.ends[1].vouches_for(directory.counter)
        self.is_inaugurated = self.may_finish and agreed and not self.problem

    def _inhibit(self, on: bool) -> None:
        self.is_inhibited = on
        for end in self.ends:
            end.keep_row(on)

    def _claims(self) -> "list[tuple[int, int, int]]":
        """The position, end and key of each cab that is taken."""
        directory = self.directory
        claims = [(directory.position, self.cab, self.key)] if self.cab else []
        for end in self.ends:
            for uuid, _, _, cab in cars_in(end.row):
                if cab and end.admitted and uuid in directory.uuids:
                    claims.append((directory.uuids.index(uuid), cab, end.admitted.key))
        return claims
