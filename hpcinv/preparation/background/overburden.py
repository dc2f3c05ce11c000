"""What lies above the logs: rock that softens toward the surface, and at sea the water."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from hpcinv.formats.units import LENGTH
from hpcinv.numerics.arrays import Array, library_of, on_device_of
from hpcinv.physics.filters import analytic
from hpcinv.preparation.target import Target
from hpcinv.store.grid import Block
from hpcinv.store.nodes import NodeGrid
from hpcinv.store.survey import USUAL_BIN_M, Survey
from hpcinv.wells.well import Well

_SOFT_GROUND, _WATER = np.array([[1700.0, 400, 1850], [1500, 400, 1030]])[..., None]
"""Vp, Vs and density in SI. The elastic targets are not defined in a fluid, so water borrows the Vs of mud."""
LIKE_WATER = 0.1
"""A sample is water if each ln(property) is this near to `ln_water`."""
_SOFTENING_MS = 500  # rock that is logged nearer to the surface than this has shown that the ground is firmer
_NODES = 256
_LOUD, _QUIET = 3, 0.15
"""Over a trace's mean power: the least of the sea floor's reflection, and the most of the water's."""
_SHALLOW_MS = (
    120  # a mute that ends sooner stands for the sea floor, which the seismic seldom shows in such water
)
_STEEPEST = 0.25  # two-way ms for each metre along the sea floor: about 10 degrees
_ALIKE, _WAVEFORM_MS = 0.7, 32
_BLURRED_MS = 6  # below the sea floor, in which a result is part water
_SHORT_SHARE = 0.15
_HIGHEST_RIG_M = 60


@dataclass(frozen=True)
class SeaFloor:
    """[rows, columns] `nodes_ms`, two-way, at the nodes of `grid`."""

    grid: NodeGrid
    nodes_ms: np.ndarray

    @classmethod
    def of(cls, seismic: Survey) -> Self | None:
        """The first loud reflection of the traces that are quiet above it. Under a mute, it is filled in."""
        grid = NodeGrid.of_about(seismic.shape, _NODES)
        cells = grid.all_cells
        traces = _with_neighbours(seismic, cells)
        power = ndimage.uniform_filter1d(traces**2, 3)
        power /= power.mean(axis=1, keepdims=True) + 1e-30
        start, first = (power > 1e-6).argmax(axis=1), np.argmax(power > _LOUD, axis=1)
        above = (np.arange(power.shape[1]) < first[:, None] - 4) & (power > 1e-6)
        is_quiet = (power * above).sum(axis=1) <= _QUIET * above.sum(axis=1)
        first = np.where(is_quiet, first, start * ((start > 2) & (seismic.time_ms[start] < _SHALLOW_MS)))
        if (shows := first > 0).sum() <= traces.any(axis=1).sum() / 2:
            return None
        shows &= _is_clear_of_mutes(seismic, grid, traces, start, first)
        first = np.where(is_quiet, _peak_after(first, traces), first + 1)
        nearest = KDTree(cells[shows]).query(cells)[1]
        found = seismic.time_ms[0] + seismic.interval_ms * first[shows][nearest].reshape(grid.shape)
        # A median of nine nodes, since a deeper bed is picked here and there.
        return cls(
            grid, ndimage.median_filter(found, 9 if 1 in grid.shape else 3, mode="nearest").astype(np.float32)
        )

    def save(self, path: Path) -> None:
        np.savez(path, rows=self.grid.rows, columns=self.grid.columns, nodes_ms=self.nodes_ms)

    @classmethod
    def load(cls, path: Path) -> Self | None:
        if not path.exists():
            return None
        with np.load(path) as saved:
            return cls(NodeGrid(saved["rows"], saved["columns"]), saved["nodes_ms"])

    def at(self, block: Block) -> np.ndarray:
        """[inlines, crosslines] in ms."""
        return self.grid.at_cells(self.nodes_ms[self.grid.around(block)], block)

    def top_of_rock(self, block: Block) -> np.ndarray:
        """The same, below the samples that a result blurs with the water."""
        return self.at(block) + _BLURRED_MS

    def is_above(self, wells: Sequence[Well]) -> bool:
        """Whether it lies above all logs, and some well's depths leave room for so much water."""
        room = []
        for well in wells:
            logged = np.isfinite(well.logs[0])
            time_ms, depth_m = well.time_ms[logged], well.depth_m[logged]
            floor_ms = self.at(Block.of_cell(well.cells[0])).item()
            if well.on_land or floor_ms > time_ms[0]:
                return False
            # Rock is slower higher up, so its depth at the sea floor's time is no less than this.
            speed = (np.interp(time_ms[0] + 100, time_ms, depth_m) - depth_m[0]) / min(100, np.ptp(time_ms))
            room.append(depth_m[0] - speed * (time_ms[0] - floor_ms) <= 0.75 * floor_ms + _HIGHEST_RIG_M)
        return any(room)


