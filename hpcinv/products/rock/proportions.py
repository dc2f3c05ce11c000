"""How the proportions of facies change with relative geological time."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from hpcinv.numerics.arrays import Array, as_index, on_device_of

_STEP_MS = 2
_WINDOWS_MS = (200, 100, 50, 25, 12, 6, 3)
_OVERALL_WEIGHTS = (0.3, 1, 3, 10)  # in wells: the weight of the overall proportions at every level


@dataclass(frozen=True)
class ProportionCurve:
    """The share of each facies at each level: the prior.

    `shares` are [facies, levels], every `_STEP_MS` from `first_ms`. The two ends hold the overall proportions.
    """

    first_ms: float
    shares: np.ndarray

    @classmethod
    def fitted(cls, level_ms: np.ndarray, facies: np.ndarray, wells: np.ndarray, count: int) -> Self:
        """From the level, facies (0 to `count` - 1) and well of each sample.

        Each facies' curve is as detailed as best predicts it in each well from the others: bed by bed for a
        sheet sand, and constant for scattered channels. One well gives the overall proportions.
        The caution of `cross_validation.chosen` would only cost here, since every candidate is a smooth one.
        """
        present = facies == np.arange(count)[:, None]
        overall, wells = present.mean(axis=1, keepdims=True), np.unique(wells, return_inverse=True)[1]
        if wells.max() == 0:
            return cls(0, overall)

        def log_loss(shares: np.ndarray) -> np.ndarray:
            return -np.log(np.maximum(np.where(present, shares, 1 - shares), 1e-9)).mean(axis=1)

        first = float(level_ms.min()) - 3 * max(_WINDOWS_MS)
        levels = np.rint((level_ms - first) / _STEP_MS).astype(int)
        counts = np.zeros((wells.max() + 1, count, levels.max() + levels.min() + 1))
        np.add.at(counts, (wells, facies, levels), 1)
        one_well = np.median([own.sum() / np.ptp(np.flatnonzero(own)).clip(1) for own in counts.sum(axis=1)])
        best, least_loss = np.tile(overall, counts.shape[-1]), log_loss(overall)
        for window in _WINDOWS_MS:
            smooth = ndimage.gaussian_filter1d(counts, window / _STEP_MS, mode="constant", truncate=2.9)
            for weight in _OVERALL_WEIGHTS:
                total = smooth.sum(axis=0) + weight * one_well * overall
                others = total[:, levels] - smooth[wells, :, levels].T
                loss = log_loss(others / others.sum(axis=0))
                best[loss < least_loss] = (total / total.sum(axis=0))[loss < least_loss]
                least_loss = np.minimum(loss, least_loss)
        return cls(first, best / best.sum(axis=0))

    def at(self, level_ms: Array) -> Array:
        """[facies, samples]"""
        levels = ((level_ms - self.first_ms) / _STEP_MS).round().clip(0, self.shares.shape[1] - 1)
        return on_device_of(self.shares.astype(np.float32), levels)[:, as_index(levels)]
