"""Run a network only on the part of each trace that is neither water nor muted."""

import torch
from torch import Tensor, nn
from torch.nn import functional

_MARGIN = 64
"""Samples beyond the live ones that the network still sees. Its correction fades over the outer half of them."""


def in_live_windows(network: nn.Module, inputs: Tensor, is_empty: Tensor, period: int) -> Tensor:
    """What `network` gives for [batch, channels, time] inputs: corrections, and then as many ln(spreads).

    Beyond a trace's window the corrections are 0, and the spreads stay as they were at its end. A window depends on
    its own trace alone, so a result does not depend on the batch.

    Args:
        is_empty: [batch, time].
        period: a shift by a multiple of this only shifts the network's output.
    """
    samples, is_live = is_empty.shape[-1], (~is_empty).byte()
    empty = torch.stack([is_live.argmax(-1), is_live.flip(-1).argmax(-1)], dim=1)
    unit = max(period, _MARGIN)  # few different windows keep the batches large
    cuts = (empty - _MARGIN).clamp(min=0) // unit * unit
    if not cuts.any():
        return network(inputs)
    output = None
    for above, below in cuts.unique(dim=0).tolist():
        rows = ((cuts[:, 0] == above) & (cuts[:, 1] == below)).nonzero()[:, 0]
        found = network(inputs[rows, :, above : samples - below])
        rate = found.shape[-1] // (samples - above - below)
        found = functional.pad(found, (rate * above, rate * below), mode="replicate")
        time = torch.arange(rate * samples, device=found.device) / rate
        for is_cut, distance in (above, time - above), (below, samples - below - time):
            if is_cut:
                found[:, : found.shape[1] // 2] *= (2 * distance / _MARGIN).clamp(0, 1)
        output = found.new_empty(len(inputs), *found.shape[1:]) if output is None else output
        output[rows] = found
    assert output is not None
    return output
