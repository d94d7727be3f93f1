"""One node on its way to one board."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from etcsrig.errors import BadInput, Failed
from etcsrig.hardware.reach import memory, usb
from etcsrig.hardware.reach.link import Link, LinkLost
from etcsrig.hardware.reach.survey import Found
from etcsrig.rig.boards import Board

REOPEN_S = 10.0


class Watcher(Protocol):
    """Shows how the jobs get on. It is called from their threads."""

    def stage(self, node: str, text: str, fraction: float | None = None) -> None: ...

    def say(self, node: str, text: str) -> None:
        """Something that must stay on the screen."""


@dataclass
class Job:
    node: str
    board: Board
    build: dict[str, bytes]
    watcher: Watcher
    found: Found = field(default_factory=lambda: Found(None))
    trouble: str = ""  # once set, the job is over
    done: list[str] = field(default_factory=list)
    boot_file: str | None = None  # the board's boot.py, if it has one with code in it
    boot_file_blamed: bool = False  # for the trouble
    may_remove_boot_file: bool = False
    mac: str = ""  # an ESP32's, from its boot loader
    _backup: Path | None = None

    @property
    def uid(self) -> str:
        return self.found.identity.uid if self.found.identity else ""

    def stage(self, text: str, fraction: float | None = None) -> None:
        self.watcher.stage(self.node, text, fraction)

    def fail(self, trouble: str) -> None:
        self.trouble = trouble.rstrip(".")
        self.stage("failed")

    def blame_boot_file(self, trouble: str, symptom: str, otherwise: str = "") -> Failed:
        """The error to raise for a trouble that a boot.py can cause. `otherwise` is the remedy if there is none."""
        self.boot_file_blamed = self.boot_file is not None
        advice = f"Its {self.boot_file} {symptom}" if self.boot_file else otherwise
        return Failed(f"{trouble}. {advice}" if advice else trouble)

    @contextlib.contextmanager
    def alone(self) -> Iterator[None]:
        """Whatever goes wrong in here ends this job and no other."""
        try:
            yield
        except (Failed, BadInput, OSError) as error:
            self.fail(str(error))

    def backup_folder(self) -> Path:
        self._backup = self._backup or memory.new_backup_folder(self.uid or self.node)
        return self._backup

    def connect(self) -> Link:
        """Opens the board's port, which after a reset may take a while to come back, and under another name."""
        port, deadline = self.found.port, time.monotonic() + REOPEN_S
        if port is None:
            raise Failed(f"the board at {self.found.where} has no serial port")
        while True:
            moved = () if port.named else (each.url for each in usb.list_ports() if each.socket == port.socket)
            try:
                return Link(next(iter(moved), port.url))
            except LinkLost:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.2)
