"""Noise that is white down each trace and continuous along the beds. It follows from its key and the position alone.

Each node of a lattice has a random walk W over geological time a. A trace blends the nodes around it, with Gaussian
weights whose squares sum to 1, and a sample's noise is ΔW / √Δa over the ages that it spans.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hpcinv.numerics.arrays import Array, Gpu, library_of, to_device
from hpcinv.numerics.loops import read
from hpcinv.store.grid import Block

_STEPS_IN_A_SAMPLE = 2
_NODES_IN_A_RANGE, _RADIUS = 1.4, 1.3  # the second in ranges: the weights are there a thirtieth
_SPREAD_OF_A_BYTE = 73.9  # bytes are far quicker to draw than normal numbers, and their sums are as good
_TILE = 16  # nodes of a row that share a generator, which is slow to start
_THINNEST = 0.25  # of a sample's usual span of ages
_LOST_VARIANCE = 1 / (3 * _STEPS_IN_A_SAMPLE)
_SHARED = 0.1
"""W is straight between its steps. So ΔW lacks some variance, and shares some with the next sample's."""


@dataclass(frozen=True)
class Beds:
    """Where the samples of some traces of a block lie on the walks. It serves for any number of fields.

    Attributes:
        rows: [traces] which of the block's traces these are, inline by inline.
        position: [traces, time + 1] the steps from `first` at the samples' edges.
        scale: [traces, time] what gives ΔW a variance of 1.
    """

    block: Block
    rows: Array
    first: int
    steps: int
    position: Array
    scale: Array
    gpu: Gpu

    @classmethod
    def of(cls, block: Block, rows: np.ndarray, ages: np.ndarray, gpu: Gpu = None) -> "Beds":
        """`ages` are [traces, time + 1], in samples, at the samples' edges."""
        first, last = (int(np.floor(_STEPS_IN_A_SAMPLE * each)) for each in (ages.min(), ages.max()))
        position = (_STEPS_IN_A_SAMPLE * ages - first).astype(np.float32)
        spans = np.diff(position).clip(_THINNEST * _STEPS_IN_A_SAMPLE)
        # Of a span shorter than a step, the variance is about its square.
        variance = np.where(
            spans > 1, spans - _LOST_VARIANCE * _STEPS_IN_A_SAMPLE, spans**2 * (1 - spans / 3)
        )
        return cls(
            block,
            to_device(rows, gpu),
            first,
            last - first + 2,
            to_device(position, gpu),
            to_device(variance**-0.5, gpu),
            gpu,
        )

    def noise(self, key: tuple[int, ...], scales: Mapping[tuple[float, float], float], period: int) -> Array:
        """[traces, time] of unit variance. The walks repeat after `period` samples, which is to be more than a trace.

        Each of `scales` is the inlines and crosslines at which a part correlates at 1/e, with its share.
        """
        blended: Array = sum(
            self._blended((*key, at), *each, period) for at, each in enumerate(scales.items())
        )
        edges = read(
            blended if len(self.rows) == np.prod(self.block.shape) else blended[self.rows], self.position
        )
        noise = library_of(edges).diff(edges) * self.scale
        noise[:, 1:] -= _SHARED * noise[:, :-1]
        return noise

    def _blended(self, key: tuple[int, ...], ranges: tuple[float, float], share: float, period: int) -> Array:
        """[all the block's traces, steps] W."""
        (inlines, along), (crosslines, across) = map(_weights, self.block.index, ranges)
        length = _STEPS_IN_A_SAMPLE * period
        steps = np.arange(self.first, self.first + self.steps) % length
        walks = np.empty((len(inlines), len(crosslines), len(steps)), np.float32)
        for tile in np.unique(crosslines // _TILE):
            columns = np.flatnonzero(crosslines // _TILE == tile)
            places = crosslines[columns] % _TILE
            for row, inline in enumerate(inlines):
                drawn = np.random.default_rng([*key, inline, tile]).bytes((places[-1] + 1) * length)
                walks[row, columns] = (
                    np.frombuffer(drawn, np.int8).reshape(-1, length)[places].take(steps, axis=1)
                )
        walks = ((walks + 0.5) * (share**0.5 / _SPREAD_OF_A_BYTE)).cumsum(-1)
        along, across, walks = (to_device(each, self.gpu) for each in (along, across, walks))
        return (along @ (across @ walks).reshape(len(inlines), -1)).reshape(-1, len(steps))


def _weights(cells: slice, range_traces: float) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the nodes that bear on some cells of one axis, and their [cells, nodes] weights."""
    spacing = max(range_traces / _NODES_IN_A_RANGE, 1)
    first, last = (
        (cells.start - _RADIUS * range_traces) / spacing,
        (cells.stop - 1 + _RADIUS * range_traces) / spacing,
    )
    nodes = np.arange(int(np.floor(first)), int(np.ceil(last)) + 1)
    apart = np.abs(np.arange(cells.start, cells.stop)[:, None] - nodes * spacing) / range_traces
    weights = np.where(apart <= _RADIUS, np.exp(-2 * apart**2), 0)
    is_used = weights.any(axis=0)
    weights = weights[:, is_used] / np.linalg.norm(weights, axis=1, keepdims=True)
    return nodes[is_used] % 2**32, weights.astype(np.float32)
