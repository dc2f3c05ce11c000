"""The coarse grid of traces on which the structure is solved, and the dips from each of them to the next."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy  # which loads `signal` on first use: that takes every training worker a second

from hpcinv.physics.filters import interpolate
from hpcinv.store.grid import Block
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.stratigraphy import warping

_NODE_SAMPLES = {"line": 1_000_000, "small cube": 1_500_000, "any cube": 12_000_000}
"""The most samples at the nodes. The last bounds the memory of the solution at about 1.5 GB."""
_USUAL_STRIDE = 8
"""Between those sizes a cube has a node at every eighth trace, so the solution takes a fixed share of the time."""
_LONGEST_HOP = 4
"""Traces: further apart than this, steep reflections are matched a cycle wrong."""
_HOP_REACH = 8  # samples
_SAMPLES_IN_A_PERIOD = 7  # finer sampling only costs time


@dataclass(frozen=True)
class NodeGrid:
    """Attributes:
    rows, columns: the inline and crossline indices of the nodes, from the first to the last.
    decimation: the seismic's samples for each one at the nodes.
    """

    rows: np.ndarray
    columns: np.ndarray
    decimation: int

    @classmethod
    def of(cls, seismic: SeismicStore) -> Self:
        decimation = _decimation(seismic)
        samples = math.prod(seismic.shape) * len(seismic.time_ms) / decimation
        if min(seismic.shape) == 1:
            stride = samples / _NODE_SAMPLES["line"]
        else:
            allowed = np.clip(
                samples / _USUAL_STRIDE**2, _NODE_SAMPLES["small cube"], _NODE_SAMPLES["any cube"]
            )
            # A narrow cube has too few lines to thin in both directions.
            stride = max(math.sqrt(samples / allowed), 2 * samples / allowed / min(seismic.shape))
        return cls.spaced(seismic.shape, math.ceil(stride - 1e-6), decimation)

    @classmethod
    def spaced(cls, shape: tuple[int, int], stride: float, decimation: int = 1) -> Self:
        """Evenly, from edge to edge of a survey, and at most about `stride` traces apart."""
        rows, columns = (
            np.linspace(0, size - 1, math.ceil((size - 1) / stride) + 1).round().astype(int) for size in shape
        )
        return cls(rows, columns, decimation)

    @classmethod
    def of_about(cls, shape: tuple[int, int], most: int) -> Self:
        """Evenly spaced cells, about `most` of them or fewer."""
        return cls.spaced(shape, max(math.sqrt(math.prod(shape) / most), max(shape) / most, 1))

    def xy(self, seismic: SeismicStore) -> np.ndarray:
        """[rows * columns, 2] the nodes' coordinates."""
        lines = [Block(slice(row, row + 1), slice(0, seismic.shape[1])) for row in self.rows.tolist()]
        return np.concatenate([seismic.xy(line)[0, self.columns] for line in lines])

    @property
    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.rows, self.columns

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def stride(self) -> int:
        """The most traces from one node to the next."""
        return max(int(np.diff(axis).max(initial=1)) for axis in self.axes)

    def within(self, block: Block) -> tuple[slice, slice]:
        """What selects the nodes of a block from [rows, columns, ...] values."""
        rows, columns = (
            slice(*np.searchsorted(axis, [span.start, span.stop]).tolist())
            for axis, span in zip(self.axes, block.index, strict=True)
        )
        return rows, columns

    def around(self, block: Block) -> tuple[slice, slice]:
        """The same for the nodes from which every cell of a block is interpolated."""
        rows, columns = (
            slice(max(0, inside.start - 1), min(size, inside.stop + 1))
            for inside, size in zip(self.within(block), self.shape, strict=True)
        )
        return rows, columns

    def at_cells(self, values: np.ndarray, block: Block) -> np.ndarray:
        """[inlines, crosslines, ...] interpolated bilinearly from `values` at the nodes `around` the block."""
        inlines, crosslines = (
            linear_weights(np.arange(span.start, span.stop), axis[near])
            for span, axis, near in zip(block.index, self.axes, self.around(block), strict=True)
        )
        along = crosslines @ values.reshape(*values.shape[:2], -1)
        return (inlines @ along.reshape(len(along), -1)).reshape(*block.shape, *values.shape[2:])


