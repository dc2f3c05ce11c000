"""The path of a well, from positions or from a deviation survey."""

import re
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.logs.elastic import Logs
from hpcinv.formats.positions import Position, epsg_code, map_unit
from hpcinv.formats.tables.headings import parse_heading
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.tables.title import (
    is_about_a_well,
    stated_height,
    stated_length_unit,
    stated_position,
    stated_reference,
)
from hpcinv.formats.units import LENGTH
from hpcinv.formats.wells.angles import (
    EXAMPLE,
    NEAR_VERTICAL_DEG,
    has_true_north,
    is_magnetic,
    surveyed_path,
    with_misspelt_headings,
)
from hpcinv.formats.wells.datums import Datums, md_reference

_POSITIONS_EXAMPLE = ("trajectory", "X", "Y", "TVDSS m", "MD m")
_LARGEST_TIE_IN = 100  # an easting and a northing that start nearer to zero are offsets from the wellhead
_FURTHEST_OFFSET = 50_000
_AGREE_M, _AGREE_SHARE = 3, 0.05  # of the distance from the first station
_WIDEST_TURN_DEG = 25  # between the north of the azimuths and that of the map


@dataclass(frozen=True)
class Trajectory:
    """Stations along a well, from the wellhead down.

    Attributes:
        depth_m: [stations] measured depth, increasing.
        offset: [stations, 2] metres east and north of the wellhead.
        vertical_m: [stations] true vertical depth below zero measured depth.
        head: the wellhead, if the file has it.
        map_unit: that of the stations' coordinates, if they have coordinates and not offsets or angles.
        is_true_north: whether north is true north, and not the grid's.
        kb_m: height of zero measured depth above sea level, if the file shows it.
    """

    depth_m: np.ndarray
    offset: np.ndarray
    vertical_m: np.ndarray
    head: Position | None
    map_unit: str | None
    is_true_north: bool
    kb_m: float | None
    notes: tuple[str, ...]

    def at(self, depth_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Offset [n, 2] and vertical depth [n]. The well is vertical above its stations and straight below."""
        path = np.column_stack([self.offset, self.vertical_m])
        points = np.column_stack([np.interp(depth_m, self.depth_m, column) for column in path.T])
        direction = (path[-1] - path[-2]) / (self.depth_m[-1] - self.depth_m[-2])
        points += np.maximum(depth_m - self.depth_m[-1], 0)[:, None] * direction
        return points[:, :2], points[:, 2] + np.minimum(depth_m - self.depth_m[0], 0)


@dataclass(frozen=True)
class _Plan:
    """The map view that two `columns` give in one `unit`: [stations, 2] as they stand in the file."""

    columns: tuple[int, int]
    xy: np.ndarray
    unit: str
    is_on_map: bool

    @property
    def moves_m(self) -> np.ndarray:
        """[stations] east + i north, from the first station."""
        return (self.xy - self.xy[0]) @ [1, 1j] * LENGTH[self.unit]


def has_stations(table: TextTable) -> bool:
    return table.find("md", "depth") is not None and table.find("inclination", "x", "dx") is not None


def read_trajectory(table: TextTable, logs: Logs, xy_unit: str | None, datums: Datums) -> Trajectory:
    """Read measured depth with positions, with inclination and azimuth, or with both if they agree.

    `xy_unit` is the project's unit of coordinates, if it states one, and `datums` are those of the logs.
    """
    name, notes = table.path.name, list(table.notes)
    if not table.is_named and table.values.shape[1] == 4:
        table = replace(table, headings=tuple(map(parse_heading, ("X", "Y", "TVDSS", "MD"))))
        notes.append(f"{name} has no headings; its geometry fits X, Y, TVDSS and MD.")
    table = _without_zero_fills(with_misspelt_headings(table, notes))
    md, angles, pairs, vertical = _columns(table)
    table = _stations(table, [md, *angles[:1], *chain(*pairs), *vertical], angles[1:], notes)
    unit = map_unit(table.headings[md].unit or "") or _depth_unit(table, table.values[-1, md], logs, notes)
    head, kb_m = stated_position(table.title), stated_height(table.title, "kb", unit)
    known_m = datums.kb_m if datums.kb_m or kb_m is None else kb_m
    drop_m = replace(datums, kb_m=known_m).md_drop_m(table, md)
    depth_m = table.values[:, md] * LENGTH[unit] + drop_m
    if drop_m:  # its depths now start where the logs' do
        kb_m = known_m if datums.rig_m is None else datums.kb_m

    plans = [plan for pair in pairs for plan in _plans(table, pair, unit, (head and head.unit) or xy_unit)]
    moving = [plan for plan in plans if np.abs(plan.moves_m).max() > _AGREE_M]
    if moving and vertical and not all(np.nansum(np.abs(table.values[:, at])) for at in angles[1:] or angles):
        angles = []  # a column of zeros only fills a template
    path = surveyed_path(table, depth_m, angles, notes) if angles else np.zeros((len(depth_m), 3))
    is_true_north = has_true_north(table, angles[-1] if angles else md)
    if vertical:
        vertical_m, shown_m = _vertical(table, vertical[0], depth_m, LENGTH[unit], kb_m or known_m)
        if angles and not _is_near(vertical_m - vertical_m[0], path[:, 2] - path[0, 2], 0.01):
            if np.ptp(depth_m - vertical_m) > 0.1:  # a mere copy of MD is passed over
                raise table.unclear("its vertical depths contradict its inclinations", *EXAMPLE)
            vertical, plans = [], moving
        else:
            path[:, 2], kb_m = vertical_m, kb_m if shown_m is None else shown_m
    plan = _agreeing(table, moving or plans, depth_m, path, len(angles))
    mapped = plan if plan and plan.is_on_map else next((each for each in plans if each.is_on_map), None)
    if mapped:
        stated = map_unit(table.headings[mapped.columns[0]].unit or "") or (head.unit if head else None)
        head = Position(float(mapped.xy[0, 0]), float(mapped.xy[0, 1]), stated, epsg_code(table.title))
    if plan:
        path[:, 0], path[:, 1] = plan.moves_m.real, plan.moves_m.imag
        # Offsets that start further out than the hole can reach are counted from elsewhere, as from a platform.
        start_m = plan.xy[0] * LENGTH[plan.unit]
        if not plan.is_on_map and np.hypot(np.hypot(*start_m), path[0, 2]) <= depth_m[0] + 0.1:
            path[:, :2] += start_m
        is_true_north = not plan.is_on_map and has_true_north(table, plan.columns[1])
    if depth_m[0] < min(drop_m, 0) or not -500 < (kb_m or 0) < 5000:
        cause = f"it starts at MD {depth_m[0]:g} m and at a vertical depth of {path[0, 2] - (kb_m or 0):g} m"
        raise table.unclear(cause, *_POSITIONS_EXAMPLE)
    if datums.rig_m is not None and kb_m is not None:  # the logs start at the ground or the sea
        lower_m, kb_m = kb_m - (datums.kb_m or 0), datums.kb_m
        depth_m, path[:, 2] = depth_m - lower_m, path[:, 2] - lower_m

    notes += table.unread([md, *angles, *(plan.columns if plan else ()), *vertical], is_about_a_well)
    if (beyond := logs.depth_m[-1] - depth_m[-1]) > 5:
        notes.append(f"The path was continued straight for {beyond:.0f} m below {name}.")
    own_unit = plan.unit if plan and plan.is_on_map else None
    return Trajectory(depth_m, path[:, :2], path[:, 2], head, own_unit, is_true_north, kb_m, tuple(notes))


def _without_zero_fills(table: TextTable) -> TextTable:
    """A spreadsheet may give 0 for a missing cell. No map coordinate is that, and no vertical depth far down a hole."""
    values, md = table.values.copy(), table.find("md", "depth")
    for at in table.columns("x", "y"):
        if np.nanmedian(np.abs(values[:, at])) > _FURTHEST_OFFSET:
            values[values[:, at] == 0, at] = np.nan
    for at in table.columns("tvd") if md is not None else []:
        if table.headings[at].reference in (None, "kb"):
            values[(values[:, at] == 0) & (values[:, md] > _LARGEST_TIE_IN), at] = np.nan
    return replace(table, values=values)


def _columns(table: TextTable) -> tuple[int, list[int], list[tuple[int, int]], list[int]]:
    """Those of MD; of inclination and azimuth, if they make a path; of each position; and of any vertical depth."""
    md, inclination = table.find("md", "depth"), table.find("inclination")
    azimuths = sorted(table.columns("azimuth"), key=lambda at: is_magnetic(table, at))
    counts = np.isfinite(table.values).sum(axis=0)
    is_filled = 2 * counts > counts[md or 0]  # a column that is mostly blank makes no path
    pairs: list[tuple[int, int]] = []
    for east, north in ("x", "y"), ("dx", "dy"):
        pairs += zip(table.columns(east), table.columns(north), strict=False)
    pairs = [pair for pair in pairs if is_filled[list(pair)].all()]
    if not pairs:  # a vertical depth then only checks the angles, and is not worth a station
        is_filled = counts >= counts[md or 0]
    verticals = [at for at in table.columns("tvdss", "z", "tvd") if is_filled[at]]
    verticals = [at for at in verticals if np.nanstd(table.values[:, at])]
    if any(
        any(cells) and set(cells) <= {"", *"EWew"} for heading, cells in table.texts if not heading.quantity
    ):
        raise InputError(
            f"{table.path} has points of the compass that cannot be placed. Write them as in S 62 E."
        )
    angles = []
    if inclination is not None and (is_filled[inclination] or not (pairs and verticals)):
        angles = [inclination, *azimuths[:1]]
    if len(angles) == 1 and np.nanmax(table.values[:, angles]) > NEAR_VERTICAL_DEG:
        angles = []
    if md is None or not (angles or (pairs and verticals)):
        cause = "a trajectory needs MD with X, Y and TVD or TVDSS, or MD with inclination and azimuth"
        raise table.unclear(cause, *EXAMPLE)
    return md, angles, pairs, verticals[:1]


def _stations(table: TextTable, needed: list[int], others: list[int], notes: list[str]) -> TextTable:
    """The distinct rows that have the `needed` columns, by rising depth, which is the first of those."""
    depth = table.values[:, needed[0]]
    if any(depth[row] < depth[row - 1] > depth[0] for row in table.subtitles):
        raise InputError(f"{table.path} holds several surveys, for its depths start again. Save one alone.")
    is_complete = np.isfinite(table.values[:, needed]).all(axis=1)
    if not is_complete.all():
        notes.append(f"{table.path.name}: {(~is_complete).sum()} station(s) that lack a value were left out.")
    rows = table.values[is_complete]
    rows = rows[np.unique(np.nan_to_num(rows[:, needed + others], nan=np.inf), axis=0, return_index=True)[1]]
    if len(rows) < 2 or (np.diff(rows[:, needed[0]]) == 0).any():
        raise InputError(f"{table.path} needs two or more stations, and one row for each depth. Correct it.")
    return replace(table, values=rows)


def _vertical(
    table: TextTable, column: int, depth_m: np.ndarray, metres: float, kb_m: float | None
) -> tuple[np.ndarray, float | None]:
    """[stations] the depth below zero measured depth, and the height of that zero if the column shows it.

    `metres` is the size of MD's unit, and `kb_m` that height if it is known from elsewhere.
    """

    def downward(at: int) -> np.ndarray:
        values = table.values[:, at] * LENGTH.get(table.headings[at].unit or "", metres)
        return -values if values[-1] < values[0] else values  # elevations fall

    heading, vertical_m = table.headings[column], downward(column)
    reference = heading.reference or (
        None if table.is_named_by_user else stated_reference(table.title, "depth")
    )
    drop_m = float(depth_m[0] - vertical_m[0])  # if the well is vertical down to its first station
    is_from_md = heading.quantity == "tvd" and reference in (None, "kb")
    if is_from_md and not depth_m[0] < 1 < abs(vertical_m[0]):
        is_moved = md_reference(table, table.columns("md", "depth")[0]) not in (None, "kb")
        return vertical_m + (drop_m if is_moved and not reference else 0), None
    if reference == "gl" or re.search(r"(?i)srd|seismic", heading.text):
        return vertical_m + drop_m, None
    leans = vertical_m[1] - vertical_m[0] < 0.99 * (depth_m[1] - depth_m[0])
    if (
        kb_m and leans and 0 < drop_m - kb_m < depth_m[0] / 2
    ):  # it starts below a kick-off, as a sidetrack does
        drop_m = kb_m
    # A TVD beside it gives the height even if the well leans above its first station.
    for at in table.columns("tvd"):
        shown_m = float(np.nanmedian(downward(at) - vertical_m))
        if (
            table.headings[at].reference in (None, "kb")
            and abs(shown_m) > 0.01
            and drop_m - shown_m < depth_m[0] / 2
        ):
            drop_m = shown_m
    return vertical_m + drop_m, drop_m


def _plans(table: TextTable, pair: tuple[int, int], depth_unit: str, xy_unit: str | None) -> list[_Plan]:
    """A pair of columns in each unit that it may have, the likeliest first."""
    heading, xy = table.headings[pair[0]], table.values[:, pair]
    is_on_map = heading.quantity == "x" and np.abs(xy[0]).max() > _LARGEST_TIE_IN
    stated = heading.unit if heading.unit in LENGTH else xy_unit if is_on_map else None
    units = [stated] if stated else dict.fromkeys(("m" if is_on_map else depth_unit, "m", "ft"))
    return [_Plan(pair, xy, unit, bool(is_on_map)) for unit in units]


def _is_near(one: np.ndarray, other: np.ndarray, share: float) -> bool:
    return bool(np.abs(one - other).max() <= _AGREE_M + share * np.abs(other).max())


def _agreeing(
    table: TextTable, plans: list[_Plan], depth_m: np.ndarray, path: np.ndarray, angles: int
) -> _Plan | None:
    """The first plan that follows the path of both angles, or else makes it as long as its measured depth says.

    None if the angles alone give the path: a position that never moves is the wellhead, repeated on every row.
    """
    surveyed, measured = (path[:, :2] - path[0, :2]) @ [1, 1j], np.ptp(depth_m)
    is_still = all(np.abs(plan.moves_m).max() <= _AGREE_M for plan in plans)
    if angles == 2:
        for plan in plans:
            turn = np.angle(np.vdot(surveyed, plan.moves_m))
            turn = np.clip(turn, *np.radians([-_WIDEST_TURN_DEG, _WIDEST_TURN_DEG]))
            if _is_near(plan.moves_m, surveyed * np.exp(1j * turn), _AGREE_SHARE):
                return plan
    if angles and is_still:
        return None
    if angles == 2:
        worst = int(np.abs(surveyed - plans[0].moves_m).argmax())
        ends = (
            f"{end.real:.0f} m east and {end.imag:.0f} m north"
            for end in (surveyed[worst], plans[0].moves_m[worst])
        )
        cause = "at MD {:.0f} m its angles lead {}, but its positions {}".format(depth_m[worst], *ends)
        raise table.unclear(cause, *EXAMPLE)
    lengths = [np.hypot(np.abs(np.diff(plan.moves_m)), np.diff(path[:, 2])).sum() for plan in plans]
    misfits = np.round(np.abs(np.divide(lengths, measured) - 1), 4)
    best = int(np.argmin(misfits)) if misfits.min() < 0.02 else 0
    # Straight steps between few stations cut the corners.
    shortest = 0.995 if is_still else 0.98 if len(depth_m) > 8 else 0.9
    if not shortest * measured - 1 <= lengths[best] <= 1.02 * measured:
        cause = (
            f"its MD spans {measured:.0f} m, but its positions (see xy_unit) a path of {lengths[best]:.0f} m"
        )
        raise table.unclear(cause, *_POSITIONS_EXAMPLE)
    return plans[best]


def _depth_unit(table: TextTable, deepest: float, logs: Logs, notes: list[str]) -> str:
    petrel = re.search(r"(?i)DEPTH.* GIVEN IN (\w+)-UNITS", table.title)
    depths = (heading.unit for heading in table.headings if heading.quantity in ("tvd", "tvdss"))
    for unit in (petrel and map_unit(petrel[1]), stated_length_unit(table.title), *depths):
        if unit in ("m", "ft"):
            return unit
    # Feet and metres differ by 3.3, so at most one of them ends near the logs' base.
    if not 0.8 < deepest * LENGTH[logs.depth_unit] / max(logs.depth_m[-1], 1) < 2.5:
        raise table.unclear("the unit of its depths cannot be told", *EXAMPLE)
    notes.append(f"{table.path.name} gives no depth unit; the logs' unit ({logs.depth_unit}) fits its range.")
    return logs.depth_unit
