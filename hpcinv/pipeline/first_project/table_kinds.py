"""What a table is a table of: by its headings, and failing those by the shape of its numbers."""

import re
from dataclasses import replace
from typing import Literal

import numpy as np

from hpcinv.formats.surfaces.stick_files import looks_like_sticks
from hpcinv.formats.tables.headings import VELOCITIES, Heading
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.velocities import unnamed_time_and_velocity
from hpcinv.formats.wells.angles import with_misspelt_headings
from hpcinv.formats.wells.time_depth import DEPTHS, TIMES
from hpcinv.formats.wells.tops import depth_column

TableKind = Literal[
    "time_depth", "trajectory", "tops", "wellheads", "horizon", "faults", "velocity", "wavelet"
]

_NAME_HINTS: dict[TableKind, str] = {
    "trajectory": r"track|(?<![a-z])dev(?!el)|traj|(?<![a-z])path|directional",
    "time_depth": r"check|time.?depth|depth.?time|wlt|vsp|(?<![a-z])(cs|td|tdr|tz|d2t)(?![a-z])",
}
_SMALLEST_COORDINATE = 50_000  # above any depth
_IN_STEP = 0.95  # the correlation of depth with time in any well


def kind_by_name(label: str) -> TableKind | None:
    """For a file that cannot be read."""
    return next((kind for kind, words in _NAME_HINTS.items() if re.search(words, label.lower())), None)


def with_wellheads_named(table: TextTable) -> TextTable:
    """A list with no headings, in which each row has a name of its own and then a place on the map, as one of wells."""
    names = table.texts[0][1] if len(table.texts) == 1 else np.empty(0)
    is_large = (np.abs(table.values) > _SMALLEST_COORDINATE).all(axis=0)
    if table.is_named or len(set(names)) != len(table.values) or is_large.sum() != 2:
        return table
    places = dict(zip(np.flatnonzero(is_large).tolist(), "xy", strict=True))
    headings = tuple(Heading("", places.get(column)) for column in range(len(is_large)))
    return replace(table, headings=headings, texts=((Heading("", "well"), names),))


def table_kind(table: TextTable, label: str, is_log: bool = False) -> TableKind | None:
    """`label` is the file's name, which is asked last. Among logs only times and paths are looked for."""

    def has(*quantities: str) -> bool:
        return table.find(*quantities) is not None

    table = with_misspelt_headings(table, [])
    if has("stick") or any(heading.quantity == "stick" for heading, _ in table.texts):
        return "faults"
    is_mapped = has("x") and has("y")
    is_placed = is_mapped or has("crossline", "trace")
    wells = next(
        (labels for key in ("well", "uwi", "name") if (labels := table.labels(key)) is not None), None
    )
    # A list of wells has names and depths too, but places and no column of formations beside the wells'.
    has_formations = table.labels("name") is not None and (
        table.labels("well") is not None or (has("md") and has(*TIMES))
    )
    is_list_of_wells = (is_placed or has("latitude", "kb")) and not has_formations
    if not (is_log or is_list_of_wells) and _is_named_list(table) and depth_column(table) is not None:
        return "tops"
    is_one_row_each = wells is not None and len(set(wells)) == len(wells)
    if not is_log and is_one_row_each and (is_placed or has("latitude", "kb")):
        return "wellheads"
    if has(*DEPTHS) and has(*TIMES) and (has("md") or not is_placed or table.labels("well") is not None):
        return "time_depth" if not is_log or _rises(table, table.find(*DEPTHS), table.find(*TIMES)) else None
    if has("md", "depth") and (has("inclination") or ((is_mapped or has("dx")) and has("tvd", "tvdss", "z"))):
        return "trajectory"
    if is_log:
        return None
    if has(*VELOCITIES) and has(*TIMES, "z"):
        return "velocity"
    if is_placed:
        return "horizon"
    kind = _by_shape(table, label)
    return "faults" if kind in ("horizon", None) and looks_like_sticks(table) else kind


def _is_named_list(table: TextTable) -> bool:
    """Whether most rows have a name of their own, within their well."""
    wells = table.labels("well")
    if not table.is_named and len(table.values) < 3:  # such as a line of a note that ends in a number
        return False
    for heading, cells in table.texts:
        if heading.is_of_well or heading in table.headings:
            continue
        if heading.quantity is None and table.find(*TIMES) is not None:
            # Checkshots may have a column of remarks, or of levels that differ only in their numbers.
            words = {re.sub(r"[\W\d_]", "", cell) for cell in cells}
            if "" in words or len(words) < min(3, len(cells)):
                continue
        owners = wells if wells is not None else table.texts[0][1]
        if len(set(zip(owners, cells, strict=True)) - {(o, "") for o in owners}) > 0.7 * len(cells):
            return True
    return False


def _rises(table: TextTable, one: int | None, other: int | None) -> bool:
    rows = np.abs(table.values[:, [one or 0, other or 0]])
    rows = rows[np.isfinite(rows).all(axis=1)]
    return len(rows) > 1 and bool(np.ptp(rows, axis=0).all()) and np.corrcoef(rows.T)[0, 1] > _IN_STEP


def _by_shape(table: TextTable, label: str) -> TableKind | None:
    rows = table.values[np.isfinite(table.values).all(axis=1)]
    count, hint = rows.shape[1], kind_by_name(label)
    if len(rows) < 2:
        return None
    last = rows[:, -1]
    has_lobes = (np.diff(np.sign(last[last != 0])) != 0).sum() >= 2
    if count <= 2 and has_lobes and (count == 1 or not _rises(table, 0, 1)) and not hint:
        return "wavelet"
    if count == 4 and not table.is_named:  # x, y, depth below sea level and MD, which is the path's length
        length = np.linalg.norm(np.diff(rows[:, :3], axis=0), axis=1).sum()
        if 0.9 * np.ptp(last) <= length <= 1.1 * np.ptp(last) and (np.diff(last) >= 0).all():
            return "trajectory"
    if is_angle_survey(table):
        return "trajectory"
    if 3 <= count <= 7 and (pair := unnamed_time_and_velocity(table)) and pair[0] > 0:
        restarts = np.diff(rows[:, pair[0]]) < 0
        if restarts.any() and (np.diff(rows[:, : pair[0]], axis=0).any(axis=1) == restarts).all():
            return "velocity"
    is_counter = np.isin(np.diff(rows, axis=0), (0, 1)).all(axis=0)  # or a well's or a line's number
    unassigned = np.flatnonzero(~is_counter).tolist()
    if count == 2 or (
        len(unassigned) >= 2
        and all(_rises(table, unassigned[0], i) for i in unassigned[1:])
        and rows.max() < 1e5
    ):
        return "time_depth" if hint or (len(unassigned) > 1 and _rises(table, *unassigned[:2])) else None
    return hint or ("horizon" if count in (3, 4, 5) and not table.is_named else None)


def is_angle_survey(table: TextTable) -> bool:
    """Whether three columns with no headings can only be MD, inclination and azimuth."""
    if table.is_named or table.values.shape[1] != 3:
        return False
    md, inclination, azimuth = np.nan_to_num(table.values).T
    is_angles = (
        0 <= inclination.min() <= inclination.max() <= 130 and 0 <= azimuth.min() <= azimuth.max() <= 360
    )
    return bool(is_angles and (np.diff(md) > 0).all() and md[-1] > 100 and inclination[0] < 20)
