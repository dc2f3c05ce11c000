"""The coordinates in which logs are carried: the age of each sample, and distances along beds of one age."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from hpcinv.store.grid import Block
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.store.structure_store import StructureStore
from hpcinv.stratigraphy.anchoring import from_top, picks_in, through
from hpcinv.stratigraphy.horizons import Horizon
from hpcinv.stratigraphy.nodes import NodeGrid, linear_weights

_MOST_NODES = 1600  # each well has a map of this size for each zone
_LEAST_COST = 0.01
_WORST_COST = 10  # of the usual: a quiet zone, such as water, says little but is no wall


class HorizonFrame:
    """Beds are spread evenly between the horizons, and parallel to them beyond. With none they are level."""

    def __init__(self, seismic: SeismicStore, horizons: Sequence[Horizon]):
        self._seismic, self._horizons = seismic, from_top(horizons)
        self._levels = np.array([horizon.nodes_ms.mean() for horizon in self._horizons], np.float32)

    def ages(self, block: Block) -> np.ndarray:
        time_ms = self._seismic.time_ms.astype(np.float32)
        if not self._horizons:
            return np.tile(time_ms, (*block.shape, 1))
        picks = picks_in(self._horizons, self._seismic, block)
        return time_ms + through(time_ms, picks, self._levels - picks)

    def ages_at(self, cells: np.ndarray) -> np.ndarray:
        return np.array([self.ages(Block.of_cell(cell))[0, 0] for cell in cells])


class SeismicFrame:
    """The ages of structure.zarr."""

    def __init__(self, structure: StructureStore):
        self.structure = structure

    def ages(self, block: Block) -> np.ndarray:
        return self._filled(self.structure.read("geological_time", block)[:, :, 0])

    def ages_at(self, cells: np.ndarray) -> np.ndarray:
        return self._filled(self.structure.read_traces("geological_time", cells)[:, 0])

    def _filled(self, ages: np.ndarray) -> np.ndarray:
        ages[np.isnan(ages[..., 0])] = self.structure.time_ms  # dead traces
        return ages


Frame = HorizonFrame | SeismicFrame
"""`ages` gives a block's [inlines, crosslines, time] geological time in ms, and `ages_at` that of [n, 2] cells."""


def ages_along(frame: Frame, path: np.ndarray) -> np.ndarray:
    """[time] along a [time, 2] path of cells."""
    cells, visit = np.unique(path, axis=0, return_inverse=True)
    return frame.ages_at(cells)[visit, np.arange(len(path))]


class Detours:
    """Distances from the wells along the beds of each zone, where a step costs more the less alike its traces are.

    A step costs its length times (1 − confidence)², over the survey's median of that. So a fault or a zone of poor
    data lengthens every path that crosses it, with no fault picked. The cheapest paths are Dijkstra's.
    """

    def __init__(
        self, structure: StructureStore, seismic: SeismicStore, zones_ms: np.ndarray, cells: np.ndarray
    ):
        """`cells` is [zones, wells, 2]: where each well is at each of the ages `zones_ms`."""
        rows, columns, ages = structure.node_axes
        cost = (1 - structure.values("node_confidence")) ** 2
        recorded = (ages >= seismic.time_ms[0]) & (ages <= seismic.time_ms[-1])
        usual = np.median(cost[..., recorded]) + _LEAST_COST
        cost = np.minimum((cost @ _averaging(ages, zones_ms).T + _LEAST_COST) / usual, _WORST_COST)
        dimensions = max(1, (len(rows) > 1) + (len(columns) > 1))
        step = math.ceil((len(rows) * len(columns) / _MOST_NODES) ** (1 / dimensions))
        self._grid = NodeGrid(np.union1d(rows[::step], rows[-1]), np.union1d(columns[::step], columns[-1]), 1)
        cost = np.einsum(
            "ia,jb,abz->zij",
            _averaging(rows, self._grid.rows),
            _averaging(columns, self._grid.columns),
            cost,
            optimize=True,
        )
        self._maps = self._cheapest(seismic, cost, cells)
        # A well lies between nodes, yet is no distance from itself.
        self._own = np.einsum("zww->zw", self._at_wells(cells)).copy()
        self.between_wells = (self._at_wells(cells) - self._own[:, None]).clip(0)
        """[zones, at, from]"""

    def at(self, block: Block) -> np.ndarray:
        """[zones, cells, wells] in the unit of the survey's coordinates."""
        maps = self._grid.at_cells(self._maps[self._grid.around(block)], block)
        return (maps.reshape(-1, *maps.shape[2:]) - self._own).clip(0).swapaxes(0, 1)

    def _cheapest(self, seismic: SeismicStore, cost: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """[rows, columns, zones, wells]"""
        grid, xy = self._grid, self._grid.xy(seismic)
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


def _averaging(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """[coarse, fine] weights that give the mean around each coarse place."""
    weights = linear_weights(fine, coarse).T + np.float32(1e-9)
    return weights / weights.sum(axis=1, keepdims=True)
