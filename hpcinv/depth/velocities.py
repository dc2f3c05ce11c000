"""The velocities of a survey before their calibration: those that are given, or else the wells'."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, spatial

from hpcinv.preparation.background.overburden import SeaFloor
from hpcinv.preparation.background.velocity import VelocityFunctions, interval_velocity
from hpcinv.store.nodes import NodeGrid
from hpcinv.store.survey import Survey
from hpcinv.store.velocity_model import VelocityModel

_MOST_VALUES = 6 << 20  # of a model, which goes to every worker
_STEP_MS, _STEP_M = 10, 10
_WATER_M_PER_MS = 0.75  # of two-way time, as are all speeds here
_SMOOTHING_M = 150
_LAST_MS = 100  # below its last pick, a function keeps the velocity of so much
_NARROW = 0.2  # functions lie along a line if they spread across it by less than this share of its length
_COMPARED_M = 200


class TimeDepthCurve(NamedTuple):
    """The [2] place of a well, and its [samples] depths below sea level and two-way ms. Their zero may be anywhere."""

    xy: np.ndarray
    depth_m: np.ndarray
    time_ms: np.ndarray


def from_functions(functions: VelocityFunctions, seismic: Survey, datum_m: float) -> VelocityModel:
    """Of average or rms velocities. The rms are smoothed and turned into interval ones, as for the background."""
    step_ms, steps = functions.step_ms, functions.velocity.shape[1]
    if functions.kind == "rms":
        smoothed, error = functions.smoothed_at(functions.xy)
        depths = np.exp(interval_velocity(smoothed, "rms", error)).cumsum(axis=1) * step_ms / 2000
    else:
        depths = functions.velocity * np.arange(1, steps + 1) * step_ms / 2000
    depths = np.pad(depths, [(0, 0), (1, max(1, round(_LAST_MS / step_ms)))], constant_values=(0, np.nan))
    for row in depths:
        end = int(np.isnan(row).argmax())
        span = min(end - 1, max(1, round(_LAST_MS / step_ms)))
        row[end:] = row[end - 1] + (row[end - 1] - row[end - 1 - span]) / span * np.arange(
            1, len(row) - end + 1
        )
    return _at_nodes(functions.xy, depths - datum_m, step_ms, seismic, functions.name, functions.notes)


def from_sonics(
    wells: Sequence[TimeDepthCurve], seismic: Survey, datum_m: float, base_m: float
) -> VelocityModel:
    """For seismic in depth, down to `base_m` below sea level: each well's smoothed slowness, about a common trend."""
    edges = np.arange(-datum_m, max(base_m, *(well.depth_m[-1] for well in wells)) + 2 * _STEP_M, _STEP_M)
    slowness = np.array([np.diff(np.interp(edges, *well[1:], np.nan, np.nan)) for well in wells]) / _STEP_M
    for row, well in zip(slowness, wells, strict=True):  # a log may be shorter than a step
        middle = np.searchsorted(edges[1:], well.depth_m.mean())
        row[middle] = np.nan_to_num(row[middle], nan=np.ptp(well.time_ms) / np.ptp(well.depth_m))
    is_logged, middles = np.isfinite(slowness), np.broadcast_to(edges[1:] - edges[0], slowness.shape)
    design = np.column_stack([np.ones(is_logged.sum()), middles[is_logged]]) * slowness[is_logged, None]
    top, gradient = optimize.lsq_linear(design, np.ones(len(design)), ([_WATER_M_PER_MS, 0], np.inf)).x
    trend = 1 / (top + gradient * middles.clip(max=middles[is_logged].max()))
    sums, weights = (
        ndimage.gaussian_filter1d(each, _SMOOTHING_M / _STEP_M, mode="constant")
        for each in (np.nan_to_num(slowness / trend - 1), is_logged * 1.0)
    )
    times = np.pad(np.cumsum(trend * (1 + sums / (weights + 0.05)) * _STEP_M, axis=1), [(0, 0), (1, 0)])
    axis = np.arange(0, times[:, -1].max() + _STEP_MS, _STEP_MS)
    depths = [np.interp(axis, each, edges) + (axis - each[-1]).clip(0) / trend[0, -1] for each in times]
    return _at_nodes(np.array([well.xy for well in wells]), np.array(depths), _STEP_MS, seismic)


