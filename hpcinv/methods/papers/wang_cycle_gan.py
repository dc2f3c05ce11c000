"""The Cycle-GAN of Wang et al. (2022), and its variants. Equation and table numbers are the paper's.

Wang, Y.-Q., Wang, Q., Lu, W.-K., Ge, Q. and Yan, X.-F. (2022). Seismic impedance inversion based on
cycle-consistent generative adversarial network. Petroleum Science 19(1), 147-161. doi:10.1016/j.petsci.2021.09.038
"""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import ClassVar

import torch
from pydantic import Field
from torch import Tensor
from torch.optim import Adam, Optimizer

from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.losses import called_fake, called_real, discriminator_optimiser, squared_norm
from hpcinv.methods.base.method import Update
from hpcinv.methods.base.network_settings import CycleSettings
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.base.traces import Labelled, Traces
from hpcinv.methods.papers.closed_loop import ClosedLoopMethod, Loop
from hpcinv.networks.wang import Discriminator, Generator
from hpcinv.settings.base import SettingsModel


class WangSettings(CycleSettings):
    window: int = Field(256, ge=64)
    """The length, in samples, of the pieces of trace that the network is trained on. Longer ones show it more of each
    trace, and take longer. The survey's traces are inverted whole."""


def consistency_terms(loop: Loop) -> dict[str, Tensor]:
    """Equations 7 to 10."""
    return {
        "cycle1": squared_norm(loop.unlabelled_seismic - loop.unlabelled_remodelled)
        + squared_norm(loop.seismic - loop.remodelled),
        "cycle2": squared_norm(loop.high_band - loop.reestimated, loop.mask),
        "est1": squared_norm(loop.seismic - loop.modelled, loop.mask),
        "est2": squared_norm(loop.high_band - loop.estimated, loop.mask),
    }


class OpenLoop(ClosedLoopMethod):
    """The backward network alone, on equation 10."""

    Settings: ClassVar[type[SettingsModel]] = WangSettings
    paper: ClassVar = {"width": 128, "batch_size": 4, "learning_rate": 1e-4, "decay": False}
    unused: ClassVar[Collection[str]] = (
        "forward_depth",
        "cycle_weight",
        "estimation_weight",
        "discriminator_steps",
    )
    iterations: ClassVar = {"default": 100, "paper": 3000}
    settings: WangSettings

    def __init__(self, settings: WangSettings, setup: Setup):
        super().__init__(settings, setup)
        self.backward_network = Generator(setup.angles, setup.properties, settings.depth, settings.width)

    def optimisers(self) -> dict[str, Sequence[Optimizer]]:
        weights = [weight for name, weight in self.named_parameters() if "discriminator" not in name]
        return {"generators": [Adam(weights, self.settings.learning_rate, fused=True)]}

    def updates(self, data: TrainingData, progress: float) -> Iterator[Update]:
        """Table 1: rounds of Ng generator and Nd discriminator steps, until every well has been drawn."""
        settings, wells = self.settings, len(data.wells)
        half = settings.batch_size // 2
        shape = settings.generator_steps, half
        rounds = math.ceil(wells / math.prod(shape) / data.sharing)
        for batches in data.every_well(rounds * math.prod(shape)).view(rounds, *shape):
            for indices in batches:
                labelled = data.labelled(half, settings.window, indices)
                yield self.generator_update(data, labelled, progress)
            yield from self.discriminator_updates(data)

    def generator_update(self, data: TrainingData, labelled: Labelled, progress: float) -> Update:
        error = self.high_band(labelled) - self.estimate(labelled.seismic / self.seismic_scale)
        loss = squared_norm(error, labelled.mask)
        return Update("generators", loss, {"est2": loss})

    def discriminator_updates(self, data: TrainingData) -> Iterator[Update]:
        yield from ()


