"""A horizon file, whatever its format."""

import struct
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from hpcinv.errors import InputError
from hpcinv.formats.numbers import without_nulls
from hpcinv.formats.surfaces.grid import MapGrid
from hpcinv.formats.surfaces.grid_files import binary_grid_reader, grid_reader
from hpcinv.formats.surfaces.pick_files import pick_reader
from hpcinv.formats.tables.reading import finished, opening_lines, table_of_lines, text_lines
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.text import first_bytes, reading
from hpcinv.settings.wells import TableFile


def is_surface_format(path: Path) -> bool:
    """Whether a file has a format that only surfaces have."""
    if binary_grid_reader(first_bytes(path)):
        return True
    lines = opening_lines(path, 200)
    return bool(grid_reader(lines) or pick_reader(lines))


def read_surface(file: TableFile, tidy: Callable[[list[str]], list[str]] = list) -> MapGrid | TextTable:
    """A grid, or a table of picks, which may be of several horizons. `tidy` is given the lines of a plain table."""
    path = file.path
    with reading(path):
        binary = binary_grid_reader(first_bytes(path))
        lines = [] if binary else text_lines(path)
        try:
            if picks := pick_reader(lines):
                return finished(picks(path, lines), file)
            text = grid_reader(lines)
            grid = binary(path) if binary else text(path, lines) if text else None
        except (ValueError, LookupError, RuntimeError, struct.error) as error:
            raise InputError(f"{path} is a damaged horizon file ({error}). Export it again.") from error
        if not grid:
            return finished(table_of_lines(file, tidy(lines)), file)
        if not all(0 < abs(step) < float("inf") for step in grid.steps):
            raise InputError(f"{path} has a header that gives its grid no extent. Export it again.")
        return replace(grid, values=without_nulls(grid.values, file.null))
