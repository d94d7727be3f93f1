"""Reads TOML for rig files and board files, and says what is wrong with it."""

import re
import tomllib
from typing import Any

from etcsrig.errors import BadInput

MOST_LEVELS = 32

# Strings and comments are matched only to step over them. One that is never closed still matches, which keeps the
# search linear; tomllib refuses it afterwards.
_TOKEN = re.compile(
    r"""   "{3} (?: [^"\\] | \\. | "(?!"") )*+ "{0,5}
         | '{3} (?: [^'] | '(?!'') )*+ '{0,5}
         | " (?: [^"\\\n] | \\. )*+ "?
         | ' [^'\n]*+ '?
         | \# [^\n]*+
         | (?P<mark> [][{}.,=\n] )""",
    re.VERBOSE | re.DOTALL,
)


def parse_toml(text: str) -> dict[str, Any]:
    """Raises BadInput, to which the caller adds the file's name."""
    _check_nesting(text)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        if "\u00a0" in text:  # a no-break space, as text copied from a web page or a PDF has them
            return parse_toml(text.replace("\u00a0", " "))
        raise BadInput(_explain(error, text)) from None


def _check_nesting(text: str) -> None:
    """Each part of a heading or a key is a level, and so is each list.

    This runs before tomllib, whose memory grows with the square of a key's parts.
    """
    heading = level = 0
    opened: list[tuple[str, int]] = []  # each open list or inline table, and the level at which it stands
    place = "key"
    for token in _TOKEN.finditer(text):
        mark = token["mark"]
        if mark == "\n" and not opened:
            place, level = "key", heading
        elif mark == "[" and place != "value" and not opened:
            place, heading, level = "heading", 1, 1
        elif mark == "." and place == "heading":
            heading = level = level + 1
        elif mark in (".", "=") and place == "key":
            place, level = "key" if mark == "." else "value", level + 1
        elif mark in ("[", "{"):
            opened.append((mark, level))
            place, level = ("value", level + 1) if mark == "[" else ("key", level)
        elif mark in ("]", "}") and opened:
            place, level = "value", opened.pop()[1]
        elif mark == "," and opened and opened[-1][0] == "{":
            place, level = "key", opened[-1][1]
        if level > MOST_LEVELS:
            number = text.count("\n", 0, token.start()) + 1
            raise BadInput(
                f"line {number} nests keys, tables or lists past the limit of {MOST_LEVELS} levels. "
                f"The line begins: {_line(text, number)}"
            )


def _line(text: str, number: int) -> str:
    return text.split("\n")[number - 1].strip()[:80]


def _explain(error: ValueError, text: str) -> str:
    number = re.search(r"\(at line (\d+), column \d+\)$", str(error))
    line = _line(text, int(number[1])) if number else ""
    return f"this is not valid TOML: {error}.{_remedy(line)}" + (f" The line reads: {line}" if line else "")


def _remedy(line: str) -> str:
    if any(quote in line for quote in "\u201c\u201d\u201e"):
        return " Use straight quotes."
    bare = re.fullmatch(r"\w+ *= *([A-Za-z][\w.-]*) *(#.*)?", line)
    if not bare or bare[1] in ("true", "false", "inf", "nan"):
        return ""
    if bare[1].lower() in ("true", "false", "yes", "no", "on", "off"):
        return " Write true or false, in small letters."
    return f' Text needs quotes: "{bare[1]}".'
