"""Draw the rock that goes with a realisation: its facies, and then its properties given that facies."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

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
        wells: by name, those that it was fitted to.
    """

    classifier: FaciesClassifier | None
    regressions: dict[Together, list[PropertyRegression]]
    wells: dict[str, RockLogs]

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
        return cls(classifier, regressions, {well.name: well for well in wells})

    @property
    def names(self) -> list[str]:
        """Of all the project's properties."""
        return list(next(iter(self.wells.values())).properties)


class NearWell(NamedTuple):
    """Where a well's own rock may be found. `rows` are the traces near it.

    Attributes:
        samples, odds: [rows, time] the sample of its logs that has the same age, and the odds of that rock. They are 1
            on its path, and never sum to more over the wells.
    """

    logs: RockLogs
    rows: np.ndarray
    samples: np.ndarray
    odds: np.ndarray


class DrawnRock:
    """The rock of one realisation, at [traces, time] samples. Nothing is drawn until it is asked for."""

    def __init__(
        self,
        sampler: RockSampler,
        drawn: np.ndarray,
        level_ms: np.ndarray,
        time_ms: np.ndarray,
        noise: Callable[[int], np.ndarray],
        near: Sequence[NearWell] = (),
    ):
        """`drawn` is [traces, properties, time] ln(properties). `noise` gives a standard normal field of any number.

        The rock is drawn only where `level_ms` is finite.
        """
        self._sampler, self._noise, self._near = sampler, noise, near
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
            for logs, place, samples in self._from_wells:
                facies[place] = np.where(logs.facies[samples] < 0, facies[place], logs.facies[samples])
        return facies

    def properties(self, names: Together) -> dict[str, np.ndarray]:
        """[traces, time] each, or NaN."""
        if names not in self._properties:
            noise = np.array([self._noise(2 + self._sampler.names.index(name)) for name in names])
            values = np.full_like(noise, np.nan)
            for facies, regression in enumerate(self._sampler.regressions[names]):
                if (is_own := self.facies == facies).any():
                    values[:, is_own] = regression.draw(
                        self._estimates[is_own[self._known]], noise[:, is_own]
                    )
            for logs, place, samples in self._from_wells:
                logged = np.array([logs.properties[name][samples] for name in names])
                values[:, *place] = np.where(np.isfinite(logged).all(axis=0), logged, values[:, *place])
            self._properties[names] = dict(zip(names, values, strict=True))
        return self._properties[names]

    @cached_property
    def _from_wells(self) -> list[tuple[RockLogs, tuple[np.ndarray, np.ndarray], np.ndarray]]:
        """Each near well's logs, the traces and the times that take their rock from it, and its samples for them."""
        found = []
        chance = ndtr(self._noise(1)) if self._near else np.empty(0)
        for logs, rows, samples, odds in self._near:
            row, time = np.nonzero((chance[rows] >= 0) & (chance[rows] < odds) & self._known[rows])
            found.append((logs, (rows[row], time), samples[row, time]))
            chance[rows] -= odds
        return found
