"""Match pairs of traces: the delay from one to the other at every time, and how far to believe it.

Delays are in samples, and are given at knots, one for every `KNOT` samples from the first.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from hpcinv.numerics.arrays import Array, fourier, is_on_host, library_of, on_device_of, on_host, zeros
from hpcinv.numerics.compiled import kernel
from hpcinv.numerics.loops import between, boxcar, filtered, gaussian, read, rows
from hpcinv.threads import gpu_turn

KNOT = 4
"""Samples from one knot to the next. With one sample of delay for each, beds may thin by a quarter."""

_BALANCE_SAMPLES = 41  # a few periods: long enough to keep a bright reflection brighter than its neighbours
_QUIET_POWER = 0.3
"""Seismic with this share of its trace's power is neither raised in full nor believed in full: it may be noise."""
_WINDOW_KNOTS = 1.5  # the Gaussian in which delays are refined and correlations taken
_BARRED = 1e9
_MIDDLE = np.float32((KNOT - 1) / 2 / KNOT)  # of a knot, in knots from its first sample
_CHANCE_CORRELATION = 0.3  # what warping gives even in a short window of noise


class Prices(NamedTuple):
    """Of a change of delay from one knot to the next. A mismatch costs about 2 for each sample."""

    strain: float
    jump: float
    stray: float = 0.02
    """For each sample from the guide, at each knot: of equal matches, the nearest is taken."""


NEAR = Prices(1, 24)
"""For traces close together: a fault's throw must hold for a few periods to be believed."""
FAR = Prices(2, 100)
"""For a wide search, in which short stretches would match by chance."""


def balanced(traces: Array) -> Array:
    """[..., time] float32 seismic over its own running rms. Dead traces must be zeros."""
    power = filtered(traces * traces, boxcar(_BALANCE_SAMPLES))
    power += _QUIET_POWER * power.mean(axis=-1, keepdims=True) + 1e-12
    return traces / library_of(power).sqrt(power, out=power)


def envelope_of(traces: Array) -> Array:
    """[..., time] ln(envelope), less its mean. It follows a bright package of reflections whose waveform changes."""
    size, transforms = next_fast_len(traces.shape[-1], real=True), fourier(traces)
    quadrature = transforms.irfft(1j * transforms.rfft(traces, size), size)[..., : traces.shape[-1]]
    typical = (traces**2).mean(axis=-1, keepdims=True) + 1e-12
    envelope = library_of(traces).log(filtered(traces**2 + quadrature**2, boxcar(5)) / typical + 0.3)
    return envelope - envelope.mean(axis=-1, keepdims=True)


def knot_count(samples: int) -> int:
    return max(2, math.ceil(samples / KNOT))


def knot_samples(count: int) -> np.ndarray:
    """[count] where each knot lies, in samples: in the middle of its own."""
    return (np.arange(count) * KNOT + (KNOT - 1) / 2).astype(np.float32)


def at_samples(knots: Array, position: Array) -> Array:
    """[..., knots] values, read at [..., any] positions in samples."""
    return read(knots, position, (KNOT - 1) / 2, KNOT)


def chained(first: Array, second: Array) -> Array:
    """[..., knots] the delay of one step and then another: u(t) = u₁(t) + u₂(t + u₁(t))."""
    return first + at_samples(second, on_device_of(knot_samples(first.shape[-1]), first) + first)


def weight_of(correlation: Array) -> Array:
    """0 to 1: how far a match is believed."""
    excess = ((correlation - _CHANCE_CORRELATION) / (1 - _CHANCE_CORRELATION)).clip(0)
    return excess * excess * excess


def match(
    first: Array, second: Array, guide: Array, max_lag: Array | int, prices: Prices = NEAR
) -> tuple[Array, Array]:
    """The delay u for which second(t + u) is most like first(t), and the correlation that it gives.

    Whole samples are found by dynamic warping (Hale, 2013, Geophysics 78(2), S105), here with jumps allowed
    at a price, and fractions by one Gauss-Newton step in a sliding window.

    Args:
        first, second: [..., channels, time]: the `balanced` traces, and anything else that should match.
        guide: [..., knots] the expected delay.
        max_lag: how many samples from the guide to search; a number, or [..., knots].

    Returns:
        [..., knots] delays in samples, and [..., knots] correlations from -1 to 1.
    """
    first, second = (each.reshape(-1, *each.shape[-2:]) for each in (first, second))
    shape, guide = guide.shape, guide.reshape(len(first), -1)
    max_lag = (zeros(shape, guide) + max_lag).reshape(guide.shape)
    # The recursion down a trace is on the host even beside a GPU, where it would be a dozen launches a knot.
    here, there = (np.ascontiguousarray(on_host(each)) for each in (first, second))
    lags, reach, expected = np.empty(guide.shape, np.float32), on_host(max_lag), rows(on_host(guide))
    with gpu_turn(False):
        _cheapest_lags(here, there, expected, reach.astype(np.int32), lags, *np.array(prices, np.float32))
    delay = chained(filtered(on_device_of(lags, guide), gaussian(0.8), mode="edge"), guide)

    if is_on_host(first):
        _knot_sums(here, there, delay, sums := zeros((4, *guide.shape), guide))
    else:
        sums = _knot_sums_on_gpu(first, _delayed_on_gpu(second, delay), guide.shape[-1])
    sums = filtered(sums, gaussian(_WINDOW_KNOTS, truncate=3) / KNOT, mode="edge")
    delay, (pull, stiffness, energy, misfit) = delay.reshape(shape), sums.reshape(4, *shape)
    step = (pull / (stiffness + 0.02)).clip(-0.7, 0.7)
    return delay + step, (energy - misfit + step * pull) / (energy + _QUIET_POWER)


