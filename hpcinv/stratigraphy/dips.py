"""The nodes on which the structure is solved, and the dips from each of them to the next."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hpcinv.numerics.arrays import Array, Gpu, library_of, on_host, to_device, zeros
from hpcinv.numerics.loops import decimated
from hpcinv.store.grid import Block
from hpcinv.store.nodes import NodeGrid
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy import warping
from hpcinv.stratigraphy.anchoring import from_top, picked_in, picks_in
from hpcinv.stratigraphy.faults import Fault
from hpcinv.stratigraphy.picks.horizons import Horizon
from hpcinv.threads import gpu_turn

Fields = dict[str, Array]
"""Named float32 arrays, each [rows, columns, ...] on the same nodes."""

STRIDES = {"line": 2, "cube": 4}
"""Traces from node to node, at any size. Further apart, steep reflections are matched a cycle wrong."""
_MAX_LAG = 8  # samples
_SAMPLES_IN_A_PERIOD = (7, 5)
"""Finer sampling only costs time. The second, fewer, are enough up to `_USUAL_MS`."""
_USUAL_MS = 4
_MARGIN = 0.25
"""Surfaces go this share of the traces' length beyond each end, for those that dip into view."""


@dataclass(frozen=True)
class NodeSurvey:
    """A survey as the structure sees it. Times are in *samples* from its first, each `decimation` of its own.

    Attributes:
        horizons: from the top down.
    """

    seismic: Survey
    stride: int
    decimation: int
    horizons: Sequence[Horizon]
    faults: Sequence[Fault]

    @classmethod
    def of(cls, seismic: Survey, horizons: Sequence[Horizon], faults: Sequence[Fault]) -> Self:
        stride = STRIDES["line" if min(seismic.shape) == 1 else "cube"]
        return cls(seismic, stride, _decimation(seismic), from_top(horizons), faults)

    @cached_property
    def grid(self) -> NodeGrid:
        return NodeGrid.every(self.stride, self.seismic.shape)

    @property
    def samples(self) -> int:
        return -(-len(self.seismic.time_ms) // self.decimation)

    @property
    def time(self) -> np.ndarray:
        return np.arange(self.samples, dtype=np.float32)

    @property
    def ages(self) -> np.ndarray:
        """[surfaces] in samples, one for each knot."""
        knots = warping.knot_count(self.samples)
        margin = round(_MARGIN * knots)
        return np.arange(-margin, knots + margin, dtype=np.float32) * warping.KNOT

    def in_ms(self, samples: np.ndarray) -> np.ndarray:
        return float(self.seismic.time_ms[0]) + self.seismic.interval_ms * self.decimation * samples

    def in_samples(self, time_ms: np.ndarray) -> np.ndarray:
        return (time_ms - float(self.seismic.time_ms[0])) / (self.seismic.interval_ms * self.decimation)

    def stacked(self, traces: Array) -> Array:
        """[..., samples] from the store's [..., angles, time]: the mean of the angles, and zeros where dead."""
        stack = traces.sum(axis=-2) / (traces.shape[-2] * self.seismic.rms)
        stack[library_of(stack).isnan(stack)] = 0
        return decimated(stack, self.decimation)

    def measure(self, block: Block, gpu: Gpu = None) -> Fields:
        """What the solution needs of a block's nodes.

        Returns:
            `traces` [rows, columns, samples]; `delay` and `weight` [rows, columns, 2 axes, knots] of the match with
            the next node; and `picks` and `picked` [rows, columns, horizons].
        """
        inside = self.grid.within(block)
        rows, columns = (nodes.stop - nodes.start for nodes in inside)
        cells = self.grid.cells(
            (slice(inside[0].start, inside[0].stop + 1), slice(inside[1].start, inside[1].stop + 1))
        )
        with gpu_turn(False):
            recorded = self.seismic.read_traces(cells.reshape(-1, 2))
        traces = self.stacked(to_device(recorded, gpu)).reshape(*cells.shape[:2], -1)
        matched = warping.balanced(traces)[:, :, None]
        delay, weight = zeros((2, rows, columns, 2, warping.knot_count(self.samples)), traces)
        for axis, following in enumerate((matched[1:, :columns], matched[:rows, 1:])):
            if all(following.shape):
                here = slice(len(following)), slice(following.shape[1])
                found, correlation = warping.match(matched[here], following, delay[*here, axis], _MAX_LAG)
                delay[*here, axis], weight[*here, axis] = found, warping.weight_of(correlation)
        own = tuple(np.moveaxis(cells[:rows, :columns] - block.origin, -1, 0))
        return {
            "traces": on_host(traces[:rows, :columns]),
            "delay": on_host(delay),
            "weight": on_host(weight),
            "picks": self.in_samples(picks_in(self.horizons, self.seismic, block)[own]),
            "picked": picked_in(self.horizons, self.seismic, block)[own],
        }


def _decimation(seismic: Survey) -> int:
    """From the period that halves the power of traces from all over the survey. White noise hardly moves that."""
    occupied = np.flatnonzero(np.isfinite(seismic.values("block_limits")[:, 0, 0]))
    blocks = [seismic.blocks[int(number)] for number in occupied[:: len(occupied) // 8 + 1]]
    cells = np.concatenate([np.argwhere(seismic.live(block))[:16] + block.origin for block in blocks])
    traces = np.nan_to_num(seismic.read_traces(cells)) / seismic.rms
    power = (np.abs(np.fft.rfft(traces)) ** 2).sum(axis=(0, 1)).cumsum()
    period = traces.shape[-1] / max(1, int(np.searchsorted(power, power[-1] / 2)))
    ample, enough = (period // samples for samples in _SAMPLES_IN_A_PERIOD)
    factor = max(ample, min(enough, _USUAL_MS // seismic.interval_ms))
    return int(np.clip(factor, 1, max(1, len(seismic.time_ms) // 64)))
