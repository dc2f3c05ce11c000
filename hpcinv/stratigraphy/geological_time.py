"""Relative geological time at every trace of a block, from the surfaces at the nodes around it.

The *age* of a surface is its mean two-way time over the survey, in ms. It rises down every trace.
"""

from itertools import product

import numpy as np

from hpcinv.store.grid import Block
from hpcinv.stratigraphy import warping
from hpcinv.stratigraphy.anchoring import picked_in, picks_in, through
from hpcinv.stratigraphy.dips import Fields, NodeSurvey
from hpcinv.stratigraphy.faults import LIKELIHOOD_HALO, crossings, fault_likelihood, middle, near
from hpcinv.stratigraphy.flattening import ends, rising

_HALO = LIKELIHOOD_HALO + 1
_HORIZON_FADE_MS = 150
"""How far above the first horizon and below the last they overrule the seismic."""
_LONGEST_REACH = 56  # samples
_FAIR_CONFIDENCE = 0.2  # under it there are too few reflections to align a trace by, or for a fault to offset
_PILOT_NODES = 2  # on each side


def nodes_for(survey: NodeSurvey, block: Block) -> Block:
    """Those whose solution `in_block` needs."""
    return Block(*survey.grid.around(block.grown(_HALO, survey.seismic.shape))).grown(
        _PILOT_NODES, survey.grid.shape
    )


def in_block(survey: NodeSurvey, block: Block, nodes: Fields, horizon_ages: np.ndarray) -> Fields:
    """The arrays of structure.zarr for a block.

    Args:
        nodes: `ages` and `confidence` at each time, `clear` and `traces`, at `nodes_for` the block.
        horizon_ages: [horizons] in samples.
    """
    seismic, grid, time = survey.seismic, survey.grid, survey.time
    outer = block.grown(_HALO, seismic.shape)
    around = Block(*grid.around(outer)).index_in(nodes_for(survey, block))
    cells = np.moveaxis(np.indices(outer.shape), 0, -1) + outer.origin
    node_ages, confidence = nodes["ages"], grid.at_cells(nodes["confidence"][around], outer).clip(0, 1)

    ages = _interpolated(survey, node_ages[around], outer, cells)
    trust = (confidence / _FAIR_CONFIDENCE).clip(0, 1)
    if nodes["clear"].any():
        ages = _aligned(survey, ages, outer, _pilot(nodes)[around], node_ages[around], trust)
    if survey.horizons:
        _anchor(survey, ages, outer, horizon_ages)
    ages = rising(ages)
    likelihood = fault_likelihood(
        ages, trust, [crossings(survey.faults, cells, survey.in_ms(time), axis) for axis in (0, 1)]
    )

    inner, own = block.index_in(outer), Block(*grid.within(block)).index_in(nodes_for(survey, block))
    older, confidence, likelihood = ages[inner] - time, confidence[inner], likelihood[inner]
    if survey.decimation > 1:
        time = survey.in_samples(seismic.time_ms).astype(np.float32)
        older, confidence, likelihood = (warping.read(each, time) for each in (older, confidence, likelihood))
    return {
        "geological_time": np.maximum.accumulate(survey.in_ms(time + older), axis=-1)[:, :, None],
        "confidence": confidence[:, :, None],
        "fault_likelihood": likelihood[:, :, None],
        "clear": grid.at_cells(nodes["clear"][around], outer)[inner][..., 0],
        "node_confidence": warping.read_at(
            _zero_beyond(nodes["confidence"][own]), node_ages[own], survey.ages
        ),
    }


def _interpolated(survey: NodeSurvey, node_ages: np.ndarray, block: Block, cells: np.ndarray) -> np.ndarray:
    """[inlines, crosslines, samples] ages from the nodes around, but not from those beyond an interpreted fault."""
    grid, time_ms = survey.grid, survey.in_ms(survey.time)
    ages, node_cells = grid.at_cells(node_ages, block), grid.cells(grid.around(block))
    for fault in near(survey.faults, node_cells):
        here, there = (np.sign(fault.distance(each, time_ms) + 1e-4) for each in (cells, node_cells))
        for side in (-1, 1):
            is_on_it = (there != -side).astype(np.float32)
            share = grid.at_cells(is_on_it, block)
            cut = (here == side) & (share > 0) & (share < 0.999)
            ages[cut] = grid.at_cells(node_ages * is_on_it, block)[cut] / share[cut]
    return ages


