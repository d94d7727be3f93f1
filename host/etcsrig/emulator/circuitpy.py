"""The CIRCUITPY drive, as it lies in the 2 MB flash of an RP2040."""

from etcsrig.errors import BadInput, Failed

_OFFSET = _BYTES = 1 << 20
_SECTOR = 512
_MOST_BYTES = 800_000  # leaves room for the FAT, part-filled clusters and what CircuitPython writes itself


def drive(files: dict[str, bytes]) -> tuple[int, bytes]:
    """The flash offset and the bytes of a FAT volume that holds `files`."""
    try:
        from fatfs import RamDisk, create_extended_partition
    except ImportError:
        raise Failed('emulating CircuitPython needs fatfs-ng. Run: pip install "etcsrig[emulator]"') from None
    if sum(map(len, files.values())) > _MOST_BYTES:
        raise BadInput(f"the node's files are past the {_MOST_BYTES // 1000} kB that fit on its CIRCUITPY drive.")
    disk = bytearray(_BYTES)
    partition = create_extended_partition(RamDisk(disk, sector_size=_SECTOR))
    partition.mkfs()
    partition.mount()
    try:
        for path, data in files.items():
            if "/" in path:
                partition.makedirs("/" + path.rpartition("/")[0], exist_ok=True)
            partition.write_file("/" + path, data)
    finally:
        partition.unmount()
    return _OFFSET, bytes(disk)
