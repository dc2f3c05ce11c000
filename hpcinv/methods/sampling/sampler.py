"""From white noise to a draw of the rock about a result.

    x = m + H * (σ g(m, σ, z) + w),    z = A * (white noise)

m and σ are the result and its standard deviation. The filter A gives z the spectrum of the result's errors. The
Gaussian sampler has g = z, and the generator adds a network's output to that. w is what the draw's own wavelet would
change. The filter H undoes what σ, g and w do to the spectrum, so that a draw keeps the roughness of the logs, and
fits the seismic to within its noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from scipy import fft, ndimage
from torch import Tensor, nn

from hpcinv.methods.base.setup import Setup
from hpcinv.methods.sampling.errors import ErrorSpectrum
from hpcinv.networks.residual_unet import ResidualUNet
from hpcinv.numerics.arrays import padded
from hpcinv.physics.filters import upsample

_WIDTH = 16
_SLOW_SHARES = 0.5, 1.0  # of the errors' variance, at high frequencies and at low ones
_LEAST_CERTAINTY = 0.3  # with less, the result has too little of the seismic left to be scaled back


@dataclass(frozen=True)
class Estimate:
    """A batch of a result, with what all of its draws share. Each is [batch, properties, time].

    Attributes:
        mean, spread: ln(properties), and their standard deviation over its usual value.
        in_band, turned: the part of `mean` that came from the seismic, and the same turned by 90°.
        features: what the generator sees of them, at its own sampling.
    """

    mean: Tensor
    spread: Tensor
    in_band: Tensor
    turned: Tensor
    features: Tensor


class Sampler(nn.Module):
    """Noise is [batch, 2, properties, time + 2 * margin], and white. Its first field varies quickly from trace to
    trace, and its second slowly.

    Attributes:
        margin: the samples that the filters reach each way.
        step: the generator works on every so many of the result's samples.
    """

    unit: Tensor
    """[properties, 1] the usual standard deviation."""

    def __init__(self, errors: ErrorSpectrum, setup: Setup, turns: Sequence[float], step: int = 1):
        super().__init__()
        self.errors, self.margin, self.step = errors, errors.size // 2, step
        self.generator: nn.Module | None = None
        unit = np.sqrt(errors.variance)
        self.register_buffer("unit", torch.tensor(unit).float()[:, None], persistent=False)
        self._centre, self._scale = (
            torch.tensor(each).float()[:, None] for each in (setup.centre, setup.spread)
        )
        self._target = errors.covariance / np.outer(unit, unit)
        root = _power(self._target, 0.5)
        slow = np.interp(np.sqrt(errors.low_band), [0, 1], _SLOW_SHARES)
        shares = np.sqrt([1 - slow, slow])[:, :, None, None]
        diagonal = np.eye(len(unit))
        self._filters = {
            "colour": np.concatenate(shares * root, axis=2),
            "mend": np.broadcast_to(diagonal, root.shape),
            "in band": errors.resolved[:, None, None] * diagonal,
            "turned": 1j * errors.resolved[:, None, None] * diagonal,
            "detail": (1 - errors.low_band)[:, None, None] * diagonal,
        }
        self._responses: dict[tuple[str, int, torch.device], Tensor] = {}
        self._turns = np.array(turns) / sum(turns)

    def add_generator(self, depth: int) -> nn.Module:
        """It starts out as the Gaussian sampler."""
        properties = len(self.unit)
        self.generator = ResidualUNet(4 * properties, properties, depth, _WIDTH, slim=True).to(
            self.unit.device
        )
        return self.generator

    def estimate(self, mean: Tensor, spread: Tensor) -> Estimate:
        """`spread` is over its usual value."""
        level = mean[..., :1]  # which would leak through the filters
        detail, in_band, turned = (
            self._filtered(mean - level, name) for name in ("detail", "in band", "turned")
        )
        scale = self._scale.to(mean.device)
        features = [
            2 * detail / scale,
            (mean - self._centre.to(mean.device)) / scale,
            spread.clamp(min=0.02).log(),
        ]
        return Estimate(mean, spread, in_band, turned, torch.cat(features, dim=1)[..., :: self.step])

    def coloured(self, noise: Tensor) -> Tensor:
        """[batch, properties, time] z, of unit variance."""
        return self._convolved(noise.flatten(1, 2), "colour")

    def shaped(self, features: Tensor, coloured: Tensor) -> Tensor:
        """[batch, properties, time] g."""
        if self.generator is None:
            return coloured
        if self.step == 1:
            return coloured + self.generator(torch.cat([features, coloured], dim=1))
        coarse = nn.functional.avg_pool1d(coloured, self.step | 1, self.step, self.step // 2)
        added = upsample(self.generator(torch.cat([features, coarse], dim=1)), self.step)
        return coloured + added[..., : coloured.shape[-1]]

    def turn(self, random: np.random.Generator) -> complex:
        """The factor of `in_band` and `turned` in one draw, for a phase that the wavelet may have. Its mean is 0."""
        phases = np.exp(2j * np.pi * np.arange(len(self._turns)) / len(self._turns))
        mean = self._turns @ phases
        return (random.choice(phases, p=self._turns) - mean) / max(mean.real, _LEAST_CERTAINTY)

    def forward(self, estimate: Estimate, noise: Tensor, turn: complex = 0) -> Tensor:
        """[batch, properties, time] a draw of ln(properties)."""
        return estimate.mean + self.unit * self._filtered(self._unmended(estimate, noise, turn), "mend")

    @torch.no_grad()
    def mend_spectrum(self, estimate: Estimate, random: np.random.Generator) -> Self:
        """Set H from traces from all over the survey. It is the least change that gives the spectrum (Olkin and
        Pukelsheim, 1982, Linear Algebra and its Applications 48, 257)."""
        draws = [
            self._unmended(estimate, self.white_noise(estimate.mean, random), self.turn(random))
            for _ in range(8)
        ]
        # Against the same measure of z, so that the windows' leakage cancels.
        wanted = [self.coloured(self.white_noise(estimate.mean, random)) for _ in range(8)]
        found, target = (
            _cross_spectrum(torch.cat(each).cpu().numpy(), self.errors.size) for each in (draws, wanted)
        )
        root, inverse = _power(found, 0.5), _power(found, -0.5)
        mend = inverse @ _power(root @ target @ root, 0.5) @ inverse
        self._filters["mend"] = ndimage.gaussian_filter1d(mend, 1, axis=0, mode="mirror")
        self._responses.clear()
        return self

    def white_noise(self, mean: Tensor, random: np.random.Generator) -> Tensor:
        """For traces that have nothing to do with one another."""
        shape = len(mean), 2, mean.shape[1], mean.shape[2] + 2 * self.margin
        return torch.from_numpy(random.standard_normal(shape, np.float32)).to(mean.device)

    def _unmended(self, estimate: Estimate, noise: Tensor, turn: complex) -> Tensor:
        error = estimate.spread * self.shaped(estimate.features, self.coloured(noise))
        if abs(turn) > 1e-3:
            error += (turn.real * estimate.in_band + turn.imag * estimate.turned) / self.unit
        return error

    def _filtered(self, values: Tensor, name: str) -> Tensor:
        return self._convolved(padded(values, self.margin, self.margin, "symmetric"), name)

    def _convolved(self, values: Tensor, name: str) -> Tensor:
        """[batch, outputs, time] of [batch, inputs, time + 2 * margin]. The filters are of finite length, so a
        sample comes out the same in any window of its trace."""
        size = fft.next_fast_len(values.shape[-1], real=True)
        if (key := (name, size, values.device)) not in self._responses:
            taps = np.roll(fft.irfft(self._filters[name], axis=0), self.margin, axis=0)
            taps *= np.hanning(len(taps) + 1)[:-1, None, None] ** 0.25
            if name in ("in band", "turned", "detail"):
                taps -= taps.mean(axis=0)
            response = np.moveaxis(fft.rfft(taps, size, axis=0), 0, -1)
            self._responses[key] = torch.tensor(response, dtype=torch.complex64, device=values.device)
        response, transform = self._responses[key], torch.fft.rfft(values, size)
        product = response[:, 0] * transform[:, :1]
        for channel in range(1, values.shape[1]):
            product += response[:, channel] * transform[:, channel, None]
        return torch.fft.irfft(product, size)[..., 2 * self.margin : values.shape[-1]]


def _power(matrices: np.ndarray, exponent: float) -> np.ndarray:
    """Of [..., n, n] covariances. Elastic impedances at over three angles have singular ones."""
    values, axes = np.linalg.eigh((matrices + matrices.swapaxes(-1, -2)) / 2)
    values = np.maximum(values, 1e-7 * values[..., -1:] + 1e-30)
    return (axes * values[..., None, :] ** exponent) @ axes.swapaxes(-1, -2)


def _cross_spectrum(values: np.ndarray, size: int) -> np.ndarray:
    """[frequencies, channels, channels] the real part, of [traces, channels, time] values, at any scale."""
    length = min(size, values.shape[-1])
    pieces = np.lib.stride_tricks.sliding_window_view(values, length, axis=-1)[:, :, :: max(1, length // 2)]
    transform = fft.rfft(pieces * np.hanning(length + 2)[1:-1].astype(np.float32), size)
    rows = transform.transpose(3, 1, 0, 2).reshape(size // 2 + 1, values.shape[1], -1)
    return (rows @ rows.conj().swapaxes(1, 2)).real.astype(float)
