"""Cubes averaged into the cells of a corner-point grid."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcinv.depth.calibration import DepthModel
from hpcinv.errors import InputError
from hpcinv.formats.grids.grdecl import write_grdecl
from hpcinv.formats.grids.reading import read_grid
from hpcinv.formats.grids.roff import write_roff
from hpcinv.formats.units import LENGTH
from hpcinv.numerics.loops import read_at
from hpcinv.progress import log
from hpcinv.storage import atomic_write
from hpcinv.store.grid import Block, Blocks
from hpcinv.store.named_cubes import NamedCube
from hpcinv.store.pieces import HEADER_LOCK, load_piece, save_piece
from hpcinv.store.survey import Survey

_MOST_POINTS_ON_A_SIDE = 8
_TRACES_IN_A_TILE, _POINTS_IN_A_TILE = 64, 1 << 20
_LEAST_COVER = 0.5
_KEYWORD_LETTERS = 8
_USUAL_KEYWORDS = {"POROSITY": "PORO", "DENSITY": "RHOB"}
_RESERVED = re.compile(
    "ACTNUM|ADD|BOX|BRINE|COAL|COORD|COPY|DENSITY|DEPTH|DIMENS|D[XYZ]|ECHO|EDIT|END|EQUALS|FAULTS|FIELD|FOAM|GAS|"
    "GRAVITY|GRID|INCLUDE|INIT|LAB|METRIC|OIL|PRESSURE|PROPS|ROCK|SALT|SKIP|TEMP|THERMAL|TITLE|TOPS|WATER|ZCORN"
)
"""Keywords that mean something else to Eclipse, and that a user may well call a property."""


def read_corners(path: Path, unit: str | None, seismic: Survey) -> np.ndarray:
    """[i, j, k, 8, 3] the survey's x and y, and metres below sea level, of each cell's corners; NaN if not active.

    The four of its top come first, with i changing fastest. `unit` overrules the file's unit of depth.
    """
    grid = read_grid(path)
    if not grid.active.any():
        raise InputError(f"{path} has no active cell. Export the grid again.")
    if not seismic.has_coordinates:
        raise InputError(
            f"The grid {path} cannot be placed, since the seismic has no coordinates. Set seismic.x_byte and "
            "seismic.y_byte."
        )
    corners, survey_unit = grid.corners(), LENGTH.get(seismic.xy_unit or "")
    stated = LENGTH[unit] if unit else grid.unit
    depth_unit = stated or grid.map_unit or survey_unit or 1
    if not stated and depth_unit != 1:
        log.warning(
            "  %s states no unit of depth, so it is taken to be its map's. If not, set depth.grid_unit.", path
        )
    corners[..., 2] *= depth_unit
    centres = corners[..., :2].mean(axis=3)[grid.active]
    centres, width, misses = centres[:: len(centres) // 10_000 + 1], _cell_width(corners), []
    for matrix, origin in grid.placements(survey_unit):
        placed = centres @ matrix + origin
        distance = seismic.nearest(placed)[1].min()
        if distance <= max(seismic.spacing, width * np.hypot(*matrix[0])):
            corners[..., :2] = corners[..., :2] @ matrix + origin
            return corners
        misses.append((distance, *placed.mean(axis=0)))
    distance, x, y = min(misses)
    raise InputError(
        f"The grid {path} lies around x={x:.0f}, y={y:.0f}, {distance:.0f} from the nearest trace. Export it in "
        "the survey's coordinates."
    )


def _cell_width(corners: np.ndarray) -> float:
    sides = corners[:, :, :, [1, 2], :2] - corners[:, :, :, :1, :2]
    return float(np.nanmedian(np.hypot(sides[..., 0], sides[..., 1]).max(axis=-1)))


@dataclass(frozen=True)
class GridAverage:
    """Its tasks are tiles of the grid's columns. It can be pickled, and keeps its work in `folder`.

    A cell's value is the mean over its volume: of the traces nearest to a square of points across it, each between
    the cell's top and base there.
    """

    model: DepthModel
    cubes: Sequence[NamedCube]
    folder: Path
    tiles: Blocks
    side: int

    @classmethod
    def begin(
        cls, corners: np.ndarray, model: DepthModel, cubes: Sequence[NamedCube], folder: Path
    ) -> "GridAverage":
        with atomic_write(folder / "corners.npy") as draft, draft.open("wb") as file:
            np.save(file, corners)
        traces = _cell_width(corners) / model.seismic.spacing
        side = min(math.ceil(2 * traces), _MOST_POINTS_ON_A_SIDE)
        width = max(
            1, int(min(_TRACES_IN_A_TILE / traces, math.sqrt(_POINTS_IN_A_TILE / corners.shape[2]) / side))
        )
        return cls(model, cubes, folder, Blocks((corners.shape[0], corners.shape[1]), (width, width)), side)

    def __call__(self, index: int) -> tuple[int, None]:
        seismic, tile = self.model.seismic, self.tiles[index]
        with HEADER_LOCK:
            corners = np.load(self.folder / "corners.npy", mmap_mode="r")[tile.index]
        shape, corners = corners.shape[:3], corners.reshape(-1, 2, 4, 3)
        j, i = (np.mgrid[: self.side, : self.side].reshape(2, -1) + 0.5) / self.side
        points = np.array([(1 - i) * (1 - j), i * (1 - j), (1 - i) * j, i * j]).T @ corners
        owner, across = np.nonzero(np.isfinite(points[:, 0, :, 0]))
        points = points[owner, :, across]
        top_m, base_m = np.sort(points[..., 2], axis=1).T
        base_m = np.maximum(base_m, top_m + 0.1)  # a cell that has pinched out takes the value where it lies
        # The cells of a column share their places, unless the pillars lean.
        places, place = np.unique(
            (points[..., :2].mean(axis=1) @ [1, 1j] / seismic.spacing).round(1), return_inverse=True
        )
        cells, distance = seismic.nearest(seismic.spacing * np.column_stack([places.real, places.imag]))
        near = np.flatnonzero(distance[place] <= seismic.spacing)
        sums = np.zeros((len(self.cubes), 2, len(corners)))
        for _, rows in seismic.blocks.holding(cells[place[near]]):
            rows = near[rows]
            for total, parts in zip(
                sums, self._integrals(cells[place[rows]], top_m[rows], base_m[rows]), strict=True
            ):
                total += [np.bincount(owner[rows], part, len(corners)) for part in parts]
        whole = np.bincount(owner, base_m - top_m, len(corners))
        means = sums[:, 0] / np.where((sums[:, 1] >= _LEAST_COVER * whole) & (whole > 0), sums[:, 1], np.nan)
        save_piece(
            self.folder / f"{index}.npy",
            {cube.name: mean.reshape(shape) for cube, mean in zip(self.cubes, means, strict=True)},
        )
        return index, None

    def _integrals(self, cells: np.ndarray, top_m: np.ndarray, base_m: np.ndarray) -> list[np.ndarray]:
        """For each cube, [2, n] its integral over depth at [n, 2] cells of one block, and the metres known."""
        box = Block.bounding(cells)
        trace, edges, found = (cells - box.origin) @ [box.shape[1], 1], {}, []
        order = np.argsort(trace, kind="stable")
        slot = np.empty(len(trace), int)
        slot[order] = np.arange(len(trace)) - np.searchsorted(trace[order], trace[order])
        wanted = np.zeros((math.prod(box.shape), slot.max() + 1, 2), np.float32)
        span_ms = self.model.seismic.given_span_ms(box.cells)
        for cube in self.cubes:
            time_ms = cube.time_ms
            if len(time_ms) not in edges:
                step = time_ms[1] - time_ms[0]
                edges_ms = np.append(time_ms, time_ms[-1] + step) - step / 2
                depths = self.model.in_block(box, edges_ms).reshape(len(wanted), -1)
                ends = read_at(depths, edges_ms, span_ms)[trace]
                wanted[trace, slot] = within = np.column_stack([top_m, base_m]).clip(ends[:, :1], ends[:, 1:])
                position = read_at(np.arange(depths.shape[1]), depths, wanted.reshape(len(wanted), -1))
                sample = position.reshape(wanted.shape)[trace, slot].astype(int).clip(max=len(time_ms) - 1)
                edges[len(time_ms)] = depths, sample, within
            depths, sample, within = edges[len(time_ms)]
            values, row = cube.read(box).reshape(len(wanted), -1).astype(float), trace[:, None]
            parts = np.stack([np.nan_to_num(values), np.isfinite(values)])
            running = np.cumsum(parts * np.diff(depths), axis=-1)
            ends = running[:, row, sample] - parts[:, row, sample] * (depths[row, sample + 1] - within)
            found.append(np.diff(ends)[..., 0])
        return found

    def values(self, name: str) -> np.ndarray:
        """[i, j, k] one cube's means, once every task is done. NaN where under half of a cell has seismic."""
        pieces = [
            load_piece(self.folder / f"{n}.npy", np.s_[:, :], name)[name] for n in range(len(self.tiles))
        ]
        across = self.tiles.counts[1]
        return np.vstack([np.hstack(pieces[at : at + across]) for at in range(0, len(pieces), across)])


