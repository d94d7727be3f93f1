"""Loads a user's apps afresh for each node, as if each had its own board."""

from etcsbus.node import load_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class _Module:
    pass


class AppLoader:
    def __init__(self, sources: "dict[str, str]", emit: "Callable[[str, dict[str, Any]], None]") -> None:
        self._sources = sources
        self._emit = emit
        self._loaded: dict[str, _Module] = {}

    def load(self, name: str) -> "Any":
        if name not in self._sources:
            return load_module(name)
        if name not in self._loaded:
            names = {"__name__": name, "print": self._print}
            exec(compile(self._sources[name], name + ".py", "exec"), names)
            module = _Module()
            for key, value in names.items():
                setattr(module, key, value)
            self._loaded[name] = module
        return self._loaded[name]

    def _print(self, *values: object, sep: str = " ", **_: object) -> None:
        self._emit("print", {"text": sep.join([str(value) for value in values])})