def _zero_beyond(values: np.ndarray) -> np.ndarray:
    """For `read_at`, which holds the first and the last value."""
    return np.pad(values[..., 1:-1], [(0, 0), (0, 0), (1, 1)])


def _pilot(nodes: Fields) -> np.ndarray:
    """[rows, columns, samples] each node's trace, averaged with its neighbours along the surfaces."""
    pilot, ages = warping.balanced(nodes["traces"]), nodes["ages"]
    for axis in (0, 1):
        traces, count = _zero_beyond(pilot), np.ones((*pilot.shape[:2], 1), np.float32)
        for offset in range(1, min(_PILOT_NODES + 1, pilot.shape[axis])):
            for here, there in ends(axis, offset), ends(axis, offset)[::-1]:
                pilot[here] += warping.read_at(traces[there], ages[there], ages[here])
                count[here] += 1
        pilot /= count
    return _zero_beyond(pilot)


def _aligned(
    survey: NodeSurvey,
    ages: np.ndarray,
    block: Block,
    pilot: np.ndarray,
    node_ages: np.ndarray,
    trust: np.ndarray,
) -> np.ndarray:
    """The ages for which each trace best matches the pilot, within what the nodes around it allow.

    Between nodes that a fault parts, a trace so takes the ages of its own side, and the step is one trace wide.
    """
    grid, time = survey.grid, survey.time
    traces = warping.balanced(survey.stacked(survey.seismic.read(block)))
    knots, expected = warping.knot_samples(warping.knot_count(survey.samples)), np.zeros_like(ages)
    corners = list(product(*map(_sides, block.index, grid.axes, grid.around(block))))
    for (rows, down), (columns, across) in corners:
        corner = np.ix_(rows, columns)
        expected += np.outer(down, across)[..., None] * warping.read_at(
            pilot[corner], node_ages[corner], ages
        )
    # How far a trace may be from the mean of its nodes: as far as the same surface is from one to another.
    at_knots = warping.read(ages, knots)
    times = [
        warping.read_at(time, node_ages[np.ix_(rows, columns)], at_knots)
        for (rows, _), (columns, _) in corners
    ]
    reach = (1 + 0.8 * np.ptp(times, axis=0)).clip(max=_LONGEST_REACH)
    delay = warping.match(traces[:, :, None], expected[:, :, None], np.zeros_like(reach), reach)[0]
    delay *= warping.read(trust, knots)
    moved = time + warping.at_samples(delay, time)
    ages = moved + warping.read(ages - time, moved)
    for axis in (0, 1):  # a lone trace that strays has followed noise
        lines = ages.swapaxes(0, axis)
        lines[1:-1] = middle(lines[:-2], lines[1:-1], lines[2:])
    return ages


def _sides(cells: slice, nodes: np.ndarray, around: slice) -> list[tuple[np.ndarray, np.ndarray]]:
    """Along one axis: the node before each cell and its weight, and the same of the node after."""
    position = np.interp(np.arange(cells.start, cells.stop), nodes[around], np.arange(len(nodes[around])))
    before, after = np.floor(position).astype(int), np.ceil(position).astype(int)
    share = (position - before).astype(np.float32)
    return [(before, 1 - share), (after, share)][: len(nodes)]


def _anchor(survey: NodeSurvey, ages: np.ndarray, block: Block, horizon_ages: np.ndarray) -> None:
    """Make each horizon exactly one age wherever it was picked."""
    picks = survey.in_samples(picks_in(survey.horizons, survey.seismic, block))
    picked, time = picked_in(survey.horizons, survey.seismic, block), survey.time
    fade = _HORIZON_FADE_MS / (survey.seismic.interval_ms * survey.decimation)
    for line, times, shares in zip(ages, picks, picked, strict=True):  # a line stays in cache
        found = times + warping.read(line - time, times)
        line += through(time, times, shares * (horizon_ages - found), fade)
