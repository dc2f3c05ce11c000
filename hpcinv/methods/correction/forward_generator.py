"""What the Cycle-GAN's forward generator adds to the convolutional model: a fitted remainder, and a network."""

import numpy as np
import torch
from torch import Tensor, nn

from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.losses import mean_square
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.correction.calibration import withheld_samples
from hpcinv.methods.operators.remainder import Remainder
from hpcinv.networks.residual_unet import ResidualUNet

_WIDTH = 8
_MEMORY = 0.99  # of the running means: about a hundred steps


class ForwardGenerator(nn.Module):
    """The network learns what `remainder` leaves at the wells. With few wells that is mostly their noise, so
    some log is withheld from it, and only the share of its output that holds there is used.

    Attributes:
        running_moments: [2] on the withheld log, the means of output × residual and of output².
    """

    running_moments: Tensor

    def __init__(self, setup: Setup, depth: int):
        super().__init__()
        self.remainder = Remainder(setup)
        self.network = ResidualUNet(setup.angles + 1, setup.angles, depth, _WIDTH)
        self.register_buffer("running_moments", torch.zeros(2))

    def fit(self, data: TrainingData, ln_properties: Tensor) -> Tensor:
        """Fit `remainder` to [wells, properties, time] logs without gaps, and return it at each well left out."""
        wells, prepared = data.wells, data.prepared
        residuals = wells.seismic - torch.from_numpy(prepared.well_synthetics).float()
        left_out = self.remainder.fit(ln_properties, wells.time, residuals, len(wells) * data.well_shares)
        logged = np.isfinite(prepared.well_synthetics[:, 0])
        withheld = withheld_samples(logged, prepared.seismic.interval_ms)
        masks = [torch.from_numpy(each[:, None]).float() for each in (logged & ~withheld, withheld)]
        self._wells = ln_properties, wells.time, (residuals - left_out).nan_to_num(), *masks
        return left_out

    @property
    def share(self) -> Tensor:
        """0 to 1: the slope of the residual on the network's output, on the withheld log."""
        return (self.running_moments[0] / (self.running_moments[1] + 1e-12)).clamp(0, 1)

    def learned(self, ln_properties: Tensor, time: Tensor) -> Tensor:
        """[batch, angles, time] the network's part of the seismic."""
        return self.share * self._output(ln_properties, time)

    def error_at_wells(self, data: TrainingData, count: int) -> Tensor:
        """The estimation loss of the network at `count` wells. It also keeps `share` up to date."""
        rows = data.random.choice(len(data.well_shares), count, p=data.well_shares)
        logs, time, residuals, seen, withheld = (
            each[rows].to(self.running_moments.device) for each in self._wells
        )
        output = self._output(logs, time)
        with torch.no_grad():
            moments = torch.stack([(output * each * withheld).mean() for each in (residuals, output)])
            self.running_moments.lerp_(moments, 1 - _MEMORY)
        return mean_square(output - residuals, seen)

    def _output(self, ln_properties: Tensor, time: Tensor) -> Tensor:
        return self.network(torch.cat([self.remainder.model(ln_properties), time], dim=1)).float()
