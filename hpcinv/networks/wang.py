"""The generator and the discriminator of Wang et al. (2022). Tensors are [batch, channels, time]."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from hpcinv.networks.levels import Level
from hpcinv.networks.padding import pad_to_multiple


class Encoder(nn.Module):
    """Equations 1 and 2: layer i halves the length and has 2^(i-1) `width` channels."""

    def __init__(self, inputs: int, depth: int, width: int):
        super().__init__()
        self.layers = nn.ModuleList([nn.Conv1d(inputs, width, 3, stride=2, padding=1)])
        for channels in (width * 2**level for level in range(depth - 1)):
            convolution = nn.Conv1d(channels, 2 * channels, 3, stride=2, padding=1, bias=False)
            self.layers.append(nn.Sequential(nn.ReLU(), convolution, nn.BatchNorm1d(2 * channels)))

    def forward(self, traces: Tensor) -> list[Tensor]:
        """e_1 to e_L."""
        maps = []
        for layer in self.layers:
            traces = layer(traces)
            maps.append(traces)
        return maps

    def levels(self) -> list[Level]:
        """Equation 15 solved: a unit of e_i sees 2^(i+1) − 1 samples."""
        depths = range(1, len(self.layers) + 1)
        return [
            Level(nn.Sequential(*self.layers[:depth]), 2**depth, 2**depth - 1, 2**depth - 1)
            for depth in depths
        ]


class Generator(nn.Module):
    """The U-Net of equations 1 to 4. Its output lies between -1 and 1."""

    def __init__(self, inputs: int, outputs: int, depth: int, width: int):
        super().__init__()
        self.encoder = Encoder(inputs, depth, width)
        self.decoder = nn.ModuleList()
        incoming = width * 2 ** (depth - 1)
        for level in reversed(range(depth)):
            channels = width * 2**level // 2
            convolution = nn.Conv1d(incoming, channels, 3, padding=1, bias=False)
            self.decoder.append(
                nn.Sequential(nn.ReLU(), nn.Upsample(scale_factor=2), convolution, nn.BatchNorm1d(channels))
            )
            incoming = 2 * channels
        self.output = nn.Conv1d(width // 2, outputs, 3, padding=1)
        self.output.weight.data *= 0.1  # targets use a small part of tanh's range

    def forward(self, traces: Tensor) -> Tensor:
        maps = self.encoder(pad_to_multiple(traces, 2 ** len(self.decoder)))
        features = maps.pop()
        for layer in self.decoder:
            features = layer(features)
            if maps:
                features = torch.cat([features, maps.pop()], dim=1)
        return self.output(features.relu()).tanh()[..., : traces.shape[-1]]


class Discriminator(nn.Module):
    """Equations 5 and 6, for traces of up to `samples`. It returns [batch] logits: the sigmoid is in the loss."""

    def __init__(self, inputs: int, depth: int, width: int, samples: int):
        super().__init__()
        self.samples = samples + -samples % 2**depth
        self.encoder = Encoder(inputs, depth, width)
        self.head = nn.Sequential(
            nn.Flatten(), nn.Linear(self.samples * width // 2, 4 * width), nn.ReLU(), nn.Linear(4 * width, 1)
        )

    def forward(self, traces: Tensor) -> Tensor:
        padded = functional.pad(traces, (0, self.samples - traces.shape[-1]))
        return self.head(self.encoder(padded)[-1])[:, 0]
