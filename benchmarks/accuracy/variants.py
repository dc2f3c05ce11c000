"""What `guided` would be with other choices. They are measured, and are not part of the product."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import torch
from torch.optim import AdamW, Optimizer

from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.losses import called_fake, called_real, discriminator_optimiser
from hpcinv.methods.base.method import Method, Update
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.guided import Guided, GuidedSettings
from hpcinv.networks.wang import Discriminator

_WINDOW = 256


class WithAdam(Guided):
    def optimisers(self) -> dict[str, Sequence[Optimizer]]:
        return {"network": [AdamW(self.network.parameters(), self.settings.learning_rate)]}


class WithDiscriminator(Guided):
    """Results on real traces are pushed to look like the logs."""

    def __init__(self, settings: GuidedSettings, setup: Setup):
        super().__init__(settings, setup)
        self.discriminator = Discriminator(setup.properties, 4, 8, _WINDOW)

    def optimisers(self) -> dict[str, Sequence[Optimizer]]:
        adam = discriminator_optimiser(self.discriminator.parameters())
        return super().optimisers() | {"discriminator": [adam]}

    def updates(self, data: TrainingData, progress: float) -> Iterator[Update]:
        wells = data.labelled(4, _WINDOW)
        start, correction, _ = self.corrected(data.unlabelled(4, _WINDOW))
        pair = self.standardised(torch.cat([wells.logs, start + correction])) * wells.mask.repeat(2, 1, 1)
        update = next(super().updates(data, progress))
        yield replace(update, loss=update.loss + 0.003 * called_real(self.discriminator(pair).chunk(2)[1]))
        real, fake = self.discriminator(pair.detach()).chunk(2)
        yield Update("discriminator", called_real(real) + called_fake(fake), {})


VARIANTS: dict[str, type[Method]] = {"guided-adam": WithAdam, "guided-discriminator": WithDiscriminator}
