"""The batches that methods see."""

from dataclasses import dataclass, fields
from typing import Any, Self

import torch
from torch import Tensor


@dataclass(frozen=True)
class Traces:
    """Traces as they are anywhere in the survey.

    Attributes:
        seismic: [batch, channels, time], divided by the survey's rms, as `Method.condition` returns it.
        background: [batch, properties, time] ln(properties).
        detail: [batch, properties, time] what the interpolated logs add above the background's band.
        kriging_error: [batch, 1, time] the background's expected error: 0 at a well, about 1 far from all.
        support: [batch, 1, time] the share of the variance above the background's band that `detail` explains.
        time: [batch, 1, time] from -1 to 1 over the training survey.
    """

    seismic: Tensor
    background: Tensor
    detail: Tensor
    kriging_error: Tensor
    support: Tensor
    time: Tensor

    def __len__(self) -> int:
        return len(self.seismic)

    def _tensors(self) -> dict[str, Tensor]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(**{name: tensor[rows] for name, tensor in self._tensors().items()})

    def to(self, device: torch.device) -> Self:
        return type(self)(
            **{name: tensor.to(device, non_blocking=True) for name, tensor in self._tensors().items()}
        )

    def windows(self, starts: Tensor, samples: int) -> Self:
        """From each trace, `samples` of the seismic from its own start, and the same times of the rest."""
        cut, indices = {}, {}
        for name, tensor in self._tensors().items():
            if (rate := tensor.shape[-1] // self.seismic.shape[-1]) not in indices:
                indices[rate] = rate * starts[:, None, None] + torch.arange(
                    rate * samples, device=starts.device
                )
            cut[name] = tensor.gather(-1, indices[rate].expand(-1, tensor.shape[1], -1))
        return type(self)(**cut)

    def copy_(self, other: Self) -> None:
        """Take another batch's values, in the same memory."""
        for tensor, values in zip(self._tensors().values(), other._tensors().values(), strict=True):
            tensor.copy_(values, non_blocking=True)

    def any_of(self, count: int) -> Self:
        """Drawn at random, with replacement."""
        return self[torch.randint(len(self), (count,), device=self.seismic.device)]


@dataclass(frozen=True)
class Labelled(Traces):
    """Traces with logs, which may be sampled finer than the seismic by a whole factor.

    Attributes:
        logs: [batch, properties, time * factor] ln(properties); the background where there is no log.
        mask: [batch, 1, time * factor] 1 where there is a log.
        held_out_background: [batch, properties, time] the background as it would be without this well.
    """

    logs: Tensor
    mask: Tensor
    held_out_background: Tensor


def joined(*batches: Traces) -> Traces:
    """One batch of all the traces, without labels."""
    return Traces(*(torch.cat([getattr(batch, field.name) for batch in batches]) for field in fields(Traces)))


def between_mutes(seismic: Tensor) -> Tensor:
    """[..., 1, time] whether a sample of [..., channels, time] lies from the first that is not zero to the last."""
    is_live = (seismic != 0).any(dim=-2, keepdim=True)
    count = is_live.cumsum(dim=-1, dtype=torch.int32)
    return is_live | ((count > 0) & (count < count[..., -1:]))


def between_own_mutes(seismic: Tensor) -> Tensor:
    """[..., channels, time] the same for each channel alone."""
    return between_mutes(seismic.unsqueeze(-2)).squeeze(-2)
