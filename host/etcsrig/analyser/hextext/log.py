"""Free text: a log, a terminal, source code or a page of a standard. Any numbers in it may be bytes."""

import ast
import re
import warnings

from etcsrig.analyser.hextext.lines import Line
from etcsrig.analyser.hextext.notations import LITERAL
from etcsrig.analyser.hextext.runs import Run, quoted
from etcsrig.analyser.hextext.times import Stamps

# No pattern may repeat a group that can match in two ways: one odd line would take exponential time.
_FLAGS = re.IGNORECASE | re.VERBOSE
_PLAIN = re.compile(r"[0-9a-f]{2}(?:\ [0-9a-f]{2})++", _FLAGS)
# Literals are found in the same pass as comments, because a # in one is a byte. So is a PLC's 16#10.
_COMMENT_OR_LITERAL = re.compile(
    r"""(?: \b(?:b\#|byte\#)?16\# | &h ) (?P<digits> [0-9a-f]{1,2} ) \b
        | \#(?!\d+:) | (?<!:)// | (?<![\w/])/\* | ^; | ^```
        | (?<![\w\\]) (?: b | (?='[^']*\\[x0-7] | "[^"]*\\[x0-7]) )
          (?P<literal> '(?:[^'\\]|\\.)*+' | "(?:[^"\\]|\\.)*+" )""",
    _FLAGS,
)
_GLUED = re.compile(r"(?<=[0-9a-f]{2})(?=0x) | (?<=\w)(?=\\x) | (?<=\b[0-9a-f]{2})\.(?=[0-9a-f]{2}\b)", _FLAGS)
_NO_NUMBER = r"\d+\ ?(?:bytes?|[mu]s)\b(?![=:]) | [a-f]{3}\b | a\ [a-z]{3}"  # "6 bytes", "bad", "a frame"
_NUMBER = rf"(?!{_NO_NUMBER}) (?: (?:0?x|\\x|\$)? [0-9a-f]++ h? | (?<![^\s,\[({{])-\d++ )"
_SLIP = r"0x\w++ | \d[g-rt-uw-z] | (?=\w{8})(?=[a-z]*\d)[0-9a-f]*+[g-z][0-9a-f]++"
_CELL = rf"(?: {_NUMBER} | {_SLIP} ) (?! \w | \.\d )"
_GAP = r"""(?: [\s,;|'"`]++ (?:-\ )? | [-:] | \]\ ?\[ | >\ ?< )"""
_SLIP_INSIDE = r"(?: [g-z]\d | \d[sv] | xx | zz | \?\? )"
_STRING = rf"{LITERAL}[0-9a-f]++"
_RUN = re.compile(
    rf"""{_STRING} (?: {_GAP} {_STRING} )*+
        | (?<![\w.{LITERAL}]) {_CELL} (?: {_GAP} (?:{_SLIP_INSIDE}{_GAP})? {_CELL} )*+""",
    _FLAGS,
)
_CELLS = re.compile(rf"(?<![^\s,])-\d+ | [\w?$\\{LITERAL}]+", _FLAGS)
_WORD = re.compile(r"[^\W\d_]+")
_DIRECTION = re.compile(r"(?<![a-z])(?:[tr]xd?|sent|send|recv|received)\d?(?![a-z])[^\w=]*$", _FLAGS)
_COUNTER = re.compile(r"(?!00$)\d+|[a-f]+(?<!^ff)", _FLAGS)  # a transceiver's stray 00 or FF is no counter


class Log:
    """With `leading` above 0, that many numbers at the start of a run may be a count, an index or a time."""

    name = ""

    def __init__(self, leading: int = 0) -> None:
        self._leading = leading
        self.stamps = Stamps()
        self._in_block_comment = self._in_line_comment = False
        self._last: Run | None = None

    def read(self, line: Line) -> list[Run] | None:
        if line.continued and self._in_line_comment:
            return []
        self._in_line_comment = False
        try:
            text = self._without_comments(line.text.strip())
        except ValueError as error:
            return [Run(line.number, "", [line.text], expected=True, mistake=str(error))]
        if not line.continued:
            text, self._last = self.stamps.take(text).strip(), None
        runs = self._runs(line.number, text)
        if not runs:
            return None if any(map(str.isalnum, text)) or text == "*" else []
        if self._last:
            runs[0].kind, runs[0].expected = self._last.kind, self._last.expected
        elif self._leading:
            runs = [part for run in runs for part in self._parted(run)]
        self._last = runs[-1]
        return runs

    def is_comment(self, text: str) -> bool:
        return self._in_block_comment or text.lstrip().startswith(("#", "//", "/*", ";"))

    def _runs(self, number: int, text: str) -> list[Run]:
        if _PLAIN.fullmatch(text):
            return [Run(number, "|", text.split(), expected=True, time=self.stamps.last)]
        text = _GLUED.sub(" ", text)
        found = list(_RUN.finditer(text))
        edges = [0, *(edge for match in found for edge in match.span()), len(text)]
        between = [text[start:end].strip() for start, end in zip(edges[::2], edges[1::2], strict=True)]
        words = [_WORD.findall(_DIRECTION.sub("", each[-200:])) for each in between]
        runs = []
        for at, match in enumerate(found):
            cells, before, after = _CELLS.findall(match[0]), between[at], between[at + 1]
            is_last = at == len(found) - 1
            alone = len(found) == 1 and not words[0] and "=" not in before
            expected = not words[at + 1] and (alone or (is_last and _DIRECTION.search(before[-200:]) is not None))
            kind = f"{_shape(before[-200:])[-30:]}|{_shape(after[:200])[:8]}" + LITERAL * (cells[0][0] == LITERAL)
            if expected and len(cells) == 1 and len(cells[0]) != 2 and cells[0].isdigit():
                kind, expected = kind + "number", False
            among_words = len(found) > 1 or any(words)
            runs.append(Run(number, kind, cells, expected, among_words, self.stamps.last))
        return runs

    def _parted(self, run: Run) -> list[Run]:
        heads: list[Run] = []
        while len(heads) < self._leading and len(run.cells) > 1 and _COUNTER.fullmatch(run.cells[0]):
            heads.append(Run(run.line, f"{run.kind}{len(heads)}", [run.cells.pop(0)], time=run.time))
            run.among_words = True
        return [*heads, run]

    def _without_comments(self, text: str) -> str:
        kept = []
        at = 0
        while True:
            if self._in_block_comment:
                end = text.find("*/", at)
                if end < 0:
                    break
                self._in_block_comment, at = False, end + 2
            found = _COMMENT_OR_LITERAL.search(text, at)
            kept.append(text[at : found.start() if found else None])
            if found is None:
                break
            at = found.end()
            if found["digits"]:
                kept.append("0x" + found["digits"])
            elif found["literal"]:
                kept.append(_literal(found[0], found["literal"]))
            elif found[0] == "/*":
                self._in_block_comment = True
            else:
                self._in_line_comment = True
                break
        return " ".join(kept)


def _shape(text: str) -> str:
    """What is the same in every line that one statement of a program prints."""
    return re.sub(r"[\d\s]+", "", text).lower()


def _literal(written: str, string: str) -> str:
    try:
        with warnings.catch_warnings(action="error"):
            data: bytes = ast.literal_eval("b" + string)
    except (SyntaxError, ValueError):
        if written == string:
            return written  # a path on Windows, perhaps
        raise ValueError(f"{quoted(written)} is not a valid bytes literal.") from None
    return LITERAL + data.hex() if data else ""
