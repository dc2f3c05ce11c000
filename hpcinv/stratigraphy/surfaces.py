"""Surfaces of one age through the nodes of one tile.

The *age* of a surface is its mean time over the tile. A solution is `Fields` of: `ages` and `confidence`
[rows, columns, samples]; `pick_ages` and `picked` [rows, columns, horizons]; and `clear` [rows, columns, 1],
the share of each trace that shows structure.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from hpcinv.stratigraphy import warping
from hpcinv.stratigraphy.anchoring import through
from hpcinv.stratigraphy.dips import Fields, NodeSurvey
from hpcinv.stratigraphy.faults import crossings
from hpcinv.stratigraphy.flattening import Links, ends, flatten
from hpcinv.stratigraphy.throws import faults_passed

_LINK_GROWTH = 3  # each set of links is this many times as long as the last
_LONGEST_LINK = 170  # traces
_REACH_FOR_A_TRACE, _LONGEST_REACH = 2, 56  # samples searched on each side: a wider search invents throws
_FAR_TRACES = 12  # from which a match has the prices of `warping.FAR`
_HORIZON_FADE = 24  # samples beyond the horizons, in which they still guide a match
_LONG_WEIGHT = 0.8  # of each set, over the last
_ENVELOPE_TRACES = 18  # this far apart, the envelope counts as much as the waveform
_POOR_WEIGHT, _BELIEF_KNOTS = 0.05, 6
_LIKE_DIPS, _FAINT_WEIGHT = 1.0, 0.01  # samples from node to node
_AGREEMENT = (0.2, 0.4)
"""The share of dips that are like the next: the most that noise gives, and where structure is clear."""
_CLARITY_WINDOW = (2, 2, 8)  # Gaussian: nodes, nodes, knots


def solve_nodes(survey: NodeSurvey, measured: Fields, cells: np.ndarray) -> Fields:
    """The solution at [rows, columns, 2] `cells`, from what `NodeSurvey.measure` gave there."""
    clarity = _clarity(measured)
    links = _links(survey, measured, cells, clarity) if clarity.any() else []
    times = flatten(_first_guess(survey.ages, measured["picks"]), links)
    # Surfaces may lie far apart, as in water, so the traces' own likeness caps what is interpolated between them.
    likeness = np.sqrt(ndimage.uniform_filter(measured["weight"].max(axis=2), (5, 5, 1)).clip(0))
    confidence = warping.read_at(_confidence(times, links), times, survey.time)
    has_signal = warping.read(np.abs(measured["traces"]), warping.knot_samples(clarity.shape[-1])) > 0
    return {
        "ages": ages_at(survey.time, times, survey.ages),
        "confidence": np.minimum(confidence, warping.at_samples(clarity * likeness, survey.time)),
        "pick_ages": ages_at(measured["picks"], times, survey.ages),
        "picked": measured["picked"],
        "clear": np.average(clarity, -1, has_signal + 1e-6, keepdims=True),
    }


def _first_guess(ages: np.ndarray, picks: np.ndarray) -> np.ndarray:
    """[rows, columns, surfaces] times, spread evenly between [rows, columns, horizons] picks, or else level."""
    times = np.tile(ages, (*picks.shape[:2], 1))
    levels = picks.mean(axis=(0, 1))
    return times + through(ages, levels, picks - levels) if picks.size else times


def ages_at(wanted: np.ndarray, times: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """[rows, columns, any] the ages at `wanted` times, where [rows, columns, surfaces] `times` have `ages`."""
    return wanted + warping.read_at(ages - times, times, wanted)


def _clarity(measured: Fields) -> np.ndarray:
    """[rows, columns, knots] 0 to 1: whether each dip is like the next, which in noise of any band it is not."""
    clearest = np.zeros_like(measured["weight"][:, :, 0])
    for axis in np.flatnonzero(np.array(clearest.shape[:2]) > 2).tolist():
        (first, second), (weight, agreeing) = ends(axis, 1), np.zeros((2, *clearest.shape), np.float32)
        delay, belief = (measured[name][:, :, axis] for name in ("delay", "weight"))
        weight[second] = np.sqrt(belief[first] * belief[second])
        agreeing[second] = weight[second] * np.exp(-(((delay[second] - delay[first]) / _LIKE_DIPS) ** 2))
        agreeing, weight = (
            ndimage.gaussian_filter(each, _CLARITY_WINDOW, truncate=2.5) for each in (agreeing, weight)
        )
        clearest = np.maximum(clearest, agreeing / (weight + _FAINT_WEIGHT))
    return ((clearest - _AGREEMENT[0]) / (_AGREEMENT[1] - _AGREEMENT[0])).clip(0, 1)


def _links(survey: NodeSurvey, measured: Fields, cells: np.ndarray, clarity: np.ndarray) -> list[Links]:
    """The links between neighbours, and ever longer ones, each sought near a chain of the shorter."""
    traces, picks, picked, stride = measured["traces"], measured["picks"], measured["picked"], survey.stride
    matched, envelope = np.stack([warping.balanced(traces)] * 2, axis=2), warping.envelope_of(traces)
    places, links = warping.knot_samples(clarity.shape[-1]), []
    for axis in np.flatnonzero(np.array(cells.shape[:2]) > 1).tolist():
        offset, share, (first, second) = 1, 1.0, ends(axis, 1)
        delay, weight = (measured[name][:, :, axis][first] for name in ("delay", "weight"))
        sticks = crossings(survey.faults, cells, survey.in_ms(places), axis)
        count, drop = faults_passed(matched[:, :, 0], delay, weight, sticks, axis)
        bond = (count[first] == count[second]).astype(np.float32)
        weight, throw = weight * bond, np.zeros_like(delay)
        while True:
            weight *= np.minimum(clarity[first], clarity[second])
            links.append(Links(axis, offset, delay.copy(), share * weight, bond if offset == 1 else None))
            delay = _believed(delay - throw, weight)
            short, offset, share = offset, _LINK_GROWTH * offset, _LONG_WEIGHT * share
            if offset >= cells.shape[axis] or offset * stride > _LONGEST_LINK:
                break
            starts = np.arange(cells.shape[axis] - offset)
            guide = delay.take(starts, axis)
            for further in range(short, offset, short):
                guide = warping.chained(guide, delay.take(starts + further, axis))
            first, second = ends(axis, offset)
            throw, crossed = drop[second] - drop[first], count[second] - count[first]
            guide += throw
            if picks.size:
                misses = picks[second] - picks[first] - warping.at_samples(guide, picks[first])
                guide += through(places, picks[first], misses * picked[first] * picked[second], _HORIZON_FADE)
            apart = offset * stride
            matched[:, :, 1] = envelope * math.sqrt(min(1, apart / _ENVELOPE_TRACES))
            reach = min(_REACH_FOR_A_TRACE * apart, _LONGEST_REACH, survey.samples // 3)
            prices = warping.NEAR if apart < _FAR_TRACES else warping.FAR
            delay, correlation = warping.match(matched[first], matched[second], guide, reach, prices)
            # A bed that ends on a fault does not reach the other node, unless that is beyond the heave.
            arrives = np.abs(warping.at_samples(crossed, places + throw) - crossed) < 0.5
            weight = warping.weight_of(correlation) * arrives
    return links


def _believed(delay: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """[..., knots] delays in which poor matches give way to the good ones above and below, or else to zero."""
    total, weights = (ndimage.gaussian_filter1d(each, _BELIEF_KNOTS) for each in (weight * delay, weight))
    return (weight**2 * delay + _POOR_WEIGHT**2 * total * weights / (weights**2 + _POOR_WEIGHT**2)) / (
        weight**2 + _POOR_WEIGHT**2
    )


def _confidence(times: np.ndarray, links: Sequence[Links]) -> np.ndarray:
    """The mean correlation with other nodes, near and far, lowered where the surface does not follow their match."""
    total, count = np.zeros_like(times), np.zeros((*times.shape[:2], 1), np.float32)
    for link in links:
        share = _LONG_WEIGHT ** round(math.log(link.offset, _LINK_GROWTH))
        likeness = (link.misfit(times, tolerance=1.5)[1] / share) ** 0.5
        for end in link.ends:
            total[end] += likeness
            count[end] += 1
    return total / np.maximum(count, 1)
