"""Faults: the interpreter's, as surfaces on the grid, and the likelihood of one from the steps in the ages."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy
from scipy import ndimage

from hpcinv.numerics.arrays import Array, library_of, on_device_of, padded, zeros
from hpcinv.numerics.loops import boxcar, filtered, read, read_at
from hpcinv.physics.filters import interpolate

_GRID_MS, _GRID_TRACES = 16, 2
_BEYOND_THE_STICKS = 2  # steps of that grid
_CLEAR_THROW = 1.0  # samples
_THROW_EVERY = 4  # samples
_TALLEST_STEP = 3  # of those: a step that lasts less is an unconformity, or noise
LIKELIHOOD_HALO = 3


@dataclass(frozen=True)
class Fault:
    """A steep surface, as its distance from a vertical plane. Distances are in traces.

    Attributes:
        origin, strike: [2] a cell of that plane, and a unit vector along it.
        along, time_ms: rising axes of `across` [along, time], which is NaN beyond the fault's edges.
        extent: the least and the greatest of `across`.
    """

    origin: np.ndarray
    strike: np.ndarray
    along: np.ndarray
    time_ms: np.ndarray
    across: np.ndarray
    extent: tuple[float, float]

    @classmethod
    def through(cls, cells: np.ndarray, time_ms: np.ndarray, strike: np.ndarray | None = None) -> Self:
        """From [points, 2] fractional cells. Without a `strike`, it is found from the points."""
        origin = cells.mean(axis=0)
        if strike is None:  # what is left of their scatter once the lean is taken out
            lean = np.polyfit(time_ms - time_ms.mean(), cells - origin, 1)[0]
            strike = np.linalg.svd(
                cells - origin - np.outer(time_ms - time_ms.mean(), lean), full_matrices=False
            )[2][0]
        along, across = _turned(cells - origin, strike)
        # Each point stands for a short way along the strike, so that a lone stick is a surface too.
        places = np.concatenate([np.c_[along + side, time_ms] for side in (-0.5, 0.5)])
        axes = [
            np.arange(
                each.min() - (_BEYOND_THE_STICKS + 1) * step,
                each.max() + (_BEYOND_THE_STICKS + 2) * step,
                step,
            )
            for each, step in zip(places.T, (_GRID_TRACES, _GRID_MS), strict=True)
        ]
        axes[0] += 0.5
        wanted = tuple(np.meshgrid(*axes, indexing="ij"))
        surface = scipy.interpolate.griddata(places, np.tile(across, 2), wanted, rescale=True)
        distance, nearest = ndimage.distance_transform_edt(np.isnan(surface), return_indices=True)
        surface = np.where(distance <= _BEYOND_THE_STICKS, surface[*nearest], np.nan).astype(np.float32)
        return cls(origin, strike, axes[0], axes[1], surface, (across.min(), across.max()))

    def distance(self, cells: np.ndarray, time_ms: np.ndarray) -> np.ndarray:
        """[..., time] how far [..., 2] cells lie to one side of it, or, if negative, the other. NaN beyond it."""
        along, across = _turned(cells - self.origin, self.strike)
        rows = np.rint((along - self.along[0]) / _GRID_TRACES).clip(0, len(self.along) - 1).astype(int)
        in_time = interpolate(self.across, ((time_ms - self.time_ms[0]) / _GRID_MS)[None])
        return (across[..., None] - in_time[rows]).astype(np.float32)


def _turned(offsets: np.ndarray, strike: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return offsets @ strike, offsets @ [-strike[1], strike[0]]


def near(faults: Sequence[Fault], cells: np.ndarray) -> Iterator[Fault]:
    """Those that may pass among [rows, columns, 2] cells."""
    corners = cells[[0, 0, -1, -1], [0, -1, 0, -1]]
    for fault in faults:
        along, across = _turned(corners - fault.origin, fault.strike)
        is_beside = along.max() >= fault.along[0] and along.min() <= fault.along[-1]
        if is_beside and across.max() >= fault.extent[0] and across.min() <= fault.extent[1]:
            yield fault


def crossings(
    faults: Sequence[Fault], cells: np.ndarray, time_ms: np.ndarray, axis: int
) -> Iterator[np.ndarray]:
    """For each fault among [rows, columns, 2] cells: whether it lies between each and the next along an axis.

    The arrays are [across the axis, along it, time].
    """
    for fault in near(faults, cells):
        sides = np.sign(fault.distance(cells.swapaxes(1, axis), time_ms) + 1e-4)
        yield np.abs(np.diff(sides, axis=1)) > 1


def middle(first: Array, second: Array, third: Array) -> Array:
    """The median of three arrays. It keeps both a step and a slope."""
    xp = library_of(first)
    return xp.maximum(xp.minimum(first, second), xp.minimum(xp.maximum(first, second), third))


def fault_likelihood(ages: Array, trust: Array, crossed: Sequence[Iterable[np.ndarray]]) -> Array:
    """[inlines, crosslines, time] 0 to 1, on the traces at both sides of a fault.

        1 − exp(−(s / s₀)²),    s = |D(x) − median(D(x − 2), D(x), D(x + 2))|

    D is the delay of a surface from a trace to the next, so s is the throw, with the dip taken out.

    Args:
        ages: [inlines, crosslines, time].
        trust: the same shape, 0 to 1: whether there are reflections for a fault to offset.
        crossed: for each axis, the `crossings` of the interpreter's faults, which count as certain.
    """
    xp, time = library_of(ages), np.arange(ages.shape[-1], dtype=np.float32)
    ages = filtered(ages, boxcar(_THROW_EVERY), _THROW_EVERY, "edge")
    throw, coarse = zeros(ages.shape, ages), time[::_THROW_EVERY]
    for axis in np.flatnonzero(np.array(ages.shape[:2]) > 1).tolist():
        lines = ages.swapaxes(0, axis)
        between = (lines[1:] + lines[:-1]) / 2
        change = read_at(coarse, lines[1:], between) - read_at(coarse, lines[:-1], between)
        wider = padded(change, 2, 2, "reflect", axis=0)
        change = abs(filtered(change - middle(wider[:-4], change, wider[4:]), boxcar(_TALLEST_STEP)))
        for side in throw.swapaxes(0, axis)[:-1], throw.swapaxes(0, axis)[1:]:
            side[:] = xp.maximum(side, change)
    likelihood = read(-xp.expm1(-((throw / _CLEAR_THROW) ** 2)), time, step=_THROW_EVERY) * trust
    for axis, masks in enumerate(crossed):
        sections = likelihood.swapaxes(1, axis)
        for mask in masks:
            sections[:, :-1][on_device_of(mask, ages)] = sections[:, 1:][on_device_of(mask, ages)] = 1
    return likelihood
