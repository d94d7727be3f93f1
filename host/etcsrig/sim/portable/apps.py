"""Loads a user's apps and their helper modules afresh for each node, as if each had its own board."""

import builtins
import sys

from etcsbus.node import load_module

from .stopwatch import Stopwatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_ON_CPYTHON = sys.implementation.name == "cpython"
_FOR_PINS = ("machine", "rp2", "esp32", "neopixel", "board", "digitalio", "analogio", "busio", "pwmio")


def _new_module(name: str) -> "Any":
    if _ON_CPYTHON:
        return type(sys)(name)
    blank = __name__.rpartition(".")[0] + ".blank"
    module = load_module(blank)
    del sys.modules[blank]
    module.__name__ = name
    return module


def _input(*_: object) -> str:
    raise OSError("a node has no keyboard for input(); use on_command or options")


class AppLoader:
    """`sources` are by module, with "name.__init__" for a package. It is also the node's `app_watcher`."""

    def __init__(self, sources: "dict[str, str]", emit: "Callable[[str, dict[str, Any]], None]") -> None:
        self.stopwatch = Stopwatch()
        self.stand_ins: dict[str, Callable[[], list[object]]] = {}  # for modules of Python's
        self._sources = sources
        self._emit = emit
        self._loaded: dict[str, Any] = {}
        self._pythons_import = builtins.__import__

    def enter(self, number: int) -> None:
        if not _ON_CPYTHON:  # where a module cannot have built-ins of its own
            builtins.__import__ = self._import
        self.stopwatch.enter(number)

    def leave(self) -> None:
        if not _ON_CPYTHON:
            builtins.__import__ = self._pythons_import
        self.stopwatch.leave()

    def load(self, name: str) -> "Any":
        if name not in self._loaded:
            if name in self.stand_ins:
                self._make_stand_in(name)
            elif self._file_of(name):
                self._run_file(name)
            else:
                return load_module(name)
        return self._loaded[name]

    def _file_of(self, name: str) -> str:
        for key in (name + ".__init__", name):
            if key in self._sources:
                return key
        return ""

    def _make_stand_in(self, name: str) -> None:
        self._loaded[name] = module = _new_module(name)
        for part in self.stand_ins[name]():
            for key in dir(part):
                if not key.startswith("_"):
                    setattr(module, key, getattr(part, key))

    def _run_file(self, name: str) -> None:
        package, _, last = name.rpartition(".")
        parent = self.load(package) if package else None
        if name in self._loaded:  # by its package
            return
        key = self._file_of(name)
        self._loaded[name] = module = _new_module(name)
        names = module.__dict__
        names["__package__"] = key.rpartition(".")[0]
        own = {"print": self._print, "input": _input, "_turn_": self.stopwatch.turn, "_turns_": self.stopwatch.turns}
        if _ON_CPYTHON:
            own.update({"__import__": self._import, "exit": sys.exit, "quit": sys.exit})
            names["__builtins__"] = builtins.__dict__ | own
        else:
            names.update(own)
        try:
            exec(compile(self._sources[key], key.replace(".", "/") + ".py", "exec"), names)
        except BaseException:
            del self._loaded[name]
            raise
        if parent:
            setattr(parent, last, module)

    def _import(
        self, name: str, globals: "Any" = None, locals: "Any" = None, fromlist: "Any" = (), level: int = 0
    ) -> "Any":
        if level and globals and globals["__name__"] in self._loaded:
            package = globals["__package__"].split(".")
            name, level = ".".join(package[: len(package) + 1 - level] + ([name] if name else [])), 0
        if level or not (name in self.stand_ins or self._file_of(name)):
            try:
                return self._pythons_import(name, globals, locals, fromlist, level)
            except ImportError as error:
                if name not in _FOR_PINS:
                    raise
                raise type(error)('only a board has "%s". To work a pin anywhere, use self.output' % name) from None
        module = self.load(name)
        for inner in fromlist or ():
            if self._file_of(name + "." + inner):
                self.load(name + "." + inner)
        return module if fromlist else self.load(name.partition(".")[0])

    def _print(self, *values: object, sep: "str | None" = None, **_: object) -> None:
        self._emit("print", {"text": (" " if sep is None else sep).join([str(value) for value in values])})
