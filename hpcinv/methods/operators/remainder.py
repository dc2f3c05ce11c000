"""What a survey's seismic holds beyond the convolutional model, as far as wells that are left out confirm it.

    remainder = Σ c_k φ_k(m)

The terms φ come in three groups: the primaries, their Hilbert transform and their derivative, each also times
the time (a wavelet that changes); the primaries at later lags (reverberations); and what a layered earth adds
to the primaries (internal multiples and transmission loss). The coefficients c are a ridge regression of the tie
residuals. The priors of the groups, none of them included, are chosen by leaving each well out.
"""

from functools import cached_property
from itertools import compress, product

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hpcinv.methods.base.setup import Setup
from hpcinv.methods.operators.forward_model import ForwardModel
from hpcinv.physics.cross_validation import chosen
from hpcinv.physics.layered import layered_response

_LAGS_MS = (32, 300)  # shorter ones are part of the wavelet; longer ones reach above most logs
_WAVELET_TERMS, _LAYERED_TERMS = 6, 2
_PRIORS = [(0, 0, 0), *product((0.2,), (0, 0.02, 0.06), (0, 1))]
"""The candidates: the standard deviation of a coefficient in each group."""
_SAMPLES_FOR_EACH_VALUE = 3  # band-limited residuals are not independent
_HILBERT_HALF_LENGTH = 15


class Remainder(nn.Module):
    """[batch, properties, time] ln(properties) to [batch, angles, time] seismic. No gradient passes through it."""

    coefficients: Tensor
    filters: Tensor

    def __init__(self, setup: Setup):
        super().__init__()
        self.model = ForwardModel(setup)
        self._shortest, self._longest = (max(1, round(each / setup.interval_ms)) for each in _LAGS_MS)
        self._groups = _WAVELET_TERMS, self._longest - self._shortest + 1, _LAYERED_TERMS
        self.register_buffer("coefficients", torch.zeros(sum(self._groups)))
        lags = torch.arange(-_HILBERT_HALF_LENGTH, _HILBERT_HALF_LENGTH + 1)
        hilbert = torch.where(lags % 2 == 1, 2 / (torch.pi * lags), 0) * torch.hann_window(len(lags), False)
        filters = torch.stack([(lags == 0).float(), hilbert, lags.sign() * (lags.abs() == 1) / 2])
        self.register_buffer("filters", filters[:, None], persistent=False)

    @cached_property
    def groups_in_use(self) -> list[bool]:
        """Asked of the device only once."""
        return [bool(each.any()) for each in self.coefficients.split(self._groups)]

    @torch.no_grad()
    def forward(self, ln_properties: Tensor, time: Tensor) -> Tensor:
        """`time` is [batch, 1, time], as in `Traces`."""
        total = time.new_zeros(len(time), len(self.model.kernels), time.shape[-1])
        with torch.autocast(time.device.type, enabled=False):
            terms = self._terms(ln_properties.float(), time, is_layered=self.groups_in_use[-1])
            groups = zip(terms, self.coefficients.split(self._groups), strict=True)
            for group, coefficients in compress(groups, self.groups_in_use):
                total += group @ coefficients
        return total

    def fit(self, ln_properties: Tensor, time: Tensor, residuals: Tensor, weights: np.ndarray) -> Tensor:
        """Set the coefficients, and return the remainder at each well as the other wells give it.

        Args:
            ln_properties: [wells, properties, time] the logs, with their gaps filled.
            residuals: [wells, angles, time] seismic less synthetic; NaN where there is no log.
            weights: [wells] with a mean of 1.
        """
        terms = torch.cat(self._terms(ln_properties, time, is_layered=True), dim=-1).double().numpy()
        root_weights = np.sqrt(weights)[:, None, None] * residuals.isfinite().numpy()
        design = (terms * root_weights[..., None]).reshape(len(terms), -1, terms.shape[-1])
        wanted = (residuals.nan_to_num().numpy() * root_weights).reshape(len(terms), -1)
        normals, moments = design.swapaxes(1, 2) @ design, np.einsum("wsk,ws->wk", design, wanted)
        noise = _SAMPLES_FOR_EACH_VALUE * np.square(wanted).sum() / np.square(root_weights).sum() + 1e-9

        def solved(priors: tuple[float, ...], normal: np.ndarray, moment: np.ndarray) -> np.ndarray:
            scale = np.repeat(priors, self._groups)
            system = scale[:, None] * normal * scale + noise * np.eye(len(scale))
            return scale * np.linalg.solve(system, (scale * moment)[..., None])[..., 0]

        left_out = [solved(each, normals.sum(0) - normals, moments.sum(0) - moments) for each in _PRIORS]
        best = chosen(
            [np.square(np.einsum("wsk,wk->ws", design, each) - wanted).mean(1) for each in left_out]
        )
        self.coefficients.copy_(torch.from_numpy(solved(_PRIORS[best], normals.sum(0), moments.sum(0))))
        vars(self).pop("groups_in_use", None)
        return torch.from_numpy(np.einsum("watk,wk->wat", terms, left_out[best])).float()

    def _terms(self, ln_properties: Tensor, time: Tensor, is_layered: bool) -> list[Tensor]:
        """[batch, angles, time, terms] for each group."""
        reflecting = self.model.reflecting(ln_properties)
        primaries = self.model.convolved(reflecting)
        shaped = functional.conv1d(
            primaries.flatten(0, 1)[:, None], self.filters, padding=_HILBERT_HALF_LENGTH
        )
        wavelet = shaped.unflatten(0, primaries.shape[:2]).transpose(2, 3)
        delayed = functional.pad(primaries, (self._longest, -self._shortest)).unfold(-1, self._groups[1], 1)
        layered = torch.zeros_like(primaries)
        if is_layered:
            reflectivity = (reflecting.diff() / 2).tanh()
            added = layered_response(reflectivity).float() - reflectivity
            layered = self.model.convolved(functional.pad(2 * added.cumsum(-1), (1, 0)))
        changing = [
            torch.cat([each, each * time[..., None]], dim=-1) for each in (wavelet, layered[..., None])
        ]
        return [changing[0], delayed, changing[1]]
