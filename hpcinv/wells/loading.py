"""From a well's files to its logs in two-way time, with no seismic yet."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.cautions import Caution
from hpcinv.formats.logs.elastic import Logs
from hpcinv.formats.logs.header import WellHeader, well_header
from hpcinv.formats.logs.run import LogRun, file_names
from hpcinv.formats.positions import Position
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.tables.title import stated_height
from hpcinv.formats.text import reading
from hpcinv.formats.units import FOOT, LENGTH
from hpcinv.formats.wells.datums import Datums, md_reference
from hpcinv.formats.wells.names import is_related
from hpcinv.formats.wells.ownership import own_table, rows_of_well
from hpcinv.formats.wells.time_depth import has_depth_and_time
from hpcinv.formats.wells.tops import read_tops
from hpcinv.formats.wells.trajectory import Trajectory, has_stations, read_trajectory
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.settings.wells import WellSettings, WellTable
from hpcinv.wells.curves import prepared_logs, runs_of
from hpcinv.wells.projection import map_system
from hpcinv.wells.timing import Timing, time_from_datum, time_from_table, time_from_top
from hpcinv.wells.well import Well

_SAME_WELLHEAD = 50  # in the survey's coordinates
_SAME_HEIGHT_M = 1
_OFFSHORE_RIG_M = (15, 70)
_HIGHEST_PLATFORM_M = 100  # above the sea. A kelly bushing that stands higher is on land
_UNSEEN_DEVIATION_M = 10  # of vertical depth
_WITHOUT = {
    "logs": "The well can do without this file if its others have a sonic and a density: take it out of `logs`.",
    "trajectory": "The well can do without it only if it is vertical: then remove `trajectory`.",
    "time_depth": "The well can do without it, less accurately, if you give datum_m and datum_ms in its place.",
    "tops": "The well can do without it: remove `tops`.",
}


@dataclass(frozen=True)
class WellFiles:
    """A `well` as its files give it, with all that they say of its place and its datums. `place_well` takes it.

    Attributes:
        seismic: the project's settings for the seismic, if the well was read with them.
        heads: where the wellhead is said to be, the surest first; empty if it is placed by line numbers.
        offset: [samples, 2] metres east and north of the wellhead.
        timing: where the well's times came from. They are not yet moved to the seismic's datum.
    """

    well: Well
    settings: WellSettings
    seismic: SeismicSettings | None
    heads: tuple[Position, ...]
    offset: np.ndarray
    trajectory: Trajectory | None
    datums: Datums
    timing: Timing


def read_well(
    settings: WellSettings,
    need_elastic: bool,
    seismic: SeismicSettings | None = None,
    runs: list[LogRun] | None = None,
) -> WellFiles:
    """Read and check every file of a well, but for `runs` that are read already.

    `need_elastic` demands sonic and density. Shear that is lacking is predicted later.
    """
    try:
        with reading(settings.log_files[0]):  # their curves, too, take memory
            return _read(settings, need_elastic, seismic, runs or _dispensable_runs(settings))
    except InputError as error:
        error.args = (f"Well {settings.name}: {error}",)
        raise


@contextmanager
def _dispensable(key: str) -> Iterator[None]:
    """Say, with a file's error, what the well is without that file."""
    try:
        yield
    except InputError as error:
        error.args = (f"{error} {_WITHOUT[key]}",)
        raise


def _dispensable_runs(settings: WellSettings) -> list[LogRun]:
    with _dispensable("logs") if len(settings.log_files) > 1 else nullcontext():
        return runs_of(settings)


