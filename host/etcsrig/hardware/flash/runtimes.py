"""Gives boards the runtime that their nodes need, and finds them again afterwards."""

import threading
import time
from collections.abc import Sequence
from pathlib import Path

from etcsrig.build import images
from etcsrig.build.images import Image, is_pico_w
from etcsrig.errors import BadInput, Failed
from etcsrig.hardware.flash import installers, pico_w, sync
from etcsrig.hardware.flash.assignment import lacks_runtime
from etcsrig.hardware.flash.job import Job
from etcsrig.hardware.flash.upload import Upload
from etcsrig.hardware.reach import boot_file, survey, usb
from etcsrig.hardware.reach.drives import list_drives
from etcsrig.hardware.reach.identity import OLDEST, runtime_text
from etcsrig.hardware.reach.parallel import for_each
from etcsrig.rig.boards import Board

RETURN_S = 45.0
_TO_BOOT_LOADER = {
    "micropython": "import machine\nmachine.bootloader()",
    "circuitpython": "import microcontroller as m\nm.on_next_reset(m.RunMode.BOOTLOADER)\nm.reset()",
}


def given_images(paths: Sequence[Path], boards: Sequence[Board]) -> list[Image]:
    """The images that the user named, each of which must be good for one of `boards`."""
    given = []
    for path in paths:
        image = images.inspect(path)
        board = max(boards, key=lambda board: (board.chip == image.chip, board.runtime == image.runtime))
        given.append(_new_enough(images.check(path, board.chip, board.runtime), board))
    return given


def _new_enough(image: Image, board: Board) -> Image:
    if image.version < OLDEST[board.runtime]:
        has, needed = runtime_text(board.runtime, image.version), runtime_text(board.runtime, OLDEST[board.runtime])
        raise BadInput(f"{image.path}: this image holds {has}, and a node needs {needed} or later.")
    return image


def at_hand(board: Board, given: Sequence[Image]) -> Image | None:
    for image in sorted(given, key=lambda image: is_pico_w(image.model) != is_pico_w(board.image)):
        if (image.chip, image.runtime) == (board.chip, board.runtime):
            return image
    stored = images.find(board.chip, board.runtime, board.image)
    return stored if stored and stored.version >= OLDEST[board.runtime] else None


def intention(job: Job, given: Sequence[Image]) -> str:
    """What installing would do to this board."""
    identity, image = job.found.identity, at_hand(job.board, given)
    source = image.path if image else job.board.image or "an image that you name with --image"
    if identity:
        before = f"in place of {identity.runtime_text}, after copying your files"
    elif job.found.drive:
        before = "(a boot loader's files cannot be copied; they are erased unless it had this runtime for this board)"
    else:
        before = "after copying the whole flash"
    text = f"install {images.RUNTIME_NAMES[job.board.runtime]} from {source} {before}"
    if pico_w.is_unknown(job):
        model = image.model if image and image.model else job.board.title
        text += f". A boot loader does not tell a Pico from a Pico W, and this image is for a {model}"
    return text


def install(jobs: Sequence[Job], given: Sequence[Image]) -> None:
    """Afterwards each job has failed, or its `found` is a board with the right runtime."""
    chosen = _obtain(jobs, given)
    bystanders = {port.socket for port in usb.list_ports()} - {job.found.port.socket for job in jobs if job.found.port}
    one_at_a_time = threading.Lock()

    def work(job: Job) -> None:
        with job.alone():
            _install(job, chosen[job.node], one_at_a_time)
            job.done.append(f"installed {runtime_text(job.board.runtime, chosen[job.node].version)}")
            job.stage("waiting for the board")

    for_each(work, [job for job in jobs if not job.trouble])
    _find_again([job for job in jobs if not job.trouble], bystanders)


def _obtain(jobs: Sequence[Job], given: Sequence[Image]) -> dict[str, Image]:
    """An image for each job. Each address is tried once, however many boards need it."""
    chosen: dict[str, Image] = {}
    failures: dict[str | None, str] = {}
    for job in jobs:
        board = job.board
        if board.image in failures:
            job.fail(failures[board.image])
            continue
        with job.alone():
            chosen[job.node] = at_hand(board, given) or _download(job)
        if job.trouble and board.image:
            failures[board.image] = job.trouble
    return chosen


def _download(job: Job) -> Image:
    board = job.board
    if board.image is None:
        raise Failed(f'the board file "{board.name}" names no image. Name one with --image')
    job.stage("downloading")
    image = images.download(board.image, board.chip, board.runtime, lambda part: job.stage("downloading", part))
    return _new_enough(image, board)


