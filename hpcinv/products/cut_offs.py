"""Refuse a cut-off that was written in another unit than its property's."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.logs.quantities import FRACTIONS, quantity_in

_NEAR, _FAR = 1.25, 10
"""Factors beyond the wells' range. Between them a cut-off stands, unless another unit explains it."""


@dataclass(frozen=True)
class Range:
    """What a property takes, in `unit`."""

    lowest: float
    highest: float
    unit: str

    @classmethod
    def of(cls, values: np.ndarray, unit: str) -> Self:
        """A fraction may be anything from 0 to 1, whatever the wells have."""
        lowest, highest = np.nanpercentile(values, [0.1, 99.9])
        if unit == FRACTIONS.unit:
            return cls(min(lowest, 0), max(highest, 1), unit)
        return cls(lowest, highest, unit)

    @property
    def of_spread(self) -> "Range":
        """What its standard deviation takes."""
        return Range(max(self.lowest, 0) / 200, self.highest / 2, self.unit)

    def check(self, where: str, name: str, above: float | None, below: float | None) -> None:
        """`where` starts the message, and `name` is the property's."""
        quantity = quantity_in(self.unit)
        factors = {unit: quantity.factor(unit) for unit in quantity.usual_units} if quantity else {}
        for value, is_floor in (above, True), (below, False):
            if not value or self._holds(value, _NEAR):  # zero is the same in every unit
                continue
            likely = [unit for unit, factor in factors.items() if self._holds(value * factor, _NEAR)]
            # In a property that has no other unit, a cut-off that all rock passes is harmless, and usual.
            is_idle = len(factors) < 2 and is_floor == (value < self.lowest)
            if not likely and (is_idle or self._holds(value, _FAR)):
                continue
            remedy = "Write it in that unit."
            if likely:
                remedy = f"It seems to be in {likely[0]}: write {value * factors[likely[0]]:.4g}."
            raise InputError(
                f"{where}: the cut-off {value:g} lies far outside {name}, which runs from {self.lowest:.3g} to "
                f"{f'{self.highest:.3g} {self.unit}'.strip()}. {remedy}"
            )

    def _holds(self, value: float, factor: float) -> bool:
        widest = max(abs(self.lowest), abs(self.highest)) * factor
        return (self.lowest / factor if self.lowest > 0 else -widest) <= value <= widest


PROBABILITY = Range(0, 1, FRACTIONS.unit)
