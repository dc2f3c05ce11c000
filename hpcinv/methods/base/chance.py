"""Random draws for training, made on the device of their arguments.

Their shapes never depend on what is drawn, and none waits for the device, so a GPU can replay them.
"""

import numpy as np
import torch
from scipy.special import pdtrc
from torch import Tensor

from hpcinv.numerics.loops import read

_UNIT_VARIANCE = 1.22  # straight lines between independent knots keep two thirds of their variance
_RAREST = 2e-3  # the chance of a number of events under which it is never drawn


def choice(weights: Tensor, count: int) -> Tensor:
    """[..., count] indices into the last axis of `weights`, each drawn in proportion to its weight."""
    totals = weights.cumsum(-1)
    drawn = torch.rand(*weights.shape[:-1], count, device=weights.device) * totals[..., -1:]
    return torch.searchsorted(totals, drawn, right=True).clamp_(max=weights.shape[-1] - 1)


def any_of(values: Tensor, *shape: int) -> Tensor:
    """Of that shape, from [values], with replacement."""
    return values[torch.randint(len(values), shape, device=values.device)]


def event_chances(mean: float) -> Tensor:
    """[slots] the chance of at least 1, 2, 3 ... events of a Poisson process that has `mean` of them."""
    chances = pdtrc(np.arange(64), mean)
    return torch.tensor(chances[: max(1, np.sum(chances > _RAREST))], dtype=torch.float32)


def events(chances: Tensor, count: int) -> Tensor:
    """[count, slots] whether each slot of `event_chances` holds an event."""
    return torch.rand(count, 1, device=chances.device) < chances


def smooth_noise(rows: int, samples: int, spacing: float, device: torch.device) -> Tensor:
    """[rows, samples] curves of variance about 1 that change over `spacing` samples."""
    knots = _UNIT_VARIANCE * torch.randn(rows, int(samples / spacing) + 3, device=device)
    return read(knots, torch.arange(samples, device=device) / spacing + torch.rand(rows, 1, device=device))
