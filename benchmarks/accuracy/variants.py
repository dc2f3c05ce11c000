"""What `guided` would be with other choices. They are measured, and are not part of the product."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import torch
from torch import Tensor
from torch.optim import AdamW, Optimizer

from hpcinv.methods.base.chance import smooth_noise
from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.losses import called_fake, called_real, discriminator_optimiser
from hpcinv.methods.base.method import Method, Update
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.base.traces import Labelled, Traces
from hpcinv.methods.guided import Guided, GuidedSettings
from hpcinv.methods.operators.dip_smoothing import without_halo
from hpcinv.networks.residual_unet import ResidualUNet
from hpcinv.networks.wang import Discriminator
from hpcinv.numerics.loops import read

_WINDOW = 256
_NEIGHBOUR_TRACES, _NEIGHBOUR_SAMPLES = 6, 1.5  # how far along the line they are, and typically up or down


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


class WithNeighbours(Guided):
    """The network also sees a trace on each side, as more channels of the seismic, and their linear inversions.

    A pseudo-well's neighbours have its beds at slightly other times, and share half of its noise.
    """

    def __init__(self, settings: GuidedSettings, setup: Setup):
        super().__init__(settings, setup)
        inputs = 3 * setup.angles + 4 * setup.properties + 2
        shape = settings.depth, settings.width, 1, settings.slim, settings.finest_width
        self.network = ResidualUNet(inputs, 2 * setup.properties, *shape)

    def halo(self, is_line: bool) -> int:
        return super().halo(is_line) + _NEIGHBOUR_TRACES

    def condition(self, section: Tensor) -> Tensor:
        smoothed, reach = self.denoiser(section), _NEIGHBOUR_TRACES
        return torch.cat(
            [without_halo(smoothed.roll(shift, 1), reach) for shift in (0, -reach, reach)], dim=2
        )

    def fit(self, data: TrainingData) -> None:
        assert data.wells  # made from the wide sections, before they are cut to the smoothing's own halo
        data.well_sections = [without_halo(each, _NEIGHBOUR_TRACES) for each in data.well_sections]
        super().fit(data)

    def pseudo_wells(self, count: int) -> Labelled:
        pseudo = super().pseudo_wells(count)
        clean, samples = self.model(pseudo.logs), pseudo.seismic.shape[-1]
        noise, times = pseudo.seismic - clean, torch.arange(samples, device=self.device)
        delay = _NEIGHBOUR_SAMPLES * smooth_noise(count, samples, 60, self.device)[:, None]
        sides = [
            read(clean + (noise + noise.roll(side, 0)) / 2**0.5, (times + side * delay).expand_as(clean))
            for side in (-1, 1)
        ]
        return replace(pseudo, seismic=torch.cat([pseudo.seismic, *sides], dim=1))

    def corrected(self, traces: Traces) -> tuple[Tensor, Tensor, Tensor]:
        updates = [self.linear(each, traces.background) for each in traces.seismic.chunk(3, dim=1)]
        context = [self.standardised(traces.background), traces.kriging_error, traces.time]
        inputs = torch.cat([traces.seismic, *(2 * each / self.unit for each in updates), *context], dim=1)
        correction, ln_spread = self.network(inputs).chunk(2, dim=1)
        return traces.background + updates[0], self.unit * correction, (ln_spread - 1).clamp(-6, 2)

    def finish(self, estimates: Tensor, seismic: Tensor, live: Tensor, is_line: bool) -> Tensor:
        return super().finish(estimates, seismic.chunk(3, dim=2)[0], live, is_line)


VARIANTS: dict[str, type[Method]] = {
    "guided-adam": WithAdam,
    "guided-discriminator": WithDiscriminator,
    "guided-neighbours": WithNeighbours,
}
