"""Let the wells' tops correct relative geological time, where the seismic has put one top at different ages."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from hpcinv.preparation.background.frames import Frame, ages_of_tops
from hpcinv.preparation.background.geodesics import GeodesicDistances
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.anchoring import through
from hpcinv.wells.well import Well

_PICKING_MS = 8  # a top that misses by less says more of its pick and of the tie than of the structure
_POWER = 4  # of the inverse distance: high enough for a fault block to follow its own wells


class TopsFrame:
    """Another frame's ages, stretched so that each top has one age in every well that has it.

    Between wells a top's stretch is their mean, weighted by inverse distance. Along the seismic's structure that
    distance is geodesic, so the stretch changes where the surfaces are uncertain, as at a throw that was missed.
    """

    def __init__(self, frame: Frame, seismic: Survey, wells: Sequence[Well], found: np.ndarray):
        """`found` [tops, wells] are the ages in `frame`, NaN where a well lacks a top. Each well has some."""
        self.structure, self._frame, self._seismic = frame.structure, frame, seismic
        levels = _levels(found)
        self._levels, found = np.sort(levels), found[np.argsort(levels)]
        misses = []
        for own in found.T - self._levels:
            known = np.isfinite(own)
            misses.append(
                np.interp(
                    self._levels, self._levels[known], own[known] ** 3 / (own[known] ** 2 + _PICKING_MS**2)
                )
            )
        self._misses = np.transpose(misses).astype(np.float32)
        self._xy = np.array([well.xy[well.middle] for well in wells])
        cells = np.tile([well.cells[well.middle] for well in wells], (len(levels), 1, 1))
        self._geodesics = self.structure and GeodesicDistances(self.structure, seismic, self._levels, cells)

    @classmethod
    def of(cls, frame: Frame, seismic: Survey, wells: Sequence[Well]) -> Self | None:
        """None unless the wells share tops, and the frame misses one of them."""
        ages = [ages_of_tops(frame, seismic, well) for well in wells]
        names = sorted(name for name in set().union(*ages) if sum(name in each for each in ages) > 1)
        found = np.array([[each.get(name, np.nan) for each in ages] for name in names]).reshape(
            -1, len(wells)
        )
        if not names or np.nanmax(np.abs(found - _levels(found)[:, None])) < _PICKING_MS:
            return None
        has_tops = np.isfinite(found).any(axis=0)
        return cls(
            frame,
            seismic,
            [well for well, has in zip(wells, has_tops, strict=True) if has],
            found[:, has_tops],
        )

    def ages(self, block: Block) -> np.ndarray:
        ages = self._frame.ages(block)
        distance = np.linalg.norm(self._seismic.xy(block).reshape(-1, 1, 2) - self._xy, axis=-1)[None]
        distance = self._geodesics.at(block) if self._geodesics else distance
        weights = (distance / self._seismic.spacing + 1) ** -float(_POWER)
        misses = ((weights * self._misses[:, None]).sum(axis=-1) / weights.sum(axis=-1)).T
        anchors = (
            np.maximum.accumulate(self._levels + misses, axis=-1).astype(np.float32).reshape(*block.shape, -1)
        )
        return np.maximum.accumulate(
            ages + through(ages, anchors, self._levels.astype(np.float32) - anchors), axis=-1
        )


def _levels(found: np.ndarray) -> np.ndarray:
    """[tops] the least-squares L of found = L(top) + s(well), so that a top in few wells keeps its place in order."""
    top, well = np.nonzero(np.isfinite(found))
    design = np.hstack([np.eye(len(found))[top], np.eye(found.shape[1])[well]])
    damping = np.diag(np.repeat([0, 1e-3], found.shape))
    return np.linalg.solve(design.T @ design + damping, design.T @ found[top, well])[: len(found)]
