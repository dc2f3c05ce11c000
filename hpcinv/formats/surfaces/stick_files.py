"""Fault sticks, as Petrel, OpendTect and Kingdom export them, or as a table with headings."""

import re
from dataclasses import replace
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.numbers import without_nulls
from hpcinv.formats.positions import SMALLEST_COORDINATE
from hpcinv.formats.surfaces.grid import MapGrid
from hpcinv.formats.surfaces.pick_files import named_table
from hpcinv.formats.surfaces.reading import read_surface
from hpcinv.formats.tables.headings import Heading
from hpcinv.formats.tables.layout import is_content
from hpcinv.formats.tables.reading import finished, opening_lines
from hpcinv.formats.tables.table import TextTable, filled_down
from hpcinv.formats.text import iter_lines
from hpcinv.settings.wells import TableFile

EXAMPLE = ("faults", "X", "Y", "TWT ms", "stick")
_NUMBER = r"([-+]?\d+\.?\d*(?:[Ee][-+]?\d+)?)"
# Inline, crossline, x, y and z; then the fault's name, which may have spaces, and the stick's number.
_CHARISMA = re.compile(rf"\s*INLINE\s*-\s*{_NUMBER}" + rf"\s+{_NUMBER}" * 4 + r"\s+(?:(.*?)\s+)?(\d+)\s*$")
_COUNTER = r"(?i)stick|seg|poly|part|piece|\bid\b|index|node|point|knot|vertex|seq"
_LEAST_STEP = 0.01  # of the time, from one point of a stick to the next. A horizon's picks are closer
_LEAST_SLOPE = 0.5  # in ms for each unit of the map. No horizon is so steep throughout
_FAULT_PROFILE = r"PROFILE .*TYPE.*(flt_|\bFault +ifdf)"


def is_stick_format(path: Path) -> bool:
    """Whether the file is what Petrel calls Charisma fault sticks, or IESX cards that say they are of faults."""
    return any(_CHARISMA.match(line) or re.match(_FAULT_PROFILE, line) for line in opening_lines(path, 50))


def read_sticks(file: TableFile) -> TextTable:
    """A table in which whatever tells the sticks apart has become one column, which is headed as `stick`."""
    if any(map(_CHARISMA.match, opening_lines(file.path, 50))):
        return finished(_charisma(file.path), file)
    if isinstance(table := read_surface(file, _with_separators_as_comments), MapGrid):
        raise InputError(f"{file.path} is a grid, and not fault sticks. Export the fault as sticks.")
    table = _with_counted_sticks(table)
    if table.find("x", "inline", "line") is None and not _has_place_and_time(table):
        raise table.unclear("which columns hold the time and the stick cannot be told", *EXAMPLE)
    return table


