"""The U-Net with max pooling of Ning et al. (2023) and of Fernandes et al. (2023).

Tensors are [batch, channels, traces, time]. Only time is pooled.
"""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional


class AttentionGate(nn.Module):
    """Weights the encoder's features, from 0 to 1, by what the decoder has found."""

    def __init__(self, channels: int):
        super().__init__()
        inner = max(1, channels // 2)
        self.from_gate, self.from_features = nn.Conv2d(channels, inner, 1), nn.Conv2d(channels, inner, 1)
        self.weight = nn.Sequential(nn.ReLU(), nn.Conv2d(inner, 1, 1), nn.Sigmoid())

    def forward(self, features: Tensor, gate: Tensor) -> Tensor:
        return features * self.weight(self.from_gate(gate) + self.from_features(features))


class PoolingUNet(nn.Module):
    """Returns `width` channels of features, on the input's grid. `lateral` kernels span three traces."""

    def __init__(
        self,
        inputs: int,
        depth: int,
        width: int,
        *,
        lateral: bool = False,
        attention: bool = False,
        activation: Callable[[], nn.Module] = nn.ReLU,
    ):
        super().__init__()
        span = 3 if lateral else 1

        def block(incoming: int, channels: int) -> nn.Module:
            layers: list[nn.Module] = []
            for source in (incoming, channels):
                convolution = nn.Conv2d(source, channels, (span, 3), padding=(span // 2, 1), bias=False)
                layers += [convolution, nn.BatchNorm2d(channels), activation()]
            return nn.Sequential(*layers)

        widths = [width * 2**level for level in range(depth + 1)]
        self.encoder = nn.ModuleList(map(block, [inputs, *widths], widths))
        rising = widths[-2::-1]
        self.upsamplers = nn.ModuleList(
            nn.ConvTranspose2d(2 * channels, channels, (span, 4), (1, 2), (span // 2, 1))
            for channels in rising
        )
        self.gates = nn.ModuleList(AttentionGate(channels) for channels in rising if attention)
        self.decoder = nn.ModuleList(block(2 * channels, channels) for channels in rising)

    def forward(self, section: Tensor) -> Tensor:
        samples = section.shape[-1]
        features = functional.pad(section, (0, -samples % 2 ** len(self.decoder), 0, 0), mode="replicate")
        features = features.contiguous(memory_format=torch.channels_last)
        skips = []
        for level, layer in enumerate(self.encoder):
            features = layer(functional.max_pool2d(features, (1, 2)) if level else features)
            skips.append(features)
        skips.pop()
        for level, (upsampler, layer) in enumerate(zip(self.upsamplers, self.decoder, strict=True)):
            features, skip = upsampler(features), skips.pop()
            if self.gates:
                skip = self.gates[level](skip, features)
            features = layer(torch.cat([features, skip], dim=1))
        return features[..., :samples]


def regression_head(width: int, outputs: int, *, lateral: bool, merged_traces: int = 1) -> nn.Module:
    """Ning's head: two blocks with group normalisation, then a layer that merges `merged_traces` into one."""
    span = 3 if lateral else 1
    layers: list[nn.Module] = []
    for _ in range(2):
        layers += [
            nn.Conv2d(width, width, (span, 3), padding=(span // 2, 1)),
            nn.GroupNorm(1, width),
            nn.ReLU(),
        ]
    return nn.Sequential(*layers, nn.Conv2d(width, outputs, (merged_traces, 1)))


class OnSingleTraces(nn.Sequential):
    """Applies layers made for sections to [batch, channels, time] traces."""

    def forward(self, traces: Tensor) -> Tensor:
        return super().forward(traces[:, :, None])[:, :, 0]
