"""How far a trained network is believed, as measured at wells that are left out, on log that it never saw.

With L the linear inversion and H the interpolated logs' detail, of support s, the result is

    E = L + trust(f) * correction,    result = E + γ (H − s E′),    γ = g / (g + 1 − s),

where E′ is what E adds above the background's band. The second step is the Bayesian blend of two independent
estimates: g is the share of the rock's variance that E misses, over the share that it explains. It makes the
result the log at a well, and E far from all wells.

The trust is measured where the kriging error k is about 1. Further from the wells, that within and above the
seismic's band is multiplied by far + (1 − far) / k².
"""

from bisect import bisect_left

import numpy as np
import torch
from scipy.fft import next_fast_len
from scipy.special import stdtrit
from torch import Tensor, nn

from hpcinv.methods.base.traces import Labelled, Traces
from hpcinv.methods.operators.forward_model import upsampled
from hpcinv.physics.cross_validation import chosen

_PIECE_MS, _EVERY = 200, 5
"""Every fifth piece of log of this length is withheld from training."""
_TRUST_STD = (0.05, 0.4)
"""The standard deviation of the trust about its prior: the first, plus the second times the root of the share of
the seismic that the logs do not explain. Where they explain all, the pseudo-wells are a true model of the survey."""
_INDEPENDENT_SHARE = 0.5  # of the 2 × bandwidth × duration values of a band: errors are not white within it
_HONOURS = (0.02, 0, 0.1, 0.3, 1, 3, 10, 30)  # the candidates for g. The first is felt only close to a well
_SEEN_OPTIMISM = 2  # the squared error between the wells, over that at them
_NORMAL_90 = 1.645  # half of the 90 % interval, in standard deviations
_SCALE_PRIOR_MS = 200  # the network's own spread counts as much as this length of log
_FREEDOM_OF_A_WELL, _LEAST_FREEDOM = 1.5, 3
"""Degrees of freedom. Errors run on for hundreds of milliseconds, so a whole log tells little more than one."""
_SPREAD_SCALES = np.geomspace(0.25, 4, 65).tolist()
_PADDING = 32

Outputs = tuple[Tensor, Tensor, Tensor]
"""[batch, properties, time * upsampling] each: L, the correction, and the network's own standard deviation."""


