"""Relative geological time: solved at the nodes, and then given to every trace.

The *age* of a surface is its mean two-way time over the survey, in ms. It rises down every trace.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcinv.physics.filters import interpolate
from hpcinv.store.grid import Block
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.stratigraphy import warping
from hpcinv.stratigraphy.anchoring import from_top, picks_in, through
from hpcinv.stratigraphy.flattening import Links, ends, flatten, rising
from hpcinv.stratigraphy.horizons import Horizon
from hpcinv.stratigraphy.nodes import NodeGrid
from hpcinv.threads import computing_threads

_LINK_GROWTH = 3  # each set of links is this many times as long as the last
_LONGEST_LINK = 100  # traces; but a coarse grid still gets one set of long links
_SHORT_REACH, _LONG_REACH, _THROW_TRACES = 12, 56, 12
"""Samples searched on each side. Only links of this many traces span enough of a leaning fault to find its throw."""
_LONG_WEIGHT = 0.5  # of each set, over the last
_ENVELOPE_TRACES = 18  # this far apart, the envelope counts as much as the waveform
_MARGIN = 0.25
"""Surfaces go this share of the traces' length beyond each end, for those that dip into view."""
_HORIZON_FADE_MS = 150
"""How far above the first horizon and below the last they overrule the seismic."""
_VISIBLE_CORRELATION = 0.6
"""Dynamic warping takes unrelated traces to about 0.5. The better links must beat this for structure to show."""
_CHANCE_CORRELATION = 0.3  # what warping gives even in a short window of noise
_POOR_WEIGHT, _BELIEF_KNOTS = 0.05, 6
_FEWEST_TRACES = 8


@dataclass(frozen=True)
class Structure:
    """The solution. It is small, and can be sent to workers.

    Attributes:
        ages_ms: [surfaces] evenly spaced.
        times_ms: [rows, columns, surfaces] each surface's two-way time at each node.
        confidence: the same shape, 0 to 1: how alike the traces around are along the surface.
        horizons: from the top down.
        visible: whether the seismic showed any structure. If not, the surfaces follow the horizons, or are level.
    """

    grid: NodeGrid
    ages_ms: np.ndarray
    times_ms: np.ndarray
    confidence: np.ndarray
    horizons: Sequence[Horizon]
    horizon_ages_ms: np.ndarray
    visible: bool

    def in_block(self, seismic: SeismicStore, block: Block) -> dict[str, np.ndarray]:
        """`geological_time` in ms and `confidence`, each [inlines, crosslines, 1, time]."""
        near, time_ms = self.grid.around(block), seismic.time_ms.astype(np.float32)
        nodes = _ages_at(
            np.broadcast_to(time_ms, (*self.times_ms[near].shape[:2], len(time_ms))),
            self.times_ms[near],
            self.ages_ms,
        )
        position = (nodes - self.ages_ms[0]) / (self.ages_ms[1] - self.ages_ms[0])
        confidence = interpolate(np.ascontiguousarray(self.confidence[near]), position)
        ages = self.grid.at_cells(nodes, block)
        if self.horizons:
            picks = picks_in(self.horizons, seismic, block)
            picked, fade = (
                _picked(self.horizons, seismic, block),
                _HORIZON_FADE_MS if self.visible else np.inf,
            )
            for line, times, shares in zip(ages, picks, picked, strict=True):  # a line stays in cache
                found = times + interpolate(line - time_ms, (times - time_ms[0]) / seismic.interval_ms)
                line += through(time_ms, times, shares * (self.horizon_ages_ms - found), fade)
                if (crossed := (np.diff(line) < 0).any(axis=-1)).any():
                    line[crossed] = rising(line[crossed])
        cubes = {"geological_time": ages, "confidence": self.grid.at_cells(confidence, block).clip(0, 1)}
        return {name: values[:, :, None] for name, values in cubes.items()}


def solve_structure(
    seismic: SeismicStore, grid: NodeGrid, measured: Mapping[str, np.ndarray], horizons: Sequence[Horizon]
) -> Structure:
    """Join the delays between nodes into surfaces of one age. `flatten` has the equation.

    Args:
        measured: what `measure_block` gave, joined over the grid: [rows, columns, time] `traces`, and
            [2, rows, columns, knots] `delay` in samples and `correlation`, to the next node along each axis.
        horizons: they start the solution and guide the long links.
    """
    samples, horizons = measured["traces"].shape[-1], from_top(horizons)
    start_ms, interval_ms = float(seismic.time_ms[0]), seismic.interval_ms * grid.decimation
    knots = warping.knot_count(samples)
    margin = round(_MARGIN * knots)
    ages = np.arange(-margin, knots + margin, dtype=np.float32) * warping.KNOT
    times, confidence = np.tile(ages, (*grid.shape, 1)), np.zeros((*grid.shape, len(ages)), np.float32)
    picks, picked = _at_nodes(horizons, seismic, grid)
    picks = (picks - start_ms) / interval_ms
    if horizons:
        levels = picks.mean(axis=(0, 1))
        times += through(ages, levels, picks - levels)

    visible = seismic.live_traces >= _FEWEST_TRACES and _shows_structure(measured)
    if visible:
        links = _links(grid, measured, picks, picked)
        times = flatten(times, links, samples)
        confidence = _confidence(times, links, samples)
    horizon_ages = (
        np.average(_ages_at(picks, times, ages), (0, 1), picked + 1e-6) if horizons else np.zeros(0)
    )
    return Structure(
        grid,
        start_ms + interval_ms * ages,
        start_ms + interval_ms * times,
        confidence,
        horizons,
        (start_ms + interval_ms * horizon_ages).astype(np.float32),
        visible,
    )


