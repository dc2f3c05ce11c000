"""Damped least squares about the background, solved one frequency at a time."""

from functools import partial

import numpy as np
import torch
from scipy import fft, linalg
from torch import Tensor, nn

from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.operators.forward_model import ForwardModel
from hpcinv.physics.filters import power_spectrum
from hpcinv.physics.modelling import transfer
from hpcinv.preparation.background.kriging import chosen

_WINDOW = 64
_CYCLES = fft.rfftfreq(_WINDOW)
_QUIETEST = 1e-4
"""The least noise power that is believed, where the seismic's is 1."""
_DAMPINGS = (1, 0.5, 2, 4, 8, 16, 32, 64, 128)


class LinearInverse(nn.Module):
    """The most likely Gaussian update C Gᴴ (G C Gᴴ + N)⁻¹ (d - G m₀) to a background m₀.

    It is the Bayesian linear inversion of Buland, Kolbjørnsen and Omre (2003, Geophysics 68, 881), in time alone.

    C is `covariance` [properties, properties] times the spectrum `prior`, and N is `noise` [angles, frequencies].
    With flat spectra this is the classical damped inversion, with ε² = N / C. `fit` measures them at the wells.
    """

    covariance: Tensor
    prior: Tensor
    noise: Tensor
    unexplained: Tensor
    """The share of the seismic's energy at the wells that their synthetics miss: 0 for perfect ties."""
    measured_damping: Tensor
    """What N is multiplied by, to do best at wells left out. A tie's residual hides the errors of the model."""

    def __init__(self, setup: Setup, damping: float = 1):
        super().__init__()
        self.model = ForwardModel(setup)
        self._setup, self._damping = setup, damping
        self._filters: dict[tuple[int, torch.device], tuple[Tensor, Tensor]] = {}
        self.register_buffer("covariance", torch.eye(setup.properties))
        self.register_buffer("unexplained", torch.zeros(()))
        self.register_buffer("measured_damping", torch.ones(()))
        self.register_buffer("prior", torch.ones(len(_CYCLES)))
        self.register_buffer("noise", torch.ones(setup.angles, len(_CYCLES)))

    def fit(self, data: TrainingData, seismic: Tensor) -> None:
        """`seismic` is [wells, angles, time], as it will be given to `forward`."""
        prepared = data.prepared
        unknown = prepared.well_logs - prepared.held_out_backgrounds
        samples = np.moveaxis(unknown, 1, 0)[:, np.isfinite(unknown[:, 0])]
        covariance = samples @ samples.T / samples.shape[1] + 1e-8 * np.eye(len(samples))
        power = (power_spectrum(unknown, _WINDOW) / np.diag(covariance)[:, None]).mean(axis=0)
        # A few logs give a ragged spectrum. A power law that levels off under the background's cut-off fits most.
        corner = prepared.cutoff_hz / 2 * prepared.seismic.interval_ms / 1000
        scale = np.log(np.hypot(_CYCLES, corner))
        line = np.polyfit(scale[1:], np.log(power[1:] + 1e-12), 1, w=_CYCLES[1:] ** -0.5)
        weights = np.sqrt(data.well_shares * len(data.well_shares))[:, None, None]
        noise = power_spectrum(weights * (seismic.numpy() - prepared.well_synthetics), _WINDOW)
        self.covariance.copy_(torch.tensor(covariance))
        self.prior.copy_(torch.tensor(np.exp(np.polyval(line, scale))))
        self.noise.copy_(torch.tensor(noise))
        recorded = power_spectrum(
            np.where(np.isfinite(unknown[:, :1]), weights * seismic.numpy(), np.nan), _WINDOW
        )
        self.unexplained.fill_(min(1, noise.mean() / (recorded.mean() + 1e-12)))
        errors = []
        for factor in _DAMPINGS:
            self._measure(factor / self._damping)  # the user's `damping` multiplies what is measured
            update = self(seismic, torch.from_numpy(prepared.held_out_backgrounds).float()).numpy()
            errors.append(np.nanmean((update - unknown) ** 2 / np.diag(covariance)[:, None], axis=(1, 2)))
        self._measure(_DAMPINGS[chosen(errors)])

    def _measure(self, damping: float) -> None:
        self.measured_damping.fill_(damping)
        self._filters.clear()

    def noise_power(self, size: int) -> np.ndarray:
        """[angles, size // 2 + 1] the noise's spectrum on the frequencies of a transform of `size`."""
        return np.array([np.interp(fft.rfftfreq(size), _CYCLES, row) for row in self.noise.cpu().numpy()])

    def forward(self, seismic: Tensor, background: Tensor) -> Tensor:
        """[batch, properties, time] what to add to the background."""
        samples = seismic.shape[-1]
        size = fft.next_fast_len(samples + 2 * _WINDOW, real=True)
        if (samples, seismic.device) not in self._filters:
            self._filters[samples, seismic.device] = self._designed(samples, size, seismic.device)
        gain, predictor = self._filters[samples, seismic.device]
        with torch.autocast(seismic.device.type, enabled=False):
            residual = seismic - self.model(background)
            # A trace that just stops would leak into the low frequencies, which are amplified most. So it is
            # continued at both ends by what is most likely; the transform wraps around from one to the other.
            known = predictor.shape[-1]
            ends = torch.stack([residual[..., -known:], residual[..., :known].flip(-1)])
            after, before = torch.einsum("aok,ebak->ebao", predictor, ends)
            gap = residual.new_zeros(*residual.shape[:2], size - samples - 2 * _WINDOW)
            transform = torch.fft.rfft(torch.cat([residual, after, gap, before.flip(-1)], dim=-1))
            return torch.fft.irfft((gain * transform[:, None]).sum(dim=2), size)[..., :samples]

    def _designed(self, samples: int, size: int, device: torch.device) -> tuple[Tensor, Tensor]:
        """The [properties, angles, frequencies] gain, and the [angles, new, known] predictor past an end."""
        response = transfer(self._setup.wavelets, size).T[:, :, None] * self._setup.target.mixing
        prior = np.exp(np.interp(fft.rfftfreq(size), _CYCLES, np.log(self.prior.cpu().numpy())))
        cross = prior[:, None, None] * self.covariance.cpu().numpy() @ response.conj().swapaxes(1, 2)
        noise = self.noise_power(size)
        # Where the seismic is empty so is the residual, which says nothing of how well the wavelet is known.
        noise = np.maximum(noise, 0.3 * noise.mean(axis=1, keepdims=True)) + _QUIETEST
        damping = self._damping * float(self.measured_damping)
        expected = response @ cross + damping * noise.T[:, :, None] * np.eye(len(noise))
        gain = np.moveaxis(cross @ np.linalg.inv(expected), 0, -1)

        known = min(samples, _WINDOW)
        covariances = [
            linalg.toeplitz(row[: known + _WINDOW]) for row in fft.irfft(np.einsum("faa->af", expected), size)
        ]
        predictor = np.array(
            [np.linalg.solve(each[:known, :known], each[:known, known:]).T for each in covariances]
        )
        on_device = partial(torch.tensor, device=device)
        return on_device(gain, dtype=torch.complex64), on_device(predictor, dtype=torch.float32)
