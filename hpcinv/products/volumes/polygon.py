"""How much of each trace's bin a polygon holds."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.path import Path as Outline

from hpcinv.store.grid import Block
from hpcinv.store.nodes import NodeGrid
from hpcinv.store.survey import Survey

_POINTS_ACROSS_A_BIN, _POINTS_ACROSS, _NODES = 10, 400, 100


@dataclass(frozen=True)
class Polygon:
    """Attributes:
    corners: [corners, 2] in the survey's coordinates.
    offsets: [points, 2] from a trace to points all over its bin. A trace of a 2D line is one point.
    share_on_grid: of its area. A line's volume is for each metre across it, so there the polygon only sets its ends.
    """

    corners: np.ndarray
    offsets: np.ndarray
    share_on_grid: float

    @classmethod
    def on(cls, seismic: Survey, corners: np.ndarray) -> Self:
        if min(seismic.shape) == 1:
            return cls(corners, np.zeros((1, 2)), 1)
        cells = NodeGrid.of_about(seismic.shape, _NODES).all_cells
        *steps, origin = np.linalg.lstsq(np.column_stack([cells, np.ones(len(cells))]), seismic.xy_at(cells))[
            0
        ]
        in_cells = (corners - origin) @ np.linalg.inv(steps)
        points = in_cells.min(axis=0) + _spread(_POINTS_ACROSS) * np.ptp(in_cells, axis=0)
        points = points[Outline(in_cells).contains_points(points)]
        is_on_grid = ((points >= -0.5) & (points <= np.array(seismic.shape) - 0.5)).all(axis=1)
        return cls(
            corners, (_spread(_POINTS_ACROSS_A_BIN) - 0.5) @ steps, is_on_grid.sum() / max(len(points), 1)
        )

    def shares(self, seismic: Survey, block: Block) -> np.ndarray:
        """[inlines, crosslines] of each bin, from 0 to 1."""
        points = (seismic.xy(block)[:, :, None] + self.offsets).reshape(-1, 2)
        return Outline(self.corners).contains_points(points).reshape(*block.shape, -1).mean(axis=-1)


def _spread(across: int) -> np.ndarray:
    """[across², 2] points evenly over the unit square."""
    return (np.indices((across, across)).reshape(2, -1).T + 0.5) / across
