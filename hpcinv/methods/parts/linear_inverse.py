"""Damped least squares about the background, solved one frequency at a time."""

import numpy as np
import torch
from scipy import fft
from torch import Tensor, nn

from hpcinv.methods.parts.data import TrainingData
from hpcinv.methods.parts.forward_model import ForwardModel
from hpcinv.methods.parts.setup import Setup
from hpcinv.physics.filters import power_spectrum
from hpcinv.physics.modelling import transfer

_WINDOW = 64
_CYCLES = fft.rfftfreq(_WINDOW)
_QUIETEST = 1e-4
"""The least noise power that is believed, where the seismic's is 1."""


def tie_residuals(data: TrainingData, seismic: Tensor) -> np.ndarray:
    """[wells, angles, time] seismic at the training wells less their synthetics; NaN where there is no log."""
    prepared = data.prepared
    arguments = prepared.seismic.time_ms, prepared.target, prepared.wavelet.samples
    return seismic.numpy() - np.array([well.synthetic(*arguments) for well in prepared.training_wells])


class LinearInverse(nn.Module):
    """The most likely Gaussian update C Gᴴ (G C Gᴴ + N)⁻¹ (d - G m₀) to a background m₀.

    C is `covariance` [properties, properties] times the spectrum `prior`, and N is `noise` [angles, frequencies].
    With flat spectra this is the classical damped inversion, with ε² = N / C. `fit` measures them at the wells.
    """

    covariance: Tensor
    prior: Tensor
    noise: Tensor

    def __init__(self, setup: Setup, damping: float = 1):
        super().__init__()
        self.model = ForwardModel(setup)
        self._setup, self._damping = setup, damping
        self._gains: dict[tuple[int, torch.device], Tensor] = {}
        self.register_buffer("covariance", torch.eye(setup.properties))
        self.register_buffer("prior", torch.ones(len(_CYCLES)))
        self.register_buffer("noise", torch.ones(setup.angles, len(_CYCLES)))

    def fit(self, data: TrainingData, seismic: Tensor) -> None:
        """`seismic` is [wells, angles, time], as it will be given to `forward`."""
        prepared = data.prepared
        logs = np.log([well.sampled(prepared.seismic.time_ms) for well in prepared.training_wells])
        unknown = logs - np.array([prepared.background.without(well) for well in prepared.training_wells])
        samples = np.moveaxis(unknown, 1, 0)[:, np.isfinite(unknown[:, 0])]
        covariance = samples @ samples.T / samples.shape[1] + 1e-8 * np.eye(len(samples))
        power = (power_spectrum(unknown, _WINDOW) / np.diag(covariance)[:, None]).mean(axis=0)
        # A few logs give a ragged spectrum. A power law that levels off under the background's cut-off fits most.
        corner = prepared.cutoff_hz / 2 * prepared.seismic.interval_ms / 1000
        scale = np.log(np.hypot(_CYCLES, corner))
        line = np.polyfit(scale[1:], np.log(power[1:] + 1e-12), 1, w=_CYCLES[1:] ** -0.5)
        weights = np.sqrt(data.well_shares * len(data.well_shares))[:, None, None]
        noise = power_spectrum(weights * tie_residuals(data, seismic), _WINDOW)
        self.covariance.copy_(torch.tensor(covariance))
        self.prior.copy_(torch.tensor(np.exp(np.polyval(line, scale))))
        self.noise.copy_(torch.tensor(noise))
        self._gains.clear()

    def noise_power(self, size: int) -> np.ndarray:
        """[angles, size // 2 + 1] the noise's spectrum on the frequencies of a transform of `size`."""
        return np.array([np.interp(fft.rfftfreq(size), _CYCLES, row) for row in self.noise.cpu().numpy()])

    def forward(self, seismic: Tensor, background: Tensor) -> Tensor:
        """[batch, properties, time] what to add to the background."""
        samples = seismic.shape[-1]
        size = fft.next_fast_len(samples + 2 * _WINDOW, real=True)
        residual = torch.fft.rfft(seismic.float() - self.model(background), size)
        update = (self._gain(size, seismic.device) * residual[:, None]).sum(dim=2)
        return torch.fft.irfft(update, size)[..., :samples]

    def _gain(self, size: int, device: torch.device) -> Tensor:
        """[properties, angles, frequencies]"""
        if (size, device) not in self._gains:
            response = transfer(self._setup.wavelets, size).T[:, :, None] * self._setup.target.mixing
            prior = np.exp(np.interp(fft.rfftfreq(size), _CYCLES, np.log(self.prior.cpu().numpy())))
            cross = prior[:, None, None] * self.covariance.cpu().numpy() @ response.conj().swapaxes(1, 2)
            noise = self.noise_power(size)
            # Where the seismic is empty so is the residual, which says nothing of how well the wavelet is known.
            noise = np.maximum(noise, 0.3 * noise.mean(axis=1, keepdims=True)) + _QUIETEST
            gain = cross @ np.linalg.inv(
                response @ cross + self._damping * noise.T[:, :, None] * np.eye(len(noise))
            )
            self._gains[size, device] = torch.tensor(
                np.moveaxis(gain, 0, -1), dtype=torch.complex64, device=device
            )
        return self._gains[size, device]