class ClosedLoop(OpenLoop):
    """Both generators, with no discriminators."""

    unused: ClassVar[Collection[str]] = ("discriminator_steps",)

    def __init__(self, settings: WangSettings, setup: Setup):
        super().__init__(settings, setup)
        self.forward_network = Generator(
            setup.properties, setup.angles, settings.forward_depth, settings.width
        )

    def estimation_weight(self, progress: float) -> float:
        return self.settings.estimation_weight

    def adversarial_terms(self, loop: Loop) -> dict[str, Tensor]:
        return {}

    def generator_update(self, data: TrainingData, labelled: Labelled, progress: float) -> Update:
        """Equations 13 and 14. Their sum has the gradient of each, once the shared cycle term is counted once."""
        loop = self.loop(labelled, data.unlabelled(len(labelled), self.settings.window))
        terms, adversarial = consistency_terms(loop), self.adversarial_terms(loop)
        loss = self.settings.cycle_weight * (terms["cycle1"] + terms["cycle2"])
        loss = loss + self.estimation_weight(progress) * (terms["est1"] + terms["est2"])
        return Update("generators", loss + sum(adversarial.values()), terms | adversarial)


class WangCycleGan(ClosedLoop):
    """The whole of figure 1."""

    unused: ClassVar[Collection[str]] = ()

    def __init__(self, settings: WangSettings, setup: Setup):
        super().__init__(settings, setup)
        shape = settings.depth, settings.width // 2, settings.window
        self.impedance_discriminator = Discriminator(setup.properties, *shape)
        self.seismic_discriminator = Discriminator(setup.angles, *shape)

    def optimisers(self) -> dict[str, Sequence[Optimizer]]:
        weights = [*self.impedance_discriminator.parameters(), *self.seismic_discriminator.parameters()]
        adam = discriminator_optimiser(weights, self.settings.learning_rate)
        return super().optimisers() | {"discriminators": [adam]}

    def judged(
        self, mask: Tensor, impedances: Sequence[Tensor], seismics: Sequence[Tensor]
    ) -> tuple[Sequence[Tensor], Sequence[Tensor]]:
        """The logits of D1 and of D2. Everything gets the logs' gaps, or a gap would give a trace away."""
        first = self.impedance_discriminator(torch.cat([traces * mask for traces in impedances]))
        second = self.seismic_discriminator(torch.cat([traces * mask for traces in seismics]))
        return first.chunk(len(impedances)), second.chunk(len(seismics))

    def adversarial_terms(self, loop: Loop) -> dict[str, Tensor]:
        (_, estimated, unlabelled_estimated), (_, _, modelled) = self.judged(
            loop.mask,
            [loop.high_band, loop.estimated, loop.unlabelled_estimated],
            [loop.seismic, loop.unlabelled_seismic, loop.modelled],
        )
        return {
            "fool D1": called_real(estimated) + called_real(unlabelled_estimated),
            "fool D2": called_real(modelled),
        }

    def discriminator_terms(self, labelled: Labelled, unlabelled: Traces) -> dict[str, Tensor]:
        """Equations 11 and 12, negated: the discriminators maximise them."""
        with torch.no_grad():
            seismic = torch.cat([labelled.seismic, unlabelled.seismic]) / self.seismic_scale
            high_band = self.high_band(labelled)
            impedances = [high_band, *self.estimate(seismic).chunk(2)]
            seismics = [*seismic.chunk(2), self.model(high_band, labelled.background)]
        first, second = self.judged(labelled.mask, impedances, seismics)
        return {
            "D1": called_real(first[0]) + called_fake(first[1]) + called_fake(first[2]),
            "D2": called_real(second[0]) + called_real(second[1]) + called_fake(second[2]),
        }

    def discriminator_updates(self, data: TrainingData) -> Iterator[Update]:
        size = self.settings.batch_size // 2, self.settings.window
        for _ in range(self.settings.discriminator_steps):
            terms = self.discriminator_terms(data.labelled(*size), data.unlabelled(*size))
            yield Update("discriminators", terms["D1"] + terms["D2"], terms)


class CycleGanZero(WangCycleGan):
    """λ2 = 0: logs and seismic are not paired."""

    unused: ClassVar = ("estimation_weight",)

    def estimation_weight(self, progress: float) -> float:
        return 0


class CycleGanRefine(WangCycleGan):
    """`cycle-gan-0` for the first half of the iterations, then `wang-cycle-gan`."""

    changes_at: ClassVar = 0.5
    iterations: ClassVar = {"default": 140, "paper": 6000}

    def estimation_weight(self, progress: float) -> float:
        return 0 if progress < self.changes_at else self.settings.estimation_weight

    def learning_rate_factor(self, progress: float) -> float:
        return super().learning_rate_factor(2 * progress % 1)
