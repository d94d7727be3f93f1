"""Reads text the way editors and Windows save it."""

import codecs
from pathlib import Path

from etcsrig.errors import BadInput

MAX_BYTES = 1_000_000
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def guess_encoding(head: bytes) -> str:
    """The encoding of a text that begins with `head`."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 4:
        if head[1] == head[3] == 0 and head[0] and head[2]:
            return "utf-16-le"
        if head[0] == head[2] == 0 and head[1] and head[3]:
            return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode_text(data: bytes, name: str) -> str:
    """`data` as text with plain line feeds. `name` is for the error message."""
    encoding = guess_encoding(data + b"\n")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise BadInput(f"{name}: byte {error.start} is not {encoding} text. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: Path) -> str:
    """The text of a file of at most 1 MB."""
    if path.is_dir():
        raise BadInput(f"{path}: this is a folder; name a file in it.")
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise BadInput(f"{path}: larger than the limit of 1 MB a file.")
    return decode_text(data, str(path))


def copy_new(files: list[Path], folder: Path) -> None:
    """Copies all of `files` into `folder`, or none if that would replace something different."""
    for file in files:
        target = folder / file.name
        if target.exists() and not (target.is_file() and target.read_bytes() == file.read_bytes()):
            raise BadInput(f"{target} exists already and was left alone. Name another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            (folder / file.name).write_bytes(file.read_bytes())
    except OSError as error:
        raise BadInput(f"cannot write to {folder}: {error.strerror}.") from None
