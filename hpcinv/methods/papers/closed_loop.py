"""A pair of networks, one from seismic to the high band of impedance and one back, as Wang and Fernandes use."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn

from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.method import Method
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.base.traces import Labelled, Traces

_HEADROOM = 1.5
"""Networks that end in tanh can reach this many times the largest value at the wells."""


@dataclass(frozen=True)
class Loop:
    """One pass of a labelled and an unlabelled batch around the loop, all scaled to within ±1.

    With B the backward network and F the forward one: `estimated` is B(d), `modelled` F(z_H + z_L),
    `remodelled` F(B(d) + z_L), and `reestimated` B(F(z_H + z_L)).
    """

    seismic: Tensor
    unlabelled_seismic: Tensor
    high_band: Tensor
    mask: Tensor
    estimated: Tensor
    unlabelled_estimated: Tensor
    modelled: Tensor
    remodelled: Tensor
    unlabelled_remodelled: Tensor
    reestimated: Tensor


class ClosedLoopMethod(Method):
    """Subclasses supply the two networks and the losses."""

    backward_network: nn.Module
    forward_network: nn.Module
    seismic_scale: Tensor
    high_scale: Tensor

    def __init__(self, settings: Any, setup: Setup):
        super().__init__(settings, setup)
        self.register_buffer("seismic_scale", torch.ones(()))
        self.register_buffer("high_scale", torch.ones(setup.properties, 1))

    def fit(self, data: TrainingData) -> None:
        wells = data.wells
        self.seismic_scale.copy_(_HEADROOM * wells.seismic.abs().max().clamp(min=1))
        self.high_scale.copy_(_HEADROOM * (wells.logs - wells.background).abs().amax((0, 2))[:, None] + 1e-6)

    def high_band(self, labelled: Labelled) -> Tensor:
        """z_H"""
        return (labelled.logs - labelled.background) / self.high_scale

    def estimate(self, seismic: Tensor) -> Tensor:
        """B(d). Networks get their input with a variance near 1."""
        return self.backward_network(seismic * self.seismic_scale)

    def model(self, high_band: Tensor, background: Tensor) -> Tensor:
        """F(z_H + z_L)"""
        return self.forward_network(self.standardised(background + high_band * self.high_scale))

    def loop(self, labelled: Labelled, unlabelled: Traces) -> Loop:
        # Batches that go through one network go together, so that batch normalisation treats them alike.
        sizes = [len(labelled), len(unlabelled)]
        seismic = torch.cat([labelled.seismic, unlabelled.seismic]) / self.seismic_scale
        high_band, estimated = self.high_band(labelled), self.estimate(seismic)
        backgrounds = torch.cat([labelled.background, labelled.background, unlabelled.background])
        modelled, *remodelled = self.model(torch.cat([high_band, estimated]), backgrounds).split(
            [sizes[0], *sizes]
        )
        return Loop(
            *seismic.split(sizes),
            high_band,
            labelled.mask,
            *estimated.split(sizes),
            modelled,
            *remodelled,
            self.estimate(modelled),
        )  # type: ignore[call-arg]

    def predict(self, traces: Traces) -> Tensor:
        return traces.background + self.high_scale * self.estimate(traces.seismic / self.seismic_scale)
