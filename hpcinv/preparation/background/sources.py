"""What is known of the rock before the seismic is inverted, evaluated block by block as ln(properties)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from hpcinv.errors import InputError
from hpcinv.physics.filters import low_pass
from hpcinv.preparation.background.carried import CarriedLogs, Prior
from hpcinv.preparation.background.velocity import VelocityTrend
from hpcinv.preparation.tied_well import TiedWell
from hpcinv.store.grid import Block
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.store.structure_store import StructureStore


class LowBand(Protocol):
    """A low-frequency model."""

    def at(self, block: Block) -> np.ndarray:
        """[inlines, crosslines, properties, time] ln(properties), float32."""

    def without(self, well: TiedWell) -> np.ndarray:
        """[properties, time] the same at a training well, had that well not been there."""

    def kriging_error(self, block: Block) -> np.ndarray:
        """[inlines, crosslines, time or 1] as in `Prior`."""


@dataclass(frozen=True)
class Background:
    """The low-frequency model, and the logs' higher frequencies where they can be carried.

    Attributes:
        carried: None where there are no wells.
        structure: the one that the logs were carried along, if the seismic showed any.
        description: how it was made and chosen, for metrics.json.
    """

    low_band: LowBand
    carried: CarriedLogs | None = None
    description: dict[str, Any] = field(default_factory=dict)
    structure: StructureStore | None = None

    def at(self, block: Block) -> np.ndarray:
        """[inlines, crosslines, properties, time] ln(properties) in the low band, float32."""
        return self.low_band.at(block)

    def without(self, well: TiedWell) -> np.ndarray:
        """[properties, time] the same at a training well, had that well not been there."""
        return self.low_band.without(well)

    def prior(self, block: Block, detailed: bool = True) -> Prior:
        """[inlines, crosslines, channels, time] arrays. Unless `detailed`, the detail and its support are 0."""
        if self.carried is self.low_band:
            return self.carried.prior(block, detailed)
        low = self.at(block)
        prior = self.carried.prior(block) if self.carried and detailed else Prior.of(low)
        kriging_error = np.broadcast_to(self.low_band.kriging_error(block)[:, :, None], prior.support.shape)
        return prior._replace(low=low, kriging_error=kriging_error.copy())

    def prior_without(self, well: TiedWell) -> Prior:
        """[channels, time] arrays at a training well, had that well not been there."""
        if self.carried is self.low_band:
            return self.carried.prior_without(well)
        low = self.without(well).astype(np.float32)
        prior = self.carried.prior_without(well) if self.carried else Prior.of(low)
        return prior._replace(low=low, kriging_error=np.ones_like(prior.support))


@dataclass(frozen=True)
class CubeBackground:
    """Cubes that the user supplies, one for each property, with the factors that take them to SI."""

    seismic: SeismicStore
    cubes: Sequence[SeismicStore]
    scales: Sequence[float]
    sources: Sequence[str]

    def at(self, block: Block) -> np.ndarray:
        live = self.seismic.live(block)
        channels = []
        for cube, scale, source in zip(self.cubes, self.scales, self.sources, strict=True):
            values = cube.read(block)[:, :, 0]
            wrong = live & ~(values > 0).all(axis=-1)
            if wrong.any():
                inline, crossline = self.seismic.line_numbers(block)[wrong][0]
                raise InputError(
                    f"The background {source} is missing, zero or negative at inline {inline}, crossline "
                    f"{crossline}, where the seismic is live. Fill it, or narrow seismic.time_range_ms."
                )
            channels.append(np.log(np.where(live[..., None], values, 1) * np.float32(scale)))
        return np.stack(channels, axis=2)

    def kriging_error(self, block: Block) -> np.ndarray:
        return np.ones((*block.shape, 1), np.float32)

    def without(self, well: TiedWell) -> np.ndarray:
        return self.at(Block.of_cell(well.cells[well.middle]))[0, 0]


@dataclass(frozen=True)
class TrendBackground:
    """One [properties, time] trend everywhere: for a model applied to a survey that has no wells."""

    trend: np.ndarray

    def at(self, block: Block) -> np.ndarray:
        return np.tile(self.trend.astype(np.float32), (*block.shape, 1, 1))

    def kriging_error(self, block: Block) -> np.ndarray:
        return np.full((*block.shape, 1), 1.5, np.float32)

    def without(self, well: TiedWell) -> np.ndarray:
        return self.trend


@dataclass(frozen=True)
class VelocityBackground:
    """Seismic velocities alone, with no well to calibrate them."""

    trend: VelocityTrend
    cutoff_hz: float
    interval_ms: float

    def at(self, block: Block) -> np.ndarray:
        return low_pass(self.trend.at(block), self.cutoff_hz, self.interval_ms)

    def kriging_error(self, block: Block) -> np.ndarray:
        return np.ones((*block.shape, 1), np.float32)

    def without(self, well: TiedWell) -> np.ndarray:
        return self.at(Block.of_cell(well.cells[well.middle]))[0, 0]