def from_trend(
    wells: Sequence[TimeDepthCurve],
    floors_ms: np.ndarray,
    floor: SeaFloor | None,
    datum_m: float,
    end_ms: float,
) -> VelocityModel:
    """Water down to the sea floor, and then a velocity that rises evenly with time, down to the deepest log.

    The wells' times are the seismic's, and `floors_ms` [wells] those of the sea floor at each, or 0.
    """
    buried = [(well.time_ms - floor_ms).clip(0) for well, floor_ms in zip(wells, floors_ms, strict=True)]
    rock = [
        well.depth_m + datum_m - _WATER_M_PER_MS * each for well, each in zip(wells, floors_ms, strict=True)
    ]
    seconds = np.concatenate(buried) / 1000
    bounds = [1000 * _WATER_M_PER_MS, 0], np.inf
    speed, gain = optimize.lsq_linear(np.column_stack([seconds, seconds**2]), np.concatenate(rock), bounds).x
    grid = floor.grid if floor else NodeGrid.of_about((1, 1), 1)
    axis = np.arange(0, end_ms + 2 * _STEP_MS, _STEP_MS)
    water_ms = np.minimum(axis, floor.nodes_ms[..., None] if floor else np.zeros((1, 1, 1)))
    below = (axis - water_ms) / 1000
    rising = below.clip(max=seconds.max())
    depths = _WATER_M_PER_MS * water_ms + speed * below + gain * rising * (2 * below - rising)
    return VelocityModel(grid, _STEP_MS, (depths - datum_m).astype(np.float32))


def excess_velocity(model: VelocityModel, wells: Sequence[TimeDepthCurve], seismic: Survey) -> np.ndarray:
    """[intervals] ln(the model's interval velocity over the wells'), each over a few hundred metres of log."""
    found = []
    for well in wells:
        edges = np.linspace(well.depth_m[0], well.depth_m[-1], 2 + int(np.ptp(well.depth_m) // _COMPARED_M))
        own = np.diff(model.time_at(seismic.nearest(well.xy)[0], edges)[0])
        found.append(np.log(np.diff(np.interp(edges, *well[1:])) / own.clip(1e-3)))
    return np.concatenate(found)


def _at_nodes(
    xy: np.ndarray,
    depths: np.ndarray,
    step_ms: float,
    seismic: Survey,
    source: str = "",
    notes: tuple = (),
) -> VelocityModel:
    """From [functions, steps] depths at [functions, 2] places."""
    grid = NodeGrid.of_about(seismic.shape, _MOST_VALUES // depths.shape[1] if len(xy) > 1 else 1)
    corners, weights = linear_between(xy, grid.xy(seismic.xy))
    nodes = sum(depths[corners[:, at]] * weights[:, at, None] for at in range(3))
    return VelocityModel(grid, step_ms, np.float32(nodes).reshape(*grid.shape, -1), source, notes)


def linear_between(known: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[wanted, 3] rows of `known` and their weights, for linear interpolation between [n, 2] places.

    That is in Delaunay's triangles; and outside them, or along a line, at the nearest point of an edge.
    """
    known, wanted = known - known.mean(axis=0), wanted - known.mean(axis=0)
    corners, weights = np.zeros((len(wanted), 3), int), np.zeros((len(wanted), 3))
    _, spreads, axes = np.linalg.svd(np.vstack([known, [0, 0]]), full_matrices=False)
    order, outside = np.argsort(known @ axes[0]), np.arange(len(wanted))
    edges = np.column_stack([order, np.append(order[1:], order[-1])])
    if spreads[1] > _NARROW * spreads[0] or (spreads[1] > 1e-3 * spreads[0] and _is_an_area(known)):
        mesh = spatial.Delaunay(known)
        triangle, edges = mesh.find_simplex(wanted), mesh.convex_hull
        shares = np.einsum("nij,nj->ni", mesh.transform[triangle, :2], wanted - mesh.transform[triangle, 2])
        corners, weights = mesh.simplices[triangle], np.column_stack([shares, 1 - shares.sum(axis=1)])
        outside = np.flatnonzero((triangle < 0) | np.isnan(shares[:, 0]))
    starts, sides = known[edges[:, 0]], known[edges[:, 1]] - known[edges[:, 0]]
    for rows in np.array_split(outside, len(outside) * len(edges) // 10**6 + 1):
        offsets = wanted[rows, None] - starts
        along = ((offsets * sides).sum(axis=-1) / (sides**2).sum(axis=-1).clip(1e-9)).clip(0, 1)
        nearest = ((offsets - along[..., None] * sides) ** 2).sum(axis=-1).argmin(axis=1)
        share = along[np.arange(len(rows)), nearest]
        corners[rows, :2], weights[rows] = edges[nearest], np.column_stack([1 - share, share, 0 * share])
    return corners, weights


def _is_an_area(known: np.ndarray) -> bool:
    """Whether a narrow strip has functions side by side. Along a crooked line each has two near neighbours only."""
    distances = spatial.KDTree(known).query(known[:: len(known) // 200 + 1], k=[2, 9])[0]
    return bool(np.median(distances[:, 1]) < 3 * np.median(distances[:, 0]))