@kernel
def _delay(traces: np.ndarray, delay: np.ndarray, out: np.ndarray, start: int) -> None:
    """Put [channels, time] traces, read at t + u(t) and zero beyond their ends, into `out` from `start` on."""
    samples, position = traces.shape[1], out[-1, start:]
    if not delay.any():  # most matches have no guide, and a copy takes a fifth off their search
        for channel in range(len(traces)):
            trace, found = traces[channel], out[channel, start:]
            for time in range(samples):
                found[time] = trace[time]
        return
    for time in range(samples):
        position[time] = np.float32(time) + between(delay, np.float32(time) * np.float32(1 / KNOT) - _MIDDLE)
    for channel in range(len(traces)):  # the last overwrites the positions
        trace, found = traces[channel], out[channel, start:]
        for time in range(samples):
            place = position[time]
            found[time] = between(trace, place) if -1 < place < samples else np.float32(0)


def _delayed_on_gpu(traces: Array, delay: Array) -> Array:
    time = on_device_of(np.arange(samples := traces.shape[-1], dtype=np.float32), traces)
    position = (time + at_samples(delay, time))[:, None]
    return read(traces, position) * ((position > -1) & (position < samples))


@kernel
def _cheapest_lags(
    first: np.ndarray,
    second: np.ndarray,
    guide: np.ndarray,
    max_lag: np.ndarray,
    lags: np.ndarray,
    strain: float,
    jump: float,
    stray: float,
) -> None:
    """Fill [pairs, knots] `lags` with the whole samples from the guide that cost least, by Viterbi's recursion."""
    (pairs, channels, samples), knots, barred = first.shape, guide.shape[1], np.float32(_BARRED)
    for pair in range(pairs):
        widest = max_lag[pair].max()
        there = np.zeros((channels, knots * KNOT + 2 * widest), np.float32)
        _delay(second[pair], guide[pair], there, widest)
        totals = np.full((knots + 1, 2 * widest + 3), barred, np.float32)  # with a wall at each side
        least, totals[0] = np.zeros(knots + 1, np.float32), 0
        for knot in range(knots):
            near = max_lag[pair, knot]
            before, total = totals[knot, widest - near :], totals[knot + 1, widest - near + 1 :]
            count, leap = 2 * near + 1, least[knot] + jump
            for lag in range(count):
                arrival = min(before[lag + 1], min(before[lag], before[lag + 2]) + strain, leap)
                total[lag] = arrival + stray * np.float32(abs(lag - near))
            for channel in range(channels):
                for time in range(knot * KNOT, min(samples, (knot + 1) * KNOT)):
                    here, row = first[pair, channel, time], there[channel, time + widest - near :]
                    for lag in range(count):
                        total[lag] += (here - row[lag]) * (here - row[lag])
            lowest = barred
            for lag in range(count):
                lowest = min(lowest, total[lag])
            least[knot + 1] = lowest
        best = totals[knots].argmin()
        for knot in range(knots - 1, -1, -1):
            lags[pair, knot], before = best - 1 - widest, totals[knot]
            side = best - 1 if before[best - 1] < before[best + 1] else best + 1
            if least[knot] + jump < min(before[best], before[side] + strain):
                best = before.argmin()
            elif before[side] + strain < before[best]:
                best = side


@kernel
def _knot_sums(first: np.ndarray, second: np.ndarray, delay: np.ndarray, sums: np.ndarray) -> None:
    """Fill [4, pairs, knots] with each knot's slope × difference, slope², energy and difference², after the delay."""
    (pairs, channels, samples), knots = first.shape, delay.shape[1]
    moved, terms = np.empty((channels, samples), np.float32), np.zeros((4, knots * KNOT), np.float32)
    pull, stiffness, energy, misfit = terms[0, 1:], terms[1, 1:], terms[2], terms[3]
    for pair in range(pairs):
        _delay(second[pair], delay[pair], moved, 0)
        here, there = first[pair, 0], moved[0]
        for time in range(samples - 2):
            slope = np.float32(0.25) * (here[time + 2] + there[time + 2] - here[time] - there[time])
            pull[time], stiffness[time] = slope * (here[time + 1] - there[time + 1]), slope * slope
        terms[2:] = 0
        for channel in range(channels):
            here, there = first[pair, channel], moved[channel]
            for time in range(samples):
                energy[time] += here[time] * here[time] + there[time] * there[time]
                misfit[time] += (here[time] - there[time]) * (here[time] - there[time])
        for term in range(4):
            values, total = terms[term], sums[term, pair]
            for knot in range(knots):
                for sample in range(KNOT):
                    total[knot] += values[KNOT * knot + sample]


def _knot_sums_on_gpu(first: Array, second: Array, knots: int) -> Array:
    torch, both, difference = library_of(first), (first + second)[:, 0], first - second
    slope = torch.nn.functional.pad(both[:, 2:] - both[:, :-2], (1, 1)) / 4
    terms = [slope * difference[:, 0], slope**2, (first**2 + second**2).sum(1), (difference**2).sum(1)]
    whole = torch.nn.functional.pad(torch.stack(terms), (0, knots * KNOT - first.shape[-1]))
    return whole.unflatten(-1, (knots, KNOT)).sum(-1)
