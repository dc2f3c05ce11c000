"""The shapes that a time-depth table's error may take, and the global search among them."""

from itertools import pairwise

import numpy as np

LONGEST_STEP = 2
"""How many lag steps a path may take from one block to the next."""
_STIFFNESSES = (2.0, 10.0)
"""Per ms. A path pays this times the integral of its squared slope: little suits a clear tie, more a weak one."""
_WALKS = (0.05, 0.3)
"""ms² per ms: 5 and 12 ms in half a second, as errors of single checkshots or of the sonic add up."""
_BENDS = ((0.01, 1000.0), (0.03, 1000.0), (0.02, 200.0))
"""Smooth drifts: the rms error of velocity, and the time in ms over which it persists."""


def best_paths(scores: np.ndarray, prior: np.ndarray, step_cost: float) -> np.ndarray:
    """The paths of lags that collect the most score, by Viterbi's (1967) recursion, at each of `_STIFFNESSES`.

        total(k, j) = score(k, j) + prior(j) + max over s of [total(k − 1, j + s) − stiffness × step_cost × s²]

    Args:
        scores: [batch, blocks, lags] the log likelihood that each block of log gains at each lag.
        prior: [lags] added in every block.
        step_cost: in ms, a lag step's square over a block's length.

    Returns:
        [stiffnesses * batch, blocks] indices of lags.
    """
    stiffness = np.repeat(_STIFFNESSES, len(scores))[:, None] * step_cost
    totals = np.tile((scores + prior).astype(np.float32).swapaxes(0, 1), (1, len(_STIFFNESSES), 1))
    totals = np.pad(totals, [(0, 0), (0, 0), (LONGEST_STEP, LONGEST_STEP)], constant_values=-np.inf)
    steps, lags = np.arange(-LONGEST_STEP, LONGEST_STEP + 1), scores.shape[-1]
    costs = (stiffness * steps**2).astype(np.float32)
    for before, total in pairwise(totals):
        best = before[:, :lags] - costs[:, :1]
        for index in range(1, len(steps)):
            np.maximum(best, before[:, index : index + lags] - costs[:, index : index + 1], out=best)
        total[:, LONGEST_STEP:-LONGEST_STEP] += best
    path, rows = [totals[-1].argmax(axis=1)], np.arange(len(costs))[:, None]
    for total in totals[-2::-1]:
        path.append(path[-1] + steps[(total[rows, path[-1][:, None] + steps] - costs).argmax(axis=1)])
    return np.stack(path[::-1], axis=1) - LONGEST_STEP


def prior_covariances(knots_ms: np.ndarray) -> np.ndarray:
    """[priors, knots, knots] of drifts with no mean, in ms². The first is a mild one to start from."""
    apart = np.abs(knots_ms[:, None] - knots_ms)
    variograms = [rate * apart / 2 for rate in _WALKS]
    # The integral of a velocity error whose correlation decays exponentially.
    variograms += [(rms * ms) ** 2 * (apart / ms + np.expm1(-apart / ms)) for rms, ms in _BENDS]
    centring = np.eye(len(knots_ms)) - 1 / len(knots_ms)
    return -centring @ np.array(variograms) @ centring


def bounded(lag: np.ndarray, limit: float) -> np.ndarray:
    """[batch, knots] lags that change by at most `limit` from knot to knot: the mean of two such envelopes."""
    ramp = limit * np.arange(lag.shape[1])

    def under(values: np.ndarray) -> np.ndarray:
        values = np.minimum.accumulate(values - ramp, axis=1) + ramp
        return np.minimum.accumulate((values + ramp)[:, ::-1], axis=1)[:, ::-1] - ramp

    return (under(lag) - under(-lag)) / 2
