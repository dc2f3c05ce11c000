"""Align angle stacks trace by trace, once their `mean_delays` are removed. Traces are [traces, angles, time].

Each stack is compared with the one before it, its pilot, since amplitudes change slowly with angle.
"""

import numpy as np
from scipy import ndimage

from hpcinv.physics.filters import analytic, interpolate, upsample
from hpcinv.preparation.ties.mean_delays import LEAST_DELAY_MS

_LOCAL_MS = 80  # the deviation of the window in which a trace's own delay is measured
_INDEPENDENT_PER_PERIOD = 0.7
_FINE = 6


def delays_left(traces: np.ndarray, turns: np.ndarray, interval_ms: float) -> np.ndarray:
    """[angles] the greatest delay in ms against the first stack, over the whole survey, wherever they are alike.

    It is measured freely in each window, from the phase, so it shows what a smooth curve has missed.
    """
    signals, left = analytic(traces), np.zeros(traces.shape[1:])
    for angle in range(1, traces.shape[1]):
        first, second = signals[:, angle - 1], signals[:, angle] * np.exp(-1j * turns[angle])
        products = [second * first.conj(), np.roll(first, -1, axis=-1) * first.conj(), abs(first * second)]
        cross, ahead, most = ndimage.gaussian_filter1d(np.sum(products, axis=1), _LOCAL_MS / interval_ms)
        delay = np.angle(cross) / (np.angle(ahead).clip(0.02) / interval_ms)
        left[angle] = left[angle - 1] + np.where(abs(cross) > most.real / 2, delay, 0)
    return np.abs(left).max(axis=1)


def _local_delays(
    pilot: np.ndarray, traces: np.ndarray, turn: float, interval_ms: float
) -> tuple[np.ndarray, np.ndarray]:
    """[traces, time] the delay of each trace against its pilot in ms, and its variance.

    With c the windowed product of their analytic signals, γ their coherence, ω the pilot's mean frequency and N
    the number of independent values in the window:

        delay = −(arg c − turn) / ω,    variance = (1 − γ²) / (2 N γ² ω²)
    """
    first, second = analytic(pilot), analytic(traces)
    ahead = np.roll(first, -1, axis=-1)
    sums = np.stack([second * first.conj(), ahead * first.conj(), abs(first) ** 2 + 1j * abs(second) ** 2])
    for _ in range(3):  # three running means are nearly a Gaussian
        sums = ndimage.uniform_filter1d(sums, 2 * round(_LOCAL_MS / interval_ms) + 1, mode="constant")
    omega = np.angle(sums[1]).clip(0.02) / interval_ms
    phase = np.angle(sums[0] * np.complex64(np.exp(-1j * turn)))
    # Toward half a cycle, a reversal of polarity with angle is likelier than a delay.
    coherence = (abs(sums[0]) ** 2 / (np.abs(sums[2].real * sums[2].imag) + 1e-20)).clip(0, 1)
    coherence = coherence * (1 + np.cos(phase)).clip(0, 1) + 1e-6
    independent = _INDEPENDENT_PER_PERIOD * 3.5 * _LOCAL_MS * omega / (2 * np.pi)
    return -phase / omega, np.abs(1 - coherence) / (2 * independent * coherence * omega**2)


def scatter_of_delays(traces: np.ndarray, interval_ms: float) -> tuple[np.ndarray, np.ndarray]:
    """[angles] the deviation in ms of each stack's delay against the one before, beyond what noise explains; and
    [angles] the phase in radians by which the two differ everywhere."""
    scatter, turns = np.zeros((2, traces.shape[1]))
    for angle in range(1, traces.shape[1]):
        pilot, stack = traces[:, angle - 1], traces[:, angle]
        turns[angle] = np.angle(np.sum(analytic(stack) * analytic(pilot).conj()))
        delay, variance = _local_delays(pilot, stack, turns[angle], interval_ms)
        weights = (stack != 0) / (variance + (LEAST_DELAY_MS / 2) ** 2) ** 2 + 1e-30
        # In noise the variance is too cautious, and hides delays that one trace shares with the next.
        shared = delay * np.roll(delay, 1, axis=0) * (len(delay) > 1)
        squares = [np.average(each, weights=weights) for each in (delay**2 - variance, shared)]
        scatter[angle] = np.sqrt(max(*squares, 0))
    return scatter * (scatter.sum() > LEAST_DELAY_MS), turns


def aligned(traces: np.ndarray, scatter_ms: np.ndarray, turns: np.ndarray, interval_ms: float) -> np.ndarray:
    """The traces with each stack moved by the posterior mean of its delay, whose prior deviation is `scatter_ms`.

    No trace depends on another, so the result does not depend on how a survey is cut into blocks.
    """
    found, samples = traces.copy(), np.arange(traces.shape[-1], dtype=np.float32)
    pilot, delay = np.nan_to_num(traces[:, 0]), np.zeros_like(traces[:, 0])
    for angle in range(1, traces.shape[1]):
        fine = upsample(np.nan_to_num(traces[:, angle]), _FINE)
        moved = interpolate(fine, _FINE * (samples + delay / interval_ms))
        rest, variance = _local_delays(pilot, moved, turns[angle], interval_ms)
        delay += rest * scatter_ms[angle] ** 2 / (scatter_ms[angle] ** 2 + variance + 1e-12)
        found[:, angle] = pilot = interpolate(fine, _FINE * (samples + delay / interval_ms))
    return np.where(np.isnan(traces), traces, found)
