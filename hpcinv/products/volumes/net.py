"""Which samples of a realisation count toward a volume."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hpcinv.preparation.background.overburden import SeaFloor
from hpcinv.products.maps.extraction import Level, Surface, passes, surface_time
from hpcinv.products.maps.store import bounds_in_words, cutoffs_in_words
from hpcinv.products.rock.drawing import DrawnRock, Together
from hpcinv.products.volumes.polygon import Polygon
from hpcinv.settings.products import VolumeSettings
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey
from hpcinv.wells.well import Well

Window = tuple[np.ndarray, np.ndarray]
"""[inlines, crosslines] two-way ms of a top and of a base, or NaN."""


@dataclass(frozen=True)
class VolumePlan:
    """A volume, with its surfaces, its polygon and its well. It can be pickled.

    Attributes:
        facies: the indices of those that count, or none if all do.
        properties: those that it needs drawn: first that of its cut-offs, and then its porosity.
    """

    settings: VolumeSettings
    top: Surface
    base: Surface
    polygon: Polygon | None
    well: Well | None
    contacts: Sequence[Level]
    sea_floor: SeaFloor | None
    facies: list[int]
    properties: Together

    @property
    def has_horizon(self) -> bool:
        return not (isinstance(self.top, Level) and isinstance(self.base, Level))

    def in_polygon(self, seismic: Survey, block: Block) -> np.ndarray:
        """[inlines, crosslines] the share of each trace's bin."""
        return self.polygon.shares(seismic, block) if self.polygon else np.ones(block.shape)

    def zone(self, seismic: Survey, block: Block) -> Window:
        """It is NaN where it is not wanted or not picked."""
        surfaces = zip((self.top, self.base), self.settings.window_ms, strict=True)
        top, base = (surface_time(surface, seismic, block) + offset for surface, offset in surfaces)
        is_known = (self.in_polygon(seismic, block) > 0) & np.isfinite(top + base)
        if self.sea_floor:
            top = np.maximum(top, self.sea_floor.top_of_rock(block))
        for contact in self.contacts:
            base = np.minimum(base, contact.time_at(seismic, block))
        return np.where(is_known, top, np.nan), np.where(is_known, base, np.nan)

    def window(self, seismic: Survey, block: Block) -> Window:
        """The part of its `zone` that has live seismic."""
        top, base = self.zone(seismic, block)
        if np.isnan(top).all():
            return top, base
        first, last = seismic.recorded_ms(block)
        return np.maximum(top, first), np.minimum(base, last)

    def net(self, elastic: Mapping[str, np.ndarray], rock: DrawnRock | None) -> tuple[np.ndarray, np.ndarray]:
        """[traces, time] which samples are net, and the share of each that counts. `elastic` is by name."""
        settings = self.settings
        values = {**elastic, **(rock.properties(self.properties) if rock and self.properties else {})}
        is_net = np.ones(next(iter(elastic.values())).shape, bool)
        if rock and self.facies:
            is_net &= np.isin(rock.facies, self.facies)
        if settings.of:
            is_net &= passes(values[settings.of], settings.above, settings.below)
        return is_net, np.nan_to_num(values[settings.porosity]).clip(0, 1) if settings.porosity else is_net

    @property
    def description(self) -> str:
        settings = self.settings
        top, base = bounds_in_words(settings, self.top, self.base)
        what = f"{'Pore space in' if settings.porosity else 'All'} {' or '.join(settings.facies) or 'rock'}"
        if settings.of:
            what += f" with {settings.of} {cutoffs_in_words(settings.above, settings.below)}"
        parts = [what, f"from {top} to {base}", *(f"above {contact.words}" for contact in self.contacts)]
        if self.polygon is not None:
            parts.append("within a polygon")
        if self.well:
            parts.append(f"connected to {settings.connected_to}")
        return ", ".join(parts)
