"""Checkshots and time-depth curves, in metres and two-way milliseconds."""

import re
from dataclasses import dataclass, replace
from itertools import permutations, product

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.cautions import RefusalWithGuess
from hpcinv.formats.logs.elastic import Logs
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.tables.title import is_about_a_well, stated_reference
from hpcinv.formats.units import LENGTH, TIME
from hpcinv.formats.wells.datums import Datums
from hpcinv.formats.wells.time_depth_rows import increasing, without_padding

DEPTHS = ("md", "tvdss", "tvd", "z", "depth")
TIMES = ("twt", "owt", "time", "raw_time")
EXAMPLE = ("time_depth", "MD m", "TWT ms")

_ROCK_VELOCITIES = (1300, 8500)
_SONIC_AGREES = 1.3  # checkshots and sonic differ by some per cent; other readings differ by a factor of 1.6
_USUAL_DRIFT = 1.15
_SONIC_CONTRADICTS = 1.7
_MOST_UNNAMED = 4


@dataclass(frozen=True)
class TimeDepth:
    """Depths and two-way times, both strictly increasing.

    Attributes:
        depth_kind: a key of `DEPTH_WORDS`; `tvd` for a vertical depth whose zero is not stated; or None.
        time_zero: `kb`, `gl`, `msl` or `srd`, if the table says where its time starts.
        column_names: the project's `columns` for this reading, of which `depth_column` is the depth.
    """

    depth_m: np.ndarray
    time_ms: np.ndarray
    depth_kind: str | None
    time_zero: str | None
    column_names: tuple[str, ...]
    depth_column: int
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Reading:
    """One way to understand a table."""

    depth_m: np.ndarray
    time_ms: np.ndarray
    columns: tuple[int, int]
    names: tuple[str, str]
    words: str

    @property
    def velocity(self) -> float:
        return 2000 * float(np.ptp(self.depth_m) / np.ptp(self.time_ms))

    def column_names(self, table: TextTable) -> tuple[str, ...]:
        named = dict(zip(self.columns, self.names, strict=True))
        return tuple(named.get(column, "-") for column in range(len(table.headings)))


def has_depth_and_time(table: TextTable) -> bool:
    return table.find(*DEPTHS) is not None and table.find(*TIMES) is not None


def read_time_depth(table: TextTable, logs: Logs, vertical_m: np.ndarray, datums: Datums) -> TimeDepth:
    """Settle by physics the columns and units that a table leaves open, if only one reading is possible.

    `vertical_m` is the true vertical depth of each sample of `logs`, below zero measured depth.
    """
    name, notes = table.path.name, list(table.notes)
    is_vertical = bool(np.allclose(vertical_m, logs.depth_m, atol=1))
    table = _with_measured_depth(table, datums, is_vertical)
    if datums.kb_m is None:
        table = _without_subsea_depth(table)
    readings = _readings(table)
    kind = depth_kind(table, readings[0].columns[0])
    if kind in ("md", "kb") and (drop_m := datums.md_drop_m(table, readings[0].columns[0])):
        readings = [replace(reading, depth_m=reading.depth_m + drop_m) for reading in readings]
        notes.append(
            f"The depths of {name} have another zero than the logs, and were moved by {drop_m:+g} m."
        )
    log_depth = logs.depth_m if kind in (None, "md") else vertical_m
    if kind in ("msl", "gl", "srd"):
        log_depth = log_depth - datums.drop_m(kind, table)

    ratios = [_against_sonic(reading, logs, log_depth, vertical_m) for reading in readings]
    reading, is_compared = _only_possible(table, readings, ratios)
    complete = int(np.isfinite(table.values[:, reading.columns]).all(axis=1).sum())
    if incomplete := len(table.values) - complete:
        notes.append(f"{name}: {incomplete} row(s) that lack a depth or a time were left out.")
    if padding := complete - len(reading.depth_m):
        notes.append(f"{name}: {padding} row(s) of padding, with zeros or one value repeated, were left out.")
    if len(readings) > 1:
        evidence = "the sonic" if is_compared else "the velocities of rock"
        notes.append(f"{name} was read as {reading.words}: no other reading fits {evidence}.")
    notes += table.unread(reading.columns, is_about_a_well)
    time = table.headings[reading.columns[1]]
    if time.quantity == "raw_time":
        notes.append(
            f"'{time.text}' in {name} was taken as vertical time from the datum, for it has no other."
        )
    depth_m, time_ms = increasing(table, reading.depth_m, reading.time_ms, notes)
    columns = reading.column_names(table)
    time_zero = time.reference or stated_reference(table.title, "time")
    return TimeDepth(depth_m, time_ms, kind, time_zero, columns, reading.columns[0], tuple(notes))


