"""How far the rock goes on along its beds."""

from itertools import islice

import numpy as np

from hpcinv.formats.units import LENGTH
from hpcinv.numerics.loops import read_at
from hpcinv.preparation.background.frames import Frame
from hpcinv.preparation.sampling import random_chunks
from hpcinv.store.result import Result
from hpcinv.store.survey import Survey

_ANCHORS, _LAGS = 96, 12
_FARTHEST = 0.75
"""Of the wells' spacing. The background's errors go no further, since it is right at each well."""
_FARTHEST_TRACES, _LEAST_RANGE_TRACES = 200, 2


def trace_steps_m(seismic: Survey) -> np.ndarray | None:
    """[2, 2] the x and y from one inline to the next, and from one crossline. A line is taken to be 1 m wide."""
    if not seismic.has_coordinates:
        return None
    chunks = islice(random_chunks(seismic, np.random.default_rng(0)), 16)
    places = [seismic.xy(chunk.grown(1, seismic.shape)) * LENGTH[seismic.xy_unit or "m"] for chunk in chunks]
    steps = [np.concatenate([np.diff(xy, axis=axis).reshape(-1, 2) for xy in places]) for axis in (0, 1)]
    steps = [each[np.isfinite(each[:, 0])] for each in steps]
    if all(map(len, steps)):
        return np.array([each.mean(axis=0) for each in steps])
    along = [float(np.hypot(*each.T).mean()) if len(each) else 1.0 for each in steps]  # a line may be crooked
    return np.diag(along)


def lateral_range_m(
    seismic: Survey,
    result: Result,
    frame: Frame,
    steps_m: np.ndarray,
    well_spacing_m: float | None,
) -> float:
    """The distance at which the result's variogram, along the beds, reaches 1 − 1/e of its sill.

    Bodies that the seismic shows are taken to be as wide as those that it does not. `steps_m` are the [2] distances
    between inlines and between crosslines.
    """
    random, axes = np.random.default_rng(0), np.flatnonzero(np.array(seismic.shape) > 1)
    if not len(axes):
        return float(steps_m.max())
    step_m = steps_m[axes].max()
    farthest = min(
        _FARTHEST * (well_spacing_m or np.inf),
        _FARTHEST_TRACES * step_m,
        (steps_m * seismic.shape)[axes].max() / 2,
    )
    lags_m = np.geomspace(step_m, max(farthest, 2 * step_m), _LAGS)
    chunks = list(islice(random_chunks(seismic, random), _ANCHORS // 4))
    anchors = np.array(
        [random.integers(chunk.shape) + chunk.origin for chunk in chunks * (_ANCHORS // len(chunks))]
    )
    axis = random.choice(axes, len(anchors))
    toward = np.where(anchors[np.arange(len(axis)), axis] < np.array(seismic.shape)[axis] / 2, 1, -1)
    offsets = np.rint(np.append(0, lags_m)[:, None] * toward / steps_m[axis])[..., None] * np.eye(2)[axis]
    cells = (anchors + offsets).astype(int).clip(0, np.array(seismic.shape) - 1).reshape(-1, 2)

    factor = len(result.time_ms) // len(seismic.time_ms)
    traces = np.log(result.in_cells(result.variables[0].name, cells)[:, 0, ::factor])
    ages = seismic.at_cells(cells, frame.ages).astype(np.float32)
    flat = read_at(traces, ages, np.tile(ages[: len(anchors)], (_LAGS + 1, 1))).reshape(_LAGS + 1, -1)
    squares = (flat[1:] - flat[0]) ** 2
    variogram = np.maximum.accumulate(np.nansum(squares, axis=1) / np.isfinite(squares).sum(axis=1).clip(1))
    return float(
        max(np.interp((1 - np.exp(-1)) * variogram[-1], variogram, lags_m), _LEAST_RANGE_TRACES * step_m)
    )