def withheld_samples(logged: np.ndarray, interval_ms: float) -> np.ndarray:
    """[wells, time] which of the `logged` samples to keep from training. Pieces run on from well to well."""
    piece = max(1, min(round(_PIECE_MS / interval_ms), int(logged.sum()) // (2 * _EVERY)))
    return logged & ((logged.cumsum().reshape(logged.shape) // piece) % _EVERY == 1)


class Calibration(nn.Module):
    """Attributes:
    trust: [3] the share of the correction that is kept under, within and above the seismic's band.
    far_share: `far`: 1 less the noise-to-seismic ratio at the wells, in amplitude.
    edges: [2] the limits of that band, in cycles for each sample of the seismic.
    honour: g.
    smooths: 0 where the interpolated logs pull so strongly that smoothing the result would blur what they give.
    spread_scale: what the network's standard deviation is multiplied by.
    optimism: the error on withheld log over that on log that trained the network, each in its own spreads.
    level_spread: a further standard deviation of ln(properties), which no well can measure.
    measured: 1 once these are set.
    """

    trust: Tensor
    far_share: Tensor
    edges: Tensor
    honour: Tensor
    smooths: Tensor
    spread_scale: Tensor
    optimism: Tensor
    level_spread: Tensor
    measured: Tensor

    def __init__(self, upsampling: int):
        super().__init__()
        self._upsampling = upsampling
        self.register_buffer("trust", torch.ones(3))
        self.register_buffer("edges", torch.tensor([0.025, 0.25]))
        for name in ("far_share", "smooths", "spread_scale", "optimism"):
            self.register_buffer(name, torch.ones(()))
        for name in ("honour", "level_spread", "measured"):
            self.register_buffer(name, torch.zeros(()))

    def forward(self, traces: Traces, outputs: Outputs) -> tuple[Tensor, Tensor]:
        """[batch, properties, time * upsampling] ln(properties), and their standard deviation."""
        start, correction, spread = outputs
        background, detail, support = (
            upsampled(each, self._upsampling) for each in (traces.background, traces.detail, traces.support)
        )
        kept = self._filtered(correction, self.trust)
        if self.far_share < 1 and traces.kriging_error.max() > 1:
            untested = 1 - upsampled(traces.kriging_error, self._upsampling).clamp(min=1) ** -2
            kept -= (1 - self.far_share) * untested * self._filtered(kept, self.trust.new_tensor([0, 1, 1]))
        estimate = start + kept
        variance = (
            (self.spread_scale * spread).square_() + (correction - kept).square_() + self.level_spread**2
        )
        if self.honour > 0:
            share = self.honour / (self.honour + 1 - support)
            added = self._filtered(estimate - background, self.trust.new_tensor([0, 1, 1]))
            estimate += share * (detail - support * added)
            variance *= (1 - share * support).clamp_(min=0.05)
        return estimate, variance.sqrt_()

    def fit(
        self,
        wells: Labelled,
        weights: Tensor,
        withheld: Tensor,
        outputs: Outputs,
        band: tuple[float, float],
        interval_ms: float,
        unexplained: float,
    ) -> None:
        """Args:
        wells: each with the prior that the others give.
        weights: [wells, properties or 1, time * upsampling] the weight of each sample; 0 where there is no log.
        withheld: [wells, 1, time * upsampling] whether the network has never seen the sample.
        outputs: at the wells.
        band: the new `edges`.
        unexplained: the share of the seismic's energy at the wells that their synthetics miss.
        """
        start, correction, _ = outputs
        self.edges.copy_(torch.tensor(band))
        self.far_share.fill_(1 - unexplained**0.5)
        scale = ((wells.logs - upsampled(wells.background, self._upsampling)) * wells.mask).std(
            (0, 2), keepdim=True
        )
        scale += 1e-6
        prior_std = _TRUST_STD[0] + _TRUST_STD[1] * unexplained**0.5
        for index, gains in enumerate(torch.eye(3, device=start.device)):
            offered, wanted = (
                self._filtered(each * wells.mask, gains) / scale for each in (correction, wells.logs - start)
            )
            rate = _INDEPENDENT_SHARE * 2 * np.diff([0, *band, 0.5])[index] / self._upsampling
            seen = _slope(offered, wanted, weights * ~withheld, rate, 1 - unexplained, prior_std)
            self.trust[index] = _slope(offered, wanted, weights * withheld, rate, seen, prior_std)

        def errors(honour: float) -> np.ndarray:
            self.honour.fill_(honour)
            squares = ((self(wells, outputs)[0] - wells.logs) / scale).square() * weights
            return (squares.sum((1, 2)) / weights.sum((1, 2))).cpu().numpy()

        # All of each log is used: the part that trained the network can only make the others' logs look less needed.
        # With next to no noise, even the first candidate is more than the network misses.
        honours = min(_HONOURS[0], _SEEN_OPTIMISM * float(errors(0).mean())), *_HONOURS[1:]
        self.honour.fill_(honours[chosen([errors(each) for each in honours])])
        self.smooths.copy_(self.honour < 1)
        estimate, spread = self(wells, outputs)
        misses = (estimate - wells.logs).abs() / spread
        unseen, seen_miss = (
            (each * misses).sum() / (each.sum() + 1e-9) for each in (weights * withheld, weights * ~withheld)
        )
        belief = self._belief(weights * withheld, interval_ms)
        self.optimism.copy_((unseen / (seen_miss + 1e-9)).clamp(min=1) ** belief)

    def fit_spread(self, wells: Labelled, weights: Tensor, outputs: Outputs, interval_ms: float) -> None:
        """Scale the spread of the finished network until the 90 % interval holds that share of the logs.

        It is then widened by `optimism`, and by Student's t over the normal quantile, since a few wells give
        only a rough variance. The arguments are those of `fit`.
        """

        def holds(factor: float) -> bool:
            self.spread_scale.fill_(factor)
            estimate, spread = self(wells, outputs)
            inside = ((estimate - wells.logs).abs() < _NORMAL_90 * spread).float()
            return float((weights * inside).sum() / weights.sum()) >= 0.9

        factor = _SPREAD_SCALES[min(bisect_left(_SPREAD_SCALES, True, key=holds), len(_SPREAD_SCALES) - 1)]
        student = float(stdtrit(max(_FREEDOM_OF_A_WELL * len(weights), _LEAST_FREEDOM), 0.95)) / _NORMAL_90
        self.spread_scale.copy_(factor ** self._belief(weights, interval_ms) * student * self.optimism)

    def _belief(self, weights: Tensor, interval_ms: float) -> float:
        """0 to 1: how far a ratio measured on the samples that have `weights` is believed."""
        measured_ms = float((weights[:, 0] > 0).sum()) * interval_ms / self._upsampling
        return measured_ms / (measured_ms + _SCALE_PRIOR_MS)

    def _filtered(self, values: Tensor, gains: Tensor) -> Tensor:
        """With `gains` [3] in the three bands, which are parted by Butterworth filters."""
        if gains.min() == gains.max():
            return gains[0] * values
        samples, padding = values.shape[-1], min(_PADDING * self._upsampling, values.shape[-1] - 1)
        size = next_fast_len(samples + 2 * padding, real=True)
        cycles = torch.fft.rfftfreq(size, device=values.device) * self._upsampling
        under = 1 / (1 + (cycles / self.edges[:, None]) ** 8)
        response = gains[2] + (gains[:2] - gains[1:]) @ under
        before, after = values[..., 1 : padding + 1].flip(-1), values[..., -padding - 1 : -1].flip(-1)
        spare = values.new_zeros(*values.shape[:-1], size - samples - 2 * padding)
        transform = torch.fft.rfft(torch.cat([before, values, after, spare], dim=-1))
        return torch.fft.irfft(transform.mul_(response), size)[..., padding : padding + samples]


def _slope(
    offered: Tensor, wanted: Tensor, weights: Tensor, rate: float, mean: float, spread: float
) -> float:
    """The posterior mean, within 0 and 1, of b in wanted = b × offered + noise, from a normal prior.

    `rate` is the number of independent values in each sample.
    """
    energy, overlap = (weights * offered**2).sum() + 1e-20, (weights * offered * wanted).sum()
    noise = (weights * (wanted - overlap / energy * offered) ** 2).sum()
    damping = noise / max(1, rate * float((weights[:, 0] > 0).sum())) / spread**2
    return float(((overlap + damping * mean) / (energy + damping)).clamp(0, 1))
