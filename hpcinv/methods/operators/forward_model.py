"""The convolutional model in torch, with gradients."""

import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn
from torch.nn import functional

from hpcinv.methods.base.setup import Setup
from hpcinv.physics.elastic import exponents
from hpcinv.physics.modelling import impedance_kernel


def upsampled(traces: Tensor, factor: int) -> Tensor:
    """[batch, channels, time] interpolated linearly to `factor` times the samples, from the same start."""
    if factor == 1:
        return traces
    extended = functional.pad(traces, (0, 1), mode="replicate")
    return functional.interpolate(extended, traces.shape[-1] * factor + 1, mode="linear", align_corners=True)[
        ..., :-1
    ]


def averaged(traces: Tensor, factor: int) -> Tensor:
    """[batch, channels, time] the mean about every `factor`-th sample, from the first."""
    if factor == 1:
        return traces
    return functional.avg_pool1d(traces, factor | 1, factor, factor // 2, count_include_pad=False)


class ForwardModel(nn.Module):
    """[batch, properties, time * oversampling] ln(properties) to [batch, angles, time] seismic."""

    kernels: Tensor
    exponents: Tensor

    def __init__(self, setup: Setup, oversampling: int = 1):
        super().__init__()
        self.oversampling, self.mixes = oversampling, setup.target.mixes_properties
        kernels = impedance_kernel(setup.wavelets, oversampling)
        self.register_buffer("kernels", torch.tensor(kernels).float(), persistent=False)
        at_k = exponents(setup.target.angles, 0.0), exponents(setup.target.angles, 1.0)
        self.register_buffer(
            "exponents", torch.stack([torch.tensor(e).float() for e in at_k]), persistent=False
        )

    def forward(self, ln_properties: Tensor) -> Tensor:
        with torch.autocast(ln_properties.device.type, enabled=False):
            return self.convolved(self.reflecting(ln_properties.float()))

    def convolved(self, reflecting: Tensor) -> Tensor:
        """Seismic from [batch, angles, time * oversampling] ln(impedance), in float32."""
        with torch.autocast(reflecting.device.type, enabled=False):
            samples, half = reflecting.shape[-1], self.kernels.shape[-1] // 2
            padded = functional.pad(reflecting - reflecting[..., :1], (half, half), mode="replicate")
            size = next_fast_len(padded.shape[-1], real=True)
            product = torch.fft.rfft(padded, size) * torch.fft.rfft(self.kernels, size)
            return torch.fft.irfft(product, size)[..., 2 * half : 2 * half + samples : self.oversampling]

    def misfit(self, ln_properties: Tensor, seismic: Tensor) -> Tensor:
        """Modelled less recorded seismic, without the ends, which hold reflections from beyond the window."""
        edge = min(8, seismic.shape[-1] // 8)
        return (self(ln_properties) - seismic)[..., edge : seismic.shape[-1] - edge]

    def reflecting(self, ln_properties: Tensor) -> Tensor:
        """Aki-Richards, with each interface's own K, summed into one ln(impedance) for each angle."""
        if not self.mixes:
            return ln_properties
        properties = ln_properties.exp()
        means = properties[..., 1:] + properties[..., :-1]
        contrasts = 2 * properties.diff() / means
        k = (means[:, 1:2] / means[:, :1]).square()
        steps = self.exponents[0] @ contrasts + k * ((self.exponents[1] - self.exponents[0]) @ contrasts)
        return functional.pad(steps.cumsum(-1), (1, 0))
