"""Loss terms, and how discriminators descend theirs. Traces are [batch, channels, time]; a mask is [batch, 1, time]."""

from collections.abc import Iterable

from torch import Tensor
from torch.nn import functional
from torch.optim import Adam

_DISCRIMINATORS_RATE = 2e-4


def squared_norm(error: Tensor, mask: Tensor | float = 1) -> Tensor:
    """‖error‖² of each trace, averaged over the batch."""
    return (error.square() * mask).sum(dim=(1, 2)).mean()


def masked_mean(values: Tensor, mask: Tensor) -> Tensor:
    return (values * mask).mean() / mask.mean().clamp(min=1e-6)


def mean_square(error: Tensor, mask: Tensor | None = None) -> Tensor:
    return error.square().mean() if mask is None else masked_mean(error.square(), mask)


def called_real(logits: Tensor) -> Tensor:
    """-log D(x), from the discriminator's logits."""
    return functional.softplus(-logits).mean()


def called_fake(logits: Tensor) -> Tensor:
    """-log(1 - D(x)), from the discriminator's logits."""
    return functional.softplus(logits).mean()


def discriminator_optimiser(weights: Iterable[Tensor], rate: float = _DISCRIMINATORS_RATE) -> Adam:
    """Adam with a short memory and a low rate, as is usual for GANs. `rate` can only lower it."""
    return Adam(weights, min(rate, _DISCRIMINATORS_RATE), betas=(0.5, 0.999), fused=True)
