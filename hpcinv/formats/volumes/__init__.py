"""Cubes that are kept as a grid and not as a list of traces: MDIO and ZGY."""

import codecs
from pathlib import Path

_SEGY_HEADER_BYTES = 3600


def is_mdio(path: Path) -> bool:
    """Whether it is a Zarr group, as every MDIO store is."""
    return (path / "zarr.json").is_file() or (path / ".zgroup").is_file()


def is_zgy(path: Path) -> bool:
    """By its first bytes: VBS, or VCS in the old compressed kind."""
    try:
        with path.open("rb") as file:
            return file.read(4) in (b"VBS\0", b"VCS\0")
    except OSError:
        return False


def is_volume(path: Path) -> bool:
    return is_mdio(path) or is_zgy(path)


def is_table(path: Path) -> bool:
    """Whether a file is text or a workbook, and so not a cube."""
    try:
        with path.open("rb") as file:
            start = file.read(_SEGY_HEADER_BYTES)
    except OSError:
        return False
    return b"\0" not in start or start.startswith((b"PK", codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
