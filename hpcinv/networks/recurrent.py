"""Networks with recurrent layers. Tensors are [batch, channels, time]."""

import torch
from torch import Tensor, nn

from hpcinv.networks.padding import pad_to_multiple

_KERNEL = 5
_DILATIONS = (1, 3, 6)


class Bidirectional(nn.Module):
    """Stacked recurrent layers that run both ways. The output has 2 `hidden` channels."""

    def __init__(self, kind: type[nn.GRU] | type[nn.LSTM], inputs: int, hidden: int, layers: int):
        super().__init__()
        self.layers = kind(inputs, hidden, layers, batch_first=True, bidirectional=True)

    def forward(self, traces: Tensor) -> Tensor:
        # Under autocast cuDNN takes float16, whatever was asked for, and small gradients would vanish.
        with torch.autocast(traces.device.type, enabled=False):
            return self.layers(traces.float().transpose(1, 2))[0].transpose(1, 2)


def _convolution(inputs: int, outputs: int, dilation: int = 1) -> nn.Module:
    return nn.Conv1d(inputs, outputs, _KERNEL, padding="same", dilation=dilation)


def _deconvolution(inputs: int, outputs: int, stride: int) -> nn.Module:
    return nn.ConvTranspose1d(
        inputs, outputs, 2 * stride + 1, stride, padding=stride, output_padding=stride - 1
    )


class Crnn(nn.Module):
    """The inverse model of Alfarraj and AlRegib (2019), figure 4. `width` is their c2."""

    def __init__(self, inputs: int, outputs: int, depth: int, width: int, upsampling: int):
        super().__init__()

        def block(layer: nn.Module, channels: int) -> nn.Module:
            return nn.Sequential(layer, nn.GroupNorm(1, channels), nn.Tanh())

        second = 2 if upsampling % 2 == 0 else 1
        self.sequence = Bidirectional(nn.GRU, inputs, width, depth)
        self.patterns = nn.ModuleList(block(_convolution(inputs, width, step), width) for step in _DILATIONS)
        self.merge = block(_convolution(3 * width, 2 * width), 2 * width)
        self.upscale = nn.Sequential(
            block(_deconvolution(2 * width, width, upsampling // second), width),
            block(_deconvolution(width, width, second), width),
        )
        self.regression = nn.Sequential(
            Bidirectional(nn.GRU, width, width, 1), nn.Conv1d(2 * width, outputs, 1)
        )

    def forward(self, traces: Tensor) -> Tensor:
        local = self.merge(torch.cat([layer(traces) for layer in self.patterns], dim=1))
        return self.regression(self.upscale(self.sequence(traces) + local))


class GruResNet(nn.Module):
    """The generator of Zhang et al. (2024), figure 2: GRUs beside dilated residual blocks, at half the rate."""

    def __init__(self, inputs: int, outputs: int, depth: int, width: int):
        super().__init__()

        def block(layer: nn.Module) -> nn.Module:
            return nn.Sequential(layer, nn.BatchNorm1d(width), nn.ReLU())

        self.resize = nn.Conv1d(inputs, width, _KERNEL, stride=2, padding=_KERNEL // 2)
        self.sequence = Bidirectional(nn.GRU, width, width, depth)
        self.residuals = nn.ModuleList(
            nn.Sequential(block(_convolution(width, width, step)), _convolution(width, width, step))
            for step in _DILATIONS
        )
        self.merge = nn.Sequential(nn.Conv1d(3 * width, width, 1), block(_convolution(width, width)))
        self.output = nn.Sequential(
            block(_deconvolution(width, width, 2)),
            block(_convolution(width, width)),
            _convolution(width, outputs),
        )

    def forward(self, traces: Tensor) -> Tensor:
        features = self.resize(pad_to_multiple(traces, 2))
        downward, upward = self.sequence(features).chunk(2, dim=1)
        local = self.merge(torch.cat([features + layer(features) for layer in self.residuals], dim=1))
        return self.output(downward + upward + local)[..., : traces.shape[-1]]
