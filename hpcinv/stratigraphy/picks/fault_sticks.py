"""The interpreter's fault sticks, placed on the grid and joined into surfaces."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

from hpcinv.errors import InputError
from hpcinv.formats.surfaces.stick_files import EXAMPLE, read_sticks, stick_starts
from hpcinv.formats.tables.table import TextTable
from hpcinv.settings.background import FaultSettings
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.faults import Fault
from hpcinv.stratigraphy.picks.horizon_picks import (
    by_numbers,
    is_in_depth,
    stretched_ms,
    subsea_m,
    time_column,
    two_way_ms,
)

_STEP_MS = 8  # between the points of a stick, so that the part of it within the survey is kept
_MS_IN_A_TRACE = 10  # in the distance between two sticks
_WIDEST_GAP = 4  # between the sticks of one fault, over the usual gap
_STRAIGHT = 0.3  # the least cosine of a fault's turn at a stick
_SAME_SECTION = 1.5  # traces

_Located = tuple[np.ndarray, np.ndarray, list[int]]
"""The rows that lie on the survey, their cells, and the columns that placed them."""


@dataclass(frozen=True)
class _Stick:
    """[points, 2] cells and [points] times, from the top down."""

    cells: np.ndarray
    time_ms: np.ndarray

    @property
    def lean(self) -> np.ndarray:
        return self.cells[-1] - self.cells[0]

    @property
    def strike(self) -> np.ndarray:
        """Of a fault that has no other stick: square to its lean, or else across the inline."""
        return (
            np.array([self.lean[1], -self.lean[0]]) / np.hypot(*self.lean)
            if self.lean.any()
            else np.array([1.0, 0])
        )

    def gap_to(self, other: "_Stick") -> float:
        """In traces. Sticks that lean opposite ways are of two faults, and are infinitely far apart."""
        points = (np.c_[each.cells, each.time_ms / _MS_IN_A_TRACE][::4] for each in (self, other))
        apart = cdist(*points)
        return np.inf if self.lean @ other.lean < -8 else min(apart.min(0).mean(), apart.min(1).mean())

    def way_to(self, other: "_Stick") -> np.ndarray:
        """[2] a unit vector, at the time that is midway between their middles."""
        time_ms = (self.time_ms.mean() + other.time_ms.mean()) / 2
        here, there = (
            [np.interp(time_ms, each.time_ms, axis) for axis in each.cells.T] for each in (self, other)
        )
        way = np.subtract(there, here)
        return way / (np.hypot(*way) + 1e-9)

    def is_beside(self, other: "_Stick") -> bool:
        """Whether both were picked on one section, at the same times, so that no one surface holds them."""
        top, base = max(self.time_ms[0], other.time_ms[0]), min(self.time_ms[-1], other.time_ms[-1])
        cells = np.vstack([self.cells, other.cells])
        spreads = np.linalg.svd(cells - cells.mean(axis=0), compute_uv=False) / np.sqrt(len(cells))
        leans = max(np.hypot(*self.lean), np.hypot(*other.lean))
        return top < base and leans > 2 * _SAME_SECTION and 2 * spreads[1] < _SAME_SECTION / 2


def read_faults(settings: FaultSettings, seismic: Survey, notes: list[str]) -> list[Fault]:
    """The faults of a file that lie on the survey. What was assumed, or left out, is added to `notes`."""
    sticks, is_line = placed_sticks(settings, seismic, notes), min(seismic.shape) == 1
    faults = []
    for group in (
        group for each in sticks.values() for group in ([[one] for one in each] if is_line else _joined(each))
    ):
        cells, time_ms = (
            np.vstack([each.cells for each in group]),
            np.hstack([each.time_ms for each in group]),
        )
        strike = group[0].strike if len(group) == 1 else None
        if np.ptp(time_ms) >= _STEP_MS:
            faults.append(
                Fault.through(cells, time_ms, np.equal(seismic.shape, 1) * 1.0 if is_line else strike)
            )
    count = sum(map(len, sticks.values()))
    notes.append(f"The {count} stick(s) of {settings.path.name} on the survey make {len(faults)} fault(s).")
    return faults


def placed_sticks(settings: FaultSettings, seismic: Survey, notes: list[str]) -> dict[str, list[_Stick]]:
    """By the name of their fault."""
    table = read_sticks(settings)
    is_bare = table.find("x", "inline", "line") is None
    column = table.unnamed[-1] if is_bare else time_column(table, EXAMPLE)
    heading = table.headings[column]
    has_depths = is_in_depth(settings, heading, table.title, seismic, "a fault")
    table = table.only(np.isfinite(table.values[:, column]))
    if not len(table.values):
        raise InputError(f"{table.path} has no sticks: every time is missing. Export it again.")
    times = table.values[:, column]
    # A stick may start at time zero, which in a horizon would stand for no pick.
    time_ms = np.nan_to_num(
        subsea_m(table.path, heading, table.title, times, seismic, notes)
        if has_depths
        else two_way_ms(table.path, heading, times, seismic, notes)
    )
    place = _located(table, table.values, seismic)[2]
    starts, names = stick_starts(table, table.values[:, place], time_ms, notes)
    stick, rows = _finer_rows(time_ms, starts)
    values = np.column_stack(
        [np.interp(rows, np.arange(len(times)), each) for each in (*table.values.T, time_ms)]
    )
    kept, cells, used = _located(table, values[:, :-1], seismic)
    if has_depths:  # until here metres have served as ms
        values[kept, -1] = stretched_ms(cells, values[kept, -1], seismic)

    sticks: dict[str, list[_Stick]] = {}
    for number in np.unique(stick[kept]):
        own = np.flatnonzero(stick[kept] == number)
        own = own[np.argsort(values[kept[own], -1], kind="stable")]
        if len(own) > 1:
            sticks.setdefault(str(names[number]), []).append(_Stick(cells[own], values[kept[own], -1]))
    if not sticks:
        first = ", ".join(f"{value:.10g}" for value in table.values[0])
        raise InputError(
            f"No stick of {table.path} (the first point: {first}) lies on the survey. Check its coordinates and "
            "the order of its columns, or remove it from project.toml."
        )
    counter = [at for at in [table.find("stick")] if at is not None]
    notes += [*table.notes, *table.unread([*used, column, *counter])]
    if lost := len(starts) - sum(map(len, sticks.values())):
        notes.append(
            f"{lost} stick(s) of {table.path.name} lie off the survey or have one point, and are not used."
        )
    return sticks


def _finer_rows(time_ms: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stick and the fractional row of points along the sticks that begin at the rows `starts`."""
    counts = np.ceil(np.abs(np.diff(time_ms, append=time_ms[-1])) / _STEP_MS).clip(1).astype(int)
    counts[starts - 1] = 1
    rows = np.concatenate([row + np.arange(count) / count for row, count in enumerate(counts)])
    return np.searchsorted(starts, rows, "right") - 1, rows


