"""Draw the rock that goes with a realisation: its facies, and then its properties given that facies."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr

from hpcinv.products.rock.logs import RockLogs
from hpcinv.products.rock.models import Estimates, FaciesClassifier, PropertyRegression, property_count

_LOG_NOISE = 0.01  # in ln(properties): a realisation stands for a log

Together = tuple[str, ...]
"""The names of properties that are drawn jointly."""


def within_facies(wells: Sequence[RockLogs], facies: int) -> list[RockLogs]:
    """With the properties of all other rock taken out."""
    return [
        replace(
            well,
            properties={
                name: np.where(well.facies == facies, values, np.nan)
                for name, values in well.properties.items()
            },
        )
        for well in wells
    ]


@dataclass(frozen=True)
class RockSampler:
    """It is small, and can be pickled.

    Attributes:
        regressions: one for each facies, or one for all rock if there are no facies.
        names: of all the project's properties. Each has its own field of noise.
    """

    classifier: FaciesClassifier | None
    regressions: dict[Together, list[PropertyRegression]]
    names: list[str]

    @classmethod
    def fitted(
        cls, wells: Sequence[RockLogs], time_ms: np.ndarray, facies: int, wanted: Collection[Together]
    ) -> Self:
        """For so many `facies`. One in which a property was never logged takes it from all rock."""
        errors = _LOG_NOISE**2 * np.eye(wells[0].elastic.shape[1])
        groups = [within_facies(wells, each) for each in range(facies)] or [list(wells)]
        regressions = {
            names: [
                PropertyRegression.fitted(
                    own if property_count(own, *names) else wells, time_ms, names, errors
                )
                for own in groups
            ]
            for names in wanted
        }
        classifier = FaciesClassifier.fitted(wells, time_ms, facies, errors) if facies else None
        return cls(classifier, regressions, list(wells[0].properties))


class DrawnRock:
    """The rock of one realisation, at [traces, time] samples. Nothing is drawn until it is asked for."""

    def __init__(
        self,
        sampler: RockSampler,
        drawn: np.ndarray,
        level_ms: np.ndarray,
        time_ms: np.ndarray,
        noise: Callable[[int], np.ndarray],
    ):
        """`drawn` is [traces, properties, time] ln(properties). `noise` gives a standard normal field of any number.

        The rock is drawn only where `level_ms` is finite.
        """
        self._sampler, self._noise = sampler, noise
        self._estimates, self._known = Estimates.of_traces(
            drawn, np.full_like(drawn, _LOG_NOISE**2), level_ms, time_ms
        )
        self._properties: dict[Together, dict[str, np.ndarray]] = {}

    @cached_property
    def facies(self) -> np.ndarray:
        """[traces, time] the index of each sample's facies, or -1."""
        facies = np.where(self._known, 0, -1)
        if classifier := self._sampler.classifier:
            bounds = np.hstack([classifier.predict(part)[:-1] for part in self._estimates.parts()]).cumsum(
                axis=0
            )
            facies[self._known] = (ndtr(self._noise(0)[self._known]) > bounds).sum(axis=0)
        return facies

    def properties(self, names: Together) -> dict[str, np.ndarray]:
        """[traces, time] each, or NaN."""
        if names not in self._properties:
            noise = np.array([self._noise(1 + self._sampler.names.index(name)) for name in names])
            values = np.full_like(noise, np.nan)
            for facies, regression in enumerate(self._sampler.regressions[names]):
                if (is_own := self.facies == facies).any():
                    values[:, is_own] = regression.draw(
                        self._estimates[is_own[self._known]], noise[:, is_own]
                    )
            self._properties[names] = dict(zip(names, values, strict=True))
        return self._properties[names]
