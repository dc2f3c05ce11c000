"""Formation tops."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.tables.title import is_about_a_well, stated_length_unit
from hpcinv.formats.units import LENGTH, TIME
from hpcinv.formats.wells.datums import Datums
from hpcinv.formats.wells.names import is_same_well, matching
from hpcinv.formats.wells.ownership import OtherWells, own_table, rows_of_well, stated_wells
from hpcinv.formats.wells.time_depth import DEPTHS, TIMES, depth_kind
from hpcinv.formats.wells.trajectory import Trajectory
from hpcinv.settings.wells import WellTable

_EXAMPLE = ("tops", "MD m")
_TOP = r"(?i)\W*top(\W*(m|ft)\W*)?"
_LONGEST_WELL_NAME = 4  # words


def read_tops(
    file: WellTable,
    names: Sequence[str],
    path: Trajectory | None,
    datums: Datums,
    usual_unit: str,
    notes: list[str],
) -> dict[str, float]:
    """The measured depth in metres of each top of the well with these `names`.

    `usual_unit` is the logs' unit of depth, which a table that states none is taken to share.
    """
    table = own_table(file, names, _could_be_tops, is_named_list=True)
    name = file.path.name
    try:
        table, tops = _own_tops(table, names, file.well)
    except OtherWells:
        if len(stated_wells(table)) < 2 or file.well:
            raise
        notes.append(f"{name} has no tops of this well.")
        return {}

    table = _with_measured_depth(table)
    column = depth_column(table)
    if column is None or tops is None:
        raise table.unclear("it needs a column of names and one of depths", *_EXAMPLE)
    unit = table.headings[column].unit
    if unit not in LENGTH:
        unit = stated_length_unit(table.title)
    if unit is None:
        notes.append(f"{name} gives no depth unit, and was taken to have the logs' ({usual_unit}).")
    depth_m = table.values[:, column] * LENGTH[unit or usual_unit]
    kind = depth_kind(table, column)
    if kind in (None, "md"):
        depth_m += datums.md_drop_m(table, column)
    else:
        is_elevation = table.headings[column].quantity == "z" or np.nansum(depth_m) < 0
        drop_m = datums.drop_m("kb" if kind == "tvd" else kind, table)
        depth_m = (-depth_m if is_elevation else depth_m) + drop_m
        if path:
            stations = np.r_[0, path.depth_m, path.depth_m[-1] + 1e4]
            depth_m = np.interp(depth_m, np.maximum.accumulate(path.at(stations)[1]), stations)
        else:
            notes.append(
                f"{name} has only vertical depths, and with no trajectory the well was taken as vertical."
            )
    if not (is_known := np.isfinite(depth_m) & (tops != "")).all():
        notes.append(f"{name}: {(~is_known).sum()} top(s) with no name or no depth were left out.")
    if not table.is_named and is_known.any():
        span = f"{np.nanmin(depth_m):.0f} to {np.nanmax(depth_m):.0f} m"
        notes.append(
            f"{name} does not say which depth it has; it was read as {is_known.sum()} tops from {span} MD."
        )
    notes += [*table.notes, *table.unread([column], is_about_a_well)]

    found, seen = {}, Counter[str]()
    for depth, top in sorted(set(zip(depth_m[is_known].tolist(), tops[is_known], strict=True))):
        top = " ".join(top.split())
        seen[top] += 1  # a fault or a climbing well repeats a formation
        found[top if seen[top] == 1 else f"{top} ({seen[top]})"] = depth
    return found


def _could_be_tops(table: TextTable) -> bool:
    names = [heading for heading, cells in table.texts if not heading.is_of_well and all(cells)]
    is_survey = table.find("inclination") is not None and table.labels("name") is None
    return bool(names) and not is_survey and depth_column(table) is not None


def _with_measured_depth(table: TextTable) -> TextTable:
    """A plain `Depth` or `Top` beside vertical depths is the measured one, unless it only repeats TVDSS."""
    headings, subsea = table.headings, table.find("tvdss", "z")
    plain_columns = (i for i, h in enumerate(headings) if h.quantity == "depth" or re.fullmatch(_TOP, h.text))
    plain = next(plain_columns, None)
    if plain is None or table.find("md") is not None or table.find("tvd", "tvdss", "z") is None:
        return table
    sizes = np.abs(table.values)
    if subsea is not None and np.allclose(sizes[:, plain], sizes[:, subsea], atol=0.5, equal_nan=True):
        return table
    return table.with_quantity(plain, "md")


def depth_column(table: TextTable) -> int | None:
    """The column of the tops' depths. Of an interval's top and base, it is the first."""
    times = [
        i for i, heading in enumerate(table.headings) if heading.quantity in TIMES or heading.unit in TIME
    ]
    tops = [
        i for i, heading in enumerate(table.headings) if re.match(r"(?i)top", heading.text) and i not in times
    ]
    unnamed = [i for i in table.unnamed if np.nanmax(table.values[:, i], initial=0) < 1e5]
    is_interval = len(unnamed) == 2 and (np.diff(table.values[:, unnamed]) >= 0).all()
    guessed = unnamed[:1] if not (table.is_named or times) and (len(unnamed) == 1 or is_interval) else []
    return next((i for i in (table.find("md"), *tops, table.find(*DEPTHS), *guessed) if i is not None), None)


def _own_tops(
    table: TextTable, names: Sequence[str], chosen: str | None
) -> tuple[TextTable, np.ndarray | None]:
    """A well's rows, and [rows] the names of their tops."""
    wanted = [chosen] if chosen else names
    if table.texts and table.is_run_together:
        first_texts = [cells for _, cells in table.texts[:2]]
        rows = [" ".join(cells).split() for cells in zip(*first_texts, strict=True)]
        rests = np.array([_after_name(words, wanted) for words in rows], object)
        if (is_own := rests != "").any():
            return table.only(is_own), rests[is_own]
    table = rows_of_well(table, names, chosen, "tops")
    columns = [
        (heading, cells)
        for heading, cells in table.texts
        if not heading.is_of_well
        and not matching(cells[:1], wanted)
        and not (heading in table.headings and re.match(r"(?i)top", heading.text))  # it holds depths
    ]
    if not columns:
        return table, None
    # That which is headed as names, or else the most varied.
    return table, max(columns, key=lambda column: (column[0].quantity == "name", len(set(column[1]))))[1]


def _after_name(words: list[str], names: Sequence[str]) -> str:
    for count in range(min(_LONGEST_WELL_NAME, len(words) - 1), 0, -1):
        if any(is_same_well(" ".join(words[:count]), name) for name in names):
            return " ".join(words[count:])
    return ""
