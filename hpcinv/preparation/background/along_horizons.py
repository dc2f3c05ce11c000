"""The background that follows only the user's horizons, and never looks at the seismic."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from hpcinv.physics.filters import interpolate, low_pass
from hpcinv.preparation.background.completion import compaction, completed
from hpcinv.preparation.tied_well import TiedWell
from hpcinv.store.grid import Block
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.stratigraphy.anchoring import through
from hpcinv.stratigraphy.horizons import Horizon

_SAMPLES_IN_CACHE = 2**17


class HorizonKriging:
    """The wells' low band, kriged along horizons.

    The variogram is linear, so that between two wells the model is close to a straight blend of them, and
    rounded at its origin, so that no well stands in a bull's-eye.
    """

    def __init__(
        self, seismic: SeismicStore, wells: Sequence[TiedWell], horizons: Sequence[Horizon], cutoff_hz: float
    ):
        self._seismic, self._cutoff_hz = seismic, cutoff_hz
        self._names = [well.name for well in wells]
        self._left_out: dict[str, np.ndarray] = {}
        self._xy = np.array([seismic.xy(Block.of_cell(well.cells[well.middle]))[0, 0] for well in wells])
        picks = np.array([[_crossing(horizon, seismic, well) for horizon in horizons] for well in wells])
        order = np.argsort(picks.mean(axis=0), kind="stable")
        self._horizons = [horizons[index] for index in order]
        self._picks = np.maximum.accumulate(picks[:, order], axis=1)
        self._levels = self._picks.mean(axis=0)

        # The logs are held on a flattened axis, on which each horizon is at one time.
        margin = len(seismic.time_ms) // 2 if horizons else round(1000 / cutoff_hz / seismic.interval_ms)
        self._margin = margin
        self._axis = (
            seismic.time_ms[0] + np.arange(-margin, len(seismic.time_ms) + margin) * seismic.interval_ms
        )
        self._logs = np.log([well.sampled(self._axis) for well in wells])
        self._all_wells = self._detrended(np.arange(len(wells)))

        between = cdist(self._xy, self._xy) + np.diag(np.full(len(wells), np.inf))
        extent = seismic.spacing * max(seismic.shape)
        self._spacing = max(float(np.median(np.minimum(between.min(axis=1), extent))), seismic.spacing)
        alone = [self._kriged(self._xy[[index]], self._others(index))[1][0] for index in range(len(wells))]
        self._typical = max(float(np.mean(alone)), 0.1) if len(wells) > 1 else 1.0

    def at(self, block: Block) -> np.ndarray:
        weights = self._kriged(self._seismic.xy(block).reshape(-1, 2), np.arange(len(self._xy)))[0]
        picks = np.array([horizon.time_at(self._seismic, block).ravel() for horizon in self._horizons]).T
        trend, layering = self._all_wells
        values = np.empty((len(weights), len(trend), len(self._seismic.time_ms)), np.float32)
        size = max(1, _SAMPLES_IN_CACHE // values[0].size) if self._horizons else len(values)
        for part in (slice(start, start + size) for start in range(0, len(values), size)):
            values[part] = self._in_time(weights[part], trend, layering, picks[part])
        return values.reshape(*block.shape, *values.shape[1:])

    def kriging_error(self, block: Block) -> np.ndarray:
        variance = self._kriged(self._seismic.xy(block).reshape(-1, 2), np.arange(len(self._xy)))[1]
        return np.sqrt(variance.clip(0) / self._typical).reshape(*block.shape, 1).astype(np.float32)

    def without(self, well: TiedWell) -> np.ndarray:
        if well.name not in self._left_out:
            self._left_out[well.name] = self._without(self._names.index(well.name))
        return self._left_out[well.name]

    def _without(self, index: int) -> np.ndarray:
        others = self._others(index)
        trend, layering = self._detrended(others)
        if len(self._names) == 1:  # with nothing to compare the well to, only its broad shape is believed
            layering = low_pass(layering, self._cutoff_hz / 6, self._seismic.interval_ms)
        weights = self._kriged(self._xy[[index]], others)[0]
        return self._in_time(weights, trend, layering, self._picks[[index]])[0]

    def _others(self, index: int) -> np.ndarray:
        return np.delete(np.arange(len(self._xy)), index) if len(self._xy) > 1 else np.array([0])

    def _kriged(self, xy: np.ndarray, wells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Ordinary kriging: [points, wells] weights and [points] variance."""

        def variogram(points: np.ndarray) -> np.ndarray:
            rounded = np.hypot(cdist(points, self._xy[wells]) / self._spacing, 0.1) - 0.1
            return np.column_stack([rounded, np.ones(len(points))])

        system = np.vstack([variogram(self._xy[wells]), np.append(np.ones(len(wells)), 0)])
        system[np.diag_indices(len(wells))] -= 2e-3  # a nugget: sidetracks may share a trace and disagree
        wanted = variogram(xy)
        solution = wanted @ np.linalg.inv(system)
        return solution[:, :-1], np.sum(solution * wanted, axis=1)

    def _flattening(self, time_ms: np.ndarray, picks: np.ndarray) -> np.ndarray:
        """[points, time] where each time falls on the flattened axis, for [points, horizons] picks."""
        picks = np.maximum.accumulate(picks, axis=1).astype(np.float32)
        times = time_ms.astype(np.float32)
        return times + through(times, picks, self._levels.astype(np.float32) - picks)

    def _detrended(self, wells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """These wells' [properties, time] compaction trend, and their flattened, gapless departures from it.

        Compaction goes with burial and not with age, so it must not be carried up and down with the horizons.
        """
        logs = self._logs[wells]
        trend = compaction(logs, self._seismic.interval_ms)
        flattened = [self._flattened(*pair) for pair in zip(logs - trend, self._picks[wells], strict=True)]
        interval = self._seismic.interval_ms
        layering = completed(np.stack(flattened), self._cutoff_hz, interval)
        # Hanging would alias the higher frequencies.
        return trend.astype(np.float32), low_pass(layering, 3 * self._cutoff_hz, interval).astype(np.float32)

    def _flattened(self, ln_logs: np.ndarray, picks: np.ndarray) -> np.ndarray:
        if not self._horizons:
            return ln_logs
        flat = self._flattening(self._axis, picks[None])[0]
        return np.stack([np.interp(self._axis, flat, curve, left=np.nan, right=np.nan) for curve in ln_logs])

    def _in_time(
        self, weights: np.ndarray, trend: np.ndarray, layering: np.ndarray, picks: np.ndarray
    ) -> np.ndarray:
        """[points, properties, time] the trend, plus the low band of blended layering hung on the horizons."""
        weights, interval = weights.astype(np.float32), self._seismic.interval_ms
        inside = slice(self._margin, -self._margin)
        if not self._horizons:
            return np.tensordot(
                weights, (trend + low_pass(layering, self._cutoff_hz, interval))[..., inside], 1
            )
        # Filtering comes last: where a unit thins, its low band would be squeezed into the seismic's.
        position = (self._flattening(self._seismic.time_ms, picks) - self._axis[0].item()) / interval
        hung = interpolate(np.tensordot(weights, layering, 1), position[:, None])
        return trend[:, inside] + low_pass(hung, self._cutoff_hz, interval)


def _crossing(horizon: Horizon, seismic: SeismicStore, well: TiedWell) -> float:
    """The time at which a well, which may be deviated, meets a horizon."""
    time = well.time_ms[well.middle]
    for _ in range(3):
        time = horizon.time_at(seismic, Block.of_cell(well.path(np.array([time]))[0]))[0, 0]
    return float(time)
