"""Works on all boards at once."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def for_each(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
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
    for thread in threads:
        while thread.is_alive():
            thread.join(0.2)  # on Windows, Ctrl-C does not end a wait without a limit
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(items))]
