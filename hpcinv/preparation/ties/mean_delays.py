"""How late each angle stack is over the whole survey, from the seismic alone. Traces are [traces, angles, time].

Each stack is compared with the one before it, its pilot. Where amplitudes change much with angle the two are unlike,
and the rock mimics a delay. So the evidence is taken where they are most alike, and a smooth curve bridges the rest.
"""

from functools import partial
from itertools import product

import numpy as np
import scipy
from scipy import fft, linalg, ndimage, optimize

LEAST_DELAY_MS = 1.0
"""A change of amplitude with angle can mimic a delay of this size, so no smaller one is removed."""
_LAGS_MS = np.arange(-24.0, 25)
_WHITENING_FLOOR = 0.03  # of the peak power. Frequencies above it count alike
_WINDOW_MS, _STEP_MS = 40, 20  # the deviation of the windows in which stacks are compared, and their spacing
_LEAST_COHERENCE = 0.3  # stacks that are nowhere so alike say little
_LOG_ODDS_PER_MS, _SHARPNESS = 0.22, 5
_SIZE_MS = 4  # the deviation of a delay from that of the stacks before
_BENDS_MS = (0.35, 2)  # those of its second difference over 100 ms that are weighed
_TURNS = np.radians([0, 180, *range(-90, 0, 15), *range(15, 91, 15)])
_LOG_ODDS_AGAINST = np.r_[0, 2, 3 + (_TURNS[2:] / np.radians(40)) ** 2 / 2]
"""Of each turn of phase between two stacks. In a narrow band a turn and a delay look alike, and a delay is commoner."""


def mean_delays(traces: np.ndarray, time_ms: np.ndarray, at_ms: np.ndarray) -> np.ndarray:
    """[angles, times] how late each stack is against the first, in ms, at the evenly spaced `at_ms`."""
    interval, delays, expected = time_ms[1] - time_ms[0], [0 * at_ms], 0 * at_ms
    size = fft.next_fast_len(len(time_ms) + 16 + round(np.ptp(_LAGS_MS) / interval))
    transforms, every = _whitened(traces, size), max(1, round(_STEP_MS / interval))
    for angle in range(1, traces.shape[1]):
        coherence, centres_ms = _coherence(transforms[:, angle - 1], transforms[:, angle], size, time_ms)
        log_odds = _log_odds(coherence[:, ::every], every * interval)
        step = _delay_curve(log_odds, centres_ms[::every], at_ms, expected)
        # A pilot that is late itself meets the first stack's rock later.
        delays.append(delays[-1] + np.interp(at_ms + delays[-1], at_ms, step))
        expected = np.polyval(np.polyfit(at_ms, step, 1), at_ms)  # moveout goes on with angle
    return np.array(delays) * (np.abs(delays).max() > LEAST_DELAY_MS)


def _whitened(traces: np.ndarray, size: int) -> np.ndarray:
    """[traces, angles, frequencies] their transforms, evened over the signal's band: the wider, the surer a delay."""
    transforms = fft.rfft(traces * np.hanning(traces.shape[-1]) ** 0.25, size)
    power = ndimage.gaussian_filter1d(np.mean(abs(transforms) ** 2, axis=(0, 1)), size / 128) + 1e-30
    power /= power.max()
    gain = np.sqrt((power - np.quantile(power, 0.1)).clip(0)) / (power + _WHITENING_FLOOR)
    return (fft.rfft(traces, size) * gain).astype(np.complex64)


