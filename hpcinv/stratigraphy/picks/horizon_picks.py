"""Which columns of a table of picks hold time and position, in what unit, and on which traces its rows lie."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import spatial

from hpcinv.errors import InputError
from hpcinv.formats.cautions import Caution
from hpcinv.formats.tables.headings import Heading
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.tables.title import stated_depth_unit, stated_domain
from hpcinv.formats.units import LENGTH, TIME
from hpcinv.settings.background import FaultSettings
from hpcinv.settings.wells import HorizonSettings
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey, is_2d

EXAMPLE = ("horizon", "X", "Y", "TWT ms")
TIMES_AND_DEPTHS = ("twt", "owt", "time", "z", "depth", "tvd", "tvdss")
_LATEST_MS = 20_000
_SAME_PICK_MS = 8
_PLACES = ("x", "y", "inline", "crossline", "line", "trace")


@dataclass(frozen=True)
class Picks:
    """The rows of a file that fall on the survey, by one understanding of its columns."""

    rows: np.ndarray
    cells: np.ndarray
    words: str


def time_column(table: TextTable, example: tuple[str, ...] = EXAMPLE) -> int:
    """The column of times, or else that of depths."""
    column, unnamed = table.find(*TIMES_AND_DEPTHS), table.unnamed
    has_coordinates = table.find("x") is not None
    if column is None and (len(unnamed) == 1 or (len(unnamed) in (3, 5) and not has_coordinates)):
        column = unnamed[-1]
    if column is None:
        raise table.unclear("which column holds the time cannot be told", *example)
    return column


def split_horizons(table: TextTable) -> dict[str, TextTable]:
    """The table of each horizon, if the file has several: in columns side by side, or in named rows."""
    headings = table.headings
    times = [
        i
        for i, h in enumerate(headings)
        if h.quantity in ("twt", "time") or (h.unit in TIME and not h.quantity)
    ]
    if not times and table.is_named and table.find("owt", "z", "depth", "tvd", "tvdss") is None:
        times = [i for i in table.unnamed if headings[i].text and could_be_times(table.values[:, i])]
    if len({headings[i].text for i in times}) == len(times) > 1:
        return {headings[i].text: _with_one_of(table, times, i) for i in times}
    names = _row_names(table)
    distinct = [] if names is None else list(dict.fromkeys(names))
    return {name: table.only(names == name) for name in distinct} if len(distinct) > 1 else {}


def _with_one_of(table: TextTable, times: list[int], time: int) -> TextTable:
    places = [i for i, heading in enumerate(table.headings) if i not in times and heading.quantity]
    own = replace(table.headings[time], quantity=table.headings[time].quantity or "z")
    headings = (*(table.headings[i] for i in places), own)
    return replace(table, values=table.values[:, [*places, time]], headings=headings)


def _row_names(table: TextTable) -> np.ndarray | None:
    """[rows] the horizon of each pick. Text with no heading names horizons if it parts picks of one trace."""
    if (names := table.labels("name")) is not None or not (table.texts or table.subtitles):
        return names
    places = _places(table, table.values)
    if len(np.unique(places, axis=0)) > 0.75 * len(places):
        return None
    blocks = np.full(len(places), "", object)
    for row, text in ({0: table.title} | table.subtitles).items():
        blocks[row:] = text.strip().split("\n")[-1].strip('#!% \t"')
    columns = [cells for heading, cells in table.texts if heading.quantity is None]
    return next((cells for cells in [*columns, blocks] if len(set(cells)) > 1), None)


def _places(table: TextTable, values: np.ndarray) -> np.ndarray:
    """The columns of positions."""
    return np.nan_to_num(
        values[:, [i for i, heading in enumerate(table.headings) if heading.quantity in _PLACES]]
    )


def refuse_navigation(table: TextTable, column: int) -> None:
    """The shotpoints of a navigation file may lie within the seismic's times, but they only count."""
    heading, steps = table.headings[column], np.diff(table.values[:, column])
    is_count = len(steps) > 2 and np.median(steps) % 1 == 0 and np.mean(steps == np.median(steps)) > 0.9
    is_first = column < (table.find("x") or 0) and not (heading.text and heading.quantity)
    if re.match(r"(?i)(sp|shot|station|stn)\b|shot\W?p", heading.text) or (
        is_first and is_count and np.median(steps)
    ):
        raise InputError(
            f"{table.path} is navigation, and no horizon: beside its positions it has shotpoints, and no time. "
            "Do not list it among the horizons."
        )