def _read(
    settings: WellSettings, need_elastic: bool, seismic: SeismicSettings | None, runs: list[LogRun]
) -> WellFiles:
    logs = prepared_logs(runs, settings, need_elastic)
    header = well_header(runs, logs.depth_unit)
    notes = [*logs.notes, *_runs_of_other_wells(runs, header)]
    names = (settings.name, *header.names)

    def own_rows(file: WellTable, key: str, fits: Callable[[TextTable], bool]) -> TextTable:
        if file.well and not any(is_related(file.well, name) for name in names):
            notes.append(f"Its {key} is that of {file.well}, in {file.path.name}.")
        return rows_of_well(own_table(file, names, fits), names, file.well, key)

    path = None
    if settings.trajectory:
        with _dispensable("trajectory"):
            stations = own_rows(settings.trajectory, "trajectory", has_stations)
            of_logs = _datums(settings, header, None, None, logs, [])[0]
            path = read_trajectory(stations, logs, settings.xy_unit, of_logs)
        notes += path.notes
    offset, vertical_m = path.at(logs.depth_m) if path else (np.zeros((len(logs.depth_m), 2)), logs.depth_m)
    if logs.is_vertical_depth:
        if np.abs(vertical_m - logs.depth_m).max() > _SAME_HEIGHT_M:
            raise InputError(
                f"{file_names(runs)} describes its depth as vertical, and the well is deviated. Export it by "
                "measured depth, or correct that description."
            )
        notes.append("The logs are by vertical depth, which serves as the measured depth of a vertical well.")

    with _dispensable("time_depth"):
        table = (
            own_rows(settings.time_depth, "time_depth", has_depth_and_time) if settings.time_depth else None
        )
    datums, zero_words = _datums(settings, header, path, table, logs, notes)
    if table:
        own_srd_m = _first(settings.time_datum_m, stated_height(table.title, "srd", logs.depth_unit))
        if any(heading.reference == "srd" for heading in table.headings):
            own_srd_m = _first(own_srd_m, stated_height(table.title, "datum", logs.depth_unit))
        datums = replace(datums, srd_m=_first(own_srd_m, seismic.datum_m if seismic else None))
        own_kb_m = None if datums.rig_m else _table_kb_m(table, logs)
        timing = time_from_table(table, logs, vertical_m, datums, own_kb_m, notes)
        timing = replace(timing, zero_m=_first(settings.time_datum_m, timing.zero_m))
        notes += [] if path else _unseen_deviation(table)
    elif settings.datum_m is None:
        timing = time_from_top(logs, vertical_m)
    else:
        at = np.array([settings.datum_m])
        timing = time_from_datum(settings, logs, vertical_m, (path.at(at)[1] if path else at)[0], notes)

    # Where a well runs level or climbs, it meets no later time.
    latest = np.fmax.accumulate(np.r_[-np.inf, timing.time_ms[:-1]])
    kept = timing.time_ms > latest + 1e-9
    if (level := ~kept & np.isfinite(timing.time_ms)).any():
        notes.append(f"{level.sum()} samples were left out where the well does not descend.")
    curves = {name: values[kept] for name, values in logs.curves.items()}
    if np.isfinite(curves["impedance"]).sum() < 2:
        raise InputError(
            f"no part of {file_names(runs)} has a time. Check its time-depth table and trajectory."
        )

    if isinstance(settings.tops, WellTable):
        with _dispensable("tops"):
            tops = read_tops(settings.tops, names, path, datums, logs.depth_unit, notes)
    else:
        tops = dict(sorted((settings.tops or {}).items(), key=lambda top: top[1]))
    well = Well(
        name=settings.name,
        blind=settings.blind,
        time_ms=timing.time_ms[kept],
        depth_m=logs.depth_m[kept],
        subsea_m=vertical_m[kept] - (datums.kb_m or 0),
        has_height=datums.kb_m is not None,
        on_land=(datums.ground_m or 0) > 0 or (datums.kb_m or 0) > _HIGHEST_PLATFORM_M,
        curves=curves,
        mnemonics=logs.mnemonics,
        tops=tops,
        datum=f"{zero_words} {timing.words}",
        notes=tuple(notes),
    )
    heads = _wellheads(settings, header, path)
    return WellFiles(well, settings, seismic, heads, offset[kept], path, datums, timing)


def _first(*heights: float | None) -> float | None:
    return next((height for height in heights if height is not None), None)


def _runs_of_other_wells(runs: list[LogRun], header: WellHeader) -> list[str]:
    return [
        Caution(f"{run.path.name} is of the well {name}, but was spliced with {header.name}.")
        for run in runs[1:]
        if (name := well_header([run], "m").name) and header.name and not is_related(name, header.name)
    ]


def _datums(
    settings: WellSettings,
    header: WellHeader,
    path: Trajectory | None,
    table: TextTable | None,
    logs: Logs,
    notes: list[str],
) -> tuple[Datums, str]:
    """The heights of zero depth and of the ground, and a sentence on the first."""
    title = table.title if table else ""
    stated = {
        "kb_m": settings.kb_m,
        "the trajectory": path.kb_m if path else None,
        f"{header.kb_items} in {header.path.name}": header.kb_m,
        "the time-depth table": _first(
            stated_height(title, "kb", logs.depth_unit), _table_kb_m(table, logs) if table else None
        ),
    }
    heights = {source: height for source, height in stated.items() if height is not None}
    ground_m = _first(settings.ground_m, header.ground_m, stated_height(title, "gl", logs.depth_unit))
    if header.rig_m is not None and header.kb_m is not None and settings.kb_m is None:
        words = f"Zero measured depth is {header.kb_m:.1f} m above sea level, and not at the kelly bushing."
        return Datums(header.kb_m, ground_m, rig_m=header.rig_m), words
    if not heights:
        return Datums(None, ground_m), "The height of zero measured depth is not given."
    source = next((source for source in heights if heights[source] or source == "kb_m"), next(iter(heights)))
    kb_m = heights[source]
    others = [
        f"{other} gives {h:.1f} m" for other, h in heights.items() if h and abs(h - kb_m) > _SAME_HEIGHT_M
    ]
    words = f"Zero measured depth is {kb_m:.1f} m above sea level, by {source}."
    if others and source != "kb_m":
        notes.append(Caution(f"{words} But {' and '.join(others)}: set kb_m to choose."))
    is_chosen = source == "kb_m" or settings.ground_m is not None or header.kb_items == "LMF"
    if is_chosen or ground_m is None or ground_m <= kb_m + _SAME_HEIGHT_M:
        return Datums(kb_m, ground_m), words
    if _OFFSHORE_RIG_M[0] <= kb_m <= min(_OFFSHORE_RIG_M[1], ground_m - _OFFSHORE_RIG_M[0]):
        notes.append(
            f"Its ground level of {ground_m:g} m lies above the rig, and was taken as the depth of water."
        )
        return Datums(kb_m, -ground_m), words
    conflict = (
        f"{words} But the ground is at {ground_m:g} m, above the kelly bushing. Set kb_m to its true height."
    )
    notes.append(Caution(conflict))
    return Datums(kb_m, ground_m, conflict=conflict), words


