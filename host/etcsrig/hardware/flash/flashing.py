"""`etcsrig flash`, step by step: find boards, give each a node, install runtimes, send files, start all at once."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from etcsrig.build import node_files
from etcsrig.build.images import is_pico_w
from etcsrig.errors import Failed
from etcsrig.hardware.flash import installers, pico_w, runtimes
from etcsrig.hardware.flash.assignment import assign, lacks_runtime
from etcsrig.hardware.flash.job import Job, Watcher
from etcsrig.hardware.flash.upload import Upload
from etcsrig.hardware.reach import boot_file, memory, survey, usb
from etcsrig.hardware.reach.parallel import for_each
from etcsrig.hardware.reach.survey import Found
from etcsrig.rig import Rig


class Flashing:
    """Making one builds every node and checks the images, so bad input is refused before a board is touched."""

    def __init__(self, rig: Rig, nodes: Sequence[str], images: Sequence[Path], watcher: Watcher) -> None:
        self._rig = rig
        self._given = runtimes.given_images(images, [rig.board(node) for node in nodes])
        self.jobs = [Job(node, rig.board(node), node_files(rig, node), watcher) for node in nodes]

    def find_boards(self, named: Mapping[str, str], probe: bool) -> list[str]:
        """Gives each job its board or its trouble. If boards are missing, returns why some ports were no use."""
        rig, nodes = self._rig, [job.node for job in self.jobs]
        by_hand = all(node in named for node in nodes)
        ports = [usb.named_port(named[node]) for node in nodes] if by_hand else survey.candidate_ports(named.values())
        on_ports = survey.survey([port for port in ports if port.may_open(probe)])
        # A board whose flash was cut off is silent. Other people's programs are stopped only for want of boards.
        ours = {board["socket"] for board in memory.remembered().values() if board["rig"] == rig.spec.name}
        on_ports = for_each(lambda found: self._look_closer(found) if _is_among(found, ours) else found, on_ports)
        chosen = assign(rig, nodes, survey.with_drives(on_ports), named)
        if len(chosen) < len(nodes):
            on_ports = for_each(self._look_closer, on_ports)
            chosen = assign(rig, nodes, survey.with_drives(on_ports), named)
        for job in self.jobs:
            if job.node not in chosen:
                job.fail(f"no board is left for it. Plug in another {job.board.title}")
                continue
            job.found = chosen[job.node]
            if not job.found.chip:
                job.fail(job.found.trouble)
            elif job.found.chip != job.board.chip:
                job.fail(f"the board is an {job.found.chip}, and the rig file wants an {job.board.chip}")
        self._fit_picos(self.jobs)
        for job in self.needing_runtime():
            with job.alone():
                pico_w.check_image(job, runtimes.at_hand(job.board, self._given))
        pico_w.refuse_mixture(self.needing_runtime())

        remarks = []
        if len(chosen) < len(nodes):
            remarks = [f"{found.where}: {found.trouble}" for found in on_ports if not found.chip]
            if unopened := [port.url for port in ports if port.kind == "bridge" and not port.may_open(probe)]:
                remarks.append(f"Not opened: {', '.join(unopened)}. If ESP32 boards are there, add --probe")
        if any(not job.found.chip and job.board.chip.startswith("rp2") for job in self.jobs):
            remarks += ["A new Pico that shows no port and no drive: hold BOOTSEL while you plug it in"]
            remarks += [boot_file.DEAD_USB]
        return remarks

    def _fit_picos(self, jobs: Sequence[Job]) -> None:
        for job in jobs:
            if job.found.identity and not job.trouble:
                with job.alone():
                    pico_w.fit(self._rig, job, is_pico_w(job.found.identity.model))

    def may_be_pico_w(self) -> list[Job]:
        """Those in a boot loader that would get the plain image, unless the user knows better."""
        return [] if self._given else [job for job in self.needing_runtime() if pico_w.may_be_w(job)]

    def take_for_pico_w(self) -> None:
        for job in self.may_be_pico_w():
            with job.alone():
                pico_w.fit(self._rig, job, is_w=True)

    def _look_closer(self, found: Found) -> Found:
        if found.port is None or not found.silent:
            return found
        if not found.port.named:
            found = survey.examine(found.port, interrupt=True)
        if found.port and found.silent and any(job.board.chip.startswith("esp") for job in self.jobs):
            try:
                return Found(found.port, chip=installers.detect_esp(found.port.url))
            except Failed as error:
                return Found(found.port, trouble=f"{found.trouble}, and {error}")
        return replace(found, silent=False)

    def needing_runtime(self) -> list[Job]:
        return [job for job in self.jobs if not job.trouble and lacks_runtime(job.found, job.board)]

    def intention(self, job: Job) -> str:
        return runtimes.intention(job, self._given)

    def rehearse(self) -> None:
        """Notes in each job what would be done. It writes nothing, but the boards restart."""
        bare = self.needing_runtime()
        for job in bare:
            job.done += [f"would {self.intention(job)}", f"send up to {len(job.build)} files"]
        self._upload([job for job in self.jobs if job not in bare], Upload.describe, Upload.resume)

    def run(self) -> None:
        if bare := self.needing_runtime():
            self._remember()
            unsure = [job for job in bare if not (job.found.identity and is_pico_w(job.found.identity.model))]
            runtimes.install(bare, self._given)
            self._fit_picos(unsure)  # their images may have said that they are Pico Ws
        self._remember()  # before the first write, so that an interrupted flash finds the same boards again
        self._upload(self.jobs, Upload.send, Upload.start)

    def blamed_boot_files(self) -> list[Job]:
        return [job for job in self.jobs if job.trouble and job.boot_file_blamed]

    def run_without_boot_files(self) -> None:
        """Again for all boards, since they must start together."""
        finished = {job.node: list(job.done) for job in self.jobs if not job.trouble}
        for job in self.blamed_boot_files():
            job.trouble, job.boot_file_blamed, job.may_remove_boot_file = "", False, True
        self.run()
        for job in self.jobs:
            job.done = finished.get(job.node, job.done)

    def _remember(self) -> None:
        boards = {
            job.node: (job.uid, job.found.port.socket if job.found.port else "")
            for job in self.jobs
            if job.uid and not job.trouble
        }
        memory.remember(self._rig.spec.name, boards)

    def _upload(self, jobs: Sequence[Job], *steps: Callable[[Upload], None]) -> None:
        """No board starts before all have stopped, or it would take up the time of the old reference clock."""
        with contextlib.ExitStack() as exits:
            uploads = [exits.enter_context(contextlib.closing(Upload(job, self._rig.digest))) for job in jobs]
            for step in steps:
                for_each(_take_step, [(upload, step) for upload in uploads if not upload.job.trouble])
            for_each(Upload.close, uploads)


def _is_among(found: Found, sockets: set[str]) -> bool:
    return found.port is not None and (found.port.named or found.port.socket in sockets)


def _take_step(pair: tuple[Upload, Callable[[Upload], None]]) -> None:
    upload, step = pair
    with upload.job.alone():
        step(upload)