def _coherence(
    pilot: np.ndarray, stack: np.ndarray, size: int, time_ms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[lags, time] the complex correlation of two stacks in a window, from their transforms; and [time] the ms at
    which each window's energy is centred.

    The correlation is scaled to reach 1, since noise lowers it everywhere and yet averages out over the traces.
    """
    interval = time_ms[1] - time_ms[0]
    windowed = partial(ndimage.gaussian_filter1d, sigma=_WINDOW_MS / interval, mode="constant")
    delayings = np.exp(2j * np.pi * _LAGS_MS[:, None] * fft.rfftfreq(size, interval)).astype(np.complex64)
    first, products, energies = fft.ifft(pilot, size)[:, : len(time_ms)], [], []
    for delaying in delayings:
        second = fft.ifft(stack * delaying, size)[:, : len(time_ms)]
        products.append(np.sum(first.conj() * second, axis=0, dtype=complex))
        energies.append(np.sum(abs(second) ** 2, axis=0, dtype=float))
    energy = np.sum(abs(first) ** 2, axis=0, dtype=float) + 1e-30
    moment, weight = windowed([energy * time_ms, energy])
    power = np.sqrt(weight * windowed(energies))
    coherence = windowed(products) / (power + 0.01 * power.mean() + 1e-30)
    return coherence / max(abs(coherence).max(), _LEAST_COHERENCE), moment / weight


def _log_odds(coherence: np.ndarray, step_ms: float) -> np.ndarray:
    """[turns, lags, time] for each turn of phase θ between the stacks: k max(Re[exp(−iθ) coherence], 0)ⁿ dt."""
    alike = (coherence * np.exp(-1j * _TURNS)[:, None, None]).real.clip(0)
    return _LOG_ODDS_PER_MS * alike**_SHARPNESS * step_ms


def _delay_curve(
    log_odds: np.ndarray, time_ms: np.ndarray, at_ms: np.ndarray, expected: np.ndarray
) -> np.ndarray:
    """[times] the likeliest delay d, linear between `at_ms`. With e the `expected` one, it maximises

        Σ log_odds(θ, d(t), t) − mean((d − e)²) / 2s² − ∫ d″² dt / 2b²

    The turn θ, the bend b, and whether there is any delay, are chosen by their evidence in Laplace's approximation.
    """
    nodes, samples = np.eye(len(at_ms)), range(len(time_ms))
    hats = np.array([np.interp(time_ms, at_ms, each) for each in nodes])
    bends = np.diff(nodes, 2, axis=0) / ((at_ms[1] - at_ms[0]) / 100) ** 1.5
    # Each search starts from the best straight line.
    top, base = np.transpose(list(product(_LAGS_MS[::2], repeat=2)))
    lines = np.linspace(top, base, len(at_ms)).T
    along_lines = log_odds[:, np.rint(lines @ hats - _LAGS_MS[0]).astype(int), samples].sum(axis=-1)
    along_lines -= np.mean((lines - expected) ** 2, axis=1) / (2 * _SIZE_MS**2) + _LOG_ODDS_AGAINST[:, None]
    undelayed = np.max(log_odds[:, _LAGS_MS == 0].sum(axis=(1, 2)) - _LOG_ODDS_AGAINST)
    found = [] if expected.any() else [(undelayed, expected)]
    for turn, bend in product({0, *np.argsort(-along_lines.max(axis=1))[:2]}, _BENDS_MS):
        precision = nodes / (len(at_ms) * _SIZE_MS**2) + bends.T @ bends / bend**2
        evidence, delay = _fitted(
            log_odds[turn], hats, precision, expected, lines[along_lines[turn].argmax()]
        )
        found.append((evidence - _LOG_ODDS_AGAINST[turn], delay))
    return max(found, key=lambda each: each[0])[1]


def _fitted(
    log_odds: np.ndarray, hats: np.ndarray, precision: np.ndarray, expected: np.ndarray, start: np.ndarray
) -> tuple[float, np.ndarray]:
    """ln(evidence), and the [nodes] delays at the peak that is nearest to `start`.

    Args:
        log_odds: [lags, time].
        hats: [nodes, time] the share of each node in the delay at each time.
        precision, expected: [nodes, nodes] and [nodes], of their prior.
    """
    pieces, root = (
        scipy.interpolate.CubicSpline(_LAGS_MS, log_odds).c,
        linalg.cholesky(precision + np.eye(len(start))),
    )

    def with_derivatives(delay: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lag = (delay @ hats).clip(_LAGS_MS[0], _LAGS_MS[-1])
        piece = np.searchsorted(_LAGS_MS[1:-1], lag)
        x, (a, b, c, d) = lag - _LAGS_MS[piece], pieces[:, piece, range(len(lag))]
        return ((a * x + b) * x + c) * x + d, (3 * a * x + 2 * b) * x + c, 6 * a * x + 2 * b

    def cost(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        delay = linalg.solve_triangular(root, scaled)
        value, slope, _ = with_derivatives(delay)
        pull = precision @ (delay - expected)
        gradient = linalg.solve_triangular(root, pull - hats @ slope, trans="T")
        return (delay - expected) @ pull / 2 - value.sum(), gradient

    peak = optimize.minimize(cost, root @ start, jac=True, method="L-BFGS-B")
    delay = linalg.solve_triangular(root, peak.x)
    information = (hats * (-with_derivatives(delay)[2]).clip(0)) @ hats.T
    narrowing = np.linalg.slogdet(precision + information)[1] - np.linalg.slogdet(precision)[1]
    return -peak.fun - narrowing / 2, delay.clip(_LAGS_MS[0], _LAGS_MS[-1])
