"""Depths that meet the wells.

    z(x, t) = ∫ v(x, t) exp(c(a)) dt / 2 + m(x, a),        a = a(x, t)

v is the velocity model, and a the relative geological time. c is what the wells agree that each bed adds to ln(v), so
that a fast bed counts for more where it is thicker. m is the mistie that is left at each well, kriged along its bed.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hpcinv.numerics.loops import read
from hpcinv.preparation.background.frames import Frame
from hpcinv.preparation.background.kriging import Kriging, Variogram
from hpcinv.store.grid import Block
from hpcinv.store.nodes import NodeGrid
from hpcinv.store.survey import Survey
from hpcinv.store.velocity_model import VelocityModel
from hpcinv.stratigraphy.picks.horizons import PICKED, Horizon
from hpcinv.wells.well import Well

_BED_MS = 20
_VARIOGRAM = Variogram(range=3, nugget=0.003, geodesic_share=0)
_FADE_MS = 500  # so far beyond its log, a well says no more of its place than its neighbours do
_SLOWEST_M_PER_MS = 0.2
_VALUES_AT_ONCE, _CELLS_LOOKED_AT = 1 << 22, 900


@dataclass(frozen=True)
class Control:
    """The points of a well at which both time and depth are known, from the top down.

    Attributes:
        time_ms, depth_m, is_logged: [points]. Those that are not on the log are tops that have a horizon.
        cells, xy: [points, 2].
        tops: the cell, time and depth of each top, by its name. A top on the log may disagree with the points.
        top_of_rock_ms: the time of the sea floor at the well, or 0.
    """

    name: str
    blind: bool
    time_ms: np.ndarray
    depth_m: np.ndarray
    is_logged: np.ndarray
    cells: np.ndarray
    xy: np.ndarray
    tops: dict[str, tuple[np.ndarray, float, float]]
    top_of_rock_ms: float

    @classmethod
    def of(cls, well: Well, horizons: Sequence[Horizon], seismic: Survey, floor_ms: float) -> Self:
        """A top with the name of a horizon lies at that horizon's time, and any other at the tied table's."""
        axis, named = seismic.time_ms, {_plain(horizon.name): horizon for horizon in horizons}
        times = axis[(axis >= well.time_ms[0]) & (axis <= well.time_ms[-1])]
        rows = np.searchsorted(well.time_ms, times).clip(max=len(well.time_ms) - 1)
        depths, is_logged = np.interp(times, well.time_ms, well.subsea_m), np.ones(len(times), bool)
        tops, points = {}, [times, depths, is_logged, well.cells[rows], well.xy[rows]]
        for name, (*xy, depth_m) in well.top_places.items():
            time_ms = float(np.interp(depth_m, well.subsea_m, well.time_ms, np.nan, np.nan))
            block = Block.of_cell(cell := seismic.nearest(np.array(xy))[0][0])
            if (horizon := named.get(_plain(name))) and horizon.picked_at(seismic, block).item() >= PICKED:
                time_ms = horizon.time_at(seismic, block).item()
            if axis[0] <= time_ms <= axis[-1]:
                tops[name] = cell, time_ms, depth_m
                if (
                    not times[0] <= time_ms <= times[-1]
                    and ((time_ms - points[0]) * (depth_m - points[1]) > 0).all()
                ):
                    at = np.searchsorted(points[0], time_ms)
                    top: list[Any] = [time_ms, depth_m, False, cell, xy]
                    points = [
                        np.insert(each, at, value, axis=0) for each, value in zip(points, top, strict=True)
                    ]
        return cls(
            well.name, well.blind, points[0], points[1], points[2], points[3], points[4], tops, floor_ms
        )


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold()).removeprefix("top")


@dataclass(frozen=True)
class _Correction:
    """On geological times from `first_ms` on, `_BED_MS` apart.

    Attributes:
        gain: [beds] c, between each of those times and the next.
        xy: [beds, wells, 2] where the wells are, in units of `spacing`.
    """

    first_ms: float
    gain: np.ndarray
    xy: np.ndarray
    spacing: float
    kriging: Kriging | None = None
    coefficients: np.ndarray | None = None

    def depths(self, base_m: np.ndarray, ages: np.ndarray, xy: np.ndarray) -> np.ndarray:
        """[n, time] from the velocity model's [n, time] depths, the same shape of ages, and [n, 2] places."""
        gain = read(self.gain, ages[:, 1:].reshape(-1), self.first_ms + _BED_MS / 2, _BED_MS)
        depths = base_m.copy()
        depths[:, 1:] += np.cumsum(np.diff(base_m) * np.expm1(gain).reshape(len(ages), -1), axis=1)
        if self.kriging and self.coefficients is not None:
            for rows in np.array_split(np.arange(len(xy)), len(xy) * self.xy.size // _VALUES_AT_ONCE + 1):
                east, north = (xy[rows, at, None] / self.spacing - self.xy[:, None, :, at] for at in (0, 1))
                misties = self.kriging.estimate(
                    np.sqrt(east**2 + north**2, dtype=np.float32), self.coefficients
                )
                depths[rows] += read(misties.T, ages[rows], self.first_ms, _BED_MS)
        return depths


@dataclass(frozen=True)
class DepthModel:
    """The depth below sea level of every sample of a survey in time. It can be pickled."""

    velocities: VelocityModel
    seismic: Survey
    frame: Frame
    correction: _Correction | None = None

    def in_block(self, block: Block, time_ms: np.ndarray) -> np.ndarray:
        """[inlines, crosslines, any] in metres, at one row of times or at [inlines, crosslines, any] of them."""
        ages = self.frame.ages(block).reshape(-1, len(self.seismic.time_ms)) if self.correction else None
        wanted = time_ms if time_ms.ndim == 1 else time_ms.reshape(-1, time_ms.shape[-1])
        found = self._depths(block.cells, self.seismic.xy(block).reshape(-1, 2), ages, wanted)
        return found.reshape(*block.shape, -1)

    def at(self, cells: np.ndarray, time_ms: np.ndarray) -> np.ndarray:
        """[n, any] the same at [n, 2] cells."""
        ages = self.seismic.at_cells(cells, self.frame.ages) if self.correction else None
        return self._depths(cells, self.seismic.xy_at(cells), ages, time_ms)

    def axis(self, step_m: float) -> np.ndarray:
        """Multiples of a step, from above the survey's shallowest sample to below its deepest."""
        cells = NodeGrid.of_about(self.seismic.shape, _CELLS_LOOKED_AT).all_cells
        ends = self.at(cells, self.seismic.given_span_ms(cells).clip(*self.seismic.time_ms[[0, -1]]))
        unseen = np.ptp(ends, axis=0) / 10  # between the cells that were looked at
        first, last = np.round(np.array([ends.min() - unseen[0], ends.max() + unseen[1]]) / step_m, 2)
        return step_m * np.arange(np.floor(first), np.ceil(last) + 1)

    def _depths(
        self, cells: np.ndarray, xy: np.ndarray, ages: np.ndarray | None, wanted: np.ndarray
    ) -> np.ndarray:
        if not self.correction or ages is None:
            return self.velocities.depth_at(cells, wanted)
        axis = self.seismic.time_ms
        base = self.velocities.depth_at(cells, axis)
        least = (_SLOWEST_M_PER_MS * axis).astype(np.float32)
        depths = np.maximum.accumulate(self.correction.depths(base, ages, xy) - least, axis=1) + least
        if wanted is axis:
            return depths
        added = read(depths - base, np.nan_to_num(wanted), axis[0], axis[1] - axis[0])
        return self.velocities.depth_at(cells, wanted) + added


class Calibration:
    """Fits a `DepthModel` to wells, and measures its misties. `model` is one that is not calibrated."""

    def __init__(self, model: DepthModel, controls: Sequence[Control], is_used: bool = True):
        self._is_used = is_used
        self._model, self._wells = model, [_Along(model, control) for control in controls]

    @cached_property
    def model(self) -> DepthModel:
        """Calibrated to the wells that are not blind, if the calibration `is_used`."""
        wells = [well for well in self._wells if self._is_used and not well.control.blind]
        return replace(self._model, correction=self._fitted(wells))

    def misties(self) -> list[dict[str, Any]]:
        """For each well, the model's depths less its own, in metres: before calibration, after it, and left out."""
        found = []
        for well in self._wells:
            control, others = well.control, [w for w in self._wells if w is not well and not w.control.blind]
            ways: dict[str, _Correction | None] = {"before": None}
            if self._is_used:
                ways["left_out" if control.blind else "after"] = self.model.correction
            if self._is_used and others and not control.blind:
                ways["left_out"] = self._fitted(others)
            misses = {way: well.depths(each) for way, each in ways.items()}
            count, depth_m = len(control.time_ms), control.depth_m
            tops = [
                {"name": name, "depth_m": top_m}
                | {way: float(each[count + at] - top_m) for way, each in misses.items()}
                for at, (name, (*_, top_m)) in enumerate(control.tops.items())
            ]
            errors = {way: (each[:count] - depth_m)[control.is_logged] for way, each in misses.items()}
            found.append(
                {
                    "name": control.name,
                    "blind": control.blind,
                    "depth_m": depth_m[[0, -1]].tolist(),
                    "tops": tops,
                }
                | {
                    way: {"mean": float(each.mean()), "rms": float(np.sqrt(np.mean(each**2)))}
                    for way, each in errors.items()
                }
            )
        return found

    def _fitted(self, wells: Sequence["_Along"]) -> _Correction | None:
        if not wells:
            return None
        first = min(well.ages.min() for well in wells)
        beds = np.arange(first, max(well.ages.max() for well in wells) + _BED_MS, _BED_MS)
        xy = np.array([[well.by_bed(beds, axis) for axis in well.control.xy.T] for well in wells]).transpose(
            2, 0, 1
        )
        apart = np.linalg.norm(xy[:, :, None] - xy[:, None], axis=-1)
        nearest = np.sort(apart[len(beds) // 2], axis=1)[:, -1 if len(wells) == 1 else 1]
        spacing = max(float(np.median(nearest)), self._model.seismic.spacing)
        gain = _shared_gain(np.array([well.gain(beds) for well in wells]))
        correction = _Correction(float(first), gain, xy / spacing, spacing)
        misties = np.transpose([well.mistie(beds, correction) for well in wells])
        beyond = [np.maximum(well.point_ages[0] - beds, beds - well.point_ages[-1]).clip(0) for well in wells]
        kriging = Kriging(_VARIOGRAM, apart / spacing, None, (np.transpose(beyond) / _FADE_MS) ** 2)
        return replace(correction, kriging=kriging, coefficients=kriging.coefficients(misties))


def _shared_gain(gains: np.ndarray) -> np.ndarray:
    """[beds] of [wells, beds] with NaN. A mean of n wells that correlate at ρ is trusted by nρ / (1 + (n − 1)ρ)."""
    count, level = np.isfinite(gains).sum(axis=0), np.nanmean(gains) if np.isfinite(gains).any() else 0
    sums, squares = (np.nansum((gains - level) ** power, axis=0) for power in (1, 2))
    pairs = ((count - 1) * squares).sum()
    likeness = np.clip((sums**2 - squares).sum() / pairs, 0, 0.99) if pairs > 0 else 0.5
    return level * (np.cumsum(count) > 0) + sums * likeness / (1 + (count - 1) * likeness)


class _Along:
    """What a model is made of, at the traces that a well meets. Its points are followed by its tops."""

    def __init__(self, model: DepthModel, control: Control):
        self.control, axis, tops = control, model.seismic.time_ms, list(control.tops.values())
        cells, self._visit = np.unique(
            [*control.cells, *(top[0] for top in tops)], axis=0, return_inverse=True
        )
        self._position = (np.append(control.time_ms, [top[1] for top in tops]) - axis[0]) / (
            axis[1] - axis[0]
        )
        self._base, self._xy = (
            model.velocities.depth_at(cells, axis),
            model.seismic.xy_at(cells),
        )
        self.ages = model.seismic.at_cells(cells, model.frame.ages)
        self.point_ages = np.maximum.accumulate(self._at_points(self.ages)[: len(control.time_ms)])
        # At the top of the rock the velocities need no correction.
        surface = control.top_of_rock_ms
        self._surface_age = np.interp(surface, axis, self.ages[self._visit[0]] - axis) + surface

    def _at_points(self, traces: np.ndarray) -> np.ndarray:
        return read(traces[self._visit], self._position[:, None])[:, 0]

    def depths(self, correction: _Correction | None) -> np.ndarray:
        return self._at_points(
            correction.depths(self._base, self.ages, self._xy) if correction else self._base
        )

    def by_bed(self, beds: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.interp(beds, self.point_ages, values[: len(self.point_ages)])

    def gain(self, beds: np.ndarray) -> np.ndarray:
        """[beds] ln(the well's interval velocity over the model's), NaN where the bed is not logged."""
        control, edges = self.control, np.append(beds, beds[-1] + _BED_MS)
        speeds = self._at_points(np.gradient(self._base, axis=1))[: len(control.time_ms)]
        by_model = np.cumsum(speeds * np.diff(self._position[: len(speeds)], prepend=self._position[0]))
        own, modelled = (np.diff(self.by_bed(edges, each)) for each in (control.depth_m, by_model))
        logged = self.point_ages[control.is_logged]
        is_known = (edges[:-1] >= logged[0]) & (edges[1:] <= logged[-1]) & (own > 0) & (modelled > 0)
        return np.log(np.where(is_known, own, np.nan) / np.where(is_known, modelled, 1))

    def mistie(self, beds: np.ndarray, correction: _Correction) -> np.ndarray:
        """[beds] the well's depths less the model's. It is constant below the well, and falls to zero above it."""
        misses = self.control.depth_m - self.depths(correction)[: len(self.point_ages)]
        height = max(self.point_ages[0] - self._surface_age, 1e-3)
        return self.by_bed(beds, misses) * ((beds - self._surface_age) / height).clip(0, 1) ** (
            height > _BED_MS
        )
