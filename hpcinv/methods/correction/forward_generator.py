"""The network of the Cycle-GAN's forward generator, which adds to the convolutional model and its remainder."""

import numpy as np
import torch
from torch import Tensor, nn

from hpcinv.methods.base.chance import choice
from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.losses import mean_square
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.correction.calibration import withheld_samples
from hpcinv.methods.operators.forward_model import ForwardModel
from hpcinv.networks.residual_unet import ResidualUNet

_WIDTH = 8
_MEMORY = 0.99  # of the running means: about a hundred steps


class ForwardGenerator(nn.Module):
    """It learns what the remainder leaves at the wells. With few wells that is mostly their noise, so
    some log is withheld from it, and only the share of its output that holds there is used.

    Attributes:
        running_moments: [2] on the withheld log, the means of output × residual and of output².
    """

    running_moments: Tensor

    def __init__(self, setup: Setup, depth: int):
        super().__init__()
        self.model = ForwardModel(setup)
        self.network = ResidualUNet(setup.angles + 1, setup.angles, depth, _WIDTH)
        self.register_buffer("running_moments", torch.zeros(2))

    def learn_from(self, data: TrainingData, ln_properties: Tensor, residuals: Tensor) -> None:
        """[wells, properties, time] logs without gaps, and the [wells, angles, time] seismic that is not explained."""
        logged = np.isfinite(data.prepared.well_synthetics[:, 0])
        withheld = withheld_samples(logged, data.prepared.seismic.interval_ms)
        masks = [torch.from_numpy(each[:, None]).float() for each in (logged & ~withheld, withheld)]
        self._wells = [ln_properties, data.wells.time, residuals.nan_to_num(), *masks]

    @property
    def share(self) -> Tensor:
        """0 to 1: the slope of the residual on the network's output, on the withheld log."""
        return (self.running_moments[0] / (self.running_moments[1] + 1e-12)).clamp(0, 1)

    def forward(self, ln_properties: Tensor, time: Tensor) -> Tensor:
        """[batch, angles, time] the network's part of the seismic."""
        return self.share * self._output(ln_properties, time)

    def error_at_wells(self, data: TrainingData, count: int) -> Tensor:
        """The estimation loss of the network at `count` wells. It also keeps `share` up to date."""
        rows = choice(data.shares_on_device, count)
        self._wells = [each.to(rows.device) for each in self._wells]
        logs, time, residuals, seen, withheld = (each[rows] for each in self._wells)
        output = self._output(logs, time)
        with torch.no_grad():
            moments = torch.stack([(output * each * withheld).mean() for each in (residuals, output)])
            self.running_moments.lerp_(moments, 1 - _MEMORY)
        return mean_square(output - residuals, seen)

    def _output(self, ln_properties: Tensor, time: Tensor) -> Tensor:
        return self.network(torch.cat([self.model(ln_properties), time], dim=1)).float()
