"""A Gaussian mixture of rocks, conditioned on an inversion that is uncertain.

The elastic properties x (logarithms, less their trend) are turned so that over all rock they have unit
variance and the inversion's errors are independent. Component k of the mixture is N(μₖ, Σₖ).

An inversion gives an estimate m with an error variance u. It is no measurement of x: it has been drawn toward
the mean, the further the less it knew. With a = 1 − u, the measurement that would lead to it is z = m / a with
the noise N = diag(u / a), and Bayes' rule gives

    P(k | m) ∝ πₖ N(z; μₖ, Σₖ + N)

A log y that is Gaussian with x in each component has there the mean and variance

    ȳₖ + cₖᵀ (Σₖ + N)⁻¹ (z − μₖ)        vₖ − cₖᵀ (Σₖ + N)⁻¹ cₖ        where cₖ = cov(x, y).

So the less the inversion knows, the nearer the answer is to the prior.
"""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np

from hpcinv.numerics.arrays import Array, library_of, on_device_of, taken, zeros

_MOST_AXES = 3  # any number of elastic impedances are made from three properties
_WEAKEST_AXIS = 1e-4  # of the variance along the strongest
_MOST_SHRINKAGE = 0.7  # 1 - a. Beyond it, z would be noise multiplied without bound
_ERROR_LEVELS = np.geomspace(1e-3, 30, 96)  # the mean of u, in steps of 5 % in standard deviation
_NARROWEST = 0.002  # the least variance of a component along any axis
_PRIOR_SAMPLES = 4  # a component of few samples takes its spread from the others, as if from this many


@dataclass(frozen=True)
class Whitening:
    """The turn of the properties that the module's text describes.

    Attributes:
        lowest, highest: [properties] the range of the wells' samples. An estimate beyond it is taken as the
            nearest rock that was drilled, or else the widest component would claim it.
        mean: [properties]
        matrix: [properties, axes]
        error_shares: [axes] u along each axis, over its mean.
        error_weights: [properties] what takes error variances of ln(properties) to the mean of u.
    """

    lowest: np.ndarray
    highest: np.ndarray
    mean: np.ndarray
    matrix: np.ndarray
    error_shares: np.ndarray
    error_weights: np.ndarray

    @classmethod
    def fitted(cls, samples: np.ndarray, error_covariance: np.ndarray) -> Self:
        """From [samples, properties], and a typical [properties, properties] covariance of the errors."""
        variances, axes = np.linalg.eigh(
            np.atleast_2d(np.cov(samples.T, bias=len(samples) == 1)) + 1e-12 * np.eye(samples.shape[1])
        )
        kept = np.flatnonzero(variances > _WEAKEST_AXIS * variances[-1])[-_MOST_AXES:]
        whitening = axes[:, kept] / np.sqrt(variances[kept])
        errors, turn = np.linalg.eigh(whitening.T @ error_covariance @ whitening)
        errors = np.maximum(errors, 1e-3 * errors[-1])
        weights = errors.mean() / (len(error_covariance) * np.diag(error_covariance))
        limits = samples.min(axis=0), samples.max(axis=0)
        return cls(*limits, samples.mean(axis=0), whitening @ turn, errors / errors.mean(), weights)

    def __call__(self, samples: Array) -> Array:
        """[samples, axes] of [samples, properties]."""
        lowest, highest, mean, matrix = (
            on_device_of(each, samples) for each in (self.lowest, self.highest, self.mean, self.matrix)
        )
        return (samples.clip(lowest, highest) - mean) @ matrix


@dataclass(frozen=True)
class Mixture:
    """[components] weights, [components, columns] means and [components, columns, columns] covariances.

    The columns are the whitened properties, and may end with logs.
    """

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    @classmethod
    def fitted(cls, samples: np.ndarray, components: int, usual_covariance: np.ndarray | None = None) -> Self:
        """By expectation maximisation, from [samples, columns] of about unit variance.

        `usual_covariance` steadies components of few samples. Default: the mean of all the components'.
        """
        if components == 1:
            weights, means = np.ones(1), samples.mean(axis=0)[None]
            covariances = ((samples - means).T @ (samples - means) / len(samples))[None]
        else:
            from sklearn.mixture import GaussianMixture  # slow to import, and workers do without it

            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # a fit that has not quite converged still serves
                fit = GaussianMixture(components, reg_covar=_NARROWEST / 2, random_state=0).fit(samples)
            weights, means, covariances = fit.weights_, fit.means_, fit.covariances_
        if usual_covariance is None:
            usual_covariance = np.tensordot(weights, covariances, 1)
        counts = (weights * len(samples))[:, None, None]
        covariances = (counts * covariances + _PRIOR_SAMPLES * usual_covariance) / (counts + _PRIOR_SAMPLES)
        return cls(weights, means, covariances + _NARROWEST / 2 * np.eye(samples.shape[1]))

    def likeliest(self, samples: np.ndarray) -> np.ndarray:
        """[samples] the most probable component of each of [samples, columns]."""
        roots = np.linalg.inv(np.linalg.cholesky(self.covariances))
        distances = np.square(roots @ (samples.T - self.means[..., None])).sum(axis=1)
        constants = np.log(self.weights) + np.log(np.einsum("kii->ki", roots)).sum(axis=1)
        return np.argmax(constants[:, None] - distances / 2, axis=0)

    def marginal(self, columns: list[int]) -> Self:
        return type(self)(self.weights, self.means[:, columns], self.covariances[:, columns][:, :, columns])

    def conditioned(
        self, whitening: Whitening, estimates: Array, variances: Array
    ) -> tuple[Array, Array, Array]:
        """Given [samples, properties] estimates, and the variances of their errors. There may be one log.

        Returns:
            Three of [components, samples]: ln(weight × likelihood), and the mean and variance of the log.
            Without a log, the last two are empty.
        """
        xp, axes = library_of(estimates), whitening.matrix.shape[1]
        has_log = self.means.shape[1] > axes
        # The matrices are made once for each level of error, and each sample looks up its own.
        errors = _ERROR_LEVELS[:, None] * whitening.error_shares
        gains = 1 - np.minimum(errors, _MOST_SHRINKAGE)
        noise = (errors / gains)[..., None] * np.eye(axes)
        roots = np.linalg.inv(np.linalg.cholesky(self.covariances[:, None, :axes, :axes] + noise))
        constants = np.log(self.weights)[:, None] + np.log(np.einsum("klii->kli", roots)).sum(axis=-1)
        slopes = np.einsum("klij,kj->kli", roots, self.covariances[:, :axes, -1])
        left = self.covariances[:, -1, -1:] - np.square(slopes).sum(axis=-1)
        level = xp.searchsorted(
            on_device_of(_ERROR_LEVELS[:-1], estimates),
            variances @ on_device_of(whitening.error_weights, estimates),
        )

        def own(table: np.ndarray) -> Array:
            return taken(on_device_of(table.astype(np.float32), estimates), level)

        measured = zeros((axes, len(level)), estimates)
        measured[:] = whitening(estimates).T / own(gains.T)
        means = on_device_of(self.means.astype(np.float32), estimates)
        offsets = [measured[axis] - means[:, axis, None] for axis in range(axes)]
        ln_weights, log_means = own(constants), means[:, -1:]
        for row in range(axes):
            distance = sum(own(roots[..., row, column]) * offsets[column] for column in range(row + 1))
            ln_weights -= distance * distance / 2
            if has_log:
                log_means = log_means + own(slopes[..., row]) * distance
        return (
            (ln_weights, log_means, own(left))
            if has_log
            else (ln_weights, ln_weights[:, :0], ln_weights[:, :0])
        )
