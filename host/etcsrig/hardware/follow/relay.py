"""Lets `inject`, `reset` and `doctor` reach boards whose ports a running `logs` or `serve` holds.

Requests are files in the user's own folder, so no network port is open and no other user can send one.
"""

import contextlib
import json
import shutil
import threading
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from etcsrig.errors import BadInput, Failed
from etcsrig.hardware.reach import memory
from etcsrig.rig import Rig

Message = dict[str, Any]
_POLL_S = 0.05
_ALIVE_S = 3.0
_ANSWER_S = 120.0  # a reset takes longest
_ABANDONED_S = 86_400.0
_ABOUT = "about.json"  # touched while its process lives


def _age_s(folder: Path) -> float:
    try:
        return abs(time.time() - (folder / _ABOUT).stat().st_mtime)
    except OSError:
        return _ALIVE_S


def serving(rig: Rig | None) -> list[Path]:
    """The folders of the processes that follow `rig`, or failing that its namesake; of all without `rig`."""
    abouts = {}
    for file in sorted(memory.folder().glob(f"relay/*/{_ABOUT}")):
        with contextlib.suppress(OSError, ValueError):
            if _age_s(file.parent) < _ALIVE_S:
                abouts[file.parent] = json.loads(file.read_bytes())
    if rig is None:
        return list(abouts)
    same = [folder for folder, about in abouts.items() if about["digest"] == rig.digest]
    return same or [folder for folder, about in abouts.items() if about["name"] == rig.spec.name]


def ask(folder: Path, request: Message) -> Message | None:
    """The answer of the process behind `folder`, or None if it ended before it took the request."""
    question = folder / f"{uuid.uuid4().hex}.request"
    answer = question.with_suffix(".answer")
    memory.write_whole(question, json.dumps(request).encode())
    deadline = time.monotonic() + _ANSWER_S
    try:
        while not answer.exists():
            if time.monotonic() > deadline:
                raise Failed("the etcsrig that follows this rig does not answer. Stop it, and try again.")
            if _age_s(folder) >= _ALIVE_S:
                if question.exists():
                    return None
                raise Failed("the etcsrig that followed this rig ended before it had answered.")
            time.sleep(_POLL_S)
        reply: Message = json.loads(answer.read_bytes())
    finally:
        question.unlink(missing_ok=True)
        answer.unlink(missing_ok=True)
    if "error" in reply:
        raise Failed(reply["error"])
    return reply


class Relay:
    """The serving side. Each request is handled on a thread of its own."""

    def __init__(self, rig: Rig, handle: Callable[[Message], Message]) -> None:
        self._about = {"name": rig.spec.name, "digest": rig.digest}
        self._folder = memory.folder() / "relay" / uuid.uuid4().hex
        self._handle = handle
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self) -> Self:
        for other in self._folder.parent.glob("*"):
            if _age_s(other) > _ABANDONED_S:
                shutil.rmtree(other, ignore_errors=True)
        self._folder.mkdir(parents=True, mode=0o700)
        memory.write_whole(self._folder / _ABOUT, json.dumps(self._about).encode())
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._thread.join()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _serve(self) -> None:
        while not self._closing.wait(_POLL_S):
            with contextlib.suppress(OSError, ValueError):
                if _age_s(self._folder) > _ALIVE_S / 6:
                    (self._folder / _ABOUT).touch()
                for question in self._folder.glob("*.request"):
                    text = question.read_bytes()
                    question.unlink()
                    threading.Thread(target=self._answer, args=(question, json.loads(text)), daemon=True).start()

    def _answer(self, question: Path, request: Message) -> None:
        reply = {"error": "the etcsrig that follows this rig could not handle the request."}
        try:
            reply = self._handle(request)
        except (BadInput, Failed) as error:
            reply = {"error": str(error)}
        finally:
            if not self._closing.is_set():
                memory.write_whole(question.with_suffix(".answer"), json.dumps(reply).encode())
