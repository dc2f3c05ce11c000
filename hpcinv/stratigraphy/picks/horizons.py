"""Interpreted horizons as surfaces over the whole grid."""

import math
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import repeat
from pathlib import Path

import numpy as np
import scipy
from scipy import ndimage

from hpcinv.errors import InputError, suggestion
from hpcinv.formats.surfaces.grid import MapGrid
from hpcinv.formats.surfaces.reading import read_surface
from hpcinv.formats.tables.headings import Heading
from hpcinv.formats.tables.lines import STATED_LINE, rows_of_line
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.tables.title import stated_name
from hpcinv.settings.wells import HorizonSettings
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey, is_2d
from hpcinv.stratigraphy.picks.horizon_columns import with_columns_named
from hpcinv.stratigraphy.picks.horizon_picks import (
    is_in_depth,
    locate,
    refuse_mixed_horizons,
    refuse_navigation,
    split_horizons,
    stretched_ms,
    subsea_m,
    time_column,
    two_way_ms,
)
from hpcinv.threads import computing_threads

_NODES = (250_000, 4_000_000)
"""A horizon has as many as its picks justify, within these bounds. It travels to every worker."""
PICKED = 0.9
"""Where `Horizon.picked_at` is under this, the horizon is only filled in."""
_SMOOTHING_PASSES = 60
_CLOSING_RADIUS = 8  # cells: enough to join the picks of every tenth line


@dataclass(frozen=True)
class Horizon:
    """`nodes_ms` is the two-way time at the centre of each square of `stride` x `stride` cells.

    `picked` is `picked_at` for the same nodes; None if the horizon is picked everywhere.
    """

    name: str
    nodes_ms: np.ndarray
    stride: int
    notes: tuple[str, ...]
    picked: np.ndarray | None = None

    def time_at(self, seismic: Survey, block: Block) -> np.ndarray:
        """[inlines, crosslines] two-way ms, finite everywhere."""
        return self._at(self.nodes_ms, seismic, block)

    def picked_at(self, seismic: Survey, block: Block) -> np.ndarray:
        """[inlines, crosslines]: 1 at and between nearby picks, falling to 0 in large holes and in margins."""
        return self._at(np.ones((1, 1)) if self.picked is None else self.picked, seismic, block)

    def _at(self, values: np.ndarray, seismic: Survey, block: Block) -> np.ndarray:
        axes = [np.arange(size)[cells] for size, cells in zip(seismic.shape, block.index, strict=True)]
        nodes = np.meshgrid(*[(axis + 0.5) / self.stride - 0.5 for axis in axes], indexing="ij")
        return ndimage.map_coordinates(values, nodes, order=1, mode="nearest")


def horizons_of(files: Sequence[HorizonSettings], seismic: Survey) -> list[Horizon]:
    """Those of all the files, in their order."""
    with ThreadPoolExecutor(computing_threads()) as pool:
        return [each for found in pool.map(read_horizons, files, repeat(seismic)) for each in found]


def read_horizons(settings: HorizonSettings, seismic: Survey) -> list[Horizon]:
    """Each horizon of a file, or the one that `settings` names, with its holes and margins filled."""
    surface = read_surface(settings)
    if isinstance(surface, MapGrid):
        return [_from_grid(surface, settings, seismic)]
    for column in surface.columns("stick"):  # the segments of a horizon mean nothing
        headings = (*surface.headings[:column], Heading("-"), *surface.headings[column + 1 :])
        surface = replace(surface, headings=headings)
    surface = with_columns_named(surface, seismic)
    if (
        is_2d(seismic)
        and surface.find("inline") is None
        and (surface.find("x") is None or not seismic.has_coordinates)
    ):
        surface = rows_of_line(surface, settings.line, int(seismic.inlines[0]), seismic.description)
    if not (tables := split_horizons(surface)):
        return [_from_picks(surface, settings.name or settings.path.stem, settings, seismic)]
    if settings.name and settings.name not in tables:
        raise InputError(
            f"{settings.path} holds several horizons, but none named '{settings.name}'. "
            f"{suggestion(settings.name, tables)} Without `name`, all are taken."
        )
    return [
        _from_picks(tables[name], name, settings, seismic) for name in tables if settings.name in (None, name)
    ]


def _from_picks(table: TextTable, name: str, settings: HorizonSettings, seismic: Survey) -> Horizon:
    notes = list(table.notes)
    column = time_column(table)
    heading = table.headings[column]
    title = f"{table.title}\n{name}" if name != settings.path.stem else table.title
    has_depths = is_in_depth(settings, heading, title, seismic)
    values = table.values[np.isfinite(table.values[:, column])]
    if not len(values):
        raise InputError(f"{table.path} has no picks: every time is missing. Export it again.")
    refuse_navigation(table, column)
    refuse_mixed_horizons(table, values, column)
    picks, used = locate(table, values, seismic)
    notes += table.unread(
        [*used, column], lambda line: bool(stated_name(line, "name") or re.search(STATED_LINE, line))
    )
    picked = values[picks.rows, column]
    if has_depths:
        time_ms = stretched_ms(
            picks.cells, subsea_m(table.path, heading, title, picked, seismic, notes), seismic
        )
    else:
        time_ms = two_way_ms(table.path, heading, picked, seismic, notes)
    return _gridded(name, table.path, picks.cells, time_ms, _stride(seismic, len(time_ms)), seismic, notes)


