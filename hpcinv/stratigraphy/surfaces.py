"""Surfaces of one age through the nodes of one tile.

The *age* of a surface is its mean time over the tile. A solution is `Fields` of: `ages` and `confidence`
[rows, columns, samples]; `pick_ages` and `pick_weights` [rows, columns, horizons]; and `clear` [rows, columns, 1],
the share of each trace that shows structure.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from hpcinv.numerics.arrays import (
    Array,
    Gpu,
    as_float32,
    copied,
    library_of,
    on_device_of,
    on_host,
    to_device,
    zeros,
)
from hpcinv.numerics.loops import boxcar, filtered, gaussian, read, read_at, smoothed
from hpcinv.stratigraphy import warping
from hpcinv.stratigraphy.anchoring import PICK_ERROR, through
from hpcinv.stratigraphy.dips import Fields, NodeSurvey
from hpcinv.stratigraphy.faults import crossings
from hpcinv.stratigraphy.flattening import Links, ends, flatten
from hpcinv.stratigraphy.throws import faults_passed
from hpcinv.threads import gpu_turn

_LINK_GROWTH = 3  # each set of links is this many times as long as the last
_LONGEST_LINK = 170  # traces
_LAG_FOR_A_TRACE, _LONGEST_LAG = 2, 56  # samples searched on each side: a wider search invents throws
_FAR_TRACES = 12  # from which a match has the prices of `warping.FAR`
_HORIZON_FADE = 24  # samples beyond the horizons, in which they still guide a match
_LONG_WEIGHT = 0.8  # of each set, over the last
_ENVELOPE_TRACES = 18  # this far apart, the envelope counts as much as the waveform
_POOR_WEIGHT, _BELIEF_KNOTS = 0.05, 6
_LIKE_DIPS, _FAINT_WEIGHT = 1.0, 0.01  # samples from node to node
_AGREEMENT = (0.2, 0.4)
"""The share of dips that are like the next: the most that noise gives, and where structure is clear."""
_CLARITY_WINDOW = (2, 2, 8)  # Gaussian: nodes, nodes, knots


def solve_nodes(survey: NodeSurvey, measured: Fields, cells: np.ndarray, gpu: Gpu = None) -> Fields:
    """The solution at [rows, columns, 2] `cells`, from what `NodeSurvey.measure` gave there."""
    measured = {name: to_device(values, gpu) for name, values in measured.items()}
    xp, clarity = library_of(measured["traces"]), _clarity(measured)
    links = _links(survey, measured, cells, clarity) if clarity.any() else []
    times = flatten(_first_guess(to_device(survey.ages, gpu), measured["picks"]), links)
    # Surfaces may lie far apart, as in water, so the traces' own likeness caps what is interpolated between them.
    likeness = xp.sqrt(smoothed(xp.amax(measured["weight"], 2), boxcar(5), boxcar(5)).clip(0))
    confidence = read_at(_confidence(times, links), times, survey.time)
    has_signal = (read(abs(measured["traces"]), warping.knot_samples(clarity.shape[-1])) > 0) + 1e-6
    # Where ages jump, as at an unconformity, a pick says little of its horizon's age.
    above, below = (ages_at(measured["picks"] + lag, times, survey.ages) for lag in (-PICK_ERROR, PICK_ERROR))
    solution = {
        "ages": ages_at(survey.time, times, survey.ages),
        "confidence": xp.minimum(confidence, warping.at_samples(clarity * likeness, survey.time)),
        "pick_ages": ages_at(measured["picks"], times, survey.ages),
        "pick_weights": measured["picked"] / (1 + below - above),
        "clear": ((clarity * has_signal).sum(-1) / has_signal.sum(-1))[..., None],
    }
    return {name: on_host(values) for name, values in solution.items()}


def _first_guess(ages: Array, picks: Array) -> Array:
    """[rows, columns, surfaces] times, spread evenly between [rows, columns, horizons] picks, or else level."""
    times, levels = ages + zeros((*picks.shape[:2], 1), ages), picks.mean(axis=(0, 1))
    return times + through(ages, levels, picks - levels) if picks.shape[-1] else times


def ages_at(wanted: Array, times: Array, ages: np.ndarray) -> Array:
    """[rows, columns, any] the ages at `wanted` times, where [rows, columns, surfaces] `times` have `ages`."""
    return on_device_of(wanted, times) + read_at(on_device_of(ages, times) - times, times, wanted)


def _clarity(measured: Fields) -> Array:
    """[rows, columns, knots] 0 to 1: whether each dip is like the next, which in noise of any band it is not."""
    xp = library_of(measured["weight"])
    clearest, window = (
        xp.zeros_like(measured["weight"][:, :, 0]),
        [gaussian(each, 2.5) for each in _CLARITY_WINDOW],
    )
    for axis in np.flatnonzero(np.array(clearest.shape[:2]) > 2).tolist():
        (first, second), (weight, agreeing) = ends(axis, 1), zeros((2, *clearest.shape), clearest)
        delay, belief = (measured[name][:, :, axis] for name in ("delay", "weight"))
        weight[second] = xp.sqrt(belief[first] * belief[second])
        agreeing[second] = weight[second] * xp.exp(-(((delay[second] - delay[first]) / _LIKE_DIPS) ** 2))
        clearest = xp.maximum(
            clearest, smoothed(agreeing, *window) / (smoothed(weight, *window) + _FAINT_WEIGHT)
        )
    return ((clearest - _AGREEMENT[0]) / (_AGREEMENT[1] - _AGREEMENT[0])).clip(0, 1)


def _links(survey: NodeSurvey, measured: Fields, cells: np.ndarray, clarity: Array) -> list[Links]:
    """The links between neighbours, and ever longer ones, each sought near a chain of the shorter."""
    xp, stride, knots, links = library_of(clarity), survey.stride, warping.knot_samples(clarity.shape[-1]), []
    picks, picked, places = measured["picks"], measured["picked"], on_device_of(knots, clarity)
    matched, envelope = (
        xp.stack([warping.balanced(measured["traces"])] * 2, 2),
        warping.envelope_of(measured["traces"]),
    )
    for axis in np.flatnonzero(np.array(cells.shape[:2]) > 1).tolist():
        offset, share, (first, second) = 1, 1.0, ends(axis, 1)
        delay, weight = (measured[name][:, :, axis][first] for name in ("delay", "weight"))
        sticks = crossings(survey.faults, cells, survey.in_ms(knots), axis)
        matches = on_host(matched[:, :, 0]), on_host(delay), on_host(weight)
        with gpu_turn(False):
            passed = faults_passed(*matches, sticks, axis)
        count, drop = (on_device_of(each, clarity) for each in passed)
        bond = as_float32(count[first] == count[second])
        weight, throw = weight * bond, zeros(delay.shape, delay)
        while True:
            weight *= xp.minimum(clarity[first], clarity[second])
            links.append(Links(axis, offset, copied(delay), share * weight, bond if offset == 1 else None))
            delay = _believed(delay - throw, weight)
            short, offset, share = offset, _LINK_GROWTH * offset, _LONG_WEIGHT * share
            if offset >= cells.shape[axis] or offset * stride > _LONGEST_LINK:
                break
            steps = [
                delay[*(slice(None),) * axis, start : start + cells.shape[axis] - offset]
                for start in range(0, offset, short)
            ]
            guide = reduce(warping.chained, steps)
            first, second = ends(axis, offset)
            throw, crossed = drop[second] - drop[first], count[second] - count[first]
            guide += throw
            if picks.shape[-1]:
                misses = picks[second] - picks[first] - warping.at_samples(guide, picks[first])
                guide += through(places, picks[first], misses * picked[first] * picked[second], _HORIZON_FADE)
            apart = offset * stride
            matched[:, :, 1] = envelope * math.sqrt(min(1, apart / _ENVELOPE_TRACES))
            max_lag = min(_LAG_FOR_A_TRACE * apart, _LONGEST_LAG, survey.samples // 3)
            prices = warping.NEAR if apart < _FAR_TRACES else warping.FAR
            delay, correlation = warping.match(matched[first], matched[second], guide, max_lag, prices)
            # A bed that ends on a fault does not reach the other node, unless that is beyond the heave.
            arrives = abs(warping.at_samples(crossed, places + throw) - crossed) < 0.5
            weight = warping.weight_of(correlation) * arrives
    return links


def _believed(delay: Array, weight: Array) -> Array:
    """[..., knots] delays in which poor matches give way to the good ones above and below, or else to zero."""
    total, weights = (filtered(each, gaussian(_BELIEF_KNOTS)) for each in (weight * delay, weight))
    return (weight**2 * delay + _POOR_WEIGHT**2 * total * weights / (weights**2 + _POOR_WEIGHT**2)) / (
        weight**2 + _POOR_WEIGHT**2
    )


def _confidence(times: Array, links: Sequence[Links]) -> Array:
    """The mean correlation with other nodes, near and far, lowered where the surface does not follow their match."""
    total, count = zeros(times.shape, times), zeros((*times.shape[:2], 1), times)
    for link in links:
        share = _LONG_WEIGHT ** round(math.log(link.offset, _LINK_GROWTH))
        likeness = (link.misfit(times, tolerance=1.5)[1] / share) ** 0.5
        for end in link.ends:
            total[end] += likeness
            count[end] += 1
    return total / count.clip(1)