def refuse_mixed_horizons(table: TextTable, values: np.ndarray, column: int) -> None:
    """Faults and crossing lines give some places two times; several horizons give most places two."""
    others = _places(table, values)
    if not others.size:
        return
    order = np.lexsort(others.T)
    is_repeat = ~np.diff(others[order], axis=0).any(axis=1)
    times = values[order, column]
    apart_ms = np.abs(np.diff(times)) * (1000 if np.median(np.abs(times)) < 20 else 1)
    if (is_repeat & (apart_ms > _SAME_PICK_MS)).sum() > 0.25 * len(values):
        raise InputError(
            f"{table.path} has more than one time at most of its places, so it holds several horizons. "
            "Export one to a file, or add a column headed Horizon with their names."
        )


def could_be_times(values: np.ndarray) -> bool:
    """Whether neighbouring rows differ as little as a horizon's times do, and all have one sign."""
    values = values[np.isfinite(values)]
    if len(values) < 2 or values.min() * values.max() <= 0 or np.abs(values).max() > _LATEST_MS:
        return False
    return bool(np.median(np.abs(np.diff(values) / values[1:])) < 0.02)


def locate(table: TextTable, values: np.ndarray, seismic: Survey) -> tuple[Picks, list[int]]:
    """Place the rows by the columns that the headings name, which are returned too."""
    xy = [at for at in (table.find("x"), table.find("y")) if at is not None]
    inline, crossline = table.find("inline", "line"), table.find("crossline", "trace")
    if len(xy) == 2 and (seismic.has_coordinates or crossline is None):
        picks, used = by_coordinates(values[:, xy], seismic, "x and y"), xy
    elif crossline is not None and is_2d(seismic) and table.find("inline") is None:
        numbers = np.column_stack([np.full(len(values), seismic.inlines[0]), values[:, crossline]])
        picks, used = (
            by_numbers(numbers, seismic, "CDP"),
            [at for at in (inline, crossline) if at is not None],
        )
    elif inline is not None and crossline is not None:
        picks, used = (
            by_numbers(values[:, [inline, crossline]], seismic, "inline and crossline"),
            [inline, crossline],
        )
    else:
        raise table.unclear("which columns hold the position cannot be told", *EXAMPLE)
    if not len(picks.rows):
        raise off_the_survey(table, seismic)
    return picks, used


def off_the_survey(table: TextTable, seismic: Survey) -> InputError:
    first = ", ".join(f"{value:.10g}" for value in table.values[0])
    why = "" if seismic.has_coordinates else ", which has no coordinates"
    return InputError(
        f"None of the {len(table.values)} picks of {table.path} (the first: {first}) lies on the survey{why}. "
        "Check its coordinates and the order of its columns, or remove it from project.toml."
    )


def by_coordinates(xy: np.ndarray, seismic: Survey, words: str) -> Picks:
    """For each cell the nearest pick, if it is within a trace spacing."""
    rows = np.flatnonzero(np.isfinite(xy).all(axis=1) & seismic.has_coordinates)
    if not len(rows):
        return Picks(rows, np.empty((0, 2), int), words)
    cells, distance = seismic.nearest(xy[rows])
    order = np.argsort(distance, kind="stable")
    order = order[distance[order] <= seismic.spacing]
    _, first = np.unique(cells[order] @ [seismic.shape[1], 1], return_index=True)
    nearest = np.sort(order[first])
    return Picks(rows[nearest], cells[nearest], words)


def by_numbers(numbers: np.ndarray, seismic: Survey, words: str, slack: float = 0.01) -> Picks:
    """The rows of [rows, 2] inlines and crosslines that lie within `slack` steps of a trace."""
    if seismic.shape[0] == 1:  # a crooked line keeps the numbers of the cube that it was cut from
        own = np.reshape(seismic.line_numbers(Block.covering(seismic.shape)), (-1, 2))
        distance, index = spatial.KDTree(own).query(np.nan_to_num(numbers, nan=-1e9))
        rows = np.flatnonzero(
            distance <= slack * np.abs(own[-1] - own[0]).max().clip(len(own)) / len(own) * 1.5
        )
        return Picks(rows, np.column_stack([np.zeros_like(rows), index[rows]]), words)
    axes = (seismic.inlines, seismic.crosslines)
    cells = np.column_stack(
        [
            (n - axis[0]) / (axis[1] - axis[0] if len(axis) > 1 else 1)
            for n, axis in zip(numbers.T, axes, strict=True)
        ]
    )
    inside = (
        (np.abs(cells - np.rint(cells)) <= slack) & (cells > -0.5) & (cells < np.array(seismic.shape) - 0.5)
    )
    rows = np.flatnonzero(inside.all(axis=1))
    return Picks(rows, np.rint(cells[rows]).astype(int), words)


