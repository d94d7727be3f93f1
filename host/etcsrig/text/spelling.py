"""Did you mean ...?"""

import difflib
from collections.abc import Iterable


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence with a space before it, or nothing if no known word is close."""
    by_lower_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), list(by_lower_case), n=1, cutoff=cutoff)
    return f' Did you mean "{by_lower_case[close[0]]}"?' if close else ""
