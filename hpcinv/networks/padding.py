"""Let networks that halve their input take traces of any length."""

from torch import Tensor
from torch.nn import functional


def pad_to_multiple(traces: Tensor, multiple: int) -> Tensor:
    """Lengthen [batch, channels, time] traces by repeating their last sample."""
    extra = -traces.shape[-1] % multiple
    return functional.pad(traces, (0, extra), mode="replicate") if extra else traces
