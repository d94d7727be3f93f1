"""Tries each plausible reading of a block of text, and lets the check sums in the bytes choose.

A reading is a layout, which finds the runs of numbers; a notation, which makes bytes of them; and the kinds of run
that are bytes and not settings, counts or offsets.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from etcsrig.analyser.hextext.dump import Dump
from etcsrig.analyser.hextext.exports import Annotations, Table
from etcsrig.analyser.hextext.lines import Line
from etcsrig.analyser.hextext.log import Log
from etcsrig.analyser.hextext.notations import DECIMAL, HEX, NOTATIONS
from etcsrig.analyser.hextext.runs import Layout, Run
from etcsrig.analyser.score import Judge, Score

_KINDS_TRIED = 16  # in one block. A rarer kind is taken only if it holds whole frames
_KINDS_REMEMBERED = 1000
_CONTEXT = 1500  # bytes of the block before, where a frame may have begun
_MARGIN = 2  # bytes of noise that a less usual reading must save


@dataclass
class Reading:
    layout: Layout
    notation: str
    kinds: set[str] = field(default_factory=set)
    before: bytes = b""


class Attempt:
    """A reading applied to the runs of one block."""

    def __init__(self, reading: Reading, runs: list[Run], judge: Judge) -> None:
        self.reading = reading
        self.runs = runs
        self._judge = judge
        self.exceptions = 0  # runs that were read in the other of hex and decimal
        self.data = [self._bytes(run) for run in runs]  # None where the notation does not fit
        self._sizes: Counter[str] = Counter()
        self._unread: Counter[str | None] = Counter()  # characters, by kind. Those under None always count as noise
        self._pieces: list[tuple[str, bytes]] = []
        for run, data in sorted(zip(runs, self.data, strict=True), key=lambda pair: pair[0].channel):
            if data:
                self._sizes[run.kind] += len(data)
                self._pieces.append((run.kind, data))
            else:
                self._unread[None if run.expected else run.kind] += sum(map(len, run.cells))
        self.kinds = reading.kinds & self._sizes.keys()
        self.score = self._score(self.kinds)

    def _bytes(self, run: Run) -> bytes | None:
        """A program may print one frame as hex and the next as a list of numbers."""
        notation = self.reading.notation
        data = _convert(notation, run)
        is_ambiguous = data is not None and len(run.cells) > 2 and "".join(run.cells).isdigit()
        if len(run.cells) == 1 and run.among_words and run.cells[0].isdigit() and not run.expected:
            return data  # such as "sensor 229", which is no short acknowledge in a log of hex
        if (data is None or is_ambiguous) and (notation in (HEX, DECIMAL) or self.reading.kinds):
            otherwise = _convert(DECIMAL if notation == HEX else HEX, run)
            if otherwise and self._is_whole(otherwise) and not (data and self._judge(data).checked):
                self.exceptions += 1
                return otherwise
        return data

    def _is_whole(self, data: bytes) -> bool:
        return self._judge(data).noise == 0

    def _joined(self, kinds: set[str]) -> bytes:
        return b"".join([data for kind, data in self._pieces if kind in kinds])

    def _score(self, kinds: set[str]) -> Score:
        checked, likely, noise = self._judge(self.reading.before + self._joined(kinds))
        return Score(checked, likely, noise + sum(self._unread[kind] for kind in (None, *kinds)))

    def _adopt(self, kinds: set[str]) -> None:
        if kinds != self.kinds and (score := self._score(kinds)).rank > self.score.rank:
            self.kinds, self.score = kinds, score

    def guess_kinds(self) -> None:
        """Takes the best of: every run, the longest run of each line, and each common kind alone."""
        known, new = self.kinds, self._new_kinds()
        if not new:
            return
        longest: dict[int, tuple[int, str]] = {}
        for run, data in zip(self.runs, self.data, strict=True):
            if data and len(data) >= longest.get(run.line, (0, ""))[0]:
                longest[run.line] = len(data), run.kind
        for kinds in (set(new), {kind for _, kind in longest.values()}, *({kind} for kind in new[:4])):
            self._adopt(known | kinds)

    def settle_kinds(self) -> None:
        """Adds or drops one kind at a time while that makes more frames or less noise."""
        new = self._new_kinds()
        if not new:
            return
        for kind in new[:_KINDS_TRIED]:
            self._adopt(self.kinds ^ {kind})
        rare, whole = set(new[_KINDS_TRIED:]), set()
        for run, data in zip(self.runs, self.data, strict=True):
            if data and run.kind in rare and self._is_whole(data):
                whole.add(run.kind)
        self._adopt(self.kinds - rare | whole)
        self._adopt(self.kinds | whole)
        # Noise is news too, so what stands where bytes belong is kept unless it breaks frames.
        expected = {run.kind for run in self.runs if run.expected}
        for kind in [kind for kind in new if kind in expected and kind not in self.kinds][:_KINDS_TRIED]:
            if (score := self._score(self.kinds | {kind})).checked >= self.score.checked:
                self.kinds, self.score = self.kinds | {kind}, score

    def _new_kinds(self) -> list[str]:
        return [kind for kind, _ in self._sizes.most_common() if kind not in self.reading.kinds]

    def remember(self) -> None:
        """The next block starts from what this one has shown."""
        reading = self.reading
        reading.kinds = self.kinds | (reading.kinds if len(reading.kinds) < _KINDS_REMEMBERED else set())
        reading.before = (reading.before + self._joined(self.kinds))[-_CONTEXT:]

    def beats(self, usual: "Attempt") -> bool:
        """Whether this reading is better than a more usual one."""
        mine, theirs = self.score, usual.score
        if not theirs.has_frames or mine.rank < theirs.rank:
            return mine.has_frames and not theirs.has_frames
        if mine.checked == theirs.checked and self.exceptions > max(usual.exceptions, len(self.runs) // 2):
            return False  # it is the usual notation after all, but for a stray number
        finds_more = (mine.checked, mine.likely) > (theirs.checked, theirs.likely)
        if finds_more or self.exceptions != usual.exceptions:
            return finds_more or self.exceptions < usual.exceptions
        # Only in free text may less noise mean a better reading. What a dump or an export holds was on the line.
        is_comparable = not usual.reading.layout.name and self.reading.notation == usual.reading.notation
        return is_comparable and mine.noise < theirs.noise - _MARGIN

    def explains_all(self) -> bool:
        is_clean = self.score.checked > 0 and not (self.score.noise or self.exceptions)
        return is_clean and all(data and run.kind in self.kinds for run, data in zip(self.runs, self.data, strict=True))

    def has_frames(self) -> bool:
        return self._judge(self._joined(self.kinds)).has_frames


def _convert(notation: str, run: Run) -> bytes | None:
    try:
        return None if run.mistake else NOTATIONS[notation](run.cells) * run.repeats
    except ValueError:
        return None


def read_block(block: list[Line], reading: Reading | None, judge: Judge) -> tuple[Attempt, set[int]]:
    """The best attempt, and the lines that are comments or headings in it. A reading is kept while it finds frames."""
    kept = None
    if reading:
        runs, quiet = _find_runs(reading.layout, block)
        attempt = Attempt(reading, runs, judge)
        attempt.guess_kinds()
        attempt.settle_kinds()
        kept = attempt, quiet
        if attempt.has_frames() and 2 * attempt.exceptions <= len(runs):
            return kept
    found = _search(block, judge)
    return kept if kept and not found[0].score.has_frames else found


def _search(block: list[Line], judge: Judge) -> tuple[Attempt, set[int]]:
    best = None
    for attempt, quiet in _attempts(block, judge):
        if best and attempt.reading.layout is not best[0].reading.layout and _is_export(*best, block):
            break
        attempt.guess_kinds()
        if best and (not attempt.score.has_frames or 2 * attempt.score.checked < best[0].score.checked):
            continue
        attempt.settle_kinds()
        if best is None or attempt.beats(best[0]):
            best = attempt, quiet
            if attempt.explains_all():
                break
    assert best
    return best


def _is_export(attempt: Attempt, quiet: set[int], block: list[Line]) -> bool:
    """Then no other layout is tried: it would lose the gaps and flags, which the score knows nothing of."""
    understood = quiet | {run.line for run in attempt.runs}
    is_particular = isinstance(attempt.reading.layout, Table | Annotations)
    return is_particular and attempt.score.checked > 0 and len(understood) >= 0.9 * len(block)


def _attempts(block: list[Line], judge: Judge) -> Iterator[tuple[Attempt, set[int]]]:
    """The most particular layouts come first, since they also know times and error flags."""
    tried: list[list[Run]] = []
    usual: list[Layout] = [Table(), Annotations(), Dump(), Log()]
    for layout in (*usual, Dump(offsets=False), Log(leading=1), Log(leading=2), Table(has_heading=False)):
        runs, quiet = _find_runs(layout, block)
        if runs not in tried and (runs or isinstance(layout, Dump)):
            tried.append(runs)
            for notation in NOTATIONS:
                yield Attempt(Reading(layout, notation), runs, judge), quiet


def _find_runs(layout: Layout, block: list[Line]) -> tuple[list[Run], set[int]]:
    runs: list[Run] = []
    quiet = set()
    for line in block:
        found = layout.read(line)
        if found:
            runs += found
        elif found is not None:
            quiet.add(line.number)
    return runs, quiet