def is_in_depth(
    settings: HorizonSettings | FaultSettings,
    heading: Heading,
    title: str,
    seismic: Survey,
    what: str = "a horizon",
) -> bool:
    """As its key says, or else its file, or else as the seismic is. Depth is refused with seismic in time."""
    stated = (settings.domain, "its `domain` says so") if settings.domain else None
    stated = stated or stated_domain(settings.path, title, heading)
    if stated and stated[0] == "depth" and not seismic.stretch:
        raise InputError(
            f"{settings.path} is {what} in depth: {stated[1]}. Export it in two-way time, or, if it is in time, "
            'write { path = "...", domain = "time" }. If the seismic is in depth too, set seismic.domain = "depth".'
        )
    return stated[0] == "depth" if stated else bool(seismic.stretch)


def subsea_m(
    path: Path, heading: Heading, title: str, depths: np.ndarray, seismic: Survey, notes: list[str]
) -> np.ndarray:
    """Picks on seismic in depth as metres below sea level, NaN for a zero that stands for no pick."""
    assert seismic.stretch and seismic.given_depth_unit
    depths = np.where((depths == 0) & depths.any(), np.nan, depths)
    unit, is_subsea = (
        stated_depth_unit(title, heading) or seismic.given_depth_unit,
        heading.quantity == "tvdss",
    )
    span = seismic.stretch.depth_at(seismic.stretch.grid.all_cells, seismic.time_ms[[0, -1]])
    readings = np.multiply.outer([1, -1], depths * LENGTH[unit]) - seismic.stretch.datum_m * (not is_subsea)
    inside = ((readings >= span.min()) & (readings <= span.max())).sum(axis=1)
    # Negative picks are heights, as workstations write them; but on land they may be depths above sea level.
    is_negative = np.nanmedian(depths) < 0
    is_upward = is_negative and (inside[1] > inside[0] or (inside[1] == inside[0] and not is_subsea))
    metres, zero = readings[int(is_upward)], "sea level" if is_subsea else "the seismic datum"
    note = f"{path.name} was read as {'height above' if is_upward else 'depth below'} {zero}, in {unit}."
    is_unsure = is_negative and inside.min() > inside.max() / 2
    notes.append(
        Caution(f"{note} It would lie on the seismic with the other sign too.") if is_unsure else note
    )
    if not ((metres >= span.min()) & (metres <= span.max())).any():
        raise InputError(
            f"{path} lies at {np.nanmin(metres):.0f} to {np.nanmax(metres):.0f} m below sea level, but the seismic "
            f"runs from about {span.min():.0f} to {span.max():.0f} m. Check its unit, or remove it from project.toml."
        )
    if (absurd := np.abs(metres) > _LATEST_MS).any():
        raise InputError(
            f"{path} has {absurd.sum()} pick(s) such as {depths[absurd][0]:g}. If that stands for no pick, give it "
            "as `null` beside the file's path."
        )
    return metres


def stretched_ms(cells: np.ndarray, depth_m: np.ndarray, seismic: Survey) -> np.ndarray:
    """[n] the times, in seismic that was stretched from depth, of [n] depths below sea level at [n, 2] cells."""
    assert seismic.stretch
    return seismic.stretch.time_at(cells, depth_m[:, None])[:, 0].astype(float)


def two_way_ms(
    path: Path, heading: Heading, times: np.ndarray, seismic: Survey, notes: list[str]
) -> np.ndarray:
    """Picks in ms, NaN for a zero that stands for no pick."""
    name = path.name
    times = np.where((times == 0) & times.any(), np.nan, times)
    if np.nanmedian(times) < 0:
        times = -times
        notes.append(f"The times of {name} are negative, and were read as elevations.")
    times = times * (2 if heading.quantity == "owt" else 1)
    # No horizon lies at under 20 ms, or at over 20 s.
    unit = heading.unit if heading.unit in TIME else "s" if np.nanmedian(times) < 20 else "ms"
    if unit != heading.unit or heading.quantity not in ("twt", "owt"):
        notes.append(
            f"{name} was read as {'one' if heading.quantity == 'owt' else 'two'}-way time in {unit}."
        )
    if seismic.stretch and not seismic.stretch.source:
        notes.append(
            Caution(
                f"{name} is in time, but the seismic's times are a guess. Give it in depth, or set depth.velocity."
            )
        )
    time_ms = times * TIME[unit]
    start, end = seismic.time_ms[0], seismic.time_ms[-1]
    if not ((time_ms >= start) & (time_ms <= end)).any():
        raise InputError(
            f"{path} lies at {np.nanmin(time_ms):g} to {np.nanmax(time_ms):g} ms, but the seismic runs "
            f"from {start:g} to {end:g} ms. Widen seismic.time_range_ms if it is set; or check its unit, "
            "or remove it from project.toml."
        )
    if (absurd := (time_ms < min(start, 0)) | (time_ms > _LATEST_MS)).any():
        raise InputError(
            f"{path} has {absurd.sum()} pick(s) such as {time_ms[absurd][0]:g} ms. If that stands for "
            "no pick, give the file's value as `null` beside its path."
        )
    return time_ms
