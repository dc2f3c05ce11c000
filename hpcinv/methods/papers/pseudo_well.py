"""The closed loop of Fernandes et al. (2023), trained on geostatistical pseudo-wells.

Fernandes, F. J. D., Oliveira Neto, E. R., Teixeira, L., Freire, A. F. M. and Lupinacci, W. M. (2023). Seismic
impedance inversion using closed-loop convolutional neural network: An application in turbidite reservoirs.
18th International Congress of the Brazilian Geophysical Society, Rio de Janeiro. Its text gives no DOI.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np
import torch
from pydantic import Field
from torch import nn
from torch.optim import Adam, Optimizer

from hpcinv.methods.base.data import TrainingData, windowed
from hpcinv.methods.base.losses import mean_square
from hpcinv.methods.base.method import Update
from hpcinv.methods.base.network_settings import NetworkSettings
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.base.traces import Labelled
from hpcinv.methods.operators.forward_model import ForwardModel
from hpcinv.methods.papers.closed_loop import ClosedLoopMethod
from hpcinv.methods.papers.facies_chains import FaciesModel
from hpcinv.networks.pooling_unet import OnSingleTraces, PoolingUNet
from hpcinv.physics.filters import low_pass
from hpcinv.physics.wavelets import scale_frequency

_WAVELETS = 9


class PseudoWellSettings(NetworkSettings):
    depth: int = Field(3, ge=1, le=8)
    width: int = Field(8, ge=2, le=512)
    learning_rate: float = Field(4e-3, gt=0)
    window: int = Field(256, ge=32)
    """The length, in samples, of the pieces of trace that the network is trained on. Longer ones show it more of each
    trace, and take longer. The survey's traces are inverted whole."""
    pseudo_wells: int = Field(3200, ge=16)
    """How many pseudo-wells are simulated, once, as the training set. More give more variety, and take more memory."""
    facies: int = Field(3, ge=1, le=12)
    """How many facies the logs are clustered into, to simulate pseudo-wells from. It has no effect if every training
    well has a facies curve."""
    frequency_range: float = Field(0.1, ge=0, le=0.5)
    """How far the wavelet's frequencies are scaled up and down for the pseudo-wells' seismic, as a fraction. 0.1 gives
    wavelets from 10 % lower to 10 % higher."""
    signal_to_noise_db: tuple[float, float] = (10, 35)
    """The lowest and the highest signal-to-noise ratio of the pseudo-wells' seismic, in dB. Raising them trains the
    network on cleaner traces."""
    estimation_weight: float = Field(1, ge=0)
    """The weight in training of the error at wells or pseudo-wells, which counts only against the other losses. This
    is λ2 in the Cycle-GAN's paper, and β1 in that of `pseudo-well`. It has no effect on `cycle-gan-0` or
    `open-loop`."""
    cycle_weight: float = Field(0.3, ge=0)
    """The weight in training of the cycle loss at pseudo-wells, the error left after a round trip through both
    networks. This is the paper's β2. Its value of 10 needs a long training: until the forward network is right, the
    cycle misleads."""
    seismic_weight: float = Field(1, ge=0)
    """The weight in training of the misfit between real traces and the seismic that the method gives back for them.
    Raising it favours the seismic over the logs. This is the papers' β, β3 or λ_seis."""


class PseudoWell(ClosedLoopMethod):
    Settings: ClassVar = PseudoWellSettings
    paper: ClassVar = {"depth": 4, "width": 32, "batch_size": 128, "learning_rate": 1e-3, "decay": False} | {
        "frequency_range": 0.27,
        "cycle_weight": 10,
    }
    iterations: ClassVar = {"default": 600, "paper": 2500}
    settings: PseudoWellSettings

    def __init__(self, settings: PseudoWellSettings, setup: Setup):
        super().__init__(settings, setup)

        def network(inputs: int, outputs: int) -> nn.Module:
            output = nn.Conv2d(settings.width, outputs, 1)
            output.weight.data *= 0.1
            return OnSingleTraces(
                PoolingUNet(inputs, settings.depth, settings.width, activation=nn.Tanh), output
            )

        self.backward_network = network(setup.angles, setup.properties)
        self.forward_network = network(setup.properties, setup.angles)

    def fit(self, data: TrainingData) -> None:
        super().fit(data)
        settings, random, cutoff = self.settings, data.random, data.prepared.cutoff_hz
        sample = data.survey_sample(512)
        sample = windowed(sample[random.integers(len(sample), size=settings.pseudo_wells)], settings.window)
        facies = FaciesModel.fitted(data.prepared, settings.facies)
        layers = facies.simulate(random, len(sample), sample.seismic.shape[-1])
        high_band = torch.tensor(layers - low_pass(layers, cutoff, self.setup.interval_ms)).float()
        logs = sample.background + high_band

        factors = 1 + settings.frequency_range * np.linspace(-1, 1, _WAVELETS)
        models = [
            ForwardModel(replace(self.setup, wavelets=scale_frequency(self.setup.wavelets, f)))
            for f in factors
        ]
        clean = torch.cat(
            [model(part) for model, part in zip(models, logs.tensor_split(_WAVELETS), strict=True)]
        )
        decibels = torch.tensor(random.uniform(*settings.signal_to_noise_db, (len(logs), 1, 1))).float()
        seismic = clean + torch.randn_like(clean) * clean.std((1, 2), keepdim=True) * 10 ** (-decibels / 20)
        self._pseudo_wells = Labelled(
            **vars(sample) | {"seismic": seismic},
            logs=logs,
            mask=torch.ones_like(sample.time),
            held_out_background=sample.background,
        )

    def optimisers(self) -> dict[str, Sequence[Optimizer]]:
        return {"networks": [Adam(self.parameters(), self.settings.learning_rate, fused=True)]}

    def updates(self, data: TrainingData, progress: float) -> Iterator[Update]:
        """Equations 4 to 9."""
        settings, half = self.settings, self.settings.batch_size // 2
        self._pseudo_wells = self._pseudo_wells.to(self.device)
        loop = self.loop(self._pseudo_wells.any_of(half), data.unlabelled(half, settings.window))
        terms = {
            "open loop": mean_square(loop.high_band - loop.estimated)
            + mean_square(loop.seismic - loop.modelled),
            "cycle": mean_square(loop.seismic - loop.remodelled)
            + mean_square(loop.high_band - loop.reestimated),
            "unlabelled cycle": mean_square(loop.unlabelled_seismic - loop.unlabelled_remodelled),
        }
        loss = settings.estimation_weight * terms["open loop"] + settings.cycle_weight * terms["cycle"]
        yield Update("networks", loss + settings.seismic_weight * terms["unlabelled cycle"], terms)