def _only_possible(
    table: TextTable, readings: list[_Reading], ratios: list[float | None]
) -> tuple[_Reading, bool]:
    """The one reading that fits rock and the sonic, and whether the sonic had a part in choosing it.

    `ratios` has each reading's travel time over the sonic's.
    """
    tolerance = _SONIC_CONTRADICTS
    if len(readings) > 1:  # near 2000 m/s, metres and two-way milliseconds could change places
        least = min((max(ratio, 1 / ratio) for ratio in ratios if ratio and ratio > 0), default=np.inf)
        tolerance = min(_SONIC_AGREES, max(_USUAL_DRIFT, least**3))
    is_compared = any(ratio is not None and 1 / tolerance < ratio < tolerance for ratio in ratios)
    possible = [
        reading
        for reading, ratio in zip(readings, ratios, strict=True)
        if _ROCK_VELOCITIES[0] < reading.velocity < _ROCK_VELOCITIES[1]
        and (not is_compared if ratio is None else 1 / tolerance < ratio < tolerance)
    ]
    if len(possible) > 1:
        choices = "; or ".join(reading.words for reading in possible[:4])
        raise RefusalWithGuess(
            table.unclear(f"more than one reading fits. It could be {choices}", *EXAMPLE),
            {"time_depth": {"columns": list(possible[0].column_names(table))}},
            f"{table.path.name} could be {choices}. `columns` is a guess: check it.",
        )
    if not possible:
        cause = "in no units do its velocities fit rock and the sonic log"
        if len(readings) == 1:
            sonic = f", and {ratios[0]:.2f} times the sonic's travel time" if ratios[0] else ""
            cause = f"as {readings[0].words} it gives {readings[0].velocity:.0f} m/s{sonic}, which cannot be"
        raise table.unclear(cause, *EXAMPLE)
    return possible[0], is_compared


def depth_kind(table: TextTable, column: int) -> str | None:
    """What the heading or the title says of a column of depths, as in `TimeDepth.depth_kind`."""
    heading = table.headings[column]
    if heading.quantity in ("md", "tvdss"):
        return "md" if heading.quantity == "md" else "msl"
    if "Depth2Time Model" in table.title:  # OpendTect keeps these in measured depth
        return "md"
    reference = heading.reference
    if not reference and not table.is_named_by_user:
        reference = stated_reference(table.title, "depth")
    if heading.quantity == "z":
        return "srd" if reference == "srd" else "msl"
    if heading.quantity == "tvd":
        return reference or ("kb" if table.is_named_by_user else "tvd")
    says_vertical = re.search(r"(?i)\btvd|vertical depth", table.title)
    says_measured = re.search(r"(?i)measured depth|\bMD\b", table.title)
    if not says_vertical and (reference == "kb" or says_measured):
        return "md"
    return reference or ("md" if says_measured else None)


def _with_measured_depth(table: TextTable, datums: Datums, is_vertical: bool) -> TextTable:
    """A bare `Depth` that exceeds the TVDSS beside it is MD, unless it keeps step with it in a deviated well."""
    depth, subsea = table.find("depth"), table.find("tvdss")
    if depth is None or subsea is None or table.find("md") is not None:
        return table
    excess = table.values[:, depth] - np.abs(table.values[:, subsea])
    excess = excess[np.isfinite(excess) & (table.values[:, depth] > 0)]
    if not len(excess) or excess.min() < 1 or table.headings[depth].unit != table.headings[subsea].unit:
        return table
    if np.ptp(excess) < 0.5 and (datums.kb_m is not None or not is_vertical):
        return table
    return table.with_quantity(depth, "md")


