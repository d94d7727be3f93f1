"""Stops a board, brings its files in line with the build, and starts it again."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import replace

from etcsrig.errors import Failed
from etcsrig.hardware.flash import sync
from etcsrig.hardware.flash.installers import forbidden
from etcsrig.hardware.flash.job import Job
from etcsrig.hardware.reach import boot_file, survey
from etcsrig.hardware.reach.drives import list_drives
from etcsrig.hardware.reach.files import DriveFiles, Files, ReplFiles
from etcsrig.hardware.reach.identity import Identity, last_line
from etcsrig.hardware.reach.link import Link, LinkLost
from etcsrig.hardware.reach.repl import Garbled, NoRepl, Repl
from etcsrig.text.plural import counted

BOOT_S = 60.0
_ENTER_S = 20.0
_MOUNT_S = 30.0
_NAMED_FILES = 6

# A watchdog cannot be stopped. So the program that starts one is put aside, and the board reset without it.
_HOLD = "import os\n_n=os.listdir('/')\nif '{0}' in _n and '{1}' not in _n:os.rename('/{0}','/{1}')"
_RESET = {"micropython": "import machine\nmachine.reset()", "circuitpython": "import microcontroller as m\nm.reset()"}
_MAY_WRITE = "import storage\ntry:storage.remount('/',readonly=False)\nexcept RuntimeError:pass\n"
_NO_DRIVE = "its CIRCUITPY drive is not mounted"
_OPEN_DRIVE = "Open the drive in the file manager, and flash again"


class Upload:
    """The board is off the bus from `stop` until `start`."""

    def __init__(self, job: Job, digest: str) -> None:
        self.job = job
        self.boot_symptom: str | None = None  # what boot.py was seen to do wrong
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
        try:
            repl = Repl(self._link, _ENTER_S)
        except NoRepl as error:
            if self.job.boot_file is None:
                raise
            remedy = boot_file.DEAD_USB if self.job.board.chip.startswith("rp2") else "`esptool erase-flash` clears it"
            raise Failed(f"{error}. Its {self.job.boot_file} may ignore Ctrl-C. {remedy}") from None
        identity = survey.identify(repl)
        if identity.uid != self.job.uid:
            repl.restart()
            raise Failed(f"another board has taken the place of this one on {self._link.url}. Flash again")
        self.job.boot_file, self._repl = identity.boot_file, repl
        return repl

    @contextlib.contextmanager
    def files(self, writing: bool = True) -> Iterator[Files]:
        job = self.job
        on_drive = job.found.identity is None or job.found.identity.runtime != "micropython"
        if job.may_remove_boot_file:
            self._hold_boot_file(on_drive)
        if not on_drive:
            repl = self.stop()
            try:
                self.boot_symptom = boot_file.symptom(repl.clear())
                yield ReplFiles(repl)
            except Garbled as error:
                raise job.blame_boot_file(str(error), "may have started it") from None
            return
        if job.found.port and (writing or job.found.drive is None):
            self.stop()  # at its prompt, CircuitPython does not reload on each write
        if job.found.drive is None:
            raise job.blame_boot_file(_NO_DRIVE, "may have turned it off", _OPEN_DRIVE)
        path = job.found.drive.path
        try:
            yield DriveFiles(path)
        except OSError as error:
            if forbidden(error):
                trouble, remedy = f"this computer may not write to {path}", "A MicroPython board needs no drive"
                raise job.blame_boot_file(trouble, "may have remounted the drive", remedy) from None
            raise Failed(f"{path}: {error.strerror}. Flash again") from None

    def _hold_boot_file(self, on_drive: bool) -> None:
        """Renames it and resets the board. The renamed file is then copied and removed like any that is in the way."""
        job = self.job
        repl, name = self.stop(), job.boot_file
        try:
            repl.run(_MAY_WRITE * on_drive + _HOLD.format(name, sync.HELD_BOOT_FILE))
        except LinkLost:
            raise
        except Failed:
            if not on_drive:
                raise
            job.boot_file = None  # the board may not write, so the drive is the computer's
            return
        finally:
            job.may_remove_boot_file = False
        repl.launch(_RESET["circuitpython" if on_drive else "micropython"])
        self.stop()
        if job.boot_file == name:
            raise Failed(f"{name} could not be renamed to {sync.HELD_BOOT_FILE}. Remove one of the two with Thonny")
        job.done.append(f"set {name} aside")
        if on_drive:
            self._await_drive()

    def _await_drive(self) -> None:
        deadline = time.monotonic() + _MOUNT_S
        while time.monotonic() < deadline:
            for drive in list_drives():
                if drive.identity and drive.identity.uid == self.job.uid:
                    self.job.found = replace(self.job.found, drive=drive)
                    return
            time.sleep(0.2)
        raise Failed(f"{_NO_DRIVE}. {_OPEN_DRIVE}")

    def describe(self) -> None:
        """Notes what `send` would do."""
        with self.files() as files:
            changes = sync.plan(files, self.job.build, self.job.node, self._digest)
        self.job.done.append(f"would send {self._amount(changes)}")
        if gone := [path for path in changes.remove if path not in changes.send]:
            self.job.done.append(f"remove {_listed(gone)}")
        if changes.keep:
            self.job.done.append(f"first keep a copy of your {_listed(list(changes.keep))}")
        if self.boot_symptom:
            self.job.done.append(f"offer to set aside its boot.py, which {self.boot_symptom}")

    def send(self) -> None:
        try:
            self._send()
        except LinkLost:
            if self.job.board.runtime != "micropython":
                raise
            self.job.stage("lost the board, trying again")
            self.stop().launch(f"{_HOLD.format('main.py', sync.HELD_START_FILE)}\n{_RESET['micropython']}")
            try:
                self._send()
            except LinkLost as error:
                raise self.job.blame_boot_file(str(error), "may have started a watchdog") from None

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
            names = sync.copy_out(files, hashes, folder)
            self.job.watcher.say(self.job.node, f"a copy of your {_listed(names)} is in {folder}")

    def _amount(self, changes: sync.Changes) -> str:
        size = sum(len(self.job.build[path]) for path in changes.send)
        return f"{counted(len(changes.send), 'file')} ({size / 1000:.1f} kB)" if changes.send else "nothing"

    def resume(self) -> None:
        """Lets the board run whatever it holds."""
        if self._repl:
            self._repl.restart()

    def start(self) -> None:
        job = self.job
        if self._link is None:
            job.done.append("not seen to boot, since only its drive was found: plug it in again")
            return
        job.stage("waiting for its boot.py to end" if self.boot_symptom == boot_file.NEVER_ENDS else "booting")
        try:
            self.resume()
            channel, lines = survey.greet(self._link, BOOT_S)
        except LinkLost:  # some boards drop their port on a soft reset too
            self.close()
            self._link = job.connect()
            channel, lines = survey.greet(self._link, BOOT_S)
        if channel.hello is None:
            raise self._why_not_started(lines)
        identity = Identity.from_hello(channel.hello.fields)
        if identity.crash:
            error = last_line(identity.crash)
            trouble = f"the files are on, but the node crashed: {error}"
            lacks_something = error.startswith(("OSError", "MemoryError")) or "core 1" in error
            if job.board.runtime == "micropython" and lacks_something:
                raise job.blame_boot_file(trouble, "may have taken what the node needs")
            raise Failed(trouble)
        if identity.hung:
            raise Failed("the files are on, but the node hung as it started. `etcsrig logs` names the app")
        if (identity.node, identity.rig) != (job.node, self._digest):
            raise Failed(f'the files are on, but the board runs "{identity.node}" of the rig {identity.rig}')
        job.done.append("booted")

    def _why_not_started(self, lines: list[str]) -> Failed:
        trouble, printed = "the files are on, but the node did not start", "\n".join(lines)
        if symptom := boot_file.symptom(printed) or self.boot_symptom:
            return self.job.blame_boot_file(trouble, symptom)
        errors = [line for line in lines if "Error" in line]
        trouble += "".join(f": {line}" for line in (errors or lines)[-1:])
        if errors or self.job.board.runtime != "micropython":
            return Failed(trouble)
        return self.job.blame_boot_file(trouble, "may be the cause")


def _listed(paths: list[str]) -> str:
    if len(paths) <= _NAMED_FILES:
        return ", ".join(paths)
    shallowest = sorted(paths, key=lambda path: path.count("/"))[: _NAMED_FILES - 2]
    return f"{', '.join(shallowest)} and {counted(len(paths) - len(shallowest), 'more file')}"