def keywords_of(names: Sequence[str]) -> Mapping[str, str]:
    """A different keyword for each name. Eclipse's have at most eight letters, and start with one."""
    found: dict[str, str] = {}
    for name in names:
        words = re.sub(r"^(?=\d)", "P", name.upper()).split("_")
        words[0] = _USUAL_KEYWORDS.get(words[0], words[0])
        ending = (
            "_" + "".join(word if word.isdigit() else word[:1] for word in words[1:])[:4] if words[1:] else ""
        )
        keyword = words[0][: _KEYWORD_LETTERS - len(ending)] + ending
        if _RESERVED.fullmatch(keyword) or keyword in found.values():
            keyword = keyword[: _KEYWORD_LETTERS - 3] + f"{len(found):03}"
        found[name] = keyword
    return found


def write_property(folder: Path, cube: NamedCube, keyword: str, values: np.ndarray) -> list[Path]:
    """Write a cube's [i, j, k] values as NAME.roff, and as NAME.grdecl under `keyword`."""
    roff, grdecl = folder / f"{cube.name}.roff", folder / f"{cube.name}.grdecl"
    with atomic_write(roff) as draft:
        write_roff(draft, cube.name, values)
    with atomic_write(grdecl) as draft:
        write_grdecl(
            draft, keyword, values, f"{cube.name}, from hpcinv. Unit: {cube.units or 'that of the input'}"
        )
    return [roff, grdecl]