def _without_subsea_depth(table: TextTable) -> TextTable:
    """A TVD that differs from the TVDSS beside it starts at the logs' zero, and needs no height."""
    subsea, headings = table.find("tvdss"), table.headings
    if subsea is None or table.find("md") is not None:
        return table
    sizes = np.abs(table.values)
    for column, heading in enumerate(headings):
        is_tvd = heading.quantity == "tvd" and heading.reference in (None, "kb")
        if is_tvd and np.nanmedian(np.abs(sizes[:, column] - sizes[:, subsea])) > 1:
            others = [replace(h, quantity=None) if h.quantity in DEPTHS else h for h in headings]
            others[column] = replace(heading, reference="kb")
            return replace(table, headings=tuple(others))
    return table


def _column_pairs(table: TextTable) -> list[tuple[int, int]]:
    """The columns that may hold depth and time."""
    headings = table.headings
    depths = [at for at in table.columns(*DEPTHS) if np.nanstd(table.values[:, at])]
    depth, time = depths[0] if depths else table.find(*DEPTHS), table.find(*TIMES)
    if time is not None:  # of several alike, the one that is corrected to the datum
        alike = table.columns(headings[time].quantity or "")
        corrected = [i for i in alike if re.search(r"(?i)\b(corr|vert|calib|check|vsp)", headings[i].text)]
        time = [*(i for i in alike if headings[i].reference in ("srd", "msl")), *corrected, time][0]
    if depth is not None and time is not None:
        return [(depth, time)]
    # A counter or a well's number is neither.
    steps = {i: np.diff(table.values[:, i]) for i in table.unnamed}
    unassigned = [i for i, step in steps.items() if len(steps) <= 2 or not np.isin(step, (0, 1)).all()]
    known = [column for column in (depth, time) if column is not None]
    return [
        (d, t)
        for d, t in permutations(known + unassigned if len(unassigned) <= _MOST_UNNAMED else [], 2)
        if depth in (None, d) and time in (None, t)
        if headings[d].unit in (None, *LENGTH) and headings[t].unit in (None, *TIME)
    ]


def _readings(table: TextTable) -> list[_Reading]:
    """Every choice of columns, units and one- or two-way time that the headings allow."""
    readings, headings = [], table.headings
    failure = table.unclear("which columns hold depth and time cannot be told", *EXAMPLE)
    for d, t in _column_pairs(table):
        rows = table.values[:, [d, t]]
        rows = rows[np.isfinite(rows).all(axis=1)]
        if len(rows) < 2 or not np.ptp(rows := without_padding(rows), axis=0).all():
            failure = InputError(f"{table.path} needs two or more rows with different depths and times.")
            continue
        # Petrel counts both upward. On land, depths below sea level start negative, and elevations positive.
        rows = rows * [1, -1 if rows[:, 1].sum() < 0 else 1]
        if np.corrcoef(rows.T)[0, 1] < 0:
            if rows[:, 0].min() >= 0 and headings[d].quantity not in ("z", "tvdss"):
                failure = table.unclear("its times fall as its depths grow", *EXAMPLE)
                continue
            rows = rows * [-1, 1]
        lengths = [unit for unit in LENGTH if unit == headings[d].unit] or ["m", "ft"]
        times = [unit for unit in TIME if unit == headings[t].unit] or list(TIME)
        ways = {"twt": ["two"], "owt": ["one"]}.get(headings[t].quantity or "", ["two", "one"])
        for length, unit, way in product(lengths, times, ways):
            words = f"depth in {length} (column {d + 1}) and {way}-way time in {unit} (column {t + 1})"
            time_ms = rows[:, 1] * TIME[unit] * (2 if way == "one" else 1)
            names = f"{headings[d].quantity or 'depth'} {length}", f"{way[0].upper()}WT {unit}"
            readings.append(_Reading(rows[:, 0] * LENGTH[length], time_ms, (d, t), names, words))
    if not readings:
        raise failure
    return readings


def _against_sonic(reading: _Reading, logs: Logs, depth: np.ndarray, vertical_m: np.ndarray) -> float | None:
    """The table's travel time over the sonic's, where they share at least 50 m."""
    if "vp" not in logs.curves:
        return None
    in_table = (depth >= reading.depth_m.min()) & (depth <= reading.depth_m.max())
    shared = in_table & np.isfinite(logs.curves["vp"])
    if not shared.any() or np.ptp(vertical_m[shared]) < 50:
        return None
    order = np.argsort(reading.depth_m)
    top, base = np.interp(depth[shared][[0, -1]], reading.depth_m[order], reading.time_ms[order])
    return float((base - top) / np.trapezoid(2000 / logs.curves["vp"][shared], vertical_m[shared]))
