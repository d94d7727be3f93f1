"""A Pico and a Pico W have the same chip. They differ in their LED, and in where their images keep the files."""

from collections.abc import Sequence

from etcsrig.build import node_files
from etcsrig.build.images import Image, is_pico_w
from etcsrig.errors import Failed
from etcsrig.hardware.flash.job import Job
from etcsrig.rig import Rig

_WITH_RADIO = {"pico": "pico-w", "pico2": "pico2-w"}
_TWINS = _WITH_RADIO | {radio: plain for plain, radio in _WITH_RADIO.items()}
_RADIO_PINS = (23, 24, 25, 29)


def fit(rig: Rig, job: Job, is_w: bool | None) -> None:
    """Builds the node for the kind of Pico that its board is, whichever of the two the rig file names."""
    if is_w is None or is_pico_w(job.board.image) in (None, is_w):
        return
    if twin := _TWINS.get(job.board.name):
        fitted = _with_board(rig, job.node, twin)
        job.board, job.build = fitted.board(job.node), node_files(fitted, job.node)
        job.done.append(f"built for a {job.board.title}")
    taken = [f"{role} (GPIO {pin})" for role, pin in job.board.pins.items() if pin in _RADIO_PINS]
    if is_w and taken:
        remedy = 'Use other pins, and led = "LED"'
        job.watcher.say(job.node, f"on a Pico W the radio has the pins of {', '.join(taken)}. {remedy}")


def _with_board(rig: Rig, name: str, board: str) -> Rig:
    nodes = [node.model_copy(update={"board": board}) if node.name == name else node for node in rig.spec.nodes]
    cars = [car.model_copy(update={"board": board}) if name in car.boards else car for car in rig.spec.cars]
    spec = rig.spec.model_copy(update={"nodes": [] if cars else nodes, "cars": cars})  # a train makes its own nodes
    return Rig(spec, rig.source, rig.folder)


def check_image(job: Job, image: Image | None) -> None:
    """`image` is None if it is yet to be downloaded."""
    identity = job.found.identity
    image_is_w = is_pico_w(image.model if image else job.board.image)
    if identity and is_pico_w(identity.model) and image_is_w is False:
        source = image.path if image else job.board.image
        raise Failed(f"it is a {identity.model}, and {source} is for the plain one. Name the W's image with --image")


def is_unknown(job: Job) -> bool:
    """An RP2's boot loader names only the chip."""
    return job.found.identity is None and is_pico_w(job.board.image) is not None


def may_be_w(job: Job) -> bool:
    return is_unknown(job) and job.board.name in _WITH_RADIO


def refuse_mixture(jobs: Sequence[Job]) -> None:
    """Nothing tells which boot loader is which, so the two images could land crosswise."""
    unknown = [job for job in jobs if is_unknown(job)]
    for job in unknown:
        if len({is_pico_w(other.board.image) for other in unknown if other.board.chip == job.board.chip}) > 1:
            job.fail(
                "a Pico and a Pico W cannot be told apart in their boot loaders. Plug in one kind at a time, and "
                "name its nodes with --only"
            )
