import contextlib
import os
from dataclasses import replace
from pathlib import Path

import pytest

from bare_chip import Bench
from etcsrig.build import images
from etcsrig.emulator import Emulation, chips_for, toolchain
from etcsrig.emulator.timing import WireTimes
from etcsrig.errors import BadInput, Failed
from etcsrig.record import Recorder
from rigs import rig

TROUBLE = {
    *("collision", "cut_byte", "wrong_format", "uart_overrun"),
    *("disconnected", "check_failed", "send_failed", "ring_left", "traceback", "console", "gap"),
}


def _image(version):
    folders = [*filter(None, os.environ.get("ETCSRIG_IMAGES", "").split(os.pathsep)), images.cache_folder()]
    for path in sorted(path for folder in folders for path in Path(folder).glob("*.uf2")):
        with contextlib.suppress(BadInput):
            image = images.check(path, "rp2040")
            if version in (None, image.version[:2]):
                return image
    name = "MicroPython" if version is None else "MicroPython {}.{}".format(*version)
    pytest.skip(f"no RP2040 image of {name} in the folder ETCSRIG_IMAGES or in the cache")


@pytest.fixture(scope="session")
def node():
    try:
        return toolchain.find_node()
    except Failed as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def image(node):
    return _image(None)


@pytest.fixture(scope="session", params=[(1, 25), (1, 28)], ids=["1.25", "1.28"])
def each_image(request, node):
    return _image(request.param)


class Watched:
    """An emulation, and all that it has reported."""

    def __init__(self, emulation, recorder):
        self.emulation, self.summary = emulation, recorder.summary
        self.run, self.status, self.command = emulation.run, emulation.status, emulation.command
        self.all_events, self.reports, self.times = [], [], WireTimes()
        recorder.listeners.append(self.all_events.append)
        emulation.listeners += [self.reports.append, self.times.observe]

    def events(self, name, **fields):
        wanted = {"event": name, **fields}
        return [event for event in self.all_events if wanted.items() <= event.items()]

    def until(self, condition, within_s, step_s=0.05):
        end_ns = self.emulation.machine.now_ns + within_s * 1e9
        while not condition():
            assert self.emulation.machine.now_ns < end_ns, self.trouble()
            self.run(step_s)

    def trouble(self):
        return [event for event in self.all_events if event["event"] in TROUBLE]


@pytest.fixture
def emulate(tmp_path):
    with contextlib.ExitStack() as stack:

        def start(document, image, watch_de=False, flash_cache=False, **transceivers):
            parsed = rig(document, tmp_path)
            recorder = stack.enter_context(Recorder(parsed, None, runtime="rp2040"))
            chips = chips_for(parsed, image.path, transceivers)
            if watch_de:
                chips = [replace(chip, watched_pins=[bus["de"] for bus in chip.buses]) for chip in chips]
            return Watched(stack.enter_context(Emulation(parsed, chips, recorder, flash_cache=flash_cache)), recorder)

        yield start


@pytest.fixture
def bench(node):
    with contextlib.ExitStack() as stack:
        yield lambda *chips, **options: stack.enter_context(Bench(*chips, **options))
