"""Facies and rock properties as functions of the inverted properties, fitted at the wells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from hpcinv.numerics.arrays import Array, library_of, on_device_of
from hpcinv.physics.compaction import CompactionTrend
from hpcinv.products.rock.logs import RockLogs
from hpcinv.products.rock.mixture import Mixture, Whitening
from hpcinv.products.rock.proportions import ProportionCurve

FEWEST_SAMPLES = 16
SAMPLES_IN_CACHE = 1 << 15
_SAMPLES_IN_A_FACIES_COMPONENT, _MOST_FACIES_COMPONENTS = 100, 3
_SAMPLES_IN_A_PROPERTY_COMPONENT = 40
_MOST_PROPERTY_COMPONENTS = 8  # with fewer, rare rock gets none of its own
_CURVED_FROM_MS = 500  # logs shorter than this cannot tell a curved trend from their beds
_LEAST_SHARE = 1e-4  # of a component, which may be the likeliest at no sample of the wells


@dataclass(frozen=True)
class Estimates:
    """Samples of an inversion, all finite.

    Attributes:
        elastic, variances: [samples, properties] ln(properties), and the variances of their errors.
        level_ms: [samples] geological time, or two-way time where the structure is not known.
        time_ms: [time] the result's axis.
        time_index: [samples] where each lies on it.
    """

    elastic: Array
    variances: Array
    level_ms: Array
    time_ms: np.ndarray
    time_index: Array

    @classmethod
    def of_traces(
        cls, elastic: Array, variances: Array, level_ms: Array, time_ms: np.ndarray
    ) -> tuple[Self, Array]:
        """From [traces, properties, time] arrays and [traces, time] levels. Also gives which samples it holds."""
        known = library_of(elastic).isfinite(elastic.sum(axis=1) + variances.sum(axis=1) + level_ms)
        rows = (values.swapaxes(1, 2)[known] for values in (elastic, variances))
        return cls(next(rows), next(rows), level_ms[known], time_ms, library_of(known).where(known)[1]), known

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        own = ("elastic", "variances", "level_ms", "time_index")
        return replace(self, **{name: getattr(self, name)[rows] for name in own})

    def parts(self) -> list[Self]:
        """Each small enough for a processor's cache."""
        return [self[at : at + SAMPLES_IN_CACHE] for at in range(0, len(self.level_ms), SAMPLES_IN_CACHE)]

    def trend(self, trend: CompactionTrend) -> Array:
        """[samples, columns]"""
        return on_device_of(trend.at(self.time_ms).astype(np.float32), self.elastic)[self.time_index]


def _likelihoods(ln_likelihood: Array) -> Array:
    """[components, samples] each over the greatest of its sample."""
    xp = library_of(ln_likelihood)
    return xp.exp(ln_likelihood - xp.amax(ln_likelihood, 0))


def _trend(time_ms: np.ndarray, values: np.ndarray, classes: np.ndarray | None = None) -> CompactionTrend:
    return CompactionTrend.fitted(time_ms, values, classes, np.ptp(time_ms) >= _CURVED_FROM_MS)


