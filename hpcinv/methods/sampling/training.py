"""Teach the generator what the errors of a network's result look like, on pseudo-wells.

The loss is the energy score, E‖x − y‖ − ½ E‖x − x′‖ for draws x, x′ and the log y (Gneiting and Raftery, 2007, Journal
of the American Statistical Association 102, 359). It is least when the draws have the log's own distribution. In
many dimensions it is nearly blind to correlation, so it is summed over small views of a trace.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor
from torch.nn import functional

from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.losses import called_fake, called_real, discriminator_optimiser, mean_square
from hpcinv.methods.base.network_settings import CycleSettings
from hpcinv.methods.correction.network_correction import NetworkCorrection
from hpcinv.methods.sampling.sampler import Sampler
from hpcinv.networks.muon import muon_with_adam
from hpcinv.networks.replay import LearningRates, Replay
from hpcinv.networks.wang import Discriminator
from hpcinv.physics.filters import upsample

STEPS = 500
_POOL_SAMPLES, _POOL_BATCH = 1 << 20, 128
_WINDOW, _BATCH, _DRAWS = 128, 24, 3
_RATE = 1e-2
_MEAN_WEIGHT = 0.3
_CYCLE_SCALE, _ADVERSARIAL_SCALE = 0.1, 10.0
"""They make λ1 = λ2 = 200 a balance at which neither term spoils the score."""


@dataclass(frozen=True)
class _Examples:
    """[traces, channels, time] at the generator's sampling: errors and z in units of the usual standard deviation."""

    features: Tensor
    mean: Tensor
    spread: Tensor
    error: Tensor
    coloured: Tensor

    def batch(self) -> "_Examples":
        """Windows. Each has `_DRAWS` of z, from anywhere."""

        def cut(count: int, *pools: Tensor) -> list[Tensor]:
            window = min(_WINDOW, pools[0].shape[-1])
            counts, device = (len(pools[0]), pools[0].shape[-1] - window + 1), pools[0].device
            rows, starts = (torch.randint(each, (count,), device=device) for each in counts)
            return [pool.unfold(-1, window, 1)[rows, :, starts] for pool in pools]

        return _Examples(
            *cut(_BATCH, self.features, self.mean, self.spread, self.error),
            *cut(_DRAWS * _BATCH, self.coloured),
        )


def train_generator(
    sampler: Sampler, method: NetworkCorrection, data: TrainingData, steps: int, cuda_graphs: bool
) -> None:
    """A `cycle-gan` brings its discriminator and its cycle, if its settings give them any weight."""
    settings, examples, device = method.settings, _examples(sampler, method, data), method.device
    gan = settings if isinstance(settings, CycleSettings) else None
    generator = sampler.generator
    assert generator
    optimisers = muon_with_adam(generator, _RATE)
    judge = _Judge(len(sampler.unit), gan, device) if gan and gan.discriminator_steps else None

    def take_step(lessons: int) -> None:
        batch = examples.batch()
        added = generator(torch.cat([batch.features.repeat(_DRAWS, 1, 1), batch.coloured], dim=1))
        errors = batch.spread * (batch.coloured + added).unflatten(0, (_DRAWS, _BATCH))
        # Two draws are independent, so the mean of their product is the square of their bias.
        bias = (errors * errors.roll(1, 0)).mean()
        loss = score_of_traces(errors, batch.error) + _MEAN_WEIGHT * bias
        if gan:
            drawn, logs = (batch.mean + sampler.unit * each for each in (errors[0], batch.error))
            loss = gan.estimation_weight * loss
            if gan.cycle_weight:
                misfit = method.model.misfit(drawn, method.model(logs))
                loss = loss + gan.cycle_weight * _CYCLE_SCALE * method.trust_in_seismic * mean_square(misfit)
            if judge:
                loss = loss + _ADVERSARIAL_SCALE * judge.step(logs, drawn, batch.mean, sampler.unit, lessons)
        generator.zero_grad()
        loss.backward(inputs=list(generator.parameters()))
        for optimiser in optimisers:
            optimiser.step()

    rates = LearningRates(optimisers, device)
    replays = defaultdict[int, Replay](partial(Replay, cuda_graphs, device))
    for step in range(steps):
        rates.set(min(0.1 + step / 20, 1, 1.25 * (1 - step / steps)))
        lessons = judge.lessons_at(step) if judge else 0
        replays[lessons].run(partial(take_step, lessons))


