"""The pseudo-wells of Fernandes et al. (2023): Markov-chain facies, with residuals from a variogram."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.cluster.vq import kmeans, vq

from hpcinv.errors import InputError
from hpcinv.physics.filters import low_pass
from hpcinv.preparation.prepared import Prepared

_MOST_FACIES = 30


@dataclass(frozen=True)
class FaciesModel:
    """Statistics of ln(properties) about their trend, at the seismic's sampling.

    Attributes:
        proportions: [facies]
        transitions: [facies, facies] the chance of each facies (column) one sample under another (row).
        means: [facies, properties]
        covariances: [facies, properties, properties]
        ranges: [facies] the practical range of an exponential variogram, in samples.
    """

    proportions: np.ndarray
    transitions: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    ranges: np.ndarray

    @classmethod
    def fitted(cls, prepared: Prepared, clusters: int) -> Self:
        """From the training wells' facies curves if all have one; else from `clusters` found in their logs."""
        time_ms, wells = prepared.seismic.time_ms, prepared.training_wells
        trends = low_pass(prepared.well_backgrounds, prepared.cutoff_hz / 3, prepared.seismic.interval_ms)
        values = prepared.well_logs - trends
        # One unknown sample after each well keeps its last facies from passing into the next well's first.
        values = np.hstack([np.pad(log, [(0, 0), (0, 1)], constant_values=np.nan) for log in values]).T
        codes = np.hstack([np.append(well.facies_at(time_ms), np.nan) for well in wells])
        known = np.isfinite(values[:, 0])
        for well in wells:
            if len(kinds := np.unique(well.facies[np.isfinite(well.facies)])) > _MOST_FACIES:
                raise InputError(
                    f"The facies curve of well {well.name} has {len(kinds)} different values, so it is not one of "
                    "codes. Correct or remove its curves.facies."
                )
        if not all(np.isfinite(well.facies).any() for well in wells):
            whitened = values[known] / (values[known].std(axis=0) + 1e-9)
            codes[known] = vq(whitened, kmeans(whitened, min(clusters, len(whitened)), rng=0)[0])[0]
        return cls.from_samples(values, np.where(known, codes, np.nan))

    @classmethod
    def from_samples(cls, values: np.ndarray, codes: np.ndarray) -> Self:
        """From [samples, properties] values and their [samples] facies codes, NaN where unknown."""
        members = (codes[:, None] == np.unique(codes[np.isfinite(codes)])).T
        counts = members[:, :-1].astype(float) @ members[:, 1:].T + 1e-3
        means = np.array([values[member].mean(axis=0) for member in members])
        covariances, ranges = [], []
        for member, mean in zip(members, means, strict=True):
            residual = np.where(member[:, None], values - mean, 0)
            covariances.append(residual.T @ residual / member.sum() + 1e-10 * np.eye(len(mean)))
            pairs = max(1, np.sum(member[1:] & member[:-1]))
            persistence = np.sum(residual[1:] * residual[:-1]) / pairs / np.trace(covariances[-1])
            ranges.append(-3 / np.log(np.clip(persistence, 0.05, 0.97)))
        transitions = counts / counts.sum(axis=1, keepdims=True)
        return cls(
            members.sum(axis=1) / members.sum(), transitions, means, np.array(covariances), np.array(ranges)
        )

    def simulate(self, random: np.random.Generator, count: int, samples: int) -> np.ndarray:
        """[count, properties, samples] logs about a zero trend. Each has its own ranges, within a factor of 1.8."""
        kinds, properties = self.means.shape
        persistence = np.exp(-3 / (self.ranges * 1.8 ** random.uniform(-1, 1, (count, kinds))))[..., None]
        roots, thresholds = np.linalg.cholesky(self.covariances), self.transitions.cumsum(axis=1)[:, :-1]
        facies = random.choice(kinds, count, p=self.proportions)
        residuals = random.standard_normal((count, kinds, properties))
        logs = np.empty((count, properties, samples))
        for sample in range(samples):
            current = residuals[np.arange(count), facies, :, None]
            logs[..., sample] = self.means[facies] + (roots[facies] @ current)[..., 0]
            facies = (random.random((count, 1)) > thresholds[facies]).sum(axis=1)
            residuals = persistence * residuals + np.sqrt(1 - persistence**2) * random.standard_normal(
                residuals.shape
            )
        return logs