def stick_starts(
    table: TextTable, places: np.ndarray, times: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each stick, and the name of its fault. `places` is [rows, 2], in any unit."""
    names = _fault_names(table)
    is_new = names[1:] != names[:-1]
    if (column := table.find("stick")) is not None:
        is_new |= _changes(table.values[:, column])
    # What a name, a number or a separator marks off may still be several sticks that all run one way.
    marked = is_new.sum()
    for start, stop in pairwise([0, *(np.flatnonzero(is_new) + 1), len(times)]):
        own = times[start:stop]
        steps = np.sign(np.diff(own))
        ends = steps * np.sign(steps.sum() or steps[:1]) < 0
        doubles_back = np.abs(np.diff(own)).sum() > 1.5 * np.ptp(own)
        if steps.all() and _are_sticks(ends):
            is_new[start : stop - 1] = _with_leaps(ends, places[start:stop], own) if column is None else ends
        elif column is None or (doubles_back and (names == names[start]).sum() == len(own)):
            raise InputError(
                f"{table.path} does not number its sticks, and they do not all run one way in time, so where each "
                "ends cannot be told. Export it with the sticks' numbers."
            )
    if column is None or is_new.sum() > marked:
        notes.append(
            f"{table.path.name} does not number its sticks; each ends where it turns back or leaps aside."
        )
    starts = np.flatnonzero(np.append(True, is_new))
    return starts, names[starts]


def _with_leaps(ends: np.ndarray, places: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A stick may begin below the end of the one before. The step to it is long, and breaks the slope of both."""
    moves, lapses = np.diff(places, axis=0) @ [1, 1j], np.diff(times)
    for at in range(1, len(ends) - 1):
        if not ends[at - 1 : at + 2].any():
            beside = [at - 1, at + 1]
            expected = moves[beside] / lapses[beside] * lapses[at]
            ends[at] = np.abs(moves[at] - expected).min() > 2 * np.abs([moves[beside], expected]).max()
    return ends


def _are_sticks(is_new: np.ndarray) -> bool:
    """Whether these [rows - 1] ends leave no point alone."""
    ends = np.r_[True, is_new, True]
    return not (ends[1:] & ends[:-1]).any()


def looks_like_sticks(table: TextTable) -> bool:
    """Whether a table's times step too far for a horizon's, and it has counters or is too steep for one."""
    counted = table if table.is_named else _with_counted_sticks(table)
    if table.is_named or len(table.values) < 3 or not _has_place_and_time(counted):
        return False
    *xy, times = counted.values[:, counted.unnamed[-3:]].T
    lapses, has_counters = np.abs(np.diff(times)), len(counted.unnamed) < len(table.unnamed)
    is_steep = np.mean(lapses > _LEAST_SLOPE * np.hypot(*np.diff(xy))) > 0.6
    is_like = has_counters or (is_steep and np.abs(xy).min() > SMALLEST_COORDINATE)
    return bool(is_like and np.median(lapses) > _LEAST_STEP * np.abs(times).max())


def _has_place_and_time(table: TextTable) -> bool:
    """Whether the unnamed columns are one or two positions and a time, or a trace's number before x, y and time."""
    sizes = np.nanmax(np.abs(table.values[:, table.unnamed]), axis=0)
    return len(sizes) in (3, 5) or (len(sizes) == 4 and sizes[1:3].min() > sizes[[0, 3]].max())


def _with_separators_as_comments(lines: list[str]) -> list[str]:
    """Between sticks may stand a blank line, a mark such as `>` or `END`, a caption, a count or a row of nulls."""

    def is_point(line: str) -> bool:
        numbers = np.array(re.findall(rf"(?<![\w.]){_NUMBER}", line), float)
        known = np.abs(numbers[np.isfinite(without_nulls(numbers, 999)) & (numbers != 0)])
        return is_content(line) and (len(known) > 2 or len(numbers) > 2 <= len(known) or (known > 1e5).any())

    points = list(map(is_point, lines))
    first = points.index(True) if any(points) else len(lines)
    return [
        line
        if is_kept or (at < first and not re.search(r"\d", line))
        else f"# {line if ':' in line or at < first else 'stick'}"
        for at, (line, is_kept) in enumerate(zip(lines, points, strict=True))
    ]


def _with_counted_sticks(table: TextTable) -> TextTable:
    """Numbers of sticks, of points and of lines, names of lines and separators all become one column, `stick`.

    Without headings, they are the whole numbers after the time, and one that stands before x, y and the time.
    """
    values = table.values
    found = {at: starts for at in table.unnamed if (starts := _counted(values[:, at])) is not None}
    if table.is_named:
        counters = [at for at in found if re.search(_COUNTER, table.headings[at].text)]
    else:
        counters = list(takewhile(found.__contains__, range(values.shape[1] - 1, 2, -1)))
        if values.shape[1] == 4 and not counters and 0 in found and _are_sticks(found[0]):
            counters = [0]
    changes = [found[at] for at in counters] + [_changes(values[:, at]) for at in table.columns("stick")]
    is_numbered = np.any(changes)
    for heading, cells in table.texts:
        starts = _changes(cells)
        if heading.quantity == "stick" or (starts.any() and _are_sticks(starts)):
            changes.append(starts)
    separators = np.isin(np.arange(1, len(values)), list(table.subtitles))
    if not is_numbered and 0 < separators.sum() < 0.9 * len(separators):  # more is double spacing
        changes.append(separators)
    if not changes:
        return table
    kept = [at for at in range(values.shape[1]) if at not in counters + table.columns("stick")]
    values = np.c_[values[:, kept], np.append(0, np.cumsum(np.any(changes, axis=0)))]
    texts = table.texts if (names := table.labels("name")) is None else ((Heading("", "name"), names),)
    headings = (*(table.headings[at] for at in kept), Heading("stick", "stick"))
    return replace(table, values=values, headings=headings, texts=texts)


def _counted(column: np.ndarray) -> np.ndarray | None:
    """[rows - 1] where a stick begins, if a column numbers the sticks or their points, or marks their ends."""
    steps = np.diff(column := np.nan_to_num(column))  # a stick of a cube has no line
    if not len(steps) or (column < 0).any() or (column % 1).any():
        return None
    has_codes = column.max() == 3 and re.fullmatch("(12*3)+", "".join(map(str, column.astype(int))))
    if has_codes:  # Landmark's, for the first, a middle and the last point
        return column[1:] == 1
    if ((steps == 1) | (column[1:] <= 1)).all() and steps.all():
        return steps != 1
    return steps != 0 if (steps == 0).mean() > 1 / 3 else None


def _changes(cells: np.ndarray) -> np.ndarray:
    labels = _as_labels(cells)
    return labels[1:] != labels[:-1]


def _fault_names(table: TextTable) -> np.ndarray:
    """[rows] from a column that is headed as the fault's or as a name, or else from text with no heading."""
    columns = [*table.texts, *zip(table.headings, table.values.T, strict=True)]
    found = [cells for heading, cells in columns if "fault" in heading.text.lower() and not heading.quantity]
    if (names := table.labels("name")) is not None:
        found.append(names)
    # Text that stands in two columns, or that changes more often, is the name of a line.
    unheaded = [cells for heading, cells in table.texts if not heading.text]
    found += sorted(
        unheaded, key=lambda cells: (sum(np.array_equal(cells, other) for other in unheaded), len(set(cells)))
    )
    return _as_labels(found[0]) if found else np.full(len(table.values), "")


def _as_labels(cells: np.ndarray) -> np.ndarray:
    """As text. A blank stands for the one above."""
    cells = cells.astype(str)
    return filled_down(cells, ~np.isin(cells, ("", "nan")))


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
    title = "\n".join(line for line in opening_lines(path, 50) if line.startswith("#"))
    return named_table(path, rows, names, ["inline", "crossline", "X", "Y", "Z", "stick"], title)
