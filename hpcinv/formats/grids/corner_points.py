"""A corner-point grid as its file gives it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

UNDEFINED = -999.0
"""In a cell that has no value. It is ROFF's own mark."""


@dataclass(frozen=True)
class CornerPointGrid:
    """Its units are lengths in metres, and None where the file states none.

    Attributes:
        pillars: [i + 1, j + 1, 2, 3] x, y and depth of two points on each.
        depths: [i, j, k, 8] of each cell's corners. The four of its top come first, with i changing fastest.
        active: [i, j, k].
        unit: of the pillars and the depths.
        map_axes: [3, 2] a point on the pillars' y axis, their origin and a point on their x axis, in `map_unit`.
            None if the pillars are on the map already.
    """

    pillars: np.ndarray
    depths: np.ndarray
    active: np.ndarray
    unit: float | None = None
    map_axes: np.ndarray | None = None
    map_unit: float | None = None

    def corners(self) -> np.ndarray:
        """[i, j, k, 8, 3] x, y and depth in the pillars' own frame. NaN if the cell is not active."""
        ni, nj, _ = self.active.shape
        found = np.empty((*self.depths.shape, 3))
        for corner, (_, j, i) in enumerate(np.ndindex(2, 2, 2)):
            first, last = np.moveaxis(self.pillars[i : ni + i, j : nj + j, None], 3, 0)
            depth, height = self.depths[..., corner, None], (last - first)[..., 2:]
            share = (depth - first[..., 2:]) / np.where(height == 0, np.inf, height)
            found[..., corner, :] = first + share * (last - first)
        found[..., 2] = self.depths
        found[~self.active] = np.nan
        return found

    def placements(self, survey_unit: float | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each [2, 2] matrix and [2] origin by which `xy @ matrix + origin` may be on a survey's map.

        The first takes every stated unit at its word. The others are for a unit that is missing, or that its
        writer left at a default.
        """
        stated = [unit for unit in (survey_unit, self.map_unit, self.unit) if unit]
        for target in dict.fromkeys(stated or [1.0]):
            own = self.unit or self.map_unit or target
            if self.map_axes is None:
                yield np.eye(2) * own / target, np.zeros(2)
                continue
            axes = self.map_axes[[2, 0]] - self.map_axes[1]
            axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
            for map_unit in [self.map_unit] if self.map_unit else [target, own]:
                yield axes * own / target, self.map_axes[1] * map_unit / target