def _shows_structure(measured: Mapping[str, np.ndarray]) -> bool:
    """Not so where the live traces are far apart, as in a survey that is one trace at each well."""
    likeness = measured["correlation"].max(axis=0)[measured["traces"].any(axis=-1)]
    return bool(likeness.size and np.median(np.quantile(likeness, 0.6, axis=-1)) > _VISIBLE_CORRELATION)


def _picked(horizons: Sequence[Horizon], seismic: SeismicStore, block: Block) -> np.ndarray:
    return np.stack([horizon.picked_at(seismic, block) for horizon in horizons], axis=-1).astype(np.float32)


def _at_nodes(horizons: Sequence[Horizon], seismic: SeismicStore, grid: NodeGrid) -> np.ndarray:
    """[2, rows, columns, horizons] their times in ms, and whether they were picked there."""
    values = np.zeros((2, *grid.shape, len(horizons)), np.float32)
    for row, inline in enumerate(grid.rows.tolist() if horizons else []):
        line = Block(slice(inline, inline + 1), slice(0, seismic.shape[1]))
        values[:, row] = [read(horizons, seismic, line)[0, grid.columns] for read in (picks_in, _picked)]
    return values


def _links(
    grid: NodeGrid, measured: Mapping[str, np.ndarray], picks: np.ndarray, picked: np.ndarray
) -> list[Links]:
    """The links between neighbours, and ever longer ones, each sought near a chain of the shorter."""
    matched, links = warping.attributes(measured["traces"]), []
    for axis in np.flatnonzero(np.array(grid.shape) > 1).tolist():
        offset, share = 1, 1.0
        delay, correlation = (measured[name][axis][ends(axis, 1)[0]] for name in ("delay", "correlation"))
        while True:
            weight = ((correlation - _CHANCE_CORRELATION) / (1 - _CHANCE_CORRELATION)).clip(0) ** 3
            links.append(Links(axis, offset, np.ascontiguousarray(delay), share * weight))
            delay = _believed(delay, weight)
            short, offset, share = offset, _LINK_GROWTH * offset, _LONG_WEIGHT * share
            if offset >= grid.shape[axis] or (short > 1 and offset * grid.stride > _LONGEST_LINK):
                break
            starts = np.arange(grid.shape[axis] - offset)
            guide = delay.take(starts, axis)
            for further in range(short, offset, short):
                guide = warping.chained(guide, delay.take(starts + further, axis))
            first, second = ends(axis, offset)
            if picks.size:
                misses = picks[second] - picks[first] - warping.at_samples(guide, picks[first])
                places = warping.knot_samples(guide.shape[-1])
                guide += through(
                    places, picks[first], misses * picked[first] * picked[second], 2 * _SHORT_REACH
                )
            reach = (
                _SHORT_REACH
                if offset * grid.stride < _THROW_TRACES
                else np.clip(matched.shape[-1] // 12, _SHORT_REACH, _LONG_REACH)
            )
            envelope = min(1, offset * grid.stride / _ENVELOPE_TRACES)
            delay, correlation = warping.match(
                matched[first], matched[second], guide, reach, envelope, computing_threads()
            )
    return links


def _believed(delay: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """[..., knots] delays in which poor matches give way to the good ones above and below, or else to zero."""
    total, weights = (ndimage.gaussian_filter1d(each, _BELIEF_KNOTS) for each in (weight * delay, weight))
    return (weight**2 * delay + _POOR_WEIGHT**2 * total * weights / (weights**2 + _POOR_WEIGHT**2)) / (
        weight**2 + _POOR_WEIGHT**2
    )


def _confidence(times: np.ndarray, links: Sequence[Links], samples: int) -> np.ndarray:
    """The mean correlation with other nodes, near and far, lowered where the surface does not follow their match."""
    total, count = np.zeros_like(times), np.zeros((*times.shape[:2], 1), np.float32)
    for link in links:
        share = _LONG_WEIGHT ** round(math.log(link.offset, _LINK_GROWTH))
        likeness = (link.misfit(times, samples, tolerance=1.5)[1] / share) ** 0.5
        for end in link.ends:
            total[end] += likeness
            count[end] += 1
    return total / count


def _ages_at(wanted: np.ndarray, times: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """[rows, columns, any] the ages at `wanted` times, where [rows, columns, surfaces] `times` have `ages`."""
    found = np.empty(wanted.shape, np.float32)
    apart = 1e-4 * np.arange(len(ages))  # surfaces that have met still need an order
    for node in np.ndindex(*wanted.shape[:2]):
        found[node] = wanted[node] + np.interp(wanted[node], times[node] + apart, ages - times[node])
    return found
