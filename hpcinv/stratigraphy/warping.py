"""Match pairs of traces: the delay from one to the other at every time, and how far to believe it.

Delays are in samples, and are given at knots, one for every `KNOT` samples from the first.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from hpcinv.stratigraphy.compiled import kernel

KNOT = 4
"""Samples from one knot to the next. With one sample of delay for each, beds may thin by a quarter."""

_BALANCE_SAMPLES = 41  # a few periods: long enough to keep a bright reflection brighter than its neighbours
_QUIET_POWER = 0.3
"""Seismic with this share of its trace's power is neither raised in full nor believed in full: it may be noise."""
_WINDOW_KNOTS = 1.5  # the Gaussian in which delays are refined and correlations taken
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


def balanced(traces: np.ndarray) -> np.ndarray:
    """[..., time] float32 seismic over its own running rms. Dead traces must be zeros."""
    power = ndimage.uniform_filter1d(traces**2, _BALANCE_SAMPLES)
    power += _QUIET_POWER * power.mean(axis=-1, keepdims=True) + np.float32(1e-12)
    return traces / np.sqrt(power, out=power)


def envelope_of(traces: np.ndarray) -> np.ndarray:
    """[..., time] ln(envelope), less its mean. It follows a bright package of reflections whose waveform changes."""
    size = fft.next_fast_len(traces.shape[-1], real=True)
    quadrature = fft.irfft(1j * fft.rfft(traces, size), size)[..., : traces.shape[-1]]
    typical = (traces**2).mean(axis=-1, keepdims=True) + np.float32(1e-12)
    envelope = np.log(ndimage.uniform_filter1d(traces**2 + quadrature**2, 5).clip(0) / typical + 0.3)
    return envelope - envelope.mean(axis=-1, keepdims=True)


def knot_count(samples: int) -> int:
    return max(2, math.ceil(samples / KNOT))


def knot_samples(count: int) -> np.ndarray:
    """[count] where each knot lies, in samples: in the middle of its own."""
    return (np.arange(count) * KNOT + (KNOT - 1) / 2).astype(np.float32)


def read(values: np.ndarray, position: np.ndarray, first: float = 0, step: float = 1) -> np.ndarray:
    """[..., count] values that lie at `first`, `first` + `step` ..., read linearly at [..., any] positions."""
    out = np.empty((*values.shape[:-1], position.shape[-1]), np.float32)
    _read(_rows(values), _rows(position), float(first), float(step), _rows(out))
    return out


