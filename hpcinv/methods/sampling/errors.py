"""What a result lacks of the rock, frequency by frequency."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from scipy import fft, ndimage
from torch import Tensor

from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.method import Method
from hpcinv.methods.base.traces import Traces
from hpcinv.methods.model_based import ModelBased, ModelBasedSettings
from hpcinv.methods.operators.linear_inverse import LinearInverse
from hpcinv.physics.filters import finer_axis, power_spectrum, upsample
from hpcinv.physics.spectra import rock_spectrum

_WINDOW = 128  # of the method's samples: about 2 Hz from one frequency to the next
_LEAST_SHARE, _MOST_SHARE = 0.1, 2.5  # of the linear inversion's error, whose spectrum is a smooth one
_MOST_ABOVE = 0.5  # of the variance, that lies above the background's band. Noisy logs would ask for more
_SMOOTHING = 2  # frequencies


def predicted(method: Method, traces: Traces) -> tuple[Tensor, Tensor | None]:
    """[batch, properties, time] ln(properties) at the result's sampling, and their standard deviation, if any."""
    setup = method.setup
    with torch.no_grad():
        found = method.predict(traces.to(method.device)).cpu().numpy()
    values = torch.from_numpy(upsample(found, finer_by(method) // method.upsampling))
    return values[:, : setup.properties], values[
        :, setup.properties :
    ].abs() if method.has_uncertainty else None


def finer_by(method: Method) -> int:
    """How many samples the result has for each of the seismic's that the method works on."""
    return method.setup.decimation * method.setup.upsampling


@dataclass(frozen=True)
class ErrorSpectrum:
    """On frequencies from 0 to the result's Nyquist frequency.

    The linear inversion leaves the covariance (C⁻¹ + Gᴴ N⁻¹ G)⁻¹, where C is that of the logs about the background,
    and N that of the noise. A network leaves less where its result has more of the logs' power. Where its standard
    deviation is larger than that, the rest is put into the background's band, which the seismic cannot see.

    Attributes:
        covariance: [frequencies, properties, properties] of the errors of ln(properties). Its mean is their variance.
        resolved: [frequencies] 0 to 1, the share of the rock that the seismic tells.
        low_band: [frequencies] 1 in the background's band, and 0 above it.
    """

    covariance: np.ndarray
    resolved: np.ndarray
    low_band: np.ndarray

    @property
    def size(self) -> int:
        """The length of the transform."""
        return 2 * len(self.resolved) - 2

    @property
    def variance(self) -> np.ndarray:
        """[properties]"""
        return np.diag(_mean_over(self.covariance))

    @property
    def low_share(self) -> float:
        """The share of the variance that is in the background's band."""
        return float(
            np.mean(np.diag(_mean_over(self.covariance * self.low_band[:, None, None])) / self.variance)
        )

    @classmethod
    def measured(cls, method: Method, data: TrainingData, mean: Tensor, spread: Tensor | None) -> Self:
        """`mean` and `spread` are `predicted` at traces from all over the survey."""
        prepared, factor = data.prepared, finer_by(method)
        size, axis_ms = _WINDOW * factor, finer_axis(prepared.seismic.time_ms, factor)
        cutoff = prepared.cutoff_hz * (axis_ms[1] - axis_ms[0]) / 1000
        logs = np.log([well.sampled(axis_ms) for well in prepared.training_wells])
        covariance, shape = rock_spectrum(
            logs - upsample(prepared.held_out_backgrounds, factor), size, cutoff / 2
        )
        rock = shape[:, None, None] * covariance
        seen = np.pad(
            _linear_inverse(method, data).information(_WINDOW) / factor,
            [(0, (size - _WINDOW) // 2), (0, 0), (0, 0)],
        )
        left = np.linalg.solve(np.eye(len(covariance)) + rock @ seen, rock)
        resolved = 1 - np.linalg.eigvals(np.linalg.inv(np.eye(len(covariance)) + rock @ seen)).real.min(
            axis=1
        )
        found = cls(left, resolved, 1 / (1 + (fft.rfftfreq(size) / cutoff) ** 4))
        if spread is None:
            return found
        # A result and its error are uncorrelated, so the error has the power that the result lacks of the logs'.
        at_logged_times = np.where(np.isfinite(logs[:, :1]).any(axis=0), mean.numpy(), np.nan)
        held, whole = (power_spectrum(np.diff(each), size) + 1e-20 for each in (at_logged_times, logs))
        of_steps = np.einsum("fpp->pf", rock) * (2 * np.sin(np.pi * fft.rfftfreq(size))) ** 2 + 1e-20
        lacking = ndimage.gaussian_filter1d(
            ((whole - held) / of_steps).mean(axis=0).clip(0, _MOST_SHARE), _SMOOTHING
        )
        share = np.maximum(resolved + (1 - resolved) * lacking, _LEAST_SHARE)
        return found._with_variance(share, spread.square().mean((0, 2)).numpy())

    def _with_variance(self, share: np.ndarray, variance: np.ndarray) -> Self:
        """A [frequencies] share of these errors above the low band. Within it is the rest of the variance."""
        above = (1 - self.low_band) ** 2
        high, low = (self.covariance * each[:, None, None] for each in (share * above, 1 - above))
        high *= min(1.0, _MOST_ABOVE * float(np.mean(variance / np.diag(_mean_over(high)))))
        gain = np.sqrt((variance - np.diag(_mean_over(high))).clip(0.1 * variance) / np.diag(_mean_over(low)))
        return replace(self, covariance=high + low * np.outer(gain, gain))


def _mean_over(spectrum: np.ndarray) -> np.ndarray:
    return np.trapezoid(spectrum, axis=0) / (len(spectrum) - 1)


def _linear_inverse(method: Method, data: TrainingData) -> LinearInverse:
    if isinstance(method, ModelBased):
        return method.linear
    classical = ModelBased(ModelBasedSettings(), method.setup)
    own = TrainingData(data.prepared, classical)  # such a method is never decimated, so neither is this again
    classical.fit(own)
    own.close()
    return classical.linear
