"""Stops a board, brings its files in line with the build, and starts it again."""

import contextlib
from collections.abc import Iterator

from etcsrig.errors import Failed
from etcsrig.hardware.flash import sync
from etcsrig.hardware.flash.installers import forbidden
from etcsrig.hardware.flash.job import Job
from etcsrig.hardware.reach import survey
from etcsrig.hardware.reach.files import DriveFiles, Files, ReplFiles
from etcsrig.hardware.reach.identity import Identity, last_line
from etcsrig.hardware.reach.link import Link, LinkLost
from etcsrig.hardware.reach.repl import Repl

BOOT_S = 60.0
_ENTER_S = 20.0

# A watchdog cannot be stopped. So the program that starts one is put aside, and the board reset without it.
_HOLD_START_FILE = f"""\
import os,machine
_n=os.listdir('/')
if 'main.py' in _n and '{sync.HELD_START_FILE}' not in _n:os.rename('/main.py','/{sync.HELD_START_FILE}')
machine.reset()"""


class Upload:
    """The board is off the bus from `stop` until `start`."""

    def __init__(self, job: Job, digest: str) -> None:
        self.job = job
        self._digest = digest
        self._link: Link | None = None
        self._repl: Repl | None = None

    def close(self) -> None:
        link, self._link, self._repl = self._link, None, None
        if link:
            link.close()

    def stop(self) -> Repl:
        try:
            return self._enter()
        except LinkLost:
            if self._link is None:
                raise
            return self._enter()  # the port that opened was that of a board in the middle of a reset

    def _enter(self) -> Repl:
        self.close()
        self._link = self.job.connect()
        repl = Repl(self._link, _ENTER_S)
        if survey.identify(repl).uid != self.job.uid:
            repl.restart()
            raise Failed(f"another board has taken the place of this one on {self._link.url}. Flash again")
        self._repl = repl
        return repl

    @contextlib.contextmanager
    def files(self) -> Iterator[Files]:
        found = self.job.found
        repl = self.stop() if found.port else None  # at its prompt, CircuitPython does not reload on each write
        if repl and found.identity and found.identity.runtime == "micropython":
            repl.clear()
            yield ReplFiles(repl)
            return
        if found.drive is None:
            raise Failed("its CIRCUITPY drive is not mounted. Open the drive in the file manager, and flash again")
        try:
            yield DriveFiles(found.drive.path)
        except OSError as error:
            if forbidden(error):
                raise Failed(
                    f"this computer may not write to {found.drive.path}. A MicroPython board needs no drive"
                ) from None
            raise Failed(f"{found.drive.path}: {error.strerror}. Flash again") from None

    def describe(self) -> None:
        """Notes what `send` would do."""
        with self.files() as files:
            changes = sync.plan(files, self.job.build, self.job.node, self._digest)
        self.job.done.append(f"would send {self._amount(changes)}")
        if gone := [path for path in changes.remove if path not in changes.send]:
            self.job.done.append(f"remove {', '.join(gone)}")
        if changes.keep:
            self.job.done.append(f"first keep a copy of your {', '.join(changes.keep)}")

    def send(self) -> None:
        try:
            self._send()
        except LinkLost:
            if self.job.board.runtime != "micropython":
                raise
            self.job.stage("lost the board, trying again")
            self.stop().launch(_HOLD_START_FILE)
            self._send()

    def _send(self) -> None:
        job = self.job
        job.stage("comparing files")
        with self.files() as files:
            changes = sync.plan(files, job.build, job.node, self._digest)
            self.keep(files, changes.keep)
            sync.apply(files, job.build, changes, lambda fraction: job.stage("sending files", fraction))
        job.done.append(f"sent {self._amount(changes)}")
        job.stage("waiting for the others")

    def keep(self, files: Files, hashes: dict[str, str]) -> None:
        if hashes:
            self.job.stage("copying your files")
            folder = self.job.backup_folder()
            sync.copy_out(files, hashes, folder)
            self.job.watcher.say(self.job.node, f"a copy of your {', '.join(hashes)} is in {folder}")

    def _amount(self, changes: sync.Changes) -> str:
        count, size = len(changes.send), sum(len(self.job.build[path]) for path in changes.send)
        return f"{count} file{'s' * (count != 1)} ({size / 1000:.1f} kB)" if count else "nothing"

    def resume(self) -> None:
        """Lets the board run whatever it holds."""
        if self._repl:
            self._repl.restart()

    def start(self) -> None:
        job = self.job
        if self._link is None:
            job.done.append("not seen to boot, since only its drive was found: plug it in again")
            return
        job.stage("booting")
        try:
            self.resume()
            channel, lines = survey.greet(self._link, BOOT_S)
        except LinkLost:  # some boards drop their port on a soft reset too
            self.close()
            self._link = job.connect()
            channel, lines = survey.greet(self._link, BOOT_S)
        if channel.hello is None:
            errors = [line for line in lines if "Error" in line] or lines
            raise Failed("the files are on, but the node did not start" + "".join(f": {end}" for end in errors[-1:]))
        identity = Identity.from_hello(channel.hello.fields)
        if identity.crash:
            raise Failed(f"the files are on, but the node crashed: {last_line(identity.crash)}")
        if (identity.node, identity.rig) != (job.node, self._digest):
            raise Failed(f'the files are on, but the board runs "{identity.node}" of the rig {identity.rig}')
        job.done.append("booted")
