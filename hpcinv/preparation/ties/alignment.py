"""Align angle stacks with one another, from the seismic alone. Traces are [traces, angles, time].

Each stack is compared with the one before it, its pilot, since amplitudes change slowly with angle.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage, optimize
from scipy.interpolate import CubicSpline

from hpcinv.physics.filters import interpolate, upsample

_LONGEST_DELAY_MS = 24
_LEAST_DELAY_MS = 1.0
"""A change of amplitude with angle can mimic a delay of this size, so no smaller one is removed."""
_LAG_STEP_MS = 1
_SCALE_MS = 100
_PHASE_ERROR = 0.1  # radians, by which the rock of two stacks differs over `_SCALE_MS`
_BEND_MS = 0.25  # the deviation of a delay's second difference over `_SCALE_MS`
_LOG_ODDS_OF_A_TURN = 1
_LOCAL_MS = 80  # the deviation of the window in which a trace's own delay is measured
_INDEPENDENT_PER_PERIOD = 0.7
_FINE = 6


def _analytic(traces: np.ndarray) -> np.ndarray:
    size = fft.next_fast_len(traces.shape[-1] + 16)
    return fft.ifft(2 * fft.rfft(traces, size), size)[..., : traces.shape[-1]]


def mean_delays(traces: np.ndarray, time_ms: np.ndarray, at_ms: np.ndarray) -> np.ndarray:
    """[angles, times] how late each stack is against the first over the whole survey, at the evenly spaced `at_ms`."""
    steps = [
        _delay_curve(
            _coherence(traces[:, angle - 1], traces[:, angle], time_ms[1] - time_ms[0]), time_ms, at_ms
        )
        for angle in range(1, traces.shape[1])
    ]
    # A pilot that is late itself meets the first stack's rock later.
    delays = [0 * at_ms]
    for step in steps:
        delays.append(delays[-1] + np.interp(at_ms + delays[-1], at_ms, step))
    return np.array(delays) * (np.abs(delays).max() > _LEAST_DELAY_MS)


def _lags_ms() -> np.ndarray:
    return np.arange(-_LONGEST_DELAY_MS, _LONGEST_DELAY_MS + _LAG_STEP_MS, _LAG_STEP_MS)


def _coherence(pilot: np.ndarray, stack: np.ndarray, interval_ms: float) -> np.ndarray:
    """[lags, time] the product of the two analytic signals, over all traces, over their power near that time."""
    samples, first = stack.shape[-1], _analytic(pilot).conj()
    size = fft.next_fast_len(samples + 16 + round(2 * _LONGEST_DELAY_MS / interval_ms))
    transform, cycles = 2 * fft.rfft(stack, size), fft.rfftfreq(size, interval_ms)
    products = [
        np.sum(first * fft.ifft(transform * np.exp(2j * np.pi * cycles * lag), size)[:, :samples], axis=0)
        for lag in _lags_ms()
    ]
    powers = ndimage.gaussian_filter1d(
        [np.sum(2 * each**2, axis=0) for each in (pilot, stack)], _SCALE_MS / interval_ms
    )
    power = np.sqrt(powers.prod(axis=0, dtype=float))
    return np.array(products) / (power + 0.01 * power.mean() + 1e-30)


def _delay_curve(coherence: np.ndarray, time_ms: np.ndarray, at_ms: np.ndarray) -> np.ndarray:
    """[times] the likeliest delay d, linear between `at_ms`. With c the `_coherence`, it maximises

        Re[exp(−iθ) ∫ c(d(t), t) dt] / σ² − ∫ d″² dt / 2b²

    θ is a turn of phase between the stacks. It is 0° or 180°, unless the evidence is clearly for another: in a narrow
    band, a turn and a delay are hard to tell apart. The search starts from the best straight line.
    """
    lags, samples, step = _lags_ms(), np.arange(len(time_ms)), (at_ms[1] - at_ms[0]) / _SCALE_MS
    scaled = coherence * (time_ms[1] - time_ms[0]) / _SCALE_MS / _PHASE_ERROR**2
    spline = CubicSpline(lags, scaled).c
    hats = np.array([np.interp(time_ms, at_ms, each) for each in np.eye(len(at_ms))])
    bends = np.diff(np.eye(len(at_ms)), 2, axis=0) / (_BEND_MS * step**1.5)
    top, base = np.indices((len(lags), len(lags))).reshape(2, -1)
    lines = np.linspace(top, base, len(at_ms)).T
    along_lines = scaled[np.rint(lines @ hats).astype(int), samples].sum(axis=1)

    def best(turn_of: Callable[[np.ndarray], np.ndarray]) -> optimize.OptimizeResult:
        def cost(delay: np.ndarray) -> tuple[float, np.ndarray]:
            piece = ((delay @ hats - lags[0]) // _LAG_STEP_MS).astype(int).clip(0, len(lags) - 2)
            x, (a, b, c, d) = delay @ hats - lags[piece], spline[:, piece, samples]
            total, slope = np.sum(((a * x + b) * x + c) * x + d), (3 * a * x + 2 * b) * x + c
            turn, bent = np.exp(-1j * turn_of(total)), bends @ delay
            return bent @ bent / 2 - (turn * total).real, bent @ bends - hats @ (turn * slope).real

        start = (
            lines[(np.exp(-1j * turn_of(along_lines)) * along_lines).real.argmax()] * _LAG_STEP_MS + lags[0]
        )
        return optimize.minimize(cost, start, jac=True, bounds=[lags[[0, -1]]] * len(at_ms))

    unturned, turned = best(lambda total: np.pi * (total.real < 0)), best(np.angle)
    return (turned if turned.fun < unturned.fun - _LOG_ODDS_OF_A_TURN else unturned).x


def delays_left(traces: np.ndarray, turns: np.ndarray, interval_ms: float) -> np.ndarray:
    """[angles] the greatest delay in ms against the first stack, over the whole survey, wherever they are alike.

    It is measured freely in each window, from the phase, so it shows what a smooth curve has missed.
    """
    signals, left = _analytic(traces), np.zeros(traces.shape[1:])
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
    first, second = _analytic(pilot), _analytic(traces)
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
        turns[angle] = np.angle(np.sum(_analytic(stack) * _analytic(pilot).conj()))
        delay, variance = _local_delays(pilot, stack, turns[angle], interval_ms)
        weights = (stack != 0) / (variance + np.median(variance) + _LEAST_DELAY_MS**2) ** 2 + 1e-30
        # In noise the variance is too cautious, and hides delays that one trace shares with the next.
        shared = delay * np.roll(delay, 1, axis=0) * (len(delay) > 1)
        squares = [np.average(each, weights=weights) for each in (delay**2 - variance, shared)]
        scatter[angle] = np.sqrt(max(*squares, 0))
    return scatter * (scatter.sum() > _LEAST_DELAY_MS), turns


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