def _install(job: Job, image: Image, one_at_a_time: threading.Lock) -> None:
    found, drive = job.found, job.found.drive and job.found.drive.path
    if job.board.flash_offset not in (None, image.offset):
        raise Failed(f"{image.path} is not an image for the flash_offset {job.board.flash_offset:#x} of its board")
    url = found.port and found.port.url
    if found.identity:
        upload = Upload(job, "")
        try:
            with upload.files(writing=False) as files:
                upload.keep(files, sync.users_files(files))
            if image.offset is None:
                if upload.boot_symptom == boot_file.NEVER_ENDS:
                    raise job.blame_boot_file("the new runtime would start with its USB dead", upload.boot_symptom)
                with one_at_a_time:  # a boot loader does not say which board it is
                    drive = _enter_boot_loader(upload, found.identity.runtime)
            elif found.port and found.port.is_esp_runtime:
                url = _enter_esp_boot_loader(upload)
        finally:
            upload.close()
    elif found.port and image.offset is not None:
        target = job.backup_folder() / "flash.bin"
        installers.save_esp_flash(image.chip, found.port.url, target, lambda part: job.stage("copying its flash", part))
        job.watcher.say(job.node, f"a copy of its whole flash is in {target}")

    def progress(part: float) -> None:
        job.stage("installing the runtime", part)

    if image.offset is None and drive:
        installers.copy_uf2(image, drive, progress)
    elif image.offset is not None and url:
        job.mac = installers.write_esp(image, url, progress, by_hand=found.identity is None)
    else:
        raise Failed(f"{image.path} cannot be installed through {found.where}")


def _enter_boot_loader(upload: Upload, runtime: str) -> Path:
    before = {drive.path for drive in list_drives() if drive.identity is None}
    upload.stop().launch(_TO_BOOT_LOADER.get(runtime, _TO_BOOT_LOADER["micropython"]))
    upload.close()
    deadline = time.monotonic() + installers.REBOOT_S
    while time.monotonic() < deadline:
        drives = {drive.path for drive in list_drives() if drive.identity is None}
        if drives - before:
            return min(drives - before)
        before &= drives  # another board's drive has gone, and its name is free again
        time.sleep(0.05)
    raise Failed("its boot loader's drive did not appear. Open RPI-RP2 or RP2350 in the file manager, and flash again")


def _enter_esp_boot_loader(upload: Upload) -> str:
    """The port that the boot loader shows. Its serial number is the MAC address, which is the board's id."""
    upload.stop().launch(_TO_BOOT_LOADER["micropython"])
    upload.close()
    deadline = time.monotonic() + installers.REBOOT_S
    while time.monotonic() < deadline:
        for port in usb.list_ports():
            if not port.is_esp_runtime and port.serial_number.replace(":", "") == upload.job.uid:
                return port.url
        time.sleep(0.1)
    raise Failed("its boot loader's port did not appear. Hold BOOT, tap RESET, and flash again with --probe")


def _find_again(jobs: list[Job], bystanders: set[str]) -> None:
    deadline = time.monotonic() + RETURN_S
    while jobs and time.monotonic() < deadline:
        own = [job.found.port for job in jobs if job.found.port]
        sockets = {port.socket for port in own}
        ports = [port for port in own if port.named] + [
            port
            for port in usb.list_ports()
            if port.socket not in bystanders
            and (port.kind == "board" or port.socket in sockets)
            and not any(usb.same_port(port.url, other.url) for other in own if other.named)
        ]
        for found in survey.with_drives(survey.survey(ports, interrupt=True)):
            if found.port and found.identity and (job := _owner(jobs, found)):
                job.found = found
                jobs.remove(job)
                bystanders.add(found.port.socket)
        time.sleep(0.2 if jobs else 0)
    for job in jobs:
        remedy = "Press its RESET button" if job.board.chip.startswith("esp") else "Plug it in again"
        cause = "" if job.board.chip.startswith("esp") else f". {boot_file.DEAD_USB}"
        job.fail(f"the runtime is written, but the board has not come back. {remedy}, and flash again{cause}")


def _owner(jobs: Sequence[Job], found: survey.Found) -> Job | None:
    """A board that came from a boot loader's drive had no id, and is as good as any of its kind.

    An S3 on its own USB socket comes back as another USB device, but its id begins with its MAC address.
    """
    assert found.identity and found.port
    if found.identity.runtime == "circuitpython" and found.drive is None:
        return None  # not mounted yet
    own = [
        job
        for job in jobs
        if job.uid == found.identity.uid
        or (job.mac and found.identity.uid.startswith(job.mac))
        or (job.found.port and job.found.port.socket == found.port.socket)
    ]
    fitting = own or [job for job in jobs if not job.uid and job.found.port is None]
    return next((job for job in fitting if job.board.chip == found.chip and not lacks_runtime(found, job.board)), None)
