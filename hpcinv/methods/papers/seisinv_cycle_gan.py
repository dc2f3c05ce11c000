"""SeisInv-CycleGAN, of Zhang et al. (2024): a Cycle-GAN whose forward generator is the physics.

Zhang, G., Song, S., Zhang, H. and Chang, D. (2024). Pre-stack seismic inversion based on model-constrained
generative adversarial network. Frontiers in Earth Science 12, 1373859. doi:10.3389/feart.2024.1373859
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import ClassVar

import torch
from pydantic import Field
from torch import Tensor
from torch.optim import Optimizer

from hpcinv.methods.base.data import TrainingData, windowed
from hpcinv.methods.base.losses import called_fake, called_real, discriminator_optimiser, mean_square
from hpcinv.methods.base.method import Update
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.base.traces import Labelled, Traces, joined
from hpcinv.methods.operators.linear_inverse import LinearInverse
from hpcinv.methods.papers.supervised import PUBLISHED, Supervised, SupervisedSettings
from hpcinv.networks.recurrent import GruResNet
from hpcinv.networks.wang import Discriminator

_EXTRA_TRACES = 30
_PSEUDO_LABELS_FROM = 0.6


class SeisInvSettings(SupervisedSettings):
    depth: int = Field(3, ge=1, le=8)
    width: int = Field(24, ge=2, le=512)
    learning_rate: float = Field(5e-3, gt=0)
    window: int = Field(128, ge=32, le=4096)
    seismic_weight: float = Field(0.2, ge=0)
    """The weight in training of the misfit between real traces and the seismic that the method gives back for them.
    Raising it favours the seismic over the logs. This is the papers' β, β3 or λ_seis."""
    cycle_weight: float = Field(0.5, ge=0)
    """The weight in training of the cycle loss, the error left after a round trip through inversion and forward
    modelling. This is the Cycle-GAN paper's λ1. It has no effect on `open-loop`."""
    hybrid_weight: float = Field(0.1, ge=0)
    """The weight in training of 30 traces from across the survey that serve as extra wells. Their logs come from the
    linear inversion, and later from the network itself."""
    adversarial_weight: float = Field(1e-3, ge=0)
    """The weight in training of fooling the discriminator, a network that tells results from real logs. Raising it
    favours results that look like logs over results that fit them."""


class SeisInvCycleGan(Supervised):
    Settings: ClassVar = SeisInvSettings
    paper: ClassVar = PUBLISHED | {"width": 64, "window": 192, "learning_rate": 1e-3}
    iterations: ClassVar = {"default": 350, "paper": 10_000}
    settings: SeisInvSettings

    def __init__(self, settings: SeisInvSettings, setup: Setup):
        super().__init__(settings, setup)
        self.network = GruResNet(self.inputs, setup.properties, settings.depth, settings.width)
        self.discriminator = Discriminator(setup.properties, 4, max(2, settings.width // 3), settings.window)
        self.deterministic = LinearInverse(setup)
        self.register_buffer("extra_labels", torch.zeros(_EXTRA_TRACES, *setup.trend.shape))
        self.register_buffer("pseudo_labelled", torch.zeros(()))
        self._relabels = True

    extra_labels: Tensor
    pseudo_labelled: Tensor

    def fit(self, data: TrainingData) -> None:
        """The hybrid training set: traces from all over the survey, labelled by the deterministic inversion."""
        self.deterministic.fit(data.well_arrays, data.wells.seismic)
        sample = data.survey_sample(_EXTRA_TRACES)
        self._extra = sample[torch.arange(_EXTRA_TRACES) % len(sample)]
        self.extra_labels.copy_(self._started(self._extra).background)

    def optimisers(self) -> dict[str, Sequence[Optimizer]]:
        adam = discriminator_optimiser(self.discriminator.parameters())
        return super().optimisers() | {"discriminator": [adam]}

    def _started(self, traces: Traces) -> Traces:
        """The traces with the deterministic inversion in place of their background."""
        return replace(
            traces, background=traces.background + self.deterministic(traces.seismic, traces.background)
        )

    def estimate(self, traces: Traces) -> Tensor:
        return super().estimate(self._started(traces) if self.settings.use_background else traces)

    def before_iteration(self, data: TrainingData, progress: float) -> None:
        self._extra = self._extra.to(self.device)
        if progress >= _PSEUDO_LABELS_FROM and self._relabels:
            self._relabels = False  # so that the device is asked only once
            if not self.pseudo_labelled:
                self.extra_labels.copy_(self.eval().predict(self._extra))
                self.train().pseudo_labelled.fill_(1)

    def _draw_extra(self, count: int) -> Labelled:
        traces, mask = self._extra, torch.ones_like(self._extra.time)
        extra = Labelled(
            **vars(traces), logs=self.extra_labels, mask=mask, held_out_background=traces.background
        )
        return windowed(extra.any_of(count), self.settings.window)

    def updates(self, data: TrainingData, progress: float) -> Iterator[Update]:
        settings, model, half = self.settings, self.deterministic.model, self.settings.batch_size // 2
        labelled, extra = self.draw_wells(data, half), self._draw_extra(half)
        real = joined(labelled, extra, data.unlabelled(half, settings.window))
        estimates = self.estimate(joined(real, replace(labelled, seismic=model(labelled.logs))))
        estimated, extra_estimated, unlabelled_estimated, cycled = estimates.chunk(4)

        def judged(*batches: Tensor) -> Sequence[Tensor]:
            masked = [self.standardised(batch) * labelled.mask for batch in batches]
            return self.discriminator(torch.cat(masked)).chunk(len(batches))

        logits = judged(labelled.logs, estimated, unlabelled_estimated)
        terms = {
            "properties": self.property_loss(estimated, labelled),
            "hybrid": self.property_loss(extra_estimated, extra),
            "seismic": mean_square(model.misfit(estimates[: len(real)], real.seismic)),
            "cycle": self.property_loss(cycled, labelled),
            "fool D1": called_real(logits[1]) + called_real(logits[2]),
        }
        weights = (
            1,
            settings.hybrid_weight,
            settings.seismic_weight,
            settings.cycle_weight,
            settings.adversarial_weight,
        )
        loss = torch.stack(
            [weight * term for weight, term in zip(weights, terms.values(), strict=True)]
        ).sum()
        yield Update("network", loss, terms)

        logits = judged(labelled.logs, estimated.detach(), unlabelled_estimated.detach())
        loss = called_real(logits[0]) + called_fake(logits[1]) + called_fake(logits[2])
        yield Update("discriminator", loss, {"D1": loss})
