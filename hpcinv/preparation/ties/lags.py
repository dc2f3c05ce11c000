"""One well's lag u(τ), from its table's time τ to the seismic's, as a hidden Markov chain.

The log is cut into blocks about a period long. In each, whitened and balanced, the seismic d and the synthetic s obey

    d(τ + u) = ρ s(τ) + √(1 − ρ²) noise,

unless the block is bad. ρ is the quality of the tie. From the middle block outward u is a random walk, whose steps
`max_stretch` bounds. The forward-backward recursion (Rabiner, 1989, Proc. IEEE 77, 257) sums over all paths, so a
warp is charged for whatever its freedom would gain by chance.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage
from scipy.special import softmax

from hpcinv.physics.filters import interpolate, upsample

QUALITIES = np.tanh([0, 0.2, 0.4, 0.6, 0.8, 1, 1.25, 1.55, 2])
"""The values of ρ that are weighed. The first is that of a log which has nothing to do with the seismic."""
DRIFTS = {
    "table": np.array([(0, 0), (2, 0), (5, 0), (12, 0)]),
    "sonic": np.array([(2, 0), (12, 0), (6, 18), (6, -18)]),
}
"""The walks that are weighed: the standard deviation and the mean of each over 500 ms. The error of an integrated
sonic tends to grow all the way down."""

_BAD_BLOCKS = 0.03
_WHITENING_FLOOR = 0.05  # of the seismic's peak power. Frequencies above it count alike
_BALANCE_MS, _BALANCE_FLOOR = 70, 0.5
"""Amplitudes are evened in a window of this deviation. Where the power is under this share of the mean, less so."""
_BLOCK_PERIODS = 1.3
_NEGLIGIBLE = 3e-4
_FLOOR = 1e-16  # of a probability. Subnormal numbers are very slow


@dataclass(frozen=True)
class TieLimits:
    """How far one well may move.

    Attributes:
        max_shift_ms: the bound of its mean lag.
        max_drift_ms: how far a warp may stray beyond that.
        has_table: whether its times come from a table, and not from the sonic and a datum.
    """

    max_shift_ms: float = 0
    max_stretch: float = 0
    max_drift_ms: float = 0
    has_table: bool = True


@dataclass(frozen=True)
class Band:
    """The seismic's band, in which a synthetic is compared with it.

    Attributes:
        whitening: [frequencies] a filter's gain from 0 to Nyquist's frequency.
        independent: the number of independent values in each whitened sample, by Bartlett's formula.
        lags_per_period: about how finely lags are told apart.
    """

    interval_ms: float
    whitening: np.ndarray
    independent: float
    period_ms: float
    lags_per_period: int = 20

    @classmethod
    def of(cls, signal: np.ndarray, noise: np.ndarray, interval_ms: float) -> Self:
        """From the [angles, frequencies] power spectra of the seismic's signal and of its noise floor."""
        peak = signal.max(axis=1, keepdims=True) + 1e-30
        signal, total = (signal / peak).mean(axis=0) + 1e-12, ((signal + noise) / peak).mean(axis=0)
        whitening = np.sqrt(signal) / (total + _WHITENING_FLOOR)
        power = signal * whitening**2
        cycles = np.average(np.linspace(0, 0.5, len(power)), weights=power)
        return cls(interval_ms, whitening, power.mean() ** 2 / (power**2).mean(), interval_ms / cycles)

    @property
    def lags_per_sample(self) -> int:
        return int(np.ceil(self.lags_per_period * self.interval_ms / self.period_ms))

    @property
    def step_ms(self) -> float:
        return self.interval_ms / self.lags_per_sample

    def lags_ms(self, farthest_ms: float) -> np.ndarray:
        """The lags that are weighed. The middle one is 0."""
        count = int(farthest_ms / self.step_ms + 1e-9)
        return np.arange(-count, count + 1) * self.step_ms

    def whitened(self, traces: np.ndarray) -> np.ndarray:
        """[..., time] traces, in which 0 is no data."""
        size = fft.next_fast_len(traces.shape[-1] + len(self.whitening), real=True)
        gain = np.interp(fft.rfftfreq(size), np.linspace(0, 0.5, len(self.whitening)), self.whitening)
        white = fft.irfft(fft.rfft(traces, size) * gain.astype(traces.dtype), size)
        return white[..., : traces.shape[-1]] * (traces != 0)


