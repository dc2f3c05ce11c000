"""The frames in which logs are carried: each gives the relative geological time, or age, of every sample."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from hpcinv.store.grid import Block
from hpcinv.store.structure import Structure
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.anchoring import from_top, picks_in, through
from hpcinv.stratigraphy.picks.horizons import Horizon
from hpcinv.wells.well import Well


class Frame(Protocol):
    @property
    def structure(self) -> Structure | None:
        """The seismic's structure, if the frame follows it."""

    def ages(self, block: Block) -> np.ndarray:
        """[inlines, crosslines, time] geological time in ms."""


class HorizonFrame:
    """Beds are spread evenly between the horizons, and parallel to them beyond. With none they are level."""

    structure = None

    def __init__(self, seismic: Survey, horizons: Sequence[Horizon]):
        self._seismic, self._horizons = seismic, from_top(horizons)
        self._levels = np.array([horizon.nodes_ms.mean() for horizon in self._horizons], np.float32)

    def ages(self, block: Block) -> np.ndarray:
        time_ms = self._seismic.time_ms.astype(np.float32)
        if not self._horizons:
            return np.tile(time_ms, (*block.shape, 1))
        picks = picks_in(self._horizons, self._seismic, block)
        return time_ms + through(time_ms, picks, self._levels - picks)


class SeismicFrame:
    """The ages of structure.zarr."""

    def __init__(self, structure: Structure):
        self.structure = structure

    def ages(self, block: Block) -> np.ndarray:
        ages = self.structure.in_block("geological_time", block)[:, :, 0]
        ages[np.isnan(ages[..., 0])] = self.structure.time_ms  # dead traces
        return ages


def ages_along(frame: Frame, seismic: Survey, well: Well) -> np.ndarray:
    """[time] geological time in ms along a well's path."""
    cells, visit = np.unique(well.path(seismic.time_ms), axis=0, return_inverse=True)
    return seismic.at_cells(cells, frame.ages)[visit, np.arange(len(visit))]


def ages_of_tops(frame: Frame, seismic: Survey, well: Well) -> dict[str, float]:
    """In ms, by their names in lower case: of the tops that lie within the well's table and the seismic's times."""
    if not well.tops:
        return {}
    time_ms = np.interp(list(well.tops.values()), well.depth_m, well.time_ms, np.nan, np.nan)
    ages = np.interp(time_ms, seismic.time_ms, ages_along(frame, seismic, well), np.nan, np.nan)
    return {
        name.casefold(): age for name, age in zip(well.tops, ages.tolist(), strict=True) if np.isfinite(age)
    }