def _depth_pair(table: TextTable | None, *vertical: str) -> tuple[np.ndarray, np.ndarray] | None:
    """The table's MD and a vertical depth beside it, in the file's unit, by rising depth."""
    if table is None or (md := table.find("md", "depth")) is None or (other := table.find(*vertical)) is None:
        return None
    rows = table.values[:, [md, other]]
    rows = rows[np.isfinite(rows).all(axis=1) & (rows[:, 0] > 0)]
    if len(rows) < 2 or table.headings[md].unit != table.headings[other].unit:
        return None
    rows = rows[np.argsort(rows[:, 0])] * LENGTH.get(table.headings[md].unit or "", np.nan)
    return rows[:, 0], rows[:, 1] * (1 if rows[-1, 1] > rows[0, 1] else -1)


def _table_kb_m(table: TextTable, logs: Logs) -> float | None:
    """Where its MD starts: MD less TVDSS if that is the same down the upper rows, or else as the title says."""
    md = table.find("md", "depth")
    if md is None or md_reference(table, md) not in (None, "kb"):
        return None
    pair = _depth_pair(table, "tvdss")
    if pair and np.ptp(drops := (pair[0] - pair[1])[:3]) < 0.2:
        return float(drops[0])
    return stated_height(table.title, "kb", logs.depth_unit) or None


def _unseen_deviation(table: TextTable) -> list[str]:
    pair = _depth_pair(table, "tvdss", "tvd", "z")
    if pair and (lost_m := np.ptp(pair[0]) - np.ptp(pair[1])) > _UNSEEN_DEVIATION_M:
        cause = f"In {table.path.name}, MD gains {lost_m:.0f} m on vertical depth"
        return [Caution(f"{cause}, so the well is deviated. It was taken as vertical: give its trajectory.")]
    return []


def _wellheads(settings: WellSettings, header: WellHeader, path: Trajectory | None) -> tuple[Position, ...]:
    if settings.crossline is not None:
        return ()
    if settings.longitude is not None and settings.latitude is not None:
        return (Position(settings.longitude, settings.latitude, "deg", settings.crs),)
    surveyed = path.head if path else None
    if settings.x is not None and settings.y is not None:
        heads = [Position(settings.x, settings.y)]
        if path and surveyed and path.map_unit:
            _check_start(settings.x, settings.y, surveyed)
            if (
                path.depth_m[0] > 1
                and np.hypot(surveyed.x - settings.x, surveyed.y - settings.y) < _SAME_WELLHEAD
            ):
                heads = [
                    Position(surveyed.x, surveyed.y)
                ]  # the hole may have left the wellhead above its first station
        # The header shows the unit of the project's coordinates, if it has the same ones.
        same = (
            p.unit for p in header.positions if np.hypot(p.x - settings.x, p.y - settings.y) < _SAME_WELLHEAD
        )
        heads[0] = replace(heads[0], unit=next(same, None))
    elif not (heads := sorted(filter(None, [surveyed, *header.positions]), key=lambda p: p.is_geographic)):
        raise InputError(
            f"{header.path} does not say where it is. Give x and y, latitude and longitude, or inline and crossline."
        )
    if settings.crs and map_system(settings.crs).is_geographic:
        is_stated = settings.x is not None
        return tuple(
            replace(h, unit="deg", crs=settings.crs) if is_stated or h.is_geographic else h for h in heads
        )
    return tuple(replace(head, crs=settings.crs or head.crs) for head in heads)


def _check_start(x: float, y: float, surveyed: Position) -> None:
    apart = [np.hypot(x - surveyed.x * scale, y - surveyed.y * scale) for scale in (1, FOOT, 1 / FOOT)]
    if min(apart) > _SAME_WELLHEAD:
        raise InputError(
            f"its trajectory starts at {surveyed}, which is {apart[0]:.0f} m from its x and y. "
            "Correct one, or remove x and y to go by the trajectory."
        )
