"""Works on all boards at once, and gives up on one that never answers."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from etcsrig.errors import Failed

Item = TypeVar("Item")
Result = TypeVar("Result")


class _TooLong(Exception):
    pass


def for_each(work: Callable[[Item], Result], items: Sequence[Item], limit_s: float = math.inf) -> list[Result]:
    """Unlike a thread pool, it lets Ctrl-C end the program while a board keeps its thread waiting."""
    results: dict[int, Result] = {}
    errors: list[BaseException] = []

    def run(index: int) -> None:
        try:
            results[index] = work(items[index])
        except BaseException as error:
            errors.append(error)

    threads = [threading.Thread(target=run, args=(index,), daemon=True) for index in range(len(items))]
    for thread in threads:
        thread.start()
    deadline = time.monotonic() + limit_s
    for thread in threads:
        while thread.is_alive():
            if time.monotonic() > deadline:
                raise _TooLong
            thread.join(0.2)  # on Windows, Ctrl-C does not end a wait without a limit
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(items))]


def on_drive(drive: Path, limit_s: float, work: Callable[[], Result]) -> Result:
    """The system sets no limit of its own on a call to a drive whose board hangs."""
    try:
        return for_each(lambda _: work(), [None], limit_s)[0]
    except _TooLong:
        raise Failed(f"the drive {drive} stopped answering. Plug the board in again") from None
