"""Runtime images (MicroPython, CircuitPython): checks them, finds them on disk, downloads them."""

import http.client
import os
import re
import ssl
import struct
import tempfile
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import platformdirs
import truststore

from etcsrig.errors import BadInput, Failed

MAX_BYTES = 64 * 2**20
DOWNLOAD_S = 900.0
RUNTIME_NAMES = {"micropython": "MicroPython", "circuitpython": "CircuitPython"}

_UF2_BLOCK = struct.Struct("<8I476sI")
_UF2_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_UF2_FAMILIES = {
    0xE48BFF56: "rp2040",
    0xE48BFF59: "rp2350",
    0xE48BFF5A: "rp2350",  # its RISC-V cores
    0xBFDD4EEE: "esp32s2",
    0xC47E5767: "esp32s3",
}
_UF2_ANY_RP2 = 0xE48BFF57  # RP2350 images open with a lone block of this family (erratum E10)
_ESP_CHIPS = {0: "esp32", 2: "esp32s2", 5: "esp32c3", 9: "esp32s3", 12: "esp32c2", 13: "esp32c6"}
_ESP_MAGIC = 0xE9
_ESP_PARTITION_TABLE = 0x8000
_BANNER = re.compile(rb"(MicroPython|CircuitPython) v?(\d+)\.(\d+)\.(\d+)")
_PICO_MODEL = re.compile(rb"(Raspberry Pi Pico[ 2W]*?) with (?:RP|rp)2")
_PICO = re.compile(r"(?:raspberry.pi|rpi).pico ?2?(?P<w>[ _]w)?(?!\w)", re.IGNORECASE)


@dataclass(frozen=True)
class Image:
    path: Path
    chip: str
    runtime: str | None
    version: tuple[int, ...]
    offset: int | None  # where esptool must write it; None for a UF2 file, which carries its addresses
    model: str = ""  # which Raspberry Pi Pico it is for, if for any


def is_pico_w(name: str | None) -> bool | None:
    """For a board's name or an image's address: True for a Pico W or 2 W, False for a plain one, else None."""
    named = _PICO.search(name or "")
    return bool(named["w"]) if named else None


