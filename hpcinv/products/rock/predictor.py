"""All the rock that a project asks for, fitted at its training wells and applied to traces."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from hpcinv.errors import InputError
from hpcinv.numerics.arrays import Array, is_on_host, library_of, zeros
from hpcinv.products.rock.logs import RockLogs
from hpcinv.products.rock.models import (
    FEWEST_SAMPLES,
    SAMPLES_IN_CACHE,
    Estimates,
    FaciesClassifier,
    PropertyRegression,
    facies_counts,
    property_count,
)
from hpcinv.settings.products import UNNAMED_REMAINDER, ProductSettings, file_stem

_SAMPLES_ON_A_GPU = 1 << 21


def probability_name(facies: str) -> str:
    return f"{file_stem(facies)}_probability"


def facies_found(settings: ProductSettings, wells: Sequence[RockLogs]) -> list[str]:
    """The facies that the training `wells` hold: all that are named, and the unnamed rest if there is any."""
    names = settings.facies_names
    if not names:
        return []
    counts = facies_counts(wells, len(names))
    if counts.sum() < FEWEST_SAMPLES:
        raise InputError(
            f"products.facies: the training wells have its curves beside sonic and density at {counts.sum()} "
            f"samples of the seismic, and {FEWEST_SAMPLES} are needed. Check the curves' depths."
        )
    tally = ", ".join(f"{name} {count}" for name, count in zip(names, counts, strict=True))
    if not counts[-1] and names[-1] == UNNAMED_REMAINDER and UNNAMED_REMAINDER not in settings.facies:
        names, counts = names[:-1], counts[:-1]
    if not counts.all() or len(names) < 2:
        name = names[counts.argmin()]
        raise InputError(
            f"products.facies: '{name}' ({settings.facies[name]}) fills {'every' if counts.all() else 'no'} "
            f"sample of the seismic in the training wells (samples: {tally}). Check the rule against the "
            "curve's unit, or remove it."
        )
    return names


def check_properties(settings: ProductSettings, wells: Sequence[RockLogs]) -> None:
    for name in settings.properties:
        if (count := property_count(wells, name)) < FEWEST_SAMPLES:
            raise InputError(
                f"products.properties.{name}: the training wells have it beside sonic and density at {count} "
                f"samples of the seismic, and {FEWEST_SAMPLES} are needed. Check the curve's depths."
            )


@dataclass(frozen=True)
class RockPredictor:
    """It is small, and can be pickled.

    Attributes:
        error_covariance: [properties, properties] the typical error of ln(the inverted properties).
        contrast: [properties, 1] their error where the seismic is muted, as in `Prepared`.
    """

    classifier: FaciesClassifier | None
    regressions: dict[str, PropertyRegression]
    error_covariance: np.ndarray
    contrast: np.ndarray

    @classmethod
    def fitted(
        cls,
        wells: Sequence[RockLogs],
        time_ms: np.ndarray,
        facies: int,
        error_covariance: np.ndarray,
        contrast: np.ndarray,
    ) -> Self:
        """For so many `facies`, and the wells' properties. What they log too little of is left out."""
        has_facies = facies and facies_counts(wells, facies).sum() >= FEWEST_SAMPLES
        regressions = {
            name: PropertyRegression.fitted(wells, time_ms, [name], error_covariance)
            for name in wells[0].properties
            if property_count(wells, name) >= FEWEST_SAMPLES
        }
        classifier = FaciesClassifier.fitted(wells, time_ms, facies, error_covariance) if has_facies else None
        return cls(classifier, regressions, error_covariance, contrast)

    def has_spread(self, result: Array) -> bool:
        """Whether a [..., channels, time] result has standard deviations after its properties."""
        return result.shape[-2] > len(self.error_covariance)

    def with_spread(self, values: np.ndarray, is_muted: np.ndarray | bool = False) -> np.ndarray:
        """[..., properties, time] values of a method that gives no standard deviations, and then the usual ones."""
        usual = np.sqrt(np.diag(self.error_covariance))[:, None]
        spread = np.where(is_muted, np.maximum(self.contrast, usual), usual).astype(values.dtype)
        return np.concatenate([values, values * spread], axis=-2)

    def estimates(self, result: Array, level_ms: Array, time_ms: np.ndarray) -> tuple[Estimates, Array]:
        """`Estimates.of_traces` of a [traces, channels, time] result: properties, then any standard deviations."""
        result = result if self.has_spread(result) else self.with_spread(result)
        values, std = result[:, : len(self.error_covariance)], result[:, len(self.error_covariance) :]
        return Estimates.of_traces(library_of(result).log(values), (std / values) ** 2, level_ms, time_ms)

    def predict(self, result: Array, level_ms: Array, time_ms: np.ndarray) -> Array:
        """[variables, traces, time] each facies' probability, then each property's expected value and spread."""
        models = [each.predict for each in [self.classifier] if each] + [
            each.predict for each in self.regressions.values()
        ]
        facies = len(self.classifier.proportions.shares) if self.classifier else 0
        rock = zeros((facies + 2 * len(self.regressions), len(result), len(time_ms)), result) + np.nan
        size = max(1, (SAMPLES_IN_CACHE if is_on_host(result) else _SAMPLES_ON_A_GPU) // len(time_ms))
        for part in (slice(start, start + size) for start in range(0, len(result), size)):
            estimates, known = self.estimates(result[part], level_ms[part], time_ms)
            if known.any():
                rock[:, part][:, known] = library_of(result).concatenate(
                    [model(estimates) for model in models]
                )
        return rock


def error_covariance(
    residuals: np.ndarray, background_errors: np.ndarray, std: np.ndarray | None
) -> np.ndarray:
    """[properties, properties] the covariance of the errors of ln(properties), away from the wells.

    At a training well the background holds that well's own log, so what it would miss without the well is added.

    Args:
        residuals: [samples, properties] the logs less the result, along the training wells.
        background_errors: [samples, properties] the background there, less itself without that well.
        std: [samples, properties] the method's own standard deviations, if any. They set the sizes, and the
            wells then give only the correlations.
    """
    errors = residuals + background_errors
    errors = errors[np.isfinite(errors).all(axis=1)]
    covariance = errors.T @ errors / max(len(errors), 1) + 1e-6 * np.eye(errors.shape[1])
    if std is None:
        return covariance
    scale = np.sqrt((np.nanmean(np.square(std), axis=0) + 1e-6) / np.diag(covariance))
    return covariance * np.outer(scale, scale)
