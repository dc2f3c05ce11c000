"""The best sampler that a trained method can have."""

from contextlib import closing

import numpy as np
import torch
from torch import Tensor

from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.method import Method
from hpcinv.methods.correction.network_correction import NetworkCorrection
from hpcinv.methods.sampling.errors import ErrorSpectrum, predicted
from hpcinv.methods.sampling.sampler import Sampler
from hpcinv.methods.sampling.training import STEPS, train_generator
from hpcinv.networks.replay import own_stream
from hpcinv.preparation.prepared import Prepared
from hpcinv.settings.compute import TrainSettings

_SAMPLED_TRACES = 256
_FEWER_LEVELS = 2  # than the method's own network: beds are thin, and each level costs time in every draw


def fit_sampler(
    method: Method,
    prepared: Prepared,
    settings: TrainSettings,
    steps: int = STEPS,
    weights: dict[str, Tensor] | None = None,
) -> Sampler:
    """A generator, for a network that learns from pseudo-wells; for any other, or with no `steps`, a Gaussian one.

    `weights` are those of a generator that was trained before.
    """
    seed = settings.seed
    with closing(TrainingData(prepared, method, seed)) as data, own_stream(method.device):
        data.begin(0)
        mean, spread = predicted(method, data.survey_sample(_SAMPLED_TRACES))
        errors = ErrorSpectrum.measured(method, data, mean, spread)
        sampler = Sampler(errors, method.setup, prepared.wavelet.turns, method.setup.decimation).to(
            method.device
        )
        if isinstance(method, NetworkCorrection) and steps:
            generator = sampler.add_generator(max(1, method.settings.depth - _FEWER_LEVELS))
            if weights:
                generator.load_state_dict(weights)
            else:
                train_generator(sampler, method, data, steps, settings.cuda_graphs)
    mean = mean.to(method.device)
    relative = torch.ones_like(mean) if spread is None else spread.to(method.device) / sampler.unit
    return sampler.eval().mend_spectrum(sampler.estimate(mean, relative), np.random.default_rng(seed)).cpu()