def _with_neighbours(seismic: Survey, cells: np.ndarray) -> np.ndarray:
    """[cells, time] the first stack, summed with the traces on each side to quieten the water. Its mute is its own."""
    step = np.array([0, 1] if seismic.shape[1] > 1 else [1, 0])
    neighbours = ((cells + side * step).clip(0, np.subtract(seismic.shape, 1)) for side in (-1, 0, 1))
    before, own, after = (np.nan_to_num(seismic.read_traces(each)[:, 0]) for each in neighbours)
    return (before + own + after) * (own != 0)


def _peak_after(onset: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """[traces] the first sample at which the envelope peaks. A reflection's `onset` is only the wavelet's side lobe."""
    is_falling = np.diff(np.abs(analytic(traces)), append=0) < 0
    return np.argmax(is_falling & (np.arange(traces.shape[1]) >= onset[:, None]), axis=1)


def _is_clear_of_mutes(
    seismic: Survey, grid: NodeGrid, traces: np.ndarray, start: np.ndarray, first: np.ndarray
) -> np.ndarray:
    """[nodes] whether the `first` reflection of each of the grid's `traces` is the sea floor, and no edge of a mute.

    It is sure in the traces that `start` soonest. From those it is followed for as long as it keeps its waveform, and a
    slope that a sea floor can have. Both are in samples, and a `first` of 0 is no pick.
    """
    shows = first > 0
    is_sure = shows & (start <= np.percentile(start[shows], 25))
    half = round(_WAVEFORM_MS / seismic.interval_ms)
    windows = sliding_window_view(np.pad(traces, [(0, 0), (2 * half, 3 * half)]), 2 * half, axis=1)
    windows = windows[np.arange(len(first))[:, None], first[:, None] + np.arange(half, 2 * half + 1)]
    windows = windows / (np.linalg.norm(windows, axis=-1, keepdims=True) + 1e-30)
    waveform = windows[is_sure, half // 2].mean(axis=0)
    is_alike = (windows @ waveform).max(axis=1) > _ALIKE * np.linalg.norm(waveform)
    xy = seismic.xy_at(grid.all_cells) * (
        LENGTH[seismic.xy_unit or "m"] if seismic.has_coordinates else USUAL_BIN_M
    )
    pairs = KDTree(np.indices(grid.shape).reshape(2, -1).T).query_pairs(2, output_type="ndarray").T
    fall_ms = (np.abs(np.diff(first[pairs], axis=0)[0]) - 1) * seismic.interval_ms
    is_joined = fall_ms <= _STEEPEST * np.linalg.norm(np.diff(xy[pairs], axis=0)[0], axis=1)
    pairs = pairs[:, is_joined & (is_sure | (shows & is_alike))[pairs].all(axis=0)]
    bodies = connected_components(coo_array((np.ones(pairs.shape[1]), tuple(pairs)), [len(first)] * 2))[1]
    is_kept, sizes, first_ms = (
        np.isin(bodies, bodies[is_sure]),
        np.bincount(bodies)[bodies],
        first * seismic.interval_ms,
    )
    # Where the sea floor is dim, a short stretch is picked at a deeper bed, further down than any slope leads.
    deepest_ms = np.min(
        first_ms + _STEEPEST * cdist(xy, xy), axis=1, where=is_kept & (sizes > 2), initial=np.inf
    )
    is_too_deep = np.isin(bodies, bodies[first_ms > deepest_ms + _WAVEFORM_MS])
    return is_kept & ~(is_too_deep & (sizes < _SHORT_SHARE * len(first)))


def ln_water(target: Target) -> np.ndarray:
    """[properties, 1]"""
    return np.log(target.properties_of(*_WATER), dtype=np.float32)


def under_water(ln_properties: Array, is_water: Array, target: Target) -> Array:
    """[..., properties, time] values with water's where [..., 1, time] says so."""
    return library_of(is_water).where(is_water, on_device_of(ln_water(target), is_water), ln_properties)


def softening(
    top: np.ndarray, top_ms: float, surface_ms: float, time_ms: np.ndarray, target: Target
) -> np.ndarray:
    """[properties, time] what leads a trend from [properties] ln(properties) at `top_ms` up to soft ground."""
    fall = np.minimum(np.log(target.properties_of(*_SOFT_GROUND)) - top[:, None], 0)
    return fall * (top_ms - np.maximum(time_ms, surface_ms)).clip(0) / max(top_ms - surface_ms, _SOFTENING_MS)