def _pooled(wells: Sequence[RockLogs], time_ms: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All wells end to end: [samples, properties] elastic logs, their times, and where they are logged."""
    elastic = np.concatenate([well.elastic for well in wells])
    return elastic, np.tile(time_ms, len(wells)), np.isfinite(elastic).all(axis=1)


def _proportions(
    wells: Sequence[RockLogs], known: np.ndarray, labels: np.ndarray, count: int
) -> ProportionCurve:
    """`labels` are those of the `known` samples of all wells end to end."""
    levels = np.concatenate([well.level_ms for well in wells])[known]
    owners = np.repeat(np.arange(len(wells)), len(wells[0].level_ms))[known]
    return ProportionCurve.fitted(levels, labels, owners, count)


def facies_counts(wells: Sequence[RockLogs], count: int) -> np.ndarray:
    """[facies] how many samples have both that facies and elastic logs."""
    known = [well.facies[(well.facies >= 0) & np.isfinite(well.elastic).all(axis=1)] for well in wells]
    return np.bincount(np.concatenate([np.empty(0, int), *known]), minlength=count)


def property_count(wells: Sequence[RockLogs], *names: str) -> int:
    """How many samples have all of these properties, and elastic logs."""
    logs = (np.column_stack([well.elastic, *(well.properties[name] for name in names)]) for well in wells)
    return sum(np.isfinite(each).all(axis=1).sum() for each in logs)


@dataclass(frozen=True)
class FaciesClassifier:
    """Bayes' rule, with a mixture for each facies. `facies` is the facies of each component of `mixture`."""

    trend: CompactionTrend
    whitening: Whitening
    mixture: Mixture
    facies: np.ndarray
    proportions: ProportionCurve

    @classmethod
    def fitted(
        cls, wells: Sequence[RockLogs], time_ms: np.ndarray, count: int, error_covariance: np.ndarray
    ) -> Self:
        """For `count` facies. One that these wells lack has the probability 0."""
        elastic, times, logged = _pooled(wells, time_ms)
        labels = np.concatenate([well.facies for well in wells])
        trend = _trend(times[logged], elastic[logged], labels[logged])
        residuals = elastic - trend.at(times)
        known = logged & (labels >= 0)
        whitening = Whitening.fitted(residuals[known], error_covariance)
        present = np.unique(labels[known])
        members = [whitening(residuals[known & (labels == facies)]) for facies in present]
        within = np.concatenate([samples - samples.mean(axis=0) for samples in members])
        parts = [
            Mixture.fitted(
                samples,
                int(np.clip(len(samples) // _SAMPLES_IN_A_FACIES_COMPONENT, 1, _MOST_FACIES_COMPONENTS)),
                within.T @ within / len(within),
            )
            for samples in members
        ]
        mixture = Mixture(
            np.concatenate([part.weights for part in parts]),
            np.concatenate([part.means for part in parts]),
            np.concatenate([part.covariances for part in parts]),
        )
        proportions = _proportions(wells, known, labels[known], count)
        facies = np.repeat(present, [len(part.weights) for part in parts])
        return cls(trend, whitening, mixture, facies, proportions)

    def prior(self, estimates: Estimates) -> np.ndarray:
        """[facies, samples] the probabilities from the wells alone."""
        return self.proportions.at(estimates.level_ms)

    def predict(self, estimates: Estimates) -> Array:
        """[facies, samples] probabilities."""
        residuals = estimates.elastic - estimates.trend(self.trend)
        ln_likelihood = self.mixture.conditioned(self.whitening, residuals, estimates.variances)[0]
        prior = self.prior(estimates)
        membership = self.facies == np.arange(len(prior))[:, None]
        odds = prior * (on_device_of(membership.astype(np.float32), prior) @ _likelihoods(ln_likelihood))
        return odds / odds.sum(axis=0)


@dataclass(frozen=True)
class PropertyRegression:
    """Gaussian mixture regression, which follows a log that rises on both sides of a shale's impedance.

    It may hold several logs, to draw them together. `prior` and `predict` are of the last.

    Attributes:
        trend: of the elastic properties, and then of the logs.
        proportions: of the mixture's components, which serve as facies.
        spreads: [logs] their standard deviations about the trend.
        limits: [2, logs] the least and the greatest values in the wells.
    """

    trend: CompactionTrend
    whitening: Whitening
    mixture: Mixture
    proportions: ProportionCurve
    spreads: np.ndarray
    limits: np.ndarray

    @classmethod
    def fitted(
        cls,
        wells: Sequence[RockLogs],
        time_ms: np.ndarray,
        names: Sequence[str],
        error_covariance: np.ndarray,
    ) -> Self:
        elastic, times, logged = _pooled(wells, time_ms)
        values = np.hstack([[well.properties[name] for name in names] for well in wells]).T
        known = logged & np.isfinite(values).all(axis=1)
        joined = np.column_stack([elastic, values])[known]
        trend = _trend(times[known], joined)
        residuals, logs = np.split(joined - trend.at(times[known]), [elastic.shape[1]], axis=1)
        whitening = Whitening.fitted(residuals, error_covariance)
        spreads = np.maximum(logs.std(axis=0), 1e-12)
        samples = np.column_stack([whitening(residuals), logs / spreads])
        components = int(
            np.clip(len(samples) // _SAMPLES_IN_A_PROPERTY_COMPONENT, 1, _MOST_PROPERTY_COMPONENTS)
        )
        mixture = Mixture.fitted(samples, components)
        proportions = _proportions(wells, known, mixture.likeliest(samples), components)
        limits = np.array([values[known].min(axis=0), values[known].max(axis=0)])
        # The weights are in the proportions.
        return cls(
            trend, whitening, replace(mixture, weights=np.ones(components)), proportions, spreads, limits
        )

    def prior(self, estimates: Estimates) -> np.ndarray:
        """[2, samples] the expected value and the standard deviation from the wells alone."""
        means, variances = self.mixture.means[:, -1:], self.mixture.covariances[:, -1, -1:]
        trend = estimates.trend(self.trend)[:, -1]
        return self._moments(trend, self.proportions.at(estimates.level_ms), means, variances)

    def predict(self, estimates: Estimates) -> Array:
        """[2, samples] the expected value and the standard deviation."""
        return self._moments(*self._components(estimates, len(self.spreads) - 1))

    def draw(self, estimates: Estimates, noise: np.ndarray) -> np.ndarray:
        """[logs, samples] from as much standard normal `noise`, for estimates that are as good as logs.

        The first log's noise chooses the component and then the place within it, so that the log rises with it.
        """
        axes = self.whitening.matrix.shape[1]
        # The last rows of a Cholesky factor are the factor of the logs' covariance, given the elastic properties.
        coupling = np.linalg.cholesky(self.mixture.covariances)[:, axes:, axes:]
        coupling /= np.linalg.norm(coupling, axis=2, keepdims=True)
        order, drawn = np.argsort(self.mixture.means[:, axes]), []
        parts = estimates.parts()
        for part, own in zip(
            parts, np.split(noise, SAMPLES_IN_CACHE * np.arange(1, len(parts)), 1), strict=True
        ):
            trends, weights, means, variances = zip(
                *(self._components(part, log) for log in range(len(noise))), strict=True
            )
            tops, share, samples = weights[0][order].cumsum(axis=0), ndtr(own[0]), np.arange(own.shape[1])
            rank = (share > tops[:-1]).sum(axis=0)
            chosen = order[rank], samples
            within = 1 - (tops[rank, samples] - share) / np.maximum(weights[0][chosen], 1e-12)
            white = np.vstack([ndtri(within.clip(1e-4, 1 - 1e-4)), own[1:]])
            coupled = np.einsum("sij,js->is", coupling[order[rank]], white)
            offsets = np.array(means)[:, *chosen] + np.sqrt(np.array(variances)[:, *chosen]) * coupled
            drawn.append(np.array(trends) + self.spreads[:, None] * offsets)
        return np.hstack(drawn).clip(*self.limits[..., None])

    def _components(self, estimates: Estimates, log: int) -> tuple[Array, Array, Array, Array]:
        """The [samples] trend of one log, and the [components, samples] weights, means and variances about it."""
        trend, properties = estimates.trend(self.trend), estimates.elastic.shape[1]
        axes = self.whitening.matrix.shape[1]
        ln_likelihood, means, variances = self.mixture.marginal([*range(axes), axes + log]).conditioned(
            self.whitening, estimates.elastic - trend[:, :properties], estimates.variances
        )
        odds = (self.proportions.at(estimates.level_ms) + _LEAST_SHARE) * _likelihoods(ln_likelihood)
        return trend[:, properties + log], odds / odds.sum(axis=0), means, variances

    def _moments(self, trend: Array, weights: Array, means: Array, variances: Array) -> Array:
        """Of the whole mixture, in the log's unit, from those of its [components, samples]."""
        xp, mean, spread = library_of(trend), (weights * means).sum(axis=0), float(self.spreads[-1])
        variance = (weights * (variances + (means - mean) ** 2)).sum(axis=0)
        return xp.stack(
            [(trend + spread * mean).clip(*self.limits[:, -1].tolist()), spread * xp.sqrt(variance)]
        )