def inspect(path: Path) -> Image:
    """What the file at `path` is. BadInput unless it is a whole UF2 file or a whole ESP32 flash image."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}.") from None
    offset = None
    try:
        if len(data) > MAX_BYTES:
            raise ValueError("it is larger than any board's flash")
        if data.startswith(b"UF2\n"):
            chip, content = _read_uf2(data)
        elif data[:1] == bytes([_ESP_MAGIC]):
            chip, offset = _read_esp(data)
            content = data
        else:
            raise ValueError("it is neither a UF2 file nor an ESP32 .bin image")
    except ValueError as error:
        raise BadInput(f"{path}: not a usable image: {error}.") from None
    banner = _BANNER.search(content)
    if banner is None:
        return Image(path, chip, None, (), offset)
    version, model = tuple(map(int, banner.groups()[1:])), _PICO_MODEL.search(content)
    return Image(path, chip, banner[1].decode().lower(), version, offset, model[1].decode() if model else "")


def check(path: Path, chip: str, runtime: str = "micropython") -> Image:
    """The image at `path`. BadInput unless it puts `runtime` on `chip`."""
    image = inspect(path)
    if image.chip != chip:
        raise BadInput(f"{path}: this image is for the {image.chip}, not the {chip}.")
    if image.runtime != runtime:
        raise BadInput(f"{path}: this image does not hold {RUNTIME_NAMES[runtime]}.")
    return image


def cache_folder() -> Path:
    return platformdirs.user_cache_path("etcsrig") / "images"


def find(chip: str, runtime: str = "micropython", url: str | None = None) -> Image | None:
    """The newest suitable image in the folder ETCSRIG_IMAGES or in the cache. Never uses the network.

    With `url`, only builds for the same board as that download count, since flash sizes and pins differ.
    Without it, any build counts but a Pico W's, which needs its radio.
    """
    folders = [Path(name) for name in os.environ.get("ETCSRIG_IMAGES", "").split(os.pathsep) if name]
    for folder in [*folders, cache_folder()]:
        found = []
        for path in sorted([*folder.glob("*.uf2"), *folder.glob("*.bin")]):
            if url is None or _board_of(path.name) == _board_of(_file_name(url)):
                try:
                    found.append(check(path, chip, runtime))
                except BadInput:
                    continue
        found = [image for image in found if url or not is_pico_w(image.model)]
        if found:
            return max(found, key=lambda image: image.version)
    return None


def download(url: str, chip: str, runtime: str, progress: Callable[[float], None] | None = None) -> Image:
    """Fetches `url` into the cache, which only ever gets a whole image for `chip`."""
    remedy = "Fetch the image on another computer and name it with --image."
    if urllib.parse.urlsplit(url).scheme not in ("http", "https"):
        raise BadInput(f"{url}: an image's address must begin with https:// or http://.")
    target = cache_folder() / _file_name(url)
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        partial = Path(scratch) / target.name
        try:
            partial.write_bytes(_fetch(url, progress))
            check(partial, chip, runtime)
        except urllib.error.HTTPError as error:
            raise Failed(f"{url}: the server answered {error.code} {error.reason}. {remedy}") from None
        except urllib.error.URLError as error:
            if isinstance(error.reason, ssl.SSLCertVerificationError):
                raise Failed(
                    f"{url}: this computer does not trust the server's certificate ({error.reason}). Check the "
                    f"computer's date; on a school network, ask for its certificate to be installed. {remedy}"
                ) from None
            raise Failed(f"{url}: cannot reach the server ({error.reason}). {remedy}") from None
        except (OSError, http.client.HTTPException) as error:
            raise Failed(f"{url}: the download broke off ({error}). Try again. {remedy}") from None
        except BadInput as error:
            raise Failed(f"{str(error).replace(str(partial), url)} {remedy}") from None
        partial.replace(target)
    return inspect(target)


def _fetch(url: str, progress: Callable[[float], None] | None) -> bytes:
    data = bytearray()
    request = urllib.request.Request(url, headers={"User-Agent": "etcsrig"})
    # The system's certificates: python.org's Python on macOS has none, and schools add their own.
    trust = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    deadline = time.monotonic() + DOWNLOAD_S
    with urllib.request.urlopen(request, timeout=30, context=trust) as response:
        size = response.length
        while len(data) <= MAX_BYTES and (chunk := response.read1(65536)):
            if time.monotonic() > deadline:
                raise OSError(f"not finished after {DOWNLOAD_S:g} s")
            data += chunk
            if progress and size:
                progress(len(data) / size)
    if size and len(data) < min(size, MAX_BYTES):
        raise OSError(f"got {len(data)} of {size} bytes")
    return bytes(data)


def _file_name(url: str) -> str:
    return re.sub(r"[^\w.+-]", "_", urllib.parse.urlsplit(url).path.rpartition("/")[2]).lstrip(".") or "image"


def _board_of(file_name: str) -> str:
    """An official file name without its date and version."""
    return re.split(r"-\d{8}-|-v?\d+\.\d+", file_name)[0]


def _read_uf2(data: bytes) -> tuple[str, bytes]:
    if len(data) % _UF2_BLOCK.size:
        raise ValueError("it is cut off in the middle of a block")
    payloads: list[bytes] = []
    families = set()
    expected = 0
    for first, second, _, _, size, _, total, family, payload, last in _UF2_BLOCK.iter_unpack(data):
        if (first, second, last) != _UF2_MAGIC:
            raise ValueError(f"block {len(payloads)} is damaged")
        if family != _UF2_ANY_RP2:
            payloads.append(payload[:size])
            families.add(family)
            expected = total
    if len(payloads) < expected:
        raise ValueError(f"it is cut off after {len(payloads)} of {expected} blocks")
    if len(families) != 1 or not families <= _UF2_FAMILIES.keys():
        raise ValueError("it is for a chip that etcsrig does not know")
    return _UF2_FAMILIES[families.pop()], b"".join(payloads)


def _read_esp(data: bytes) -> tuple[str, int]:
    """The chip and flash offset of a combined image: boot loader, partition table, application."""
    chip = _ESP_CHIPS.get(int.from_bytes(data[12:14], "little"))
    if chip is None:
        raise ValueError("it is for a chip that etcsrig does not know")
    for offset in (0x1000, 0) if chip in ("esp32", "esp32s2") else (0,):
        table = data[_ESP_PARTITION_TABLE - offset :][:0xC00]
        for magic, kind, start in struct.iter_unpack("<2sBxI24x", table[: len(table) // 32 * 32]):
            if magic != b"\xaa\x50":
                break
            if kind == 0:
                _check_esp_application(data[start - offset :])
                return chip, offset
    raise ValueError("it has no partition table; take the full .bin, not the .app-bin")


def _check_esp_application(data: bytes) -> None:
    """Walks the segments, which are followed by the XOR of their bytes."""
    if len(data) < 24 or data[0] != _ESP_MAGIC:
        raise ValueError("it is cut off before the application")
    position, checksum = 24, 0xEF
    for _ in range(data[1]):
        size = int.from_bytes(data[position + 4 : position + 8], "little")
        position += 8 + size
        for byte in data[position - size : position]:
            checksum ^= byte
    if position | 15 >= len(data):
        raise ValueError("it is cut off inside the application")
    if data[position | 15] != checksum:
        raise ValueError("the application's checksum is wrong")
