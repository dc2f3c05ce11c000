"""The training logs in relative geological time, or age, less a trend that goes with burial and so stays in time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcinv.numerics.arrays import Array, as_float32, on_device_of, zeros
from hpcinv.numerics.loops import read, read_at
from hpcinv.physics.filters import fill_gaps, interpolate, low_pass
from hpcinv.preparation.background.completion import compaction, completed
from hpcinv.preparation.background.frames import Frame, ages_along
from hpcinv.preparation.background.overburden import SeaFloor, softening
from hpcinv.preparation.background.velocity import VelocityTrend
from hpcinv.preparation.sampling import follow
from hpcinv.preparation.target import Target
from hpcinv.store.nodes import linear_weights
from hpcinv.store.survey import Survey
from hpcinv.wells.well import Well

_ZONE_MS = 80
_ZONES_TIMES_WELLS = 1600  # bounds the cost of the weights
_FEWEST_ZONES = 8
_BY_FRAME = 0.1
"""Surfaces are renamed by their mean time at the wells, since in a large survey the frame may give their rock few
of its ages. This share of the frame's own names is kept, so that beds which no well has still get some."""
_THINNEST = 0.2
"""A bed with under this share of its mean thickness at a well is missing there: the well says nothing of it."""


@dataclass(frozen=True)
class Trend:
    """ln(properties) = `in_time` [properties, time] + `velocity_share` × (what the velocities give, less its mean
    over the wells)."""

    in_time: np.ndarray
    velocity_share: float


