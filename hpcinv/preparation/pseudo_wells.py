"""Pseudo-wells made by warping and splicing the real ones, each with a background that is realistically wrong."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from hpcinv.physics.filters import fill_gaps, interpolate, low_pass, upsample
from hpcinv.preparation.prepared import Prepared
from hpcinv.preparation.tied_well import finer_axis

_KNOT_SPACING_MS = 300
_BODY_MS = (8, 600)
_CARRIED_SHARE = 0.5
"""The share of pseudo-wells whose background has the error that was really seen at their parent well."""


@dataclass(frozen=True)
class Variation:
    """How far pseudo-wells stray from the logs.

    Attributes:
        stretch: the typical standard deviation of ln(local rate of the warp).
        contrast: that of ln(factor on the contrasts).
        splices: the mean number of jumps to another well in a trace.
        bodies: the mean number of beds in a trace that no well has met.
    """

    stretch: float
    contrast: float
    splices: float
    bodies: float


def smooth_noise(random: np.random.Generator, rows: int, samples: int, spacing: float) -> np.ndarray:
    """[rows, samples] curves of variance about 1 that change over `spacing` samples."""
    knots = random.standard_normal((rows, int(samples / spacing) + 3), np.float32) * np.float32(1.22)
    return interpolate(knots, (np.arange(samples) / spacing + random.random((rows, 1))).astype(np.float32))


def averaged_down(ln_logs: np.ndarray, factor: int) -> np.ndarray:
    """The mean of the property over the interval centred on every `factor`-th sample."""
    if factor == 1:
        return ln_logs
    half, samples = factor // 2, ln_logs.shape[-1]
    padded = np.exp(np.pad(ln_logs, [(0, 0)] * (ln_logs.ndim - 1) + [(half, half)], mode="edge"))
    taps = [padded[..., start : start + samples : factor] for start in range(2 * half + 1)]
    total = sum(taps) - (0 if factor % 2 else (taps[0] + taps[-1]) / 2)
    return np.log(total / factor)


class PseudoWells:
    """An endless supply of whole-trace ln(property) logs, `oversampling` times finer than the seismic."""

    def __init__(self, prepared: Prepared, oversampling: int, variation: Variation):
        self._oversampling, self._variation = oversampling, variation
        time_ms, self._interval = prepared.seismic.time_ms, prepared.seismic.interval_ms
        wells, logs = prepared.training_wells, prepared.well_logs
        self._backgrounds = prepared.well_backgrounds.astype(np.float32)
        self._held_out = prepared.held_out_backgrounds.astype(np.float32)
        completed = np.where(np.isfinite(logs), logs, self._backgrounds)
        self._filter = self._fitted_filter(completed, prepared.cutoff_hz)
        errors = np.where(np.isfinite(logs), self._held_out - self._low_band(completed), np.nan)
        self.background_error = np.sqrt(np.nanmean(errors**2, axis=(0, 2)))
        """[properties] the rms error of the background at a well that it was built without."""

        # Logs that go on above or below the seismic give the warps real rock to draw in.
        self._margin = len(time_ms) // 8
        wider = time_ms[0] + np.arange(-self._margin, len(time_ms) + self._margin) * self._interval
        fine = np.log([well.sampled(finer_axis(wider, oversampling)) for well in wells])
        low = upsample(np.pad(self._backgrounds, [(0, 0), (0, 0), (self._margin,) * 2], "edge"), oversampling)
        self._logs = np.array([_completed(*pair) for pair in zip(fine, low, strict=True)], np.float32)
        wide = np.pad(np.nan_to_num(errors), [(0, 0), (0, 0), (self._margin,) * 2], "symmetric")
        self._errors = np.repeat(
            low_pass(wide, 1.5 * prepared.cutoff_hz, self._interval), oversampling, axis=-1
        )
        self._trends = low_pass(self._logs, prepared.cutoff_hz / 3, self._interval / oversampling)
        layering = np.hstack(self._logs - self._trends)
        self._layering = np.linalg.cholesky(
            layering @ layering.T / layering.shape[1] + 1e-9 * np.eye(len(layering))
        )
        self._blindness = float(np.mean(self.background_error / (layering.std(axis=1) + 1e-9)))

    def _fitted_filter(self, logs: np.ndarray, cutoff_hz: float) -> tuple[float, int]:
        """The cut-off and order that turn logs into the background. For a user's cube they are not told."""
        candidates = product(cutoff_hz * 2 ** (np.arange(-48, 33) / 12), (1, 2, 3, 4, 6, 8))
        return min(
            candidates,
            key=lambda pair: np.mean(
                (low_pass(logs[:12], pair[0], self._interval, pair[1]) - self._backgrounds[:12]) ** 2
            ),
        )

    def _low_band(self, logs: np.ndarray) -> np.ndarray:
        return low_pass(logs, self._filter[0], self._interval, self._filter[1])

    def draw(
        self, random: np.random.Generator, shares: np.ndarray, remoteness: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """One pseudo-well for each remoteness, from wells drawn with the probabilities `shares`.

        Returns [count, properties, time * oversampling] logs and [count, properties, time] backgrounds.
        """
        count, variation = len(remoteness), self._variation
        parents = random.choice(len(shares), count, p=shares)
        position = self._positions(random, parents, shares)
        trend = self._read(self._trends, position)
        layering = self._read(self._logs, position) - trend
        contrast = smooth_noise(
            random, count, position.shape[-1], 2 * self._knot_spacing * self._oversampling
        )
        logs = trend + layering * np.exp(variation.contrast * contrast)[:, None]

        low = self._low_band(averaged_down(logs, self._oversampling))
        blend = random.random((count, 1, 1), np.float32)
        error = blend * self._backgrounds[parents] + (1 - blend) * self._held_out[parents] - low
        size = np.sqrt(np.mean((error / (self.background_error[:, None] + 1e-6)) ** 2, axis=(1, 2)))
        wanted = (remoteness + 0.05) * np.exp(0.5 * random.standard_normal(count))
        error *= np.minimum(wanted / (size + 1e-6), 1.5)[:, None, None]
        carried = self._read(self._errors, position[:, :: self._oversampling]) * wanted[:, None, None]
        share = np.where(
            random.random((count, 1, 1)) < _CARRIED_SHARE, random.uniform(0.7, 1, (count, 1, 1)), 0
        )
        background = low + share * carried + np.sqrt(1 - share**2) * error

        bodies = self._bodies(random, count, logs.shape[-1])
        known = 1 - np.minimum(1, 4 * wanted * self._blindness)[:, None, None]
        background += known * self._low_band(bodies[..., :: self._oversampling])
        return logs + bodies, background.astype(np.float32)

    def _bodies(self, random: np.random.Generator, count: int, samples: int) -> np.ndarray:
        """[count, properties, samples] beds, thin and thick, whose contrasts are like those within the logs.

        Without them a network learns the wells by heart, and casts a shadow under the first gas sand that it meets.
        """
        bodies = np.zeros((count, len(self.background_error), samples), np.float32)
        for row in np.repeat(np.arange(count), random.poisson(self._variation.bodies, count)):
            half = round(np.exp(random.uniform(*np.log(_BODY_MS))) / 2 / self._interval * self._oversampling)
            centre = random.integers(samples)
            contrast = (
                self._layering @ random.standard_normal(len(self._layering)) * random.exponential() * 1.2
            )
            bodies[row, :, max(0, centre - half) : centre + half] += contrast.clip(-0.8, 0.8)[:, None]
        return bodies

    @property
    def _knot_spacing(self) -> float:
        return _KNOT_SPACING_MS / self._interval

    def _positions(self, random: np.random.Generator, parents: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """[count, time * oversampling] where to read, in the wells' logs laid end to end."""
        count, factor, length = len(parents), self._oversampling, self._logs.shape[-1]
        samples = length - 2 * self._margin * factor
        rate = smooth_noise(random, count, samples, self._knot_spacing * factor)
        rate += 0.7 * smooth_noise(random, count, samples, self._knot_spacing * factor / 6)
        stretch = self._variation.stretch * random.uniform(0.2, 1.6, (count, 1))
        drift = np.cumsum(np.expm1(stretch * (rate - 0.75 * stretch)), axis=1)
        anchors = random.integers(samples, size=count)
        position = (
            np.arange(samples) + self._margin * factor + (drift - drift[np.arange(count), anchors, None])
        )
        sources = np.repeat(parents[:, None], samples, axis=1)
        for row in np.repeat(np.arange(count), random.poisson(self._variation.splices, count)):
            cut = random.integers(samples)
            part = slice(cut, None) if random.random() < 0.5 else slice(cut)
            sources[row, part] = random.choice(len(shares), p=shares)
            position[row, part] += random.normal(0, self._knot_spacing * factor / 2)
        return sources * length + (length - 1 - np.abs(length - 1 - np.abs(position))).clip(0)

    @staticmethod
    def _read(logs: np.ndarray, position: np.ndarray) -> np.ndarray:
        end_to_end = logs.swapaxes(0, 1).reshape(logs.shape[1], -1)
        values = interpolate(end_to_end, position.reshape(1, -1))
        return values.reshape(-1, *position.shape).swapaxes(0, 1)


def _completed(log: np.ndarray, low: np.ndarray) -> np.ndarray:
    """A [properties, time] log whose gaps hold the background, with layering mirrored from the logged part."""
    logged = np.flatnonzero(np.isfinite(log[0]))
    layering = (log - low)[:, logged[0] : logged[-1] + 1]
    kept = layering[:, np.isfinite(layering[0])]
    inside = np.where(np.isfinite(layering), layering, np.resize(kept.T, layering.T.shape).T)
    margins = logged[0], log.shape[-1] - 1 - logged[-1]
    return low + np.pad(fill_gaps(inside), [(0, 0), margins], mode="symmetric")
