"""The inverted cubes, and any others on a survey's grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.store.dataset import GridData, open_datasets
from hpcinv.store.grid import Block
from hpcinv.store.layout.zarr_group import REALISATIONS


@dataclass(frozen=True)
class Variable:
    """A property of the result. One that is `per_angle` has a channel for each angle of the seismic.

    A smooth one is rounded, and then compresses well: to multiples of `step`, a power of two; or to so many `bits`
    after the leading one.
    """

    name: str
    units: str
    per_angle: bool = False
    step: float = 0
    bits: int = 0

    @property
    def spread(self) -> "Variable":
        """Its standard deviation, which is kept to 0.4 %."""
        return Variable(f"{self.name}_std", self.units, self.per_angle, bits=7)

    @property
    def codec(self) -> str | None:
        """Zstandard takes twice as long as LZ4, and pays only for fractions, which keep few bits."""
        return ("zstd" if self.units == "1" else "lz4") if self.step or self.bits else None

    def rounded(self, values: np.ndarray) -> np.ndarray:
        if self.step:
            values = np.rint(values * (1 / self.step))
            values *= self.step
        elif self.bits:  # Veltkamp's splitting
            scaled = (values := values.astype(np.float32, copy=False)) * np.float32(2 ** (23 - self.bits) + 1)
            values = scaled - (scaled - values)
        return values


def variables_in(attributes: Mapping[str, Any]) -> tuple[Variable, ...]:
    """Those that a store lists."""
    return tuple(Variable(**each) for each in attributes.get("variables", ()))


def by_variable(variables: Sequence[Variable], values: np.ndarray) -> dict[str, np.ndarray]:
    """The parts of [inline, crossline, channel, time], which has the variables in turn, with as many channels each."""
    parts = np.split(values, len(variables), axis=2)
    return {variable.name: part for variable, part in zip(variables, parts, strict=True)}


class Result(GridData):
    """A Dataset like that of result.zarr. Traces are float32 [..., channel, time], NaN where dead."""

    kind = "result"

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return variables_in(self.attributes)

    def read_channels(self, block: Block) -> np.ndarray:
        """Every variable, one after another: of an inversion, the properties and then any standard deviations."""
        return np.concatenate([self.in_block(variable.name, block) for variable in self.variables], axis=2)


def open_realisations(path: Path) -> list[Result]:
    """Those of realisations.zarr, which has each property as [realisation, inline, crossline, (angle,) time]."""
    return [Result(each) for each in open_datasets(path, REALISATIONS)]