def _located(table: TextTable, values: np.ndarray, seismic: Survey) -> _Located:

    def by_xy(columns: list) -> _Located:
        rows = np.flatnonzero(np.isfinite(values[:, columns]).all(axis=1) & seismic.has_coordinates)
        cells, distance = seismic.nearest(values[rows][:, columns]) if len(rows) else (np.empty((0, 2)), rows)
        return rows[distance <= seismic.spacing], cells[distance <= seismic.spacing], columns

    def by_lines(columns: list) -> _Located:
        found = by_numbers(values[:, columns], seismic, "", slack=0.5)
        return found.rows, found.cells, columns

    xy, lines = (
        [table.find("x"), table.find("y")],
        [table.find("inline", "line"), table.find("crossline", "trace")],
    )
    if None not in xy and (seismic.has_coordinates or None in lines):
        return by_xy(xy)
    if None not in lines:
        return by_lines(lines)
    if len(table.unnamed) not in (3, 4, 5):
        raise table.unclear("which columns hold the position cannot be told", *EXAMPLE)
    pairs = [
        table.unnamed[at : at + 2] for at in range(1 - len(table.unnamed) % 2, len(table.unnamed) - 1, 2)
    ]
    found = sorted((way(pair) for pair in pairs for way in (by_xy, by_lines)), key=lambda each: -len(each[0]))
    if (
        len(pairs) == 1
        and 2 * len(found[1][0]) > len(found[0][0])
        and not np.array_equal(found[0][1], found[1][1])
    ):
        raise table.unclear("it fits the survey both as x and y and as inline and crossline", *EXAMPLE)
    return found[0]


def _joined(sticks: list[_Stick]) -> list[list[_Stick]]:
    """The sticks of one name, as groups that each lie on one surface. The nearest are joined first.

    A name does not make a fault: an OpendTect stick set, and Petrel's unassigned sticks, hold many.
    """
    middles = np.array([each.cells.mean(axis=0) for each in sticks])
    nearest = np.argsort(cdist(middles, middles))[:, :8]
    pairs = {
        (min(pair), max(pair)) for row in nearest.tolist() for pair in combinations(row, 2) if row[0] in pair
    }
    gaps = {
        (i, j): sticks[i].gap_to(sticks[j]) for i, j in sorted(pairs) if not sticks[i].is_beside(sticks[j])
    }
    least = np.full(len(sticks), np.inf)
    for pair, gap in gaps.items():
        least[list(pair)] = least[list(pair)].clip(max=gap)
    widest = _WIDEST_GAP * np.median(least[np.isfinite(least)]) if np.isfinite(least).any() else 0
    groups, ways = [[at] for at in range(len(sticks))], np.zeros((len(sticks), 2, 2))
    for (i, j), gap in sorted(gaps.items(), key=lambda item: item[1]):
        first, second, way = groups[i], groups[j], sticks[i].way_to(sticks[j])
        # A fault goes on past a stick, and neither forks there nor turns a corner.
        goes_on = all(
            not ways[at, 1].any() and (not ways[at, 0].any() or ways[at, 0] @ out < -_STRAIGHT)
            for at, out in ((i, way), (j, -way))
        )
        if gap > widest or first is second or not goes_on:
            continue
        if not any(sticks[a].is_beside(sticks[b]) for a in first for b in second):
            for at, out in (i, way), (j, -way):
                ways[at, int(ways[at, 0].any())] = out
            first += second
            for at in second:
                groups[at] = first
    return [[sticks[at] for at in group] for number, group in enumerate(groups) if group[0] == number]
