"""Fault sticks, as Petrel and OpendTect export them, or as a table with headings."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.surfaces.grid import MapGrid
from hpcinv.formats.surfaces.pick_files import named_table
from hpcinv.formats.surfaces.reading import read_surface
from hpcinv.formats.tables.headings import Heading
from hpcinv.formats.tables.reading import finished
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.tables.workbook import is_workbook
from hpcinv.formats.text import iter_lines
from hpcinv.settings.wells import TableFile

EXAMPLE = ("faults", "X", "Y", "TWT ms", "stick")
_NUMBER = r"([-+]?\d+\.?\d*(?:[Ee][-+]?\d+)?)"
# Inline, crossline, x, y and z; then the fault's name, which may have spaces, and the stick's number.
_CHARISMA = re.compile(rf"\s*INLINE\s*-\s*{_NUMBER}" + rf"\s+{_NUMBER}" * 4 + r"\s+(?:(.*?)\s+)?(\d+)\s*$")
_LEAST_STEP = 0.01  # of the time, from one point of a stick to the next. A horizon's picks are closer


def is_charisma_sticks(path: Path) -> bool:
    """Whether the file is what Petrel calls Charisma fault sticks."""
    return not is_workbook(path) and any(map(_CHARISMA.match, islice(iter_lines(path), 50)))


def read_sticks(file: TableFile) -> TextTable:
    """A table in which the columns that number the sticks and their points are headed as `stick` and `-`."""
    if is_charisma_sticks(file.path):
        return finished(_charisma(file.path), file)
    if isinstance(table := read_surface(file), MapGrid):
        raise InputError(f"{file.path} is a grid, and not fault sticks. Export the fault as sticks.")
    if table.is_named:
        return table
    if not (counters := _counters(table.values)) and len(table.headings) != 3:
        raise table.unclear("which columns hold the time and the stick cannot be told", *EXAMPLE)
    headings = [*table.headings[: -len(counters) or None], *counters]
    return replace(table, headings=tuple(headings))


def stick_numbers(table: TextTable, times: np.ndarray) -> np.ndarray:
    """[rows] a number that changes from stick to stick. Failing a column, a stick ends where its time turns back."""
    if (column := table.find("stick")) is not None:
        return table.values[:, column]
    steps = np.sign(np.diff(times))
    return np.append(0, np.cumsum(steps * (np.sign(steps.sum()) or steps[:1]) < 0))


def looks_like_sticks(table: TextTable) -> bool:
    """Whether it has a column of sticks, by its heading or by its shape."""
    if table.is_named or not (counters := _counters(table.values)):
        return table.find("stick") is not None
    times = table.values[:, -len(counters) - 1]
    steps = np.abs(np.diff(times))
    return bool(
        np.ptp(table.values[:, -len(counters) :]) and np.median(steps) > _LEAST_STEP * np.abs(times).max()
    )


def _counters(values: np.ndarray) -> list[Heading]:
    """The headings of the last columns of x, y and z, if those count sticks or the points within them."""
    headings: list[Heading] = []
    for column in values[:, 3:][:, -2:].T[::-1]:
        steps, restarts = np.diff(column), column[1:] <= 1
        if (column % 1).any() or not (np.isin(steps, (0, 1)) | restarts).all() or len(steps) < 1:
            break
        headings.insert(0, Heading("-") if steps.all() else Heading("stick", "stick"))
    return headings


def _charisma(path: Path) -> TextTable:
    rows, names = [], []
    for number, line in enumerate(iter_lines(path), 1):
        if found := _CHARISMA.match(line):
            rows.append([float(found[at]) for at in (1, 2, 3, 4, 5, 7)])
            names.append((found[6] or "").strip('"'))
        elif re.match(r"\s*INLINE\W*\d", line) or (rows and line.strip()[:1] not in "#"):
            raise InputError(
                f"{path}, line {number}: '{line.strip()[:60]}' is no point of a stick. Export it again."
            )
    title = "\n".join(line for line in islice(iter_lines(path), 50) if line.startswith("#"))
    return named_table(path, rows, names, ["inline", "crossline", "X", "Y", "Z", "stick"], title)
