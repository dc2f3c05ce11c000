"""Depth as a function of two-way time, all over a survey."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hpcinv.numerics.loops import read_at
from hpcinv.store.nodes import NodeGrid

_FAR_MS = 30_000
_CELLS_AT_ONCE = 4096


@dataclass(frozen=True)
class VelocityModel:
    """It is linear between its nodes and its times, and goes on at the velocity of its ends.

    Attributes:
        depth_m: [rows, columns, steps] metres below sea level at the nodes of `grid`, at 0, `step_ms` and so on.
        source: the name of the file of velocities; empty if they are the wells'.
        notes: what was assumed in making it.
    """

    grid: NodeGrid
    step_ms: float
    depth_m: np.ndarray
    source: str = ""
    notes: tuple[str, ...] = ()

    @property
    def datum_m(self) -> float:
        """The height of time zero above sea level."""
        return -float(self.depth_m[0, 0, 0])

    def depth_at(self, cells: np.ndarray, time_ms: np.ndarray) -> np.ndarray:
        """[n, any] at [n, 2] cells, of [n, any] times or of one row of them."""
        return self._converted(cells, time_ms, to_depth=True)

    def time_at(self, cells: np.ndarray, depth_m: np.ndarray) -> np.ndarray:
        """The inverse of `depth_at`."""
        return self._converted(cells, depth_m, to_depth=False)

    def _converted(self, cells: np.ndarray, wanted: np.ndarray, to_depth: bool) -> np.ndarray:
        (times, depths), found = self._extended, np.empty((len(cells), wanted.shape[-1]), np.float32)
        for first in range(0, len(cells), _CELLS_AT_ONCE):
            part = slice(first, first + _CELLS_AT_ONCE)
            own, known = self.grid.at_points(depths, cells[part]), wanted[part] if wanted.ndim > 1 else wanted
            found[part] = read_at(own, times, known) if to_depth else read_at(times, own, known)
        return np.where(np.isnan(wanted), np.nan, found)

    @cached_property
    def _extended(self) -> tuple[np.ndarray, np.ndarray]:
        """The times and the depths, with one more of each far beyond either end."""
        times, ends = self.step_ms * np.arange(self.depth_m.shape[-1]), self.depth_m[..., [0, -1]]
        far = ends + (ends - self.depth_m[..., [1, -2]]) * np.float32(_FAR_MS / self.step_ms)
        depths = np.concatenate([far[..., :1], self.depth_m, far[..., 1:]], axis=-1)
        return np.r_[-_FAR_MS, times, times[-1] + _FAR_MS], depths

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), (self.grid, self.step_ms, self.depth_m, self.source, self.notes)

    def to_json(self) -> dict:
        """All but `depth_m`."""
        rows, columns = (axis.tolist() for axis in self.grid.axes)
        return {
            "rows": rows,
            "columns": columns,
            "step_ms": self.step_ms,
            "source": self.source,
            "notes": self.notes,
        }

    @classmethod
    def from_json(cls, content: dict, depth_m: np.ndarray) -> Self:
        grid = NodeGrid(np.array(content["rows"]), np.array(content["columns"]))
        return cls(grid, content["step_ms"], depth_m, content["source"], tuple(content["notes"]))
