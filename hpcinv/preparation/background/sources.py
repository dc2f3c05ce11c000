"""What is known of the rock before the seismic is inverted, evaluated block by block as ln(properties)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcinv.errors import InputError
from hpcinv.numerics.arrays import Gpu, library_of, to_device
from hpcinv.preparation.background.interpolated_logs import InterpolatedLogs, Prior
from hpcinv.store.grid import Block
from hpcinv.store.structure import Structure
from hpcinv.store.survey import Survey
from hpcinv.wells.well import Well

LowBand = Callable[[Block], np.ndarray]
"""Gives [inlines, crosslines, properties, time] ln(properties), float32. It can be pickled."""


@dataclass(frozen=True)
class Background:
    """The low-frequency model, and the logs' higher frequencies where they can be carried.

    Attributes:
        carried: None where there are no wells.
        given: a low band that takes the place of the interpolated logs', and its kriging error everywhere.
        description: how it was made and chosen, for metrics.json.
        structure: the seismic's, if it was sought. `description` says whether the logs follow it.
        step: it is given at every so many samples of the seismic.
    """

    carried: InterpolatedLogs | None
    given: tuple[LowBand, float] | None = None
    description: dict[str, Any] = field(default_factory=dict)
    structure: Structure | None = None
    step: int = 1

    def at(self, block: Block) -> np.ndarray:
        """[inlines, crosslines, properties, time] ln(properties) in the low band, float32."""
        return self.prior(block, detailed=False).low

    def prior(self, block: Block, detailed: bool = True, gpu: Gpu = None) -> Prior:
        """[inlines, crosslines, channels, time] arrays. Unless `detailed`, the detail and its support are 0."""
        prior = (
            self.carried.prior(block, detailed, self.step, gpu)
            if self.carried and (detailed or not self.given)
            else None
        )
        return self._with_given(prior, lambda low_band: to_device(low_band(block), gpu))

    def prior_without(self, well: Well) -> Prior:
        """[channels, time] arrays at a training well, had that well not been there."""
        cell = Block.of_cell(well.cells[well.middle])
        return self._with_given(
            self.carried.prior_without(well, self.step) if self.carried else None, lambda low: low(cell)[0, 0]
        )

    def _with_given(self, prior: Prior | None, read: Callable[[LowBand], np.ndarray]) -> Prior:
        if self.given:
            low = read(self.given[0])[..., :: self.step]
            prior = prior or Prior.of(low)
            return prior._replace(
                low=low, kriging_error=library_of(low).full_like(prior.support, self.given[1])
            )
        assert prior
        return prior


def from_cubes(
    seismic: Survey,
    cubes: Sequence[Survey],
    scales: Sequence[float],
    sources: Sequence[str],
    block: Block,
) -> np.ndarray:
    """The low band in cubes that the user supplies, one for each property, with the factors that take them to SI."""
    live, channels = seismic.live(block), []
    for cube, scale, source in zip(cubes, scales, sources, strict=True):
        values = cube.read(block)[:, :, 0]
        if (wrong := live & ~(values > 0).all(axis=-1)).any():
            inline, crossline = seismic.line_numbers(block)[wrong][0]
            raise InputError(
                f"The background {source} is missing, zero or negative at inline {inline}, crossline "
                f"{crossline}, where the seismic is live. Fill it, or narrow seismic.time_range_ms."
            )
        channels.append(np.log(np.where(live[..., None], values, 1) * np.float32(scale)))
    return np.stack(channels, axis=2)


def from_trend(trend: np.ndarray, block: Block) -> np.ndarray:
    """One [properties, time] trend everywhere: for a model applied to a survey that has no wells."""
    return np.tile(trend.astype(np.float32), (*block.shape, 1, 1))
