"""The U-Net of `guided`, shaped for speed: no normalisation, additive skips, and channels last."""

from functools import partial
from itertools import pairwise

import torch
from torch import Tensor, nn

from hpcinv.networks.levels import Level
from hpcinv.networks.padding import pad_to_multiple

FOLD = 2
"""Samples folded into channels at the input. Wide, short layers run nearer the processor's limit."""
_LANES = 8  # CPU kernels pad the channels to a multiple of this, so the padding may as well be used


def _convolution(inputs: int, outputs: int, kernel: int, dilation: int = 1) -> nn.Conv2d:
    return nn.Conv2d(
        inputs, outputs, (1, kernel), padding=(0, dilation * (kernel // 2)), dilation=(1, dilation)
    )


def _fold(features: Tensor, factor: int) -> Tensor:
    """Move neighbouring samples into channels. With channels last this copies nothing."""
    batch, channels, _, samples = features.shape
    return (
        features.permute(0, 2, 3, 1)
        .reshape(batch, 1, samples // factor, channels * factor)
        .permute(0, 3, 1, 2)
    )


def _unfold(features: Tensor, factor: int) -> Tensor:
    batch, channels, _, samples = features.shape
    return (
        features.permute(0, 2, 3, 1)
        .reshape(batch, 1, samples * factor, channels // factor)
        .permute(0, 3, 1, 2)
    )


class _Residual(nn.Module):
    def __init__(self, channels: int, dilation: int = 1):
        super().__init__()
        self.first = _convolution(channels, channels, 5, dilation)
        self.second = _convolution(channels, channels, 3, dilation)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.second(self.first(features).relu_())


class ResidualUNet(nn.Module):
    """[batch, inputs, time] to [batch, outputs, time * upsampling]. It starts out returning zeros.

    Its levels widen from `width` channels to twice that, unless it is `slim`. The first may have another number,
    `finest_width`: it has half of all positions, and so half of the arithmetic.
    """

    def __init__(
        self,
        inputs: int,
        outputs: int,
        depth: int,
        width: int,
        upsampling: int = 1,
        slim: bool = False,
        finest_width: int | None = None,
    ):
        super().__init__()
        widths = [width if slim else width * min(2 + level, 4) // 2 for level in range(depth)]
        widths[1:] = [each + -each % _LANES for each in widths[1:]]
        widths[0] = width = finest_width or width
        pairs = list(pairwise(widths))
        self.upsampling, self.period = upsampling, FOLD * 2 ** len(pairs)
        self.input = _convolution(FOLD * inputs, width, 5)
        self.encoder = nn.ModuleList(_Residual(upper) for upper, _ in pairs)
        self.down = nn.ModuleList(_convolution(2 * upper, lower, 1) for upper, lower in pairs)
        self.bottom = nn.Sequential(_Residual(widths[-1]), _Residual(widths[-1], 2))
        self.up = nn.ModuleList(_convolution(lower, 2 * upper, 1) for upper, lower in reversed(pairs))
        self.decoder = nn.ModuleList(_Residual(upper) for upper, _ in reversed(pairs))
        self.output = _convolution(width, FOLD * upsampling * outputs, 3)
        for parameter in self.output.parameters():
            nn.init.zeros_(parameter)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, traces: Tensor) -> Tensor:
        padded = pad_to_multiple(traces, self.period)
        features = self.input(_fold(padded[:, :, None], FOLD))
        skips = []
        for layer, down in zip(self.encoder, self.down, strict=True):
            skips.append(layer(features))
            features = down(_fold(skips[-1], 2))
        features = self.bottom(features)
        for layer, up in zip(self.decoder, self.up, strict=True):
            features = layer(skips.pop() + _unfold(up(features), 2))
        result = _unfold(self.output(features), FOLD * self.upsampling)
        return result[:, :, 0, : traces.shape[-1] * self.upsampling]

    def levels(self) -> list[Level]:
        """What enters each level of the encoder."""

        def features(depth: int, traces: Tensor) -> Tensor:
            found = self.input(_fold(traces[:, :, None], FOLD))
            for layer, down in zip(self.encoder[:depth], self.down[:depth], strict=True):
                found = down(_fold(layer(found), 2))
            return found[:, :, 0]

        # The input layer reaches 2 positions each way, a residual block 3, and folding 1 more afterwards.
        strides = [FOLD * 2**depth for depth in range(len(self.down) + 1)]
        return [
            Level(partial(features, depth), stride, 3 * stride - FOLD, 4 * stride - FOLD - 1)
            for depth, stride in enumerate(strides)
        ]
