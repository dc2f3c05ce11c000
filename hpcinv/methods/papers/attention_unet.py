"""The multichannel Attention U-Net of Ning et al. (2023).

Ning, J., Li, S., Wei, Z. and Yang, X. (2023). Multichannel seismic impedance inversion based on Attention U-Net.
Frontiers in Earth Science 11, 1104488. doi:10.3389/feart.2023.1104488
"""

from collections.abc import Iterator
from typing import ClassVar

import torch
from pydantic import Field
from torch import Tensor

from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.losses import mean_square
from hpcinv.methods.base.method import Update
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.base.traces import Traces
from hpcinv.methods.papers.supervised import PUBLISHED, SemiSupervisedSettings, Supervised
from hpcinv.networks.pooling_unet import PoolingUNet, regression_head


class AttentionUNetSettings(SemiSupervisedSettings):
    depth: int = Field(4, ge=1, le=8)
    width: int = Field(8, ge=2, le=512)
    batch_size: int = Field(6, ge=2, le=65_536)
    lateral_radius: int = Field(3, ge=0, le=16)
    """How many neighbouring traces on each side, along the inline, the network sees with the one that it inverts. This
    is the paper's k, so it sees 2k + 1 in all."""


class AttentionUNet(Supervised):
    Settings: ClassVar = AttentionUNetSettings
    paper: ClassVar = PUBLISHED | {"width": 32, "batch_size": 20, "learning_rate": 1e-3}
    iterations: ClassVar = {"default": 500, "paper": 700}
    settings: AttentionUNetSettings

    def __init__(self, settings: AttentionUNetSettings, setup: Setup):
        super().__init__(settings, setup)
        self.radius, self.span = settings.lateral_radius, 2 * settings.lateral_radius + 1
        self.network = PoolingUNet(self.inputs, settings.depth, settings.width, lateral=True, attention=True)
        self.regression = regression_head(
            settings.width, setup.properties, lateral=True, merged_traces=self.span
        )
        self.reconstruction = regression_head(settings.width, setup.angles, lateral=True)

    def halo(self, is_line: bool) -> int:
        return self.radius

    def condition(self, section: Tensor) -> Tensor:
        """Each trace's neighbours become its channels. The trace itself stands in for a missing one."""
        if len(section) > 1:
            section = section[self.radius : len(section) - self.radius]
        neighbours = section.unfold(1, self.span, 1).transpose(-1, -2)
        centre = neighbours[..., self.radius, None, :]
        return torch.where(neighbours.isnan(), centre, neighbours).nan_to_num().flatten(2, 3)

    def _features(self, traces: Traces) -> tuple[Tensor, Tensor]:
        seismic = traces.seismic.unflatten(1, (-1, self.span))
        context = [channels[:, :, None].expand(-1, -1, self.span, -1) for channels in self.context(traces)]
        return self.network(torch.cat([seismic, *context], dim=1)), seismic

    def estimate(self, traces: Traces) -> Tensor:
        return self.properties(self.regression(self._features(traces)[0])[:, :, 0], traces)

    def updates(self, data: TrainingData, progress: float) -> Iterator[Update]:
        """Equations 1 to 3."""
        settings = self.settings
        labelled = self.draw_wells(data, settings.batch_size)
        features, seismic = self._features(labelled)
        estimate = self.properties(self.regression(features)[:, :, 0], labelled)
        yield settings.weighted(
            self.property_loss(estimate, labelled), mean_square(self.reconstruction(features) - seismic)
        )
