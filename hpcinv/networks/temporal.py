"""The temporal convolutional network. Tensors are [batch, channels, time]."""

from torch import Tensor, nn


class Tcn(nn.Module):
    """Residual blocks whose dilation doubles. It looks both ways: a reflection precedes and follows its bed."""

    def __init__(self, inputs: int, outputs: int, depth: int, width: int):
        super().__init__()

        def layer(dilation: int) -> list[nn.Module]:
            return [nn.Conv1d(width, width, 5, padding="same", dilation=dilation), nn.ReLU(), nn.Dropout(0.2)]

        self.input = nn.Conv1d(inputs, width, 1)
        self.blocks = nn.ModuleList(
            nn.Sequential(*layer(2**level), *layer(2**level)) for level in range(depth)
        )
        self.output = nn.Conv1d(width, outputs, 1)

    def forward(self, traces: Tensor) -> Tensor:
        features = self.input(traces)
        for block in self.blocks:
            features = features + block(features)
        return self.output(features)
