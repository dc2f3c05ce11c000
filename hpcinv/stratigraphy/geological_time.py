"""Relative geological time at every trace of a block, from the surfaces at the nodes around it.

The *age* of a surface is its mean two-way time over the survey, in ms. It rises down every trace.
"""

import numpy as np

from hpcinv.numerics.arrays import (
    Array,
    Gpu,
    is_on_host,
    library_of,
    on_device_of,
    on_host,
    running_max,
    to_device,
    zeros,
)
from hpcinv.numerics.loops import read, read_at
from hpcinv.store.grid import Block
from hpcinv.stratigraphy import warping
from hpcinv.stratigraphy.anchoring import PICK_ERROR, picked_in, picks_in, through
from hpcinv.stratigraphy.dips import Fields, NodeSurvey
from hpcinv.stratigraphy.faults import LIKELIHOOD_HALO, crossings, fault_likelihood, middle, near
from hpcinv.stratigraphy.flattening import ends, rising
from hpcinv.threads import gpu_turn

_HALO = LIKELIHOOD_HALO + 1
_HORIZON_FADE_MS = 150
"""How far above the first horizon and below the last they overrule the seismic."""
_SLIDE_FADE = 3 * PICK_ERROR  # samples on each side of a pick
_LONGEST_LAG = 56  # samples
_FAIR_CONFIDENCE = 0.2  # under it there are too few reflections to align a trace by, or for a fault to offset
_PILOT_NODES = 2  # on each side
_LEVELS_IN_A_SAMPLE = 2


def nodes_for(survey: NodeSurvey, block: Block) -> Block:
    """Those whose solution `in_block` needs."""
    return Block(*survey.grid.around(block.grown(_HALO, survey.seismic.shape))).grown(
        _PILOT_NODES, survey.grid.shape
    )


def in_block(
    survey: NodeSurvey, block: Block, nodes: Fields, horizon_ages: np.ndarray, gpu: Gpu = None
) -> Fields:
    """The arrays of structure.zarr for a block.

    Args:
        nodes: `ages` and `confidence` at each time, `clear` and `traces`, at `nodes_for` the block.
        horizon_ages: [horizons] in samples.
    """
    seismic, grid, time = survey.seismic, survey.grid, to_device(survey.time, gpu)
    nodes = {name: to_device(values, gpu) for name, values in nodes.items()}
    outer = block.grown(_HALO, seismic.shape)
    around = Block(*grid.around(outer)).index_in(nodes_for(survey, block))
    cells = outer.cells.reshape(*outer.shape, 2)
    node_ages, confidence = nodes["ages"], grid.at_cells(nodes["confidence"][around], outer).clip(0, 1)

    ages = _interpolated(survey, node_ages[around], outer, cells)
    trust = (confidence / _FAIR_CONFIDENCE).clip(0, 1)
    if nodes["clear"].any():
        ages = _aligned(survey, ages, outer, nodes, around, trust)
    if survey.horizons:
        _anchor(survey, ages, outer, horizon_ages)
    ages = rising(ages)
    likelihood = fault_likelihood(
        ages, trust, [crossings(survey.faults, cells, survey.in_ms(survey.time), axis) for axis in (0, 1)]
    )

    inner, own = block.index_in(outer), Block(*grid.within(block)).index_in(nodes_for(survey, block))
    older, confidence, likelihood = ages[inner] - time, confidence[inner], likelihood[inner]
    if survey.decimation > 1:
        time = to_device(survey.in_samples(seismic.time_ms).astype(np.float32), gpu)
        older, confidence, likelihood = (read(each, time) for each in (older, confidence, likelihood))
    found = {
        "geological_time": running_max(survey.in_ms(time + older))[:, :, None],
        "confidence": confidence[:, :, None],
        "fault_likelihood": likelihood[:, :, None],
        "clear": grid.at_cells(nodes["clear"][around], outer)[inner][..., 0],
        "node_confidence": read_at(_zero_beyond(nodes["confidence"][own]), node_ages[own], survey.ages),
    }
    return {name: on_host(values) for name, values in found.items()}


def _interpolated(survey: NodeSurvey, node_ages: Array, block: Block, cells: np.ndarray) -> Array:
    """[inlines, crosslines, samples] ages from the nodes around, but not from those beyond an interpreted fault."""
    grid, time_ms = survey.grid, survey.in_ms(survey.time)
    ages, node_cells = grid.at_cells(node_ages, block), grid.cells(grid.around(block))
    for fault in near(survey.faults, node_cells):
        here, there = (np.sign(fault.distance(each, time_ms) + 1e-4) for each in (cells, node_cells))
        for side in (-1, 1):
            is_on_it = on_device_of((there != -side).astype(np.float32), ages)
            share = grid.at_cells(is_on_it, block)
            cut = on_device_of(here == side, ages) & (share > 0) & (share < 0.999)
            ages[cut] = grid.at_cells(node_ages * is_on_it, block)[cut] / share[cut]
    return ages


