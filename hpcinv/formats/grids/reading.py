"""A grid from a file in any of the formats."""

from pathlib import Path

from hpcinv.errors import InputError
from hpcinv.formats.grids.corner_points import CornerPointGrid
from hpcinv.formats.grids.eclipse import read_eclipse
from hpcinv.formats.grids.grdecl import read_records
from hpcinv.formats.grids.roff import read_roff


def read_grid(path: Path) -> CornerPointGrid:
    kind = _kind(path)
    try:
        return read_roff(path) if kind == "roff" else read_eclipse(path, is_text=kind == "deck")
    except InputError:
        raise
    except Exception as error:  # the parsers meet a damaged file with errors of many types
        raise InputError(
            f"{path} cannot be read as a corner-point grid: {str(error).strip()[:200]}. Export the grid's "
            "geometry as GRDECL, EGRID or ROFF."
        ) from error


def included_files(path: Path) -> list[Path]:
    """The other files on which a grid depends."""
    records = read_records(path) if _kind(path) == "deck" else ()
    return [file for file in dict.fromkeys(record.path for record in records) if file != path]


def _kind(path: Path) -> str:
    try:
        with path.open("rb") as file:
            start = file.read(16)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check depth.grid, which is relative to the project file."
        ) from error
    if start.startswith(b"roff"):
        return "roff"
    return "arrays" if start.lstrip().startswith((b"\0", b"'")) else "deck"