def linear_weights(wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    """[wanted, known] the matrix of linear interpolation between rising places, constant beyond the ends."""
    position = np.interp(wanted, known, np.arange(len(known)))
    return np.maximum(1 - np.abs(position[:, None] - np.arange(len(known))), 0).astype(np.float32)


def _decimation(seismic: SeismicStore) -> int:
    """From the dominant period, by the correlation of neighbouring samples in traces from all over the survey."""
    occupied = np.flatnonzero(np.isfinite(seismic.values("block_limits")[:, 0, 0]))
    blocks = [seismic.blocks[int(number)] for number in occupied[:: len(occupied) // 8 + 1]]
    cells = np.concatenate([np.argwhere(seismic.live(block))[:16] + block.origin for block in blocks])
    traces = np.nan_to_num(seismic.read_traces(cells)) / seismic.rms
    likeness = np.sum(traces[..., 1:] * traces[..., :-1]) / (np.sum(traces**2) + 1e-30)
    period = 2 * np.pi / np.arccos(np.clip(likeness, -1, 0.999))
    return int(np.clip(period // _SAMPLES_IN_A_PERIOD, 1, max(1, len(seismic.time_ms) // 64)))


def measure_block(seismic: SeismicStore, grid: NodeGrid, block: Block) -> dict[str, np.ndarray]:
    """The traces at a block's nodes, and their match with the next node along each axis, in hops of a few traces.

    Returns `traces` [rows, columns, time], and `delay` and `correlation` [2 axes, rows, columns, knots].
    """
    inside = grid.within(block)
    cells = np.stack(np.meshgrid(grid.rows[inside[0]], grid.columns[inside[1]], indexing="ij"), axis=-1)
    hops = math.ceil(grid.stride / _LONGEST_HOP)
    routes = np.tile(cells, (2, hops + 1, 1, 1, 1))
    for axis, places in enumerate(grid.axes):
        following = places[np.minimum(np.searchsorted(places, cells[..., axis]) + 1, len(places) - 1)]
        routes[axis, ..., axis] = np.linspace(cells[..., axis], following, hops + 1).round()
    distinct, visit = np.unique(routes.reshape(-1, 2), axis=0, return_inverse=True)
    traces = np.nan_to_num(seismic.read_traces(distinct).mean(axis=1) / np.float32(seismic.rms))
    if grid.decimation > 1:
        traces = scipy.signal.resample_poly(traces, 1, grid.decimation, axis=-1).astype(np.float32)
    visit, matched = visit.reshape(routes.shape[:-1]), warping.attributes(traces)

    knots = warping.knot_count(traces.shape[-1])
    delay, correlation = np.zeros((2, 2, *cells.shape[:2], knots), np.float32)
    for axis in np.flatnonzero(np.array(grid.shape) > 1).tolist():
        steps, likeness = warping.match(
            matched[visit[axis, :-1]],
            matched[visit[axis, 1:]],
            np.zeros((hops, *delay.shape[1:]), np.float32),
            _HOP_REACH,
        )
        delay[axis], correlation[axis] = steps[0], likeness[0]
        for step, each in zip(steps[1:], likeness[1:], strict=True):  # a chain is as good as its weakest hop
            reached = np.arange(knots, dtype=np.float32) + delay[axis] / warping.KNOT
            correlation[axis] = np.minimum(correlation[axis], interpolate(each, reached))
            delay[axis] = warping.chained(delay[axis], step)
    return {"traces": traces[visit[0, 0]], "delay": delay, "correlation": correlation}
