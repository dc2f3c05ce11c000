"""The throw of faults, by warping along their two sides (Hale, 2013, Geophysics 78(2), O33).

A vertical trace crosses a leaning fault and loses section, but a trace that leans with the fault does not. The helpers'
arrays are of sections: [sections, nodes, ...], along one axis of a tile. A *cut* is a fault within one section.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import ndimage

from hpcinv.numerics.compiled import kernel
from hpcinv.stratigraphy import warping
from hpcinv.stratigraphy.faults import middle

_LIKE_DIPS = 1.5  # samples
_BROKEN, _BIAS = 0.5, 0.03
"""A gap between nodes counts toward a fault where its traces are under this share as alike as those beside it."""
_STEP_PRICE = 0.1  # of that evidence, for each node by which a cut leans
_LEAST_EVIDENCE = 5.0  # summed over the knots of a cut
_CLEARANCE = 1  # nodes between a cut and the traces that stand for its sides
_THROWS = (12, 150)
"""In samples. The links between nodes find the smaller throws by themselves."""
_PRICES = warping.Prices(2, 100, 0.005)
_SMOOTH_KNOTS = 8
_CHANCE_WEIGHT = 0.03
"""The mean weight of a match of a cut's sides, under which its throw is not believed."""

Cut = tuple[int, np.ndarray]
"""Its section, and [knots] the last node before it, or -1 beyond its ends."""


def faults_passed(
    traces: np.ndarray, delay: np.ndarray, weight: np.ndarray, picked: Iterable[np.ndarray], axis: int
) -> tuple[np.ndarray, np.ndarray]:
    """[rows, columns, knots] how many faults lie before each node along an axis, and their throws' sum in samples.

    Args:
        traces: [rows, columns, samples], balanced.
        delay, weight: [rows, columns, knots], less one along the axis: the match of each node with the next.
        picked: the `crossings` of the interpreter's faults.
    """
    traces, delay, weight = (each.swapaxes(1, axis) for each in (traces, delay, weight))
    cuts = [
        (section, np.where(mask[section].any(axis=0), mask[section].argmax(axis=0), -1))
        for mask in picked
        for section in np.flatnonzero(mask.any(axis=(1, 2))).tolist()
    ]
    given, evidence = len(cuts), _evidence(delay, weight)
    for section, node in cuts:
        _use_up(evidence[section], node)
    cuts += _found(evidence)
    count, drop = np.zeros((2, *traces.shape[:2], delay.shape[-1]), np.float32)
    for number, (cut, throw, belief) in enumerate(
        zip(cuts, *_throws(traces, cuts), strict=True) if cuts else ()
    ):
        is_believed = belief > _CHANCE_WEIGHT
        knots = np.flatnonzero(cut[1] >= 0)
        if number < given or (is_believed and np.abs(throw[knots]).mean() > _THROWS[0]):
            count[cut[0], cut[1][knots] + 1, knots] += 1
            drop[cut[0], cut[1][knots] + 1, knots] += is_believed * throw[knots]
    return count.cumsum(axis=1).swapaxes(1, axis), drop.cumsum(axis=1).swapaxes(1, axis)


def _evidence(delay: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Positive where two nodes match poorly, or only by an odd dip, though those beside them match well."""
    if delay.shape[1] < 3:
        return np.zeros_like(delay)

    def either_side(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        padded = np.pad(values, [(0, 0), (2, 2), (0, 0)], "reflect")
        return padded[:, :-4], padded[:, 4:]

    odd = (delay - middle(delay, *either_side(delay))) / np.float32(_LIKE_DIPS)
    likeness = np.cbrt(weight) * np.exp(-odd * odd)
    return np.ascontiguousarray(_BROKEN * np.add(*either_side(likeness)) / 2 - likeness - _BIAS, np.float32)


def _found(evidence: np.ndarray) -> Iterator[Cut]:
    """The paths down each section that gather the most evidence, which they use up."""
    for section, values in enumerate(evidence):
        while True:
            paths = np.full((2, values.shape[1]), -1)
            totals = [_best_path(values, lean, path) for lean, path in zip((-1, 1), paths, strict=True)]
            if max(totals) < _LEAST_EVIDENCE:
                break
            _use_up(values, paths[np.argmax(totals)])
            yield section, paths[np.argmax(totals)]


def _use_up(evidence: np.ndarray, node: np.ndarray) -> None:
    is_near = (np.abs(np.arange(len(evidence))[:, None] - node) <= 2) & (node >= 0)
    evidence[is_near] = np.minimum(evidence[is_near], -_BIAS)


def _throws(traces: np.ndarray, cuts: list[Cut]) -> tuple[np.ndarray, np.ndarray]:
    """[cuts, knots] the delay across each, and [cuts] the mean weight of that match."""
    section, at_knots = (np.array(each) for each in zip(*cuts, strict=True))
    time = np.arange(traces.shape[-1])
    node = at_knots[:, time // warping.KNOT]
    sides = [
        (traces[section[:, None], (node + side).clip(0, traces.shape[1] - 1), time] * (node >= 0))[:, None]
        for side in (-_CLEARANCE, 1 + _CLEARANCE)
    ]
    max_lag = np.minimum((node >= 0).sum(axis=1, keepdims=True) // 3, _THROWS[1])
    delay, correlation = warping.match(
        sides[0], sides[1], np.zeros(at_knots.shape, np.float32), max_lag, _PRICES
    )
    weight = (warping.weight_of(correlation) + 1e-3) * (at_knots >= 0) + 1e-9
    total, weights = (ndimage.gaussian_filter1d(each, _SMOOTH_KNOTS) for each in (weight * delay, weight))
    return total / weights, weight.sum(axis=1) / (at_knots >= 0).sum(axis=1)


@kernel
def _best_path(evidence: np.ndarray, lean: int, path: np.ndarray) -> float:
    """Fill [knots] `path` with the run of gaps, leaning only one way, whose [gaps, knots] evidence is greatest."""
    gaps, knots = evidence.shape
    totals = np.zeros((gaps + 2, knots + 1), np.float32)
    for gap in range(1, gaps + 1) if lean > 0 else range(gaps, 0, -1):
        here, aside = totals[gap], totals[gap - lean]
        for knot in range(knots):
            here[knot + 1] = max(0, evidence[gap - 1, knot] + max(here[knot], aside[knot] - _STEP_PRICE))
    gap, knot = divmod(totals.argmax(), knots + 1)
    best = totals[gap, knot]
    while totals[gap, knot] > 0:
        knot -= 1
        path[knot] = gap - 1
        if totals[gap - lean, knot] - _STEP_PRICE > totals[gap, knot]:
            gap -= lean
    return best
