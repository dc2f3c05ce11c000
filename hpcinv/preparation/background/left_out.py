"""Estimate each training well from the others. Every choice in carrying the logs is made by this."""

from collections.abc import Sequence

import numpy as np

from hpcinv.physics.cross_validation import chosen
from hpcinv.physics.filters import interpolate
from hpcinv.preparation.background.flat_logs import FlatLogs
from hpcinv.preparation.background.kriging import Kriging

_MOST_FOLDS = 10
_MOST_SAMPLES = 4000  # at which candidates are compared
_SHARE_PRIOR = 0.5  # the standard deviation, about 1, of the trend's shares before any well is left out


class LeftOut:
    """A well has no weight in its own estimate. Nor has it, with its fold, any part in the trend or in filling
    the other wells' gaps. Estimates are [wells, properties, time] ln(properties)."""

    def __init__(self, flat: FlatLogs, shares: Sequence[float]):
        self._flat, wells = flat, np.arange(len(flat.logs))
        self._ages = flat.well_ages[:, None, flat.inside]
        self._folds = [wells[first::_MOST_FOLDS] for first in range(min(len(wells), _MOST_FOLDS))]
        self._trends, self._layerings = np.empty(flat.logs[..., flat.inside].shape, np.float32), []
        for fold in self._folds:
            trend, layering = flat.detrended(np.setdiff1d(wells, fold) if len(wells) > 1 else wells, shares)
            self._trends[fold] = flat.trend_at_wells(trend)[fold][..., flat.inside]
            self._layerings.append(layering)

    def low_band(self, kriging: Kriging) -> np.ndarray:
        weights, layerings = kriging.left_out()[0], self._layerings
        if len(self._trends) == 1:  # with nothing to compare the well to, only its broad shape is believed
            weights, layerings = np.ones_like(weights), [self._flat.broad(layerings[0])]
        return self._flat.low_band(self._trends + self._hung(weights, layerings))

    def detail(self, kriging: Kriging) -> np.ndarray:
        beddings = [self._flat.levelled(layering) for layering in self._layerings]
        return self._flat.high_band(self._hung(kriging.left_out()[0], beddings))

    def _hung(self, weights: np.ndarray, layerings: Sequence[np.ndarray]) -> np.ndarray:
        estimates = np.empty_like(self._trends)
        for fold, layering in zip(self._folds, layerings, strict=True):
            estimates[fold] = self._flat.hung([weights[:, fold]], [layering], self._ages[fold])[0]
        return estimates

    def best(self, candidates: Sequence[Kriging], is_low: bool) -> Kriging:
        """For the low band or the detail. The neighbours are hung and filtered once for all candidates."""
        band = self._flat.low_band if is_low else self._flat.high_band
        wanted = self._flat.in_band(band) - is_low * band(self._trends)
        layerings = self._layerings if is_low else map(self._flat.levelled, self._layerings)
        logged = np.isfinite(wanted[:, 0])
        step = int(logged.sum()) // _MOST_SAMPLES + 1
        owners, zones, neighbours, truths = [], [], [], []
        for fold, layering in zip(self._folds, layerings, strict=True):
            for well in fold:
                times = np.flatnonzero(logged[well])[::step]
                owners.append(np.full(len(times), well))
                zones.append(self._flat.zone_of(self._ages[well, 0, times]))
                neighbours.append(band(interpolate(layering, self._ages[well][None]))[..., times])
                truths.append(wanted[well][:, times])
        owner, hung, truth = np.hstack(owners), np.dstack(neighbours), np.hstack(truths)
        zone = np.rint(np.hstack(zones)).astype(int).clip(0, len(self._flat.zones_ms) - 1)
        errors = []
        for candidate in candidates:
            misses = np.einsum("sw,wps->ps", candidate.left_out()[0][zone, owner], hung) - truth
            errors.append(np.bincount(owner, (misses**2).mean(axis=0)) / np.bincount(owner).clip(1))
        return candidates[chosen(errors)]


def fitted_shares(flat: FlatLogs, kriging: Kriging, has_velocities: bool) -> tuple[float, float]:
    """The shares that `FlatLogs.detrended` takes, by ridge regression: errors at left-out wells are linear in them."""
    wells = len(flat.logs)
    if wells < 2:
        return 1.0, 1.0
    trials = [(1, 1), (0, 1), (1, 0)][: 2 + has_velocities]
    full, *others = (LeftOut(flat, shares).low_band(kriging) for shares in trials)
    error = flat.in_band(flat.low_band) - full
    known = np.isfinite(error)
    error, effects = error[known], np.array([(full - each)[known] for each in others])
    # The low band's error is about one measurement in each second of log.
    independent = max(wells - 1, known[:, 0].sum() * (flat.time_ms[1] - flat.time_ms[0]) / 1000)
    damping = (error @ error / independent / _SHARE_PRIOR**2 + 1e-12) * np.eye(len(effects))
    shares = (1 + np.linalg.solve(effects @ effects.T + damping, effects @ error)).clip(0, 1.3)
    return float(shares[0]), float(shares[-1]) if has_velocities else 1.0