class FlatLogs:
    """Attributes:
    time_ms: the seismic's axis with a margin at each end; `inside` finds the seismic's own samples.
    logs: [wells, properties, time] ln(properties), NaN where there is no log.
    age_ms: an axis of the wells' own ages, at half the seismic's interval.
    well_ages: [wells, time] the age along each well, as a position on that axis.
    zones_ms: the ages at which kriging weights are found. `blend` [ages, zones] interpolates between them.
    zones_in_frame: the same ages as the frame names them.
    cells, xy: [zones, wells, 2] where each well is in each zone.
    coverage: [zones, wells] the share of each zone that each well has logged.
    shared_coverage: the same, of the part of the zone that the wells have logged.
    logged: [ages] 0 to 1, how many wells have a log, over the most that do nearby.
    """

    def __init__(
        self,
        seismic: Survey,
        wells: Sequence[Well],
        target: Target,
        frame: Frame,
        velocity: VelocityTrend | None,
        floor: SeaFloor | None,
        cutoff_hz: float,
    ):
        """With no `velocity` as the trend, that leads to soft ground above the logs: at the `floor`, if at sea."""
        self.target, self.frame, self.velocity, self.floor = target, frame, velocity, floor
        self.surface_ms = float(floor.nodes_ms.mean()) if floor else 0
        self._interval, self._cutoff_hz = seismic.interval_ms, cutoff_hz
        samples = len(seismic.time_ms)
        margin = samples // 3 + 1
        self.inside = slice(margin, margin + samples)
        self.time_ms = seismic.time_ms[0] + np.arange(-margin, samples + margin) * self._interval
        self.logs = np.log([well.sampled(self.time_ms) for well in wells])

        paths, self._velocities = [well.path(seismic.time_ms) for well in wells], np.zeros_like(self.logs)
        shifts = [
            np.pad(ages_along(frame, seismic, well) - seismic.time_ms, margin, "edge") for well in wells
        ]
        ages = np.maximum.accumulate(self.time_ms + shifts, axis=1)
        self.age_ms = self.time_ms[0] + np.arange(2 * len(self.time_ms) - 1) * self._interval / 2
        order = 1e-6 * np.arange(len(self.time_ms))
        shares = np.linspace(0, 1, len(self.age_ms))
        self._frame_ages = np.quantile(ages, shares) + 1e-6 * np.arange(len(shares))
        mean_ms = np.mean([np.interp(self._frame_ages, each + order, self.time_ms) for each in ages], axis=0)
        by_frame = self._frame_ages - np.mean(shifts)
        self._own_ages = mean_ms + _BY_FRAME * (by_frame - mean_ms)
        self.well_ages, ages = self.position_of(ages), np.interp(ages, self._frame_ages, self._own_ages)
        if velocity:
            along = [follow(path, velocity.at)[0, 0] for path in paths]
            self._velocities = np.pad(along, [(0, 0), (0, 0), (margin, margin)], "edge")
        self.mean_velocity = self._velocities.mean(axis=0)
        """[properties, time] what the seismic velocities give, as a mean over the wells."""

        self._source = np.array([np.interp(self.age_ms, each + order, np.arange(len(each))) for each in ages])
        self._present = 2 * np.gradient(self._source, axis=1) > _THINNEST
        known = np.isfinite(self._flattened(self.logs)[:, 0])

        count = min(np.ptp(self.age_ms) / _ZONE_MS, max(_FEWEST_ZONES, _ZONES_TIMES_WELLS / len(wells)))
        self.zones_ms = np.linspace(self.age_ms[0], self.age_ms[-1], max(2, round(count)))
        self.zones_in_frame = np.interp(self.zones_ms, self._own_ages, self._frame_ages)
        self.blend = linear_weights(self.age_ms, self.zones_ms)
        self._zone_spans = np.array([np.flatnonzero(each)[[0, -1]] + (0, 1) for each in self.blend.T])
        crowd = known.mean(axis=0, dtype=np.float32)
        self.coverage, self.shared_coverage = (
            (known * each @ self.blend / (each @ self.blend + 1e-9)).T
            for each in (np.ones_like(crowd), crowd)
        )
        self.logged = crowd / (ndimage.maximum_filter1d(crowd, round(2 * _ZONE_MS / self._interval)) + 1e-9)
        rows = [
            np.searchsorted(well.time_ms, np.interp(self.zones_ms, each, self.time_ms)).clip(
                max=len(well.xy) - 1
            )
            for well, each in zip(wells, ages, strict=True)
        ]
        self.cells = np.stack([well.cells[at] for well, at in zip(wells, rows, strict=True)], axis=1)
        self.xy = np.stack([well.xy[at] for well, at in zip(wells, rows, strict=True)], axis=1)

    def position_of(self, ages_ms: Array) -> Array:
        """The frame's ages as fractional indices of `age_ms`."""
        positions = (self._own_ages - self.age_ms[0]) * 2 / self._interval
        return read_at(positions, self._frame_ages, ages_ms)

    def detrended(self, sources: np.ndarray, shares: Sequence[float]) -> tuple[Trend, np.ndarray]:
        """The trend of the wells `sources`, and every well's gapless [wells, properties, ages] departure from it.

        `shares` are how much of the compaction goes with burial, the rest going with age, and how much of the
        velocities' lateral change is believed. Gaps are filled from `sources` alone.
        """
        line = compaction(self.logs[sources], self._interval)
        calibration = compaction((self.logs - self._velocities)[sources], self._interval)
        with_age = (1 - shares[0]) * line
        in_age = interpolate(with_age, np.arange(len(self.age_ms))[None] / 2)
        if not self.velocity:
            top_ms = self.time_ms[top := np.isfinite(self.logs[sources, 0]).any(axis=0).argmax()]
            calibration += softening(line[:, top], top_ms, self.surface_ms, self.time_ms, self.target)
        trend = Trend(self.mean_velocity + calibration - with_age, shares[1])
        departures = self._flattened(self.logs - self.trend_at_wells(trend)) - in_age
        layering = completed(departures, self._cutoff_hz, self._interval / 2, sources) + in_age
        return trend, layering.astype(np.float32)

    def trend_at_wells(self, trend: Trend) -> np.ndarray:
        """[wells, properties, time]"""
        return trend.in_time + trend.velocity_share * (self._velocities - self.mean_velocity)

    def hung(self, weights: Sequence[Array], layerings: Sequence[Array], position: Array) -> Array:
        """[sets, places, properties, time] blends of the wells, at [places, 1, time] positions on the axis of ages.

        Each set has its [zones, places, wells] `weights`, and its [wells, properties, ages] layering.
        """
        last = len(self.age_ms) - 1
        start = int(np.clip(float(position.min()), 0, last - 1))
        stop = int(np.clip(np.ceil(float(position.max())), start + 1, last)) + 1
        blended = zeros((len(weights), len(position), layerings[0].shape[1], stop - start), position)
        blend = on_device_of(self.blend, position)
        for zone, (first, end) in enumerate(self._zone_spans.clip(start, stop).tolist()):
            if first == end:
                continue
            taper = blend[first:end, zone]
            for total, each, layering in zip(blended, weights, layerings, strict=False):
                tapered = (layering[..., first:end] * taper).reshape(len(layering), -1)
                total[..., first - start : end - start] += (each[zone] @ tapered).reshape(
                    *total.shape[:2], -1
                )
        found = zeros((*blended.shape[:-1], position.shape[-1]), position)
        for each, channel in np.ndindex(len(blended), blended.shape[2]):
            found[each, :, channel] = read(blended[each, :, channel], position[:, 0], start)
        return found

    def zone_of(self, position: Array) -> Array:
        """Positions on the axis of ages as fractional indices of `zones_ms`."""
        return position * ((len(self.zones_ms) - 1) / (len(self.age_ms) - 1))

    def low_band(self, curves: Array, step: int = 1) -> Array:
        """Of curves at every `step`-th sample of the seismic."""
        return low_pass(as_float32(curves), self._cutoff_hz, step * self._interval)

    def high_band(self, curves: Array, step: int = 1) -> Array:
        return curves - self.low_band(curves, step)

    def in_band(self, band: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """[wells, properties, time] a band of the logs at the seismic's times, NaN where there is no log."""
        logs = self.logs[..., self.inside]
        return np.where(np.isfinite(logs), band(fill_gaps(logs)), np.nan)

    def broad(self, layering: np.ndarray) -> np.ndarray:
        """Only the level of each few hundred milliseconds."""
        return low_pass(layering, self._cutoff_hz / 5, self._interval / 2)

    def levelled(self, layering: np.ndarray) -> np.ndarray:
        """Without that level, which weights that fade and change from zone to zone would turn into detail."""
        return layering - self.broad(layering)

    def _flattened(self, curves: np.ndarray) -> np.ndarray:
        return np.where(self._present[:, None], interpolate(curves, self._source[:, None]), np.nan)