def _from_grid(grid: MapGrid, settings: HorizonSettings, seismic: Survey) -> Horizon:
    """Sample the grid at the middle trace of each node's square."""
    has_depths = is_in_depth(settings, Heading(), grid.title, seismic)
    stride, found = _stride(seismic, grid.values.size), []
    for block in seismic.blocks if seismic.has_coordinates else ():
        cells = block.cells
        is_middle = (np.abs(cells % stride - (stride - 1) / 2) < 1) | (np.array(seismic.shape) < stride)
        is_middle = is_middle.all(axis=1)
        found.append(
            np.column_stack([cells[is_middle], grid.at(seismic.xy(block).reshape(-1, 2)[is_middle])])
        )
    picks = np.concatenate([np.empty((0, 3)), *found])
    if not len(picks := picks[np.isfinite(picks[:, 2])]):
        why = "" if seismic.has_coordinates else ", which has no coordinates"
        raise InputError(
            f"No node of {grid.path} (the first: {grid.first_xy[0]:.10g}, {grid.first_xy[1]:.10g}) that has a value "
            f"lies on the survey{why}. Check its coordinates, or remove it from project.toml."
        )
    notes: list[str] = []
    cells, picked = picks[:, :2].astype(int), picks[:, 2]
    if has_depths:
        time_ms = stretched_ms(
            cells, subsea_m(grid.path, Heading(), grid.title, picked, seismic, notes), seismic
        )
    else:
        time_ms = two_way_ms(grid.path, Heading(), picked, seismic, notes)
    return _gridded(settings.name or grid.path.stem, grid.path, cells, time_ms, stride, seismic, notes)


def _stride(seismic: Survey, picks: int) -> int:
    return math.ceil(math.sqrt(math.prod(seismic.shape) / np.clip(4 * picks, *_NODES)))


def _gridded(
    name: str,
    path: Path,
    cells: np.ndarray,
    time_ms: np.ndarray,
    stride: int,
    seismic: Survey,
    notes: list[str],
) -> Horizon:
    is_pick = np.isfinite(time_ms)
    shape = tuple(math.ceil(size / stride) for size in seismic.shape)
    node = np.ravel_multi_index(tuple((cells[is_pick] // stride).T), shape)
    with np.errstate(invalid="ignore"):
        sums, counts = (np.bincount(node, w, math.prod(shape)) for w in (time_ms[is_pick], None))
        nodes_ms = (sums / counts).reshape(shape)
    holes = np.isnan(nodes_ms)
    what = path.name if name == path.stem else f"{name} in {path.name}"
    if stride > 1 and seismic.shape[0] > 1:
        notes.append(
            f"{what} is held as means over {stride} x {stride} traces, so a fault in it is no sharper."
        )
    if holes.mean() >= 0.005:
        notes.append(f"{what} has no picks over {holes.mean():.0%} of the grid; that was filled in.")
    picked = _nearness(holes, max(1.0, _CLOSING_RADIUS / stride)) if holes.any() else None
    return Horizon(name, _filled(nodes_ms), stride, tuple(notes), picked)


def _nearness(holes: np.ndarray, radius: float) -> np.ndarray:
    """1 where a morphological closing by `radius` nodes joins the picks, and a Gaussian fall beyond."""
    is_near = ndimage.distance_transform_edt(holes) <= radius
    is_closed = is_near if is_near.all() else ~holes | (ndimage.distance_transform_edt(is_near) > radius)
    return np.exp(-((ndimage.distance_transform_edt(~is_closed) / radius) ** 2)).astype(np.float32)


def _filled(nodes: np.ndarray) -> np.ndarray:
    """Planes across holes and the nearest pick in the margins, with the creases between them relaxed."""
    holes = np.isnan(nodes)
    if not holes.any():
        return nodes
    nearest = ndimage.distance_transform_edt(holes, return_distances=False, return_indices=True)
    filled = nodes[tuple(nearest)]
    rim = ~holes & ndimage.binary_dilation(holes, np.ones((3, 3), bool))
    if min(nodes.shape) == 1:
        filled[holes] = np.interp(np.flatnonzero(holes), np.flatnonzero(rim), nodes[rim])
        return filled
    if np.linalg.matrix_rank(np.argwhere(rim) - np.argwhere(rim)[0]) == 2:
        planes = scipy.interpolate.griddata(np.argwhere(rim), nodes[rim], np.argwhere(holes))
        filled[holes] = np.where(np.isnan(planes), filled[holes], planes)
        margins = np.zeros_like(holes)
        margins[holes] = np.isnan(planes)
    else:
        margins = holes
    for _ in range(_SMOOTHING_PASSES):
        filled[margins] = ndimage.uniform_filter(filled, 5, mode="nearest")[margins]
    return filled
