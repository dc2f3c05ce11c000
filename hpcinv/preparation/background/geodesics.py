"""Distances from the wells along the beds."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from hpcinv.store.grid import Block
from hpcinv.store.nodes import NodeGrid, linear_weights
from hpcinv.store.structure import Structure
from hpcinv.store.survey import Survey

_MOST_NODES = 1600  # each well has a map of this size for each zone
_LEAST_MARGIN = 200  # traces around the wells
_NODES_AT_ONCE = 1 << 15
_LEAST_COST = 0.01
_WORST_COST = 10  # of the usual: a quiet zone, such as water, says little but is no wall


class GeodesicDistances:
    """Distances from the wells along the beds of each zone, where a step costs more the less alike its traces are.

    A step costs its length times (1 − confidence)², over the median of that around the wells. So a fault or a
    zone of poor data lengthens every path that crosses it, with no fault picked. The cheapest paths are Dijkstra's.
    """

    def __init__(self, structure: Structure, seismic: Survey, zones_ms: np.ndarray, cells: np.ndarray):
        """`cells` is [zones, wells, 2]: where each well is at each of the ages `zones_ms`."""
        self._grid, cost = _costs(structure, seismic, zones_ms, cells.reshape(-1, 2))
        self._maps = self._cheapest(seismic, cost, cells)
        # A well lies between nodes, yet is no distance from itself.
        self._own = np.einsum("zww->zw", self._at_wells(cells)).copy()
        self.between_wells = (self._at_wells(cells) - self._own[:, None]).clip(0)
        """[zones, at, from]"""

    def at(self, block: Block) -> np.ndarray:
        """[zones, cells, wells] in the unit of the survey's coordinates."""
        maps = self._grid.at_cells(self._maps[self._grid.around(block)], block)
        return (maps.reshape(-1, *maps.shape[2:]) - self._own).clip(0).swapaxes(0, 1)

    def _cheapest(self, seismic: Survey, cost: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """[rows, columns, zones, wells]"""
        grid, xy = self._grid, self._grid.xy(seismic.xy)
        node = np.arange(len(xy)).reshape(grid.shape)
        pairs = [
            (node[1:], node[:-1]),
            (node[:, 1:], node[:, :-1]),
            (node[1:, 1:], node[:-1, :-1]),
            (node[1:, :-1], node[:-1, 1:]),
        ]
        first, second = (np.concatenate([pair[end].ravel() for pair in pairs]) for end in (0, 1))
        length = np.hypot(*(xy[first] - xy[second]).T) + 1e-6
        nearest = [np.abs(cells[..., at, None] - axis).argmin(axis=-1) for at, axis in enumerate(grid.axes)]
        maps = np.empty((len(xy), *cells.shape[:2]), np.float32)
        for zone, each in enumerate(cost.reshape(len(cost), -1)):
            steps = sparse.csr_matrix(
                (length * (each[first] + each[second]) / 2, (first, second)), (len(xy),) * 2
            )
            maps[:, zone] = dijkstra(
                steps, directed=False, indices=node[nearest[0][zone], nearest[1][zone]]
            ).T
        return maps.reshape(*grid.shape, *cells.shape[:2])

    def _at_wells(self, cells: np.ndarray) -> np.ndarray:
        distances = []
        for zone, places in enumerate(cells):
            rows, columns = (linear_weights(places[:, at], axis) for at, axis in enumerate(self._grid.axes))
            distances.append(np.einsum("wi,wj,ijv->wv", rows, columns, self._maps[:, :, zone], optimize=True))
        return np.array(distances)


def _costs(
    structure: Structure, seismic: Survey, zones_ms: np.ndarray, cells: np.ndarray
) -> tuple[NodeGrid, np.ndarray]:
    """A grid, and its [zones, rows, columns] costs.

    It covers the wells at [n, 2] `cells` and their surroundings, so that it is as fine in any survey. One more step,
    at the usual cost, leads from there to the survey's edges.
    """
    *axes, ages = structure.node_axes
    margin = max(_LEAST_MARGIN, np.ptp(cells, axis=0).max() // 4)
    window = Block(
        *(
            slice(*np.searchsorted(axis, [at.min() - margin, at.max() + margin]).tolist())
            for axis, at in zip(axes, cells.T, strict=True)
        )
    )
    rows, columns = (axis[span] for axis, span in zip(axes, window.index, strict=True))
    step = math.ceil(
        (len(rows) * len(columns) / _MOST_NODES) ** (1 / max(1, (len(rows) > 1) + (len(columns) > 1)))
    )
    near = NodeGrid(*(np.union1d(axis[::step], axis[-1]) for axis in (rows, columns)))
    down, across, in_zones = (
        _averaging(rows, near.rows),
        _averaging(columns, near.columns),
        _averaging(ages, zones_ms),
    )
    recorded = (ages >= seismic.time_ms[0]) & (ages <= seismic.time_ms[-1])

    def strips() -> Iterator[tuple[slice, np.ndarray]]:
        height = max(1, _NODES_AT_ONCE // len(columns))
        for top in range(0, len(rows), height):
            span = slice(window.inlines.start + top, window.inlines.start + min(top + height, len(rows)))
            yield (
                slice(top, top + height),
                (1 - structure.values("node_confidence", (span, window.crosslines))) ** 2,
            )

    samples = np.concatenate([cost[::step, ::step, recorded].ravel() for _, cost in strips()])
    usual = np.median(samples[samples < 1] if (samples < 1).any() else 1) + _LEAST_COST  # dead traces cost 1
    costs = np.zeros((len(zones_ms), *near.shape), np.float32)
    for part, cost in strips():
        cost = np.minimum((cost @ in_zones.T + _LEAST_COST) / usual, _WORST_COST)
        costs += np.einsum("ia,jb,abz->zij", down[:, part], across, cost, optimize=True)
    grid = NodeGrid(*(np.union1d(own, axis[[0, -1]]) for own, axis in zip(near.axes, axes, strict=True)))
    beyond = [
        (int(own[0] > axis[0]), int(own[-1] < axis[-1])) for own, axis in zip(near.axes, axes, strict=True)
    ]
    return grid, np.pad(costs, [(0, 0), *beyond], constant_values=1)


def _averaging(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """[coarse, fine] weights that give the mean around each coarse place."""
    weights = linear_weights(fine, coarse).T + np.float32(1e-9)
    return weights / weights.sum(axis=1, keepdims=True)
