"""Kriging with one set of weights for each zone of ages."""

from dataclasses import dataclass

import numpy as np

from hpcinv.numerics.arrays import Array, as_float32, as_float64, library_of

_ROUNDING = 0.1
"""The variogram is a parabola within this distance, so that no well stands in a bull's-eye."""
_UNKNOWN_MEAN = 1e3  # a covariance that all wells share: so large a one makes simple kriging ordinary


@dataclass(frozen=True)
class Variogram:
    """An exponential variogram. Distances are in units of the usual spacing of the wells.

    Attributes:
        range: the distance at which correlation has fallen to 1/e. A long one makes the variogram linear.
        nugget: the variance that a well shares with no other place.
        geodesic_share: 0 to 1, the share of the distance that is measured along the beds, and not straight.
        shared: the share of the variance that is common to all places, about a mean of zero. None: the mean
            is unknown, and the variogram is scaled to 1 at a distance of 1.
    """

    range: float
    nugget: float
    geodesic_share: float
    shared: float | None = None

    def covariance(self, straight: Array, along_beds: Array | None) -> Array:
        """Less the constant of an unknown mean."""
        distance = (
            straight if along_beds is None else straight + self.geodesic_share * (along_beds - straight)
        )
        decay = library_of(distance).expm1((_ROUNDING - (distance**2 + _ROUNDING**2) ** 0.5) / self.range)
        if self.shared is None:
            return decay / -float(np.expm1(-1 / self.range))
        return 1 + (1 - self.shared) * decay


class Kriging:
    """The simple kriging equations: the weights w = C⁻¹ c and the variance c₀ − wᵀc."""

    def __init__(
        self,
        variogram: Variogram,
        straight: np.ndarray,
        along_beds: np.ndarray | None,
        error_variance: np.ndarray,
    ):
        """Distances are [zones, wells, wells]. `error_variance` [zones, wells] is added to each well's nugget."""
        self.variogram = variogram
        self._level = _UNKNOWN_MEAN if variogram.shared is None else 0.0
        self._sill = self._level + (variogram.shared is not None)
        covariance = variogram.covariance(straight, along_beds).astype(float) + self._level
        # Distances along beds are not Euclidean, so they may need a larger nugget to give a covariance.
        lowest = np.linalg.eigvalsh((covariance + covariance.swapaxes(1, 2)) / 2)[:, :1]
        self._nuggets = variogram.nugget + error_variance + 2 * np.maximum(-lowest, 0)
        self._inverse = np.linalg.inv(covariance + self._nuggets[..., None] * np.eye(error_variance.shape[1]))

    def at(self, straight: Array, along_beds: Array | None) -> tuple[Array, Array]:
        """[zones, places, wells] weights and [zones, places] variance, from distances of the first shape."""
        wanted = as_float64(self.variogram.covariance(straight, along_beds), straight) + self._level
        weights = wanted @ as_float64(self._inverse, straight)
        variance = self._sill - library_of(straight).einsum("zpw,zpw->zp", weights, wanted)
        return as_float32(weights), as_float32(variance.clip(0))

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """[zones, wells] C⁻¹ v. The estimate of [zones, wells] values at any place is their product with its c."""
        return np.einsum("zvw,zw->zv", self._inverse, values)

    def estimate(self, straight: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """[zones, places] from [zones, places, wells] distances, without the work of finding the weights."""
        level = self._level * coefficients.sum(axis=1, keepdims=True)
        return level + np.einsum("zpw,zw->zp", self.variogram.covariance(straight, None), coefficients)

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """The same at each well from the others, in closed form (Dubrule, 1983, Mathematical Geology 15, 687)."""
        diagonal = np.einsum("zww->zw", self._inverse)
        weights = np.eye(diagonal.shape[1]) - self._inverse / diagonal[..., None]
        return weights.astype(np.float32), (1 / diagonal - self._nuggets).clip(0).astype(np.float32)