def read_at(values: np.ndarray, places: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """[..., any] values that lie at rising `places`, read linearly at `wanted` ones, and constant beyond the ends.

    Any of the three may be a single row, which then serves for all.
    """
    leading = max(values.shape[:-1], places.shape[:-1], wanted.shape[:-1], key=len)
    out = np.empty((*leading, wanted.shape[-1]), np.float32)
    if out.size:
        _read_at(_rows(values), _rows(places), _rows(wanted), _rows(out))
    return out


def at_samples(knots: np.ndarray, position: np.ndarray) -> np.ndarray:
    """[..., knots] values, read at [..., any] positions in samples."""
    return read(knots, position, (KNOT - 1) / 2, KNOT)


def chained(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """[..., knots] the delay of one step and then another: u(t) = u₁(t) + u₂(t + u₁(t))."""
    return first + at_samples(second, knot_samples(first.shape[-1]) + first)


def weight_of(correlation: np.ndarray) -> np.ndarray:
    """0 to 1: how far a match is believed."""
    excess = ((correlation - _CHANCE_CORRELATION) / (1 - _CHANCE_CORRELATION)).clip(0)
    return excess * excess * excess


def match(
    first: np.ndarray, second: np.ndarray, guide: np.ndarray, reach: np.ndarray | int, prices: Prices = NEAR
) -> tuple[np.ndarray, np.ndarray]:
    """The delay u for which second(t + u) is most like first(t), and the correlation that it gives.

    Whole samples are found by dynamic warping (Hale, 2013, Geophysics 78(2), S105), here with jumps allowed
    at a price, and fractions by one Gauss-Newton step in a sliding window.

    Args:
        first, second: [..., channels, time]: the `balanced` traces, and anything else that should match.
        guide: [..., knots] the expected delay.
        reach: how many samples from the guide to search; a number, or [..., knots].

    Returns:
        [..., knots] delays in samples, and [..., knots] correlations from -1 to 1.
    """
    first, second = (np.ascontiguousarray(each.reshape(-1, *each.shape[-2:])) for each in (first, second))
    lags, reaches = np.empty(guide.shape, np.float32), np.full(guide.shape, reach, np.int32)
    _cheapest_lags(
        first,
        second,
        _rows(guide),
        reaches.reshape(len(first), -1),
        _rows(lags),
        *np.array(prices, np.float32),
    )
    delay = chained(ndimage.gaussian_filter1d(lags, 0.8, mode="nearest"), guide)

    sums = np.zeros((len(first), 4, guide.shape[-1]), np.float32)
    _knot_sums(first, second, _rows(delay), sums)
    sums = ndimage.gaussian_filter1d(sums, _WINDOW_KNOTS, truncate=3, mode="nearest") / np.float32(KNOT)
    pull, stiffness, energy, misfit = (each.reshape(guide.shape) for each in sums.swapaxes(0, 1))
    step = (pull / (stiffness + 0.02)).clip(-0.7, 0.7)
    return delay + step, (energy - misfit + step * pull) / (energy + _QUIET_POWER)


def _rows(values: np.ndarray) -> np.ndarray:
    """The one form of array that the kernels are compiled for."""
    return np.require(values.reshape(-1, values.shape[-1]), np.float32, ["C", "W"])


@kernel
def between(values: np.ndarray, position: float) -> float:
    """[count] values at a fractional index, linearly, and constant beyond the ends."""
    position = min(max(position, 0.0), len(values) - 1.0)
    before = min(int(position), len(values) - 2)
    return values[before] + (position - before) * (values[before + 1] - values[before])


@kernel
def _read(values: np.ndarray, position: np.ndarray, first: float, step: float, out: np.ndarray) -> None:
    for row in range(len(out)):
        source, places = values[row], position[min(row, len(position) - 1)]
        for at in range(len(places)):
            out[row, at] = between(source, (places[at] - first) / step)


@kernel
def _read_at(values: np.ndarray, places: np.ndarray, wanted: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(out)):
        source, known = values[min(row, len(values) - 1)], places[min(row, len(places) - 1)]
        targets, before = wanted[min(row, len(wanted) - 1)], 0
        for at in range(len(targets)):
            while before < len(known) - 2 and known[before + 1] < targets[at]:
                before += 1
            while before > 0 and known[before] > targets[at]:
                before -= 1
            share = (targets[at] - known[before]) / max(known[before + 1] - known[before], np.float32(1e-6))
            out[row, at] = source[before] + min(max(share, 0), 1) * (source[before + 1] - source[before])


@kernel
def _delay(traces: np.ndarray, delay: np.ndarray, out: np.ndarray, start: int) -> None:
    """Put [channels, time] traces, read at t + u(t) and zero beyond their ends, into `out` from `start` on."""
    samples = traces.shape[1]
    for channel in range(len(traces)):
        trace = traces[channel]
        for time in range(samples):
            position = time + between(delay, (time - (KNOT - 1) / 2) / KNOT)
            out[channel, start + time] = between(trace, position) if -1 < position < samples else 0


@kernel
def _cheapest_lags(
    first: np.ndarray,
    second: np.ndarray,
    guide: np.ndarray,
    reach: np.ndarray,
    lags: np.ndarray,
    strain: float,
    jump: float,
    stray: float,
) -> None:
    """Fill [pairs, knots] `lags` with the whole samples from the guide that cost least, by Viterbi's recursion."""
    (pairs, channels, samples), knots, barred = first.shape, guide.shape[1], np.float32(1e9)
    for pair in range(pairs):
        widest = reach[pair].max()
        there = np.zeros((channels, knots * KNOT + 2 * widest), np.float32)
        _delay(second[pair], guide[pair], there, widest)
        totals = np.full((knots + 1, 2 * widest + 3), barred, np.float32)  # with a wall at each side
        least, totals[0] = np.zeros(knots + 1, np.float32), 0
        for knot in range(knots):
            near = reach[pair, knot]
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
    """Add to [pairs, 4, knots] each knot's slope × difference, slope², energy and difference², after the delay."""
    pairs, channels, samples = first.shape
    moved = np.empty((channels, samples), np.float32)
    for pair in range(pairs):
        _delay(second[pair], delay[pair], moved, 0)
        for channel in range(channels):
            here, there, total = first[pair, channel], moved[channel], sums[pair]
            for time in range(samples):
                knot, difference = time // KNOT, here[time] - there[time]
                if channel == 0 and 0 < time < samples - 1:
                    slope = (here[time + 1] + there[time + 1] - here[time - 1] - there[time - 1]) / 4
                    total[0, knot] += slope * difference
                    total[1, knot] += slope * slope
                total[2, knot] += here[time] * here[time] + there[time] * there[time]
                total[3, knot] += difference * difference
