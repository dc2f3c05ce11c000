"""Give pseudo-wells the seismic that this survey would have recorded, with its errors."""

import math
from functools import partial

import numpy as np
import torch
from scipy import fft
from torch import Tensor, nn

from hpcinv.methods.base.chance import any_of, choice, smooth_noise
from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.base.traces import Labelled
from hpcinv.methods.correction.pseudo_wells import PseudoWells, Variation, averaged_down
from hpcinv.methods.operators.forward_model import ForwardModel
from hpcinv.methods.operators.linear_inverse import LinearInverse
from hpcinv.physics.modelling import OVERSAMPLING

_DRIFT_SPACING_MS = 600
_DRIFT, _DRIFT_POWER = 0.45, 0.75
"""In ln(gain) and in radians, if the logs miss all of the seismic; and the power of that share with which it grows."""
_FADE_MS = 60
_NOISE_SCATTER = 0.3  # of ln(noise level) from trace to trace


class Simulator(nn.Module):
    """Draws labelled traces on its own device. Their noise has the spectrum of the tie residuals.

    Amplitude and phase drift along each trace, the more so the worse the wells tie. Each trace's phase and polarity
    are drawn from what the wells leave possible, so the network learns to allow for that uncertainty. Where the
    survey's traces fade into a mute at their base, so do these.
    """

    _kriging_error: Tensor
    _ends: Tensor
    _time: Tensor
    _noise: Tensor
    _turns: Tensor
    _shares: Tensor

    def __init__(
        self,
        data: TrainingData,
        setup: Setup,
        linear: LinearInverse,
        variation: Variation,
        withheld: np.ndarray,
    ):
        """`withheld` [wells, time] marks samples of the logs that must stay unseen."""
        super().__init__()
        self._setup = setup
        self._oversampling = setup.upsampling * math.ceil(OVERSAMPLING / setup.upsampling)
        self._pseudo_wells = partial(PseudoWells, data.prepared, self._oversampling, variation)
        self._model = ForwardModel(setup, self._oversampling)
        sample = data.survey_sample(512)
        samples = sample.time.shape[-1]
        ends = samples - (sample.seismic != 0).any(dim=1).flip(-1).byte().argmax(-1)
        self._fades = float((ends < samples - _FADE_MS / setup.interval_ms).float().mean()) > 0.1
        self._size = fft.next_fast_len(samples + 32, real=True)
        self._drift = _DRIFT * float(linear.unexplained) ** _DRIFT_POWER
        tables = {
            "_kriging_error": sample.kriging_error.mean(dim=(1, 2)),
            "_ends": ends,
            "_time": sample.time[:1],
            "_noise": np.sqrt(linear.noise_power(self._size)),
            "_turns": data.prepared.wavelet.turns,
            "_shares": data.well_shares,
        }
        for name, values in tables.items():
            self.register_buffer(name, torch.as_tensor(values).float(), persistent=False)
        self.withhold(withheld)

    def withhold(self, samples: np.ndarray) -> None:
        """From now on, make no pseudo-well from these [wells, time] samples of the logs."""
        self.withheld, self._wells = samples, self._pseudo_wells(samples).to(self._time.device)

    def draw(self, count: int) -> Labelled:
        fine, prior = self._wells.draw(self._shares, any_of(self._kriging_error, count))
        logs = averaged_down(fine, self._oversampling // self._setup.upsampling)
        return Labelled(
            self._recorded(self._model(fine)),
            *prior,
            time=self._time.expand(count, 1, -1),
            logs=logs,
            mask=torch.ones_like(logs[:, :1]),
            held_out_background=prior.low,
        )

    def _recorded(self, clean: Tensor) -> Tensor:
        """[count, angles, time] seismic, with its drift, its noise and its mute."""
        (count, angles, samples), device, interval_ms = clean.shape, clean.device, self._setup.interval_ms
        drifts = smooth_noise(2 * count, samples, _DRIFT_SPACING_MS / interval_ms, device)
        gain, phase = (self._drift * drifts[:, None]).chunk(2)
        phase = phase + 2 * math.pi / len(self._turns) * choice(self._turns, count)[:, None, None]
        white = torch.randn(count, angles, self._size, device=device)
        rotated, noise = (
            torch.fft.irfft(torch.fft.rfft(each, self._size) * factor, self._size)[..., :samples]
            for factor, each in ((1j, clean), (self._noise, white))
        )
        level = (_NOISE_SCATTER * torch.randn(count, 1, 1, device=device)).exp()
        seismic = gain.exp() * (phase.cos() * clean + phase.sin() * rotated) + level * noise
        if self._fades:
            above = any_of(self._ends, count, 1, 1) - torch.arange(samples, device=device)
            seismic *= (above * (interval_ms / _FADE_MS) - 0.5).clamp(0, 1)
        return seismic
