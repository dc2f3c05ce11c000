"""Damped least squares about the background, solved one frequency at a time."""

from functools import partial

import numpy as np
import torch
from scipy import fft, linalg, ndimage
from torch import Tensor, nn

from hpcinv.methods.base.setup import Setup
from hpcinv.methods.base.traces import between_mutes
from hpcinv.methods.base.well_arrays import WellArrays
from hpcinv.methods.operators import muted_stacks, resolution
from hpcinv.methods.operators.forward_model import ForwardModel
from hpcinv.physics.cross_validation import chosen
from hpcinv.physics.filters import power_spectrum
from hpcinv.physics.modelling import transfer
from hpcinv.physics.spectra import noise_spectrum, rock_spectrum
from hpcinv.physics.wavelets import spectrum

_WINDOW = 64
_CYCLES = fft.rfftfreq(_WINDOW)
_QUIETEST = 1e-4
"""The least noise power that is believed, where the seismic's is 1."""
_DAMPINGS = (1, 0.5, 2, 4, 8, 16, 32, 64, 128)
_OWN_NOISE = 0.15  # the least share of each angle's noise that is taken to be its own


class LinearInverse(nn.Module):
    """The posterior mean γ C Gᴴ (G C Gᴴ + N)⁻¹ (d - G m₀) of a Gaussian update to a background m₀.

    It is the Bayesian linear inversion of Buland, Kolbjørnsen and Omre (2003, Geophysics 68, 824), in time alone.

    C is `covariance` [properties, properties] times the spectrum `prior`. N has the spectra `noise` [angles,
    frequencies] and the `noise_correlation` [angles, angles]. With flat spectra this is the classical damped
    inversion, with ε² = N / C. `fit` measures them at the wells.
    """

    covariance: Tensor
    prior: Tensor
    noise: Tensor
    noise_correlation: Tensor
    certainty: Tensor
    """γ: what is left of the wavelet in the mean over the phases and the polarities that it may have."""
    kept: Tensor
    """[3] the share of the update that P impedance, Vp/Vs and density keep, where those are what is inverted."""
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
        self.register_buffer("certainty", torch.ones(()))
        self.register_buffer("kept", torch.ones(3))
        self.register_buffer("prior", torch.ones(len(_CYCLES)))
        self.register_buffer("noise", torch.ones(setup.angles, len(_CYCLES)))
        self.register_buffer("noise_correlation", torch.eye(setup.angles))

    def fit(self, wells: WellArrays, seismic: Tensor) -> None:
        """`seismic` is [wells, angles, time], as it will be given to `forward`."""
        unknown, stds = wells.logs - wells.backgrounds, wells.log_stds
        logged = np.isfinite(unknown[:, 0])
        covariance, prior = rock_spectrum(unknown, _WINDOW, wells.cutoff_hz / 2000 * self._setup.interval_ms)
        unseen = stds.swapaxes(0, 1)[:, logged]  # real shear strays from the predicted
        covariance += unseen @ unseen.T / logged.sum()

        weights = np.sqrt(wells.shares * len(wells.shares))[:, None, None]
        residuals = weights * (seismic.numpy() - wells.synthetics)
        window = ndimage.maximum_filter1d(logged.any(axis=0), 4 * _WINDOW)
        recorded = power_spectrum(np.where(window, wells.survey, np.nan), _WINDOW)
        noise = noise_spectrum(residuals, recorded)
        missed, recorded = (
            each.swapaxes(0, 1)[:, np.isfinite(residuals[:, 0])]
            for each in (residuals, weights * seismic.numpy())
        )
        unit = missed / (np.linalg.norm(missed, axis=1, keepdims=True) + 1e-20)
        measured = {
            "covariance": covariance,
            "prior": prior,
            "noise": noise,
            "noise_correlation": (1 - _OWN_NOISE) * unit @ unit.T + _OWN_NOISE * np.eye(len(unit)),
            "unexplained": min(1, np.sum(missed**2) / (np.sum(recorded**2) + 1e-12)),
            "certainty": wells.certainty,
            "kept": np.ones(3),
        }
        self._set(**measured)

        def update(damping: float) -> np.ndarray:
            # The user's `damping` multiplies what is measured.
            self._set(measured_damping=damping / self._damping)
            background = torch.from_numpy(wells.backgrounds).float()
            return self(self.completed(seismic, background)[0], background).numpy()

        unknown = np.where(np.isfinite(residuals[:, :1]), unknown, np.nan)  # no damping is right for a mute
        errors = [(update(each) - unknown) ** 2 / np.diag(covariance)[:, None] for each in _DAMPINGS]
        damping = _DAMPINGS[chosen([np.nanmean(each, axis=(1, 2)) for each in errors])]
        if self._setup.target.mixes_properties:
            self._set(kept=resolution.kept_shares(update(damping), unknown, stds[:, 1] == 0, self._band))
        self._set(measured_damping=damping)

    def _set(self, **values: np.ndarray | float) -> None:
        for name, value in values.items():
            self.get_buffer(name).copy_(torch.tensor(value))
        self._filters.clear()

    @property
    def _band(self) -> np.ndarray:
        """[frequencies] 1 where the wavelet is strong."""
        amplitude = np.abs(spectrum(self._setup.wavelets, _WINDOW)).mean(axis=0)
        return (3 * amplitude / amplitude.max()).clip(0, 1) ** 2

    def remarks(self) -> list[str]:
        """On the properties that the angles do not resolve."""
        if not self._setup.target.mixes_properties:
            return []
        response, gain, _ = self._solved(_WINDOW)
        return resolution.remarks(self.kept.cpu().numpy(), np.average((gain @ response).real, 0, self._band))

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
            if self._setup.skips_empty:  # a mute is no evidence that the background has no contrast there
                residual = residual * between_mutes(seismic)
            # A trace that just stops would leak into the low frequencies, which are amplified most. So it is
            # continued at both ends by what is most likely; the transform wraps around from one to the other.
            known = predictor.shape[-1]
            ends = torch.stack([residual[..., -known:], residual[..., :known].flip(-1)])
            after, before = torch.einsum("aok,ebak->ebao", predictor, ends)
            gap = residual.new_zeros(*residual.shape[:2], size - samples - 2 * _WINDOW)
            transform = torch.fft.rfft(torch.cat([residual, after, gap, before.flip(-1)], dim=-1))
            return torch.fft.irfft((gain * transform[:, None]).sum(dim=2), size)[..., :samples]

    def completed(self, seismic: Tensor, background: Tensor) -> tuple[Tensor, Tensor]:
        """The [batch, angles, time] seismic with its `muted_stacks` filled, and the [batch, properties, time] variance
        that their absence adds."""
        if seismic.shape[1] == 1 or not self._setup.skips_empty:
            return seismic, torch.zeros_like(background)
        weights = muted_stacks.believed(seismic, self._setup.interval_ms)
        if weights.min() == 1:
            return seismic, torch.zeros_like(background)
        size, modelled = fft.next_fast_len(seismic.shape[-1] + 2 * _WINDOW, real=True), self.model(background)
        _, gain, expected = self._solved(size)
        is_live = between_mutes(seismic)
        residual = muted_stacks.filled((seismic - modelled) * is_live, weights, expected, size)
        # What each stack tells beyond the nearer ones is a column of the Cholesky factor.
        told = np.mean(abs(gain @ np.linalg.cholesky(expected)) ** 2, axis=0)
        return (modelled + residual) * is_live, weights.new_tensor(told) @ (1 - weights)

    def information(self, size: int) -> np.ndarray:
        """[frequencies, properties, properties] Gᴴ N⁻¹ G: what the seismic adds to the inverse of the covariance."""
        response, noise = self._response_and_noise(size)
        return (response.conj().swapaxes(1, 2) @ np.linalg.solve(noise, response)).real

    def _response_and_noise(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """G and N at each frequency of a transform of `size`."""
        response = transfer(self._setup.wavelets, size).T[:, :, None] * self._setup.target.mixing
        noise = self.noise_power(size)
        # Where the seismic is empty so is the residual, which says nothing of how well the wavelet is known.
        root = np.sqrt(np.maximum(noise, 0.3 * noise.mean(axis=1, keepdims=True)) + _QUIETEST).T
        return response, root[:, :, None] * self.noise_correlation.cpu().numpy() * root[:, None]

    def _solved(self, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At each frequency of a transform of `size`: G, C Gᴴ (G C Gᴴ + N)⁻¹, and G C Gᴴ + N."""
        response, noise = self._response_and_noise(size)
        prior = np.exp(np.interp(fft.rfftfreq(size), _CYCLES, np.log(self.prior.cpu().numpy())))
        cross = prior[:, None, None] * self.covariance.cpu().numpy() @ response.conj().swapaxes(1, 2)
        expected = response @ cross + self._damping * float(self.measured_damping) * noise
        return response, cross @ np.linalg.inv(expected), expected

    def _designed(self, samples: int, size: int, device: torch.device) -> tuple[Tensor, Tensor]:
        """The [properties, angles, frequencies] gain, and the [angles, new, known] predictor past an end."""
        _, gain, expected = self._solved(size)
        if self._setup.target.mixes_properties:
            gain = resolution.keeping(self.kept.cpu().numpy()) @ gain
        gain = np.moveaxis(float(self.certainty) * gain, 0, -1)

        known = min(samples, _WINDOW)
        covariances = [
            linalg.toeplitz(row[: known + _WINDOW]) for row in fft.irfft(np.einsum("faa->af", expected), size)
        ]
        predictor = np.array(
            [np.linalg.solve(each[:known, :known], each[:known, known:]).T for each in covariances]
        )
        on_device = partial(torch.tensor, device=device)
        return on_device(gain, dtype=torch.complex64), on_device(predictor, dtype=torch.float32)