def _zero_beyond(values: Array) -> Array:
    """For `read_at`, which holds the first and the last value."""
    return values * on_device_of(np.pad(np.ones(values.shape[-1] - 2, np.float32), 1), values)


def _pilot(traces: Array) -> Array:
    """[rows, columns, levels] flattened traces, each averaged with its neighbours."""
    for axis in (0, 1):
        total, count = traces + 0, 1 + zeros((*traces.shape[:2], 1), traces)
        for offset in range(1, min(_PILOT_NODES + 1, traces.shape[axis])):
            for here, there in ends(axis, offset), ends(axis, offset)[::-1]:
                total[here] += traces[there]
                count[here] += 1
        traces = total / count
    return traces


def _aligned(
    survey: NodeSurvey, ages: Array, block: Block, nodes: Fields, around: tuple[slice, slice], trust: Array
) -> Array:
    """The ages for which each trace best matches the pilot, within what the nodes `around` it allow.

    Between nodes that a fault parts, a trace so takes the ages of its own side, and the step is one trace wide.
    """
    xp, grid, time = library_of(ages), survey.grid, on_device_of(survey.time, ages)
    with gpu_turn(False):
        traces = survey.seismic.read(block)
    traces = warping.balanced(survey.stacked(on_device_of(traces, ages)))
    knots = warping.knot_samples(warping.knot_count(survey.samples))
    # Surfaces that lie evenly in time here, however the block's rock compares with the survey's.
    known = np.sort(on_host(nodes["ages"][around][::2, ::2]), axis=None)
    levels = known[np.linspace(0, len(known) - 1, _LEVELS_IN_A_SAMPLE * survey.samples).astype(int)]
    times = read_at(time, nodes["ages"], levels)
    pilot = _pilot(read(_zero_beyond(warping.balanced(nodes["traces"])), times))[around]
    level = read_at(np.arange(len(levels), dtype=np.float32), levels, ages)
    expected = read(grid.at_cells(pilot, block), level)

    # How far a trace may be from the mean of its nodes: as far as the same surface is from one to another.
    earliest = latest = times[around][..., :: _LEVELS_IN_A_SAMPLE * 2]
    for axis, sides in enumerate(map(_sides, block.index, grid.axes, grid.around(block))):
        before, after = ((*(slice(None),) * axis, on_device_of(each, ages)) for each in sides)
        earliest, latest = (
            xp.minimum(earliest[before], earliest[after]),
            xp.maximum(latest[before], latest[after]),
        )
    apart = read(latest - earliest, read(level, knots), step=_LEVELS_IN_A_SAMPLE * 2)
    max_lag = (1 + 0.8 * apart).clip(max=_LONGEST_LAG)
    delay = warping.match(traces[:, :, None], expected[:, :, None], xp.zeros_like(max_lag), max_lag)[0]
    delay *= read(trust, knots)
    shifted = time + warping.at_samples(delay, time)
    ages = shifted + read(ages - time, shifted)
    for axis in (0, 1):  # a lone trace that strays has followed noise
        lines = ages.swapaxes(0, axis)
        lines[1:-1] = middle(lines[:-2], lines[1:-1], lines[2:])
    return ages


def _sides(cells: slice, nodes: np.ndarray, around: slice) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis: the node before each cell, and the node after."""
    position = np.interp(np.arange(cells.start, cells.stop), nodes[around], np.arange(len(nodes[around])))
    return np.floor(position).astype(int), np.ceil(position).astype(int)


def _anchor(survey: NodeSurvey, ages: Array, block: Block, horizon_ages: np.ndarray) -> None:
    """Make each horizon exactly one age wherever it was picked.

    The ages around a pick first slide in time toward it, by up to `PICK_ERROR`. The beds between the picks slide by
    the median, since a miss that most horizons share is the structure's. Only what a horizon then still misses
    changes the ages of those beds. Ages jump at an unconformity, so a slight error of the pick there would otherwise
    upset the beds far above and below.
    """
    picks = survey.in_samples(picks_in(survey.horizons, survey.seismic, block))
    picked = picked_in(survey.horizons, survey.seismic, block)
    picks, picked, time, horizon_ages = (
        on_device_of(each, ages) for each in (picks, picked, survey.time, horizon_ages)
    )
    xp, fade = library_of(ages), _HORIZON_FADE_MS / (survey.seismic.interval_ms * survey.decimation)
    parts = zip(ages, picks, picked, strict=True) if is_on_host(ages) else [(ages, picks, picked)]
    for line, times, shares in parts:  # on a CPU a line stays in cache
        slide = shares * (read_at(time, rising(line), horizon_ages) - times).clip(-PICK_ERROR, PICK_ERROR)
        shared = through(time, times, xp.quantile(slide, 0.5, -1)[..., None] + xp.zeros_like(slide), fade)
        nearness = xp.amax(1 - abs(time - times[..., None]) / _SLIDE_FADE, -2).clip(0)
        source = time + shared + nearness * (through(time, times, slide) - shared)
        found, line[:] = (at + read(line - time, at) for at in (times + slide, source))
        line += through(time, times, shares * (horizon_ages - found), fade)