def balancing_gain(traces: np.ndarray, interval_ms: float) -> np.ndarray:
    """[..., 1, time] what evens [..., angles, time] traces, so that no bright event decides. 0 is no data."""
    power = np.mean(traces**2, axis=-2, keepdims=True)
    known = (power > 0).astype(power.dtype)
    local, share = ndimage.gaussian_filter1d(
        np.stack([power, known]), _BALANCE_MS / interval_ms, mode="constant", truncate=3
    )
    mean = power.sum(axis=-1, keepdims=True) / np.maximum(known.sum(axis=-1, keepdims=True), 1)
    return 1 / np.sqrt(local / np.maximum(share, 1e-6) + _BALANCE_FLOOR * mean + 1e-20)


class LagChain:
    """A synthetic against a batch of traces: other phases, other places, or unrelated seismic.

    Args:
        synthetic: [angles, time] at the table's times; NaN where there is no log.
        traces: [batch, angles, time] on the same axis.

    Attributes:
        knots: [blocks] the middle of each block, in samples.
        log_odds: [batch, qualities, drifts, shifts] for the traces against noise, given the middle block's lag.
            The shifts are `band.lags_ms(limits.max_shift_ms)`.
    """

    def __init__(self, synthetic: np.ndarray, traces: np.ndarray, band: Band, limits: TieLimits):
        self.band, self.limits, self._synthetic = band, limits, synthetic
        self._logged = logged = np.flatnonzero(np.isfinite(synthetic[0]))
        block_ms, steps = _BLOCK_PERIODS * band.period_ms, 0
        if limits.max_stretch:
            steps = max(1, round(limits.max_stretch * block_ms / band.step_ms))
            block_ms = steps * band.step_ms / limits.max_stretch
        self._blocks = ((logged - logged[0]) * band.interval_ms / block_ms).astype(int)
        self.knots = logged[0] + (np.arange(self._blocks[-1] + 1) + 0.5) * block_ms / band.interval_ms - 0.5
        self._middle = self._blocks[len(logged) // 2]
        drift_ms = min(len(self.knots) * steps * band.step_ms, limits.max_drift_ms)
        self.lags_ms = band.lags_ms(limits.max_shift_ms + drift_ms)
        margin = (len(self.lags_ms) - len(band.lags_ms(limits.max_shift_ms))) // 2
        self._shifts = slice(margin, len(self.lags_ms) - margin)
        walks = DRIFTS["table" if limits.has_table else "sonic"] * [(block_ms / 500) ** 0.5, block_ms / 500]
        self._walks = [_walk(deviation, mean, steps) for deviation, mean in walks / band.step_ms]
        self._traces = traces.astype(np.float32)
        self._cross, self._energy = self._block_sums()
        odds = self._odds(np.arange(len(traces) * len(QUALITIES)))
        at_middle = np.array([self._inward(odds, walk)[1][self._shifts] for walk in self._walks])
        self.log_odds = at_middle.reshape(*at_middle.shape[:2], len(traces), -1).transpose(2, 3, 0, 1)

    def lag_probabilities(self, posterior: np.ndarray) -> np.ndarray:
        """[batch, blocks, lags] from probabilities that are shaped like `log_odds`."""
        found = np.zeros(self._cross.shape)
        for walk, each in zip(self._walks, posterior.transpose(2, 3, 0, 1), strict=True):
            each = each.reshape(len(each), -1)
            cases = np.flatnonzero(each.sum(axis=0) > _NEGLIGIBLE)
            messages = self._inward(self._odds(cases), walk)[0]
            paths = np.zeros_like(messages)
            paths[self._middle, self._shifts] = each[:, cases]
            for side, step in self._sides(walk):
                for inner, outer in zip([self._middle, *side], side, strict=False):
                    ratio = np.maximum(paths[inner], _FLOOR) / _spread(messages[outer], step[::-1])
                    paths[outer] = messages[outer] * _spread(ratio, step)
            found += paths @ np.eye(len(posterior), dtype=np.float32)[cases // len(QUALITIES)]
        return found.transpose(2, 0, 1)

    def median_ms(self, probabilities: np.ndarray) -> np.ndarray:
        """[..., blocks] the median of [..., blocks, lags] probabilities.

        Unlike the mean it never falls between two cycles, and it keeps the bound on the stretch that all paths obey.
        """
        under = np.cumsum(probabilities, axis=-1) / (probabilities.sum(axis=-1, keepdims=True) + 1e-300)
        cell = np.argmax(under >= 0.5, axis=-1)[..., None]
        top = np.take_along_axis(under, cell, -1)
        base = np.take_along_axis(under, (cell - 1).clip(0), -1) * (cell > 0)
        lag = (self.lags_ms[cell] + ((0.5 - base) / (top - base + 1e-300) - 0.5) * self.band.step_ms)[..., 0]
        mean, limit = lag.mean(axis=-1, keepdims=True), self.limits.max_shift_ms
        # A warp that stays within one step of its mean is a shift, and a shift within half a step is none.
        shift = np.where(np.abs(mean) > self.band.step_ms / 2, mean.clip(-limit, limit), 0)
        return shift + (lag - mean) * (np.abs(lag - mean).max(axis=-1, keepdims=True) > self.band.step_ms)

    def aligned(self, probabilities: np.ndarray) -> np.ndarray:
        """[angles, time] the traces' mean over [batch, blocks, lags] probabilities, at the table's times."""
        rows = np.flatnonzero(probabilities[:, self._middle].sum(axis=-1) > 0)
        weights = probabilities[rows] / probabilities.sum(axis=(0, 2))[:, None]
        mean = np.full(self._synthetic.shape, np.nan)
        for angle, fine in enumerate(self._fine(self._traces[rows]).swapaxes(0, 1)):
            mean[angle, self._logged] = np.einsum("btl,btl->t", self._windows(fine), weights[:, self._blocks])
        return mean

    def correlations(self, lag_ms: np.ndarray) -> np.ndarray:
        """[batch] Pearson's, of the synthetic with each trace as it is, at its [batch, blocks] lags."""
        lag = np.array([np.interp(self._logged, self.knots, each) for each in lag_ms]) - self.lags_ms[0]
        position = self._logged * self.band.lags_per_sample + lag / self.band.step_ms
        seismic = interpolate(self._fine(self._traces), position[:, None]).reshape(len(lag), -1)
        seismic, modelled = (
            each - each.mean(axis=-1, keepdims=True)
            for each in (seismic, self._synthetic[:, self._logged].ravel())
        )
        return seismic @ modelled / (np.linalg.norm(seismic, axis=1) * np.linalg.norm(modelled) + 1e-30)

    def _sides(self, walk: np.ndarray) -> list[tuple[range, np.ndarray]]:
        """The blocks from the middle one up, and from it down, each with the walk's step in that direction."""
        return [
            (range(self._middle - 1, -1, -1), walk[::-1]),
            (range(self._middle + 1, len(self.knots)), walk),
        ]

    def _fine(self, traces: np.ndarray) -> np.ndarray:
        """At every step of lag, with room for the longest at both ends."""
        room = len(self.lags_ms) // 2
        return np.pad(upsample(traces, self.band.lags_per_sample), [(0, 0), (0, 0), (room, room)])

    def _windows(self, fine: np.ndarray) -> np.ndarray:
        """[batch, logged samples, lags] from one angle of `_fine`."""
        return sliding_window_view(fine, len(self.lags_ms), -1)[:, self._logged * self.band.lags_per_sample]

    def _block_sums(self) -> np.ndarray:
        """[2, blocks, lags, batch] of s d and of s² + d², over the independent values in each block."""
        band, logged = self.band, self._logged
        white = (band.whitened(each) for each in (np.nan_to_num(self._synthetic[None]), self._traces))
        modelled, recorded = (each * balancing_gain(each, band.interval_ms) for each in white)
        modelled = (modelled[0][:, logged] / (modelled[0][:, logged].std() + 1e-20)).astype(np.float32)
        members = (self._blocks == np.arange(len(self.knots))[:, None]).astype(np.float32)
        cross, energy = np.zeros((2, len(recorded), len(members), len(self.lags_ms)), np.float32)
        for synthetic, fine in zip(modelled, self._fine(recorded).swapaxes(0, 1), strict=True):
            windows = self._windows(fine)
            cross += (members * synthetic) @ windows
            energy += members @ windows**2
        power = energy.sum(axis=1, keepdims=True) / modelled.size
        power = np.maximum(power, 0.5 * power.mean(axis=2, keepdims=True)) + np.float32(1e-20)
        sums = [cross / np.sqrt(power), energy / power + (members @ (modelled**2).sum(axis=0))[:, None]]
        return np.moveaxis(np.array(sums), 1, -1) * np.float32(band.independent / len(modelled))

    def _odds(self, cases: np.ndarray) -> np.ndarray:
        """[blocks, lags, cases] each block's likelihood over noise's. A case counts qualities, and then traces."""
        rows, rho = cases // len(QUALITIES), QUALITIES[cases % len(QUALITIES)].astype(np.float32)
        count = (self.band.independent * np.bincount(self._blocks)[:, None, None]).astype(np.float32)
        fit = self._cross.take(rows, -1) - rho / 2 * self._energy.take(rows, -1)
        log_odds = fit * (rho / (1 - rho**2)) - count / 2 * np.log1p(-(rho**2))
        return np.exp(log_odds.clip(-20, 40)) * (1 - _BAD_BLOCKS) + _BAD_BLOCKS

    def _inward(self, odds: np.ndarray, walk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For [blocks, lags, cases] odds: those of each block with all beyond it, and [lags, cases] ln(all)."""
        if len(walk) == 1:
            return np.ones_like(odds), np.log(odds).sum(axis=0, dtype=float)
        messages, total = np.empty_like(odds), np.log(odds[self._middle], dtype=float)
        for side, step in self._sides(walk):
            beyond = np.ones_like(odds[0])
            for block in reversed(side):
                message = odds[block] * beyond
                peak = message.max(axis=0)
                messages[block] = np.maximum(message / peak, _FLOOR)
                beyond = _spread(messages[block], step[::-1])
                total += np.log(peak)
            total += np.log(beyond)
        return messages, total


def _walk(deviation: float, mean: float, most: int) -> np.ndarray:
    """The probabilities of one block's steps of lag, from the longest back to the longest on."""
    steps = np.arange(-most, most + 1)
    walk = softmax(-((steps - mean) ** 2) / (2 * deviation**2 + 1e-9)) + 1e-9
    return walk[np.abs(steps) <= np.abs(steps[walk > _NEGLIGIBLE]).max()].astype(np.float32)


def _spread(values: np.ndarray, walk: np.ndarray) -> np.ndarray:
    """[lags, cases] values after one step of a walk."""
    half = len(walk) // 2
    spread = walk[half] * values
    for step in range(1, min(half, len(values) - 1) + 1):
        spread[step:] += walk[half + step] * values[:-step]
        spread[:-step] += walk[half - step] * values[step:]
    return spread
