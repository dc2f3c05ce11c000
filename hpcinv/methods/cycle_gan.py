"""`cycle-gan`: the Cycle-GAN of Wang et al. (2022), with the physics in both of its generators.

The backward generator B is the linear inversion and a network that corrects it. The forward generator F is the
convolutional model, the fitted remainder and a network. F gives pseudo-wells their seismic, so the error of B there
is both the paper's estimation loss and its cycle from impedance. papers/wang_cycle_gan.py has the published form.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import ClassVar

import torch
from torch import Tensor, nn
from torch.optim import AdamW, Optimizer

from hpcinv.methods.base.data import TrainingData, windowed
from hpcinv.methods.base.losses import called_fake, called_real, discriminator_optimiser, mean_square
from hpcinv.methods.base.method import Update
from hpcinv.methods.base.network_settings import CycleSettings
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.base.traces import Labelled, Traces, joined
from hpcinv.methods.correction.forward_generator import ForwardGenerator
from hpcinv.methods.correction.network_correction import CorrectionSettings, NetworkCorrection
from hpcinv.methods.operators.forward_model import averaged
from hpcinv.networks.wang import Discriminator

_CYCLE_SCALE, _ADVERSARIAL_SCALE = 0.01, 0.05
"""They make λ1 = λ2 = 200, as published, a balance at which neither term spoils the estimation. At 0.1 and 0.2,
the generator followed the noise of real traces, and its error rose by a tenth where the ties were poor."""
_JUDGED_SAMPLES, _DISCRIMINATOR_WIDTH = 256, 8
_FORWARD_RATE = 0.2  # of the backward generator's: a few wells are soon learned by heart


class CycleGanSettings(CorrectionSettings, CycleSettings):
    """The network of `guided`, with the weights and steps of the paper."""

    remainder: bool = True


class CycleGan(NetworkCorrection):
    Settings: ClassVar = CycleGanSettings
    iterations: ClassVar = {"default": 170, "paper": 3000, "large": 1000}
    switched_by: ClassVar = {"forward_depth": "remainder"}
    settings: CycleGanSettings

    def __init__(self, settings: CycleGanSettings, setup: Setup):
        super().__init__(settings, setup)
        self.forward_generator = ForwardGenerator(setup, settings.forward_depth)
        shape = settings.depth, _DISCRIMINATOR_WIDTH, _JUDGED_SAMPLES
        self.impedance_discriminator = Discriminator(setup.properties, *shape)
        self.seismic_discriminator = Discriminator(setup.angles, *shape)

    @property
    def backward_network(self) -> nn.Module:
        return self.network

    def fit_remainder(self, data: TrainingData) -> tuple[Tensor, Tensor]:
        logs, residuals = super().fit_remainder(data)
        self.forward_generator.learn_from(data, logs, residuals)
        return logs, residuals

    def optimisers(self) -> dict[str, Sequence[Optimizer]]:
        rate = self.settings.learning_rate
        forward = AdamW(self.forward_generator.parameters(), _FORWARD_RATE * rate, fused=True)
        judges = [*self.impedance_discriminator.parameters(), *self.seismic_discriminator.parameters()]
        return {
            "generators": [*super().optimisers()["network"], forward],
            "discriminators": [discriminator_optimiser(judges, rate)],
        }

    def updates(self, data: TrainingData, progress: float) -> Iterator[Update]:
        """Ng steps of the generators, then Nd of the discriminators on what those steps made."""
        settings, made = self.settings, []
        pseudo = self.pseudo_wells(settings.generator_steps * settings.batch_size)
        real = data.unlabelled(settings.generator_steps * self.real_count, None)
        with torch.no_grad():  # only the few that D2 judges are run again, for their gradient
            recorded = pseudo.seismic + self._learned(pseudo.logs, pseudo.time)
        primaries = self.without_remainder(joined(replace(pseudo, seismic=recorded), real))
        labelled = windowed(replace(pseudo, seismic=primaries.seismic[: len(pseudo)]), settings.window)
        unlabelled = windowed(primaries[len(pseudo) :], settings.window)
        for step in range(settings.generator_steps):
            own = slice(step, None, settings.generator_steps)
            update, pairs = self._generator_update(
                data, labelled[own], unlabelled[own], pseudo[own], real[own]
            )
            made.append([pair.detach() for pair in pairs])
            yield update
        for step in range(settings.discriminator_steps):
            judged = zip(("D1", "D2"), self._judged(made[-1 - step % len(made)]), strict=True)
            terms = {name: called_real(real) + called_fake(fake) for name, (real, fake) in judged}
            yield Update("discriminators", terms["D1"] + terms["D2"], terms)

    def _learned(self, ln_properties: Tensor, time: Tensor) -> Tensor:
        """[batch, angles, time] what F's network adds to the seismic."""
        if not self.settings.remainder:
            return torch.zeros_like(time)
        return self.forward_generator(averaged(ln_properties, self.upsampling), time)

    def _generator_update(
        self, data: TrainingData, labelled: Labelled, unlabelled: Traces, pseudo: Labelled, real: Traces
    ) -> tuple[Update, list[Tensor]]:
        """Also returns what D1 and D2 judge: each a batch of real traces and then as many made ones.

        Args:
            labelled, unlabelled: B's inputs: windows of `pseudo` and `real`, without the remainder.
            pseudo, real: whole traces. The pseudo-wells' seismic still lacks what F's network adds.
        """
        settings, count = self.settings, self.real_count
        start, correction, ln_spread = self.corrected(joined(labelled, unlabelled))
        estimate, real_estimate = (start + correction).split([len(labelled), count])
        estimation, terms = self.estimation(estimate, ln_spread[: len(labelled)], labelled.logs)
        if settings.remainder:
            terms["wells"] = self.forward_generator.error_at_wells(data, count)
            estimation = estimation + terms["wells"]
        missed = unlabelled.seismic - self._learned(real_estimate, unlabelled.time)
        terms["cycle"] = mean_square(self.model.misfit(real_estimate, missed))
        loss = settings.estimation_weight * estimation
        loss = loss + settings.cycle_weight * _CYCLE_SCALE * self.trust_in_seismic * terms["cycle"]
        if not settings.discriminator_steps:
            return Update("generators", loss, terms), []

        rock = averaged(torch.cat([labelled.logs[:count], real_estimate]), self.upsampling)
        high_bands = rock - torch.cat([labelled.background[:count], unlabelled.background])
        modelled = pseudo.seismic[:count] + self._learned(pseudo.logs[:count], pseudo.time[:count])
        pairs = [_piece(high_bands / self.unit), _piece(torch.cat([real.seismic, modelled]))]
        for name, (_, fake) in zip(("fool D1", "fool D2"), self._judged(pairs), strict=True):
            terms[name] = called_real(fake)
            loss = loss + _ADVERSARIAL_SCALE * terms[name]
        return Update("generators", loss, terms), pairs

    def _judged(self, pairs: Sequence[Tensor]) -> list[Sequence[Tensor]]:
        """The logits that D1 and D2 give to the real traces and to the made ones."""
        judges = self.impedance_discriminator, self.seismic_discriminator
        return [judge(pair).chunk(2) for judge, pair in zip(judges, pairs, strict=True)]


def _piece(traces: Tensor) -> Tensor:
    length, device = min(traces.shape[-1], _JUDGED_SAMPLES), traces.device
    start = torch.randint(traces.shape[-1] - length + 1, (), device=device)
    return traces.index_select(-1, start + torch.arange(length, device=device))