def score_of_traces(draws: Tensor, truth: Tensor) -> Tensor:
    """Of [draws, ..., properties, time]: the sum of their views' energy scores. In one dimension that is a CRPS."""
    return torch.stack([energy_score(view(draws), view(truth)) for view in _VIEWS]).sum()


def energy_score(draws: Tensor, truth: Tensor) -> Tensor:
    """Of [draws, ..., dimensions] for [..., dimensions], without bias for any number of draws over one."""

    def distance(first: Tensor, second: Tensor) -> Tensor:
        return ((first - second).square().mean(-1) + 1e-6).sqrt().mean()

    return distance(draws, truth) - distance(draws, draws.roll(1, 0)) / 2


def _means(samples: int, values: Tensor) -> Tensor:
    return values.unfold(-1, min(samples, values.shape[-1]), samples // 2).mean(-1)


_VIEWS = (
    lambda values: values.movedim(-2, -1),  # a sample's properties
    lambda values: values.diff().movedim(-2, -1),  # the contrasts at an interface
    lambda values: values.unfold(-1, 4, 2),  # the shape of a thin bed
    lambda values: _means(8, values)[..., None],
    lambda values: _means(32, values)[..., None],
)


class _Judge:
    """D1: it tells draws from logs, each beside the result. It takes Nd steps for every Ng of the generator."""

    def __init__(self, properties: int, settings: CycleSettings, device: torch.device):
        self._network = Discriminator(2 * properties, settings.depth, 8, _WINDOW).to(device)
        self._optimiser = discriminator_optimiser(self._network.parameters())
        LearningRates([self._optimiser], device).set(1)
        self._settings = settings

    def lessons_at(self, step: int) -> int:
        """How many steps of its own go with this one of the generator."""
        own, theirs = self._settings.discriminator_steps, self._settings.generator_steps
        return (step + 1) * own // theirs - step * own // theirs

    def step(self, logs: Tensor, drawn: Tensor, mean: Tensor, unit: Tensor, lessons: int) -> Tensor:
        """Learn from [batch, properties, time] of each, and return the generator's loss."""

        def judged(values: Tensor) -> Tensor:
            return self._network(
                functional.pad(torch.cat([values.diff(), mean.diff()], 1) / unit.repeat(2, 1), (0, 1))
            )

        for _ in range(lessons):
            self._optimiser.zero_grad()
            (called_real(judged(logs)) + called_fake(judged(drawn.detach()))).backward()
            self._optimiser.step()
        return called_real(judged(drawn))


@torch.no_grad()
def _examples(sampler: Sampler, method: NetworkCorrection, data: TrainingData) -> _Examples:
    samples = len(data.prepared.seismic.time_ms) * method.upsampling
    count = min(_POOL_SAMPLES // samples // _POOL_BATCH + 1, 16)
    mean, spread, logs = (
        torch.cat(each) for each in zip(*method.pseudo_results(data, _POOL_BATCH, count), strict=True)
    )
    error = logs - mean
    spread /= spread.square().mean((0, 2), keepdim=True).sqrt()
    estimate = sampler.estimate(*(upsample(each, sampler.step) for each in (mean, spread)))
    coloured = sampler.coloured(sampler.white_noise(estimate.mean, data.random))
    if sampler.step > 1:
        coloured = functional.avg_pool1d(coloured, sampler.step | 1, sampler.step, sampler.step // 2)
    return _Examples(
        estimate.features, mean, spread, error / error.square().mean((0, 2), keepdim=True).sqrt(), coloured
    )
