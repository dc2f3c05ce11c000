"""One polygon from a table of its corners."""

from itertools import groupby

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.tables.layout import is_content
from hpcinv.formats.tables.reading import read_table, text_lines
from hpcinv.formats.tables.table import TextTable
from hpcinv.progress import log
from hpcinv.settings.wells import TableFile


def read_polygon(file: TableFile) -> np.ndarray:
    """[corners, 2] x and y. Several polygons are refused, since joined they would enclose another area."""
    table = read_table(file)
    columns = [table.find("x"), table.find("y")] if table.is_named else table.unnamed[:2]
    if None in columns or len(columns) < 2:
        raise table.unclear("a polygon needs columns of x and y", "polygon", "X", "Y")
    corners = table.values[:, np.array(columns)]
    is_break = ~np.isfinite(corners).all(axis=1) | (corners == 999).all(axis=1)  # as Irap ends each polygon
    rows = np.flatnonzero(~is_break)
    closes_early = len(np.unique(corners[rows[:-1]], axis=0)) < len(rows) - 1
    if len(rows) < 3 or np.diff(rows).max() > 1 or closes_early or _is_parted(table, rows, columns):
        raise InputError(
            f"{table.path} must hold one polygon, of three corners or more. Export each to its own file."
        )
    for note in (*table.notes, *table.unread(np.array(columns).tolist())):
        log.info("  %s", note)
    return corners[rows]


def _is_parted(table: TextTable, rows: np.ndarray, columns: list) -> bool:
    """Whether a column of labels or counts, or the lines between the rows, part them into sets of three or more."""
    others = [table.values[rows, at] for at in range(len(table.headings)) if at not in columns]
    labels = [*(np.nan_to_num(each) for each in others), *(cells[rows] for _, cells in table.texts)]
    labels += [each - np.arange(len(rows)) for each in others]  # a count of corners that starts again
    labels.append(np.isin(rows, list(table.subtitles)).cumsum())
    lines = text_lines(table.path)
    paragraphs = np.cumsum([not line.strip(" \t,;") for line in lines])[list(map(is_content, lines))]
    labels.append(paragraphs[-len(table.values) :])
    sizes = ([len(list(run)) for _, run in groupby(each)] for each in labels)
    return any(len(each) > 1 and min(each) >= 3 for each in sizes)
