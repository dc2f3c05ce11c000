"""The pattern of seismic that each unit of an encoder prefers: Wang et al. (2022), equations 15 to 18."""

from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hpcinv.methods.parts.data import TrainingData
from hpcinv.methods.parts.method import Method
from hpcinv.methods.parts.traces import joined
from hpcinv.networks.wang import Encoder
from hpcinv.preparation.prepared import Prepared

_MOST_UNITS = 128
"""Of each layer, as in the paper's figure 12. Units have no order, so the first are a fair sample."""
_UNLABELLED_TRACES = 256
_STEPS = 60


@dataclass(frozen=True)
class Layer:
    """[units, angles, receptive field] patterns, and the [units] activations before and after the ascent."""

    patterns: np.ndarray
    initial: np.ndarray
    final: np.ndarray

    @cached_property
    def correlations(self) -> np.ndarray:
        """[units, units] the size of the correlation of each two patterns: a pattern's negative is no new one."""
        rows = self.patterns.reshape(len(self.patterns), -1).astype(float)
        rows = rows - rows.mean(axis=1, keepdims=True)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-30)
        return np.abs(rows @ rows.T).clip(max=1)

    @property
    def pairs(self) -> np.ndarray:
        """The correlations of different units, each pair once. Their mean is the figure of table 8."""
        return self.correlations[np.triu_indices(len(self.patterns), 1)]


def encoder_of(method: Method) -> Encoder | None:
    """The encoder of the network that goes from seismic to impedance, if it is Wang's."""
    network = getattr(method, "backward_network", nn.Identity())
    return next((module for module in network.modules() if isinstance(module, Encoder)), None)


def receptive_field(level: int) -> int:
    """Equation 15 solved: the samples that a unit of layer e_`level` sees."""
    return 2 ** (level + 1) - 1


@torch.no_grad()
def encoder_inputs(method: Method, encoder: Encoder, prepared: Prepared) -> Tensor:
    """[traces, angles, time] D and D*, the wells' traces and others, just as the encoder is given them."""
    seen: list[Tensor] = []
    hook = encoder.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0]))
    with closing(TrainingData(prepared, method)) as data, hook:
        traces = joined(data.wells, data.survey_sample(_UNLABELLED_TRACES))
        for start in range(0, len(traces), 32):
            method.predict(traces[start : start + 32])
    return torch.cat(seen)


def preferred_patterns(encoder: Encoder, traces: Tensor) -> list[Layer]:
    """For e_1 to e_L of an encoder in evaluation mode, starting from [traces, angles, time] seismic."""
    multiple = 2 ** len(encoder.layers)
    length = max(2, -(-traces.shape[-1] // multiple)) * multiple
    traces = functional.pad(traces, (0, length - traces.shape[-1]))
    with torch.no_grad():
        batches = [[maps[:, :_MOST_UNITS].clone() for maps in encoder(batch)] for batch in traces.split(32)]
    return [
        _ascend(nn.Sequential(*encoder.layers[:level]), _best_crops(traces, torch.cat(maps), level))
        for level, maps in enumerate(zip(*batches, strict=True), 1)
    ]


def _best_crops(traces: Tensor, maps: Tensor, level: int) -> Tensor:
    """Equation 18: for each unit, the piece of the data that excites it most."""
    # The first position of a map looks over the top of the trace; each of the others has a whole crop.
    crops = traces[..., 1:].unfold(-1, receptive_field(level), 2**level)
    best = maps[..., 1:].transpose(0, 1).flatten(1).argmax(dim=1)
    return crops[best // crops.shape[2], :, best % crops.shape[2]]


def _ascend(layers: nn.Module, patterns: Tensor) -> Layer:
    """Equations 16 and 17. Activations grow without bound with amplitude, so each pattern keeps its energy."""

    def activations(patterns: Tensor) -> Tensor:
        return layers(functional.pad(patterns, (1, 0)))[..., 1].diagonal()

    def unit_length(values: Tensor) -> Tensor:
        return functional.normalize(values.flatten(1)).view_as(values)

    size = patterns.flatten(1).norm(dim=1)[:, None, None]
    initial = highest = activations(patterns).detach()
    best = patterns
    for rate in torch.linspace(0.5, 0.01, _STEPS):
        patterns = patterns.detach().requires_grad_()
        reached = activations(patterns)
        (gradient,) = torch.autograd.grad(reached.sum(), patterns)
        best = torch.where((reached > highest)[:, None, None], patterns.detach(), best)
        highest = torch.maximum(highest, reached.detach())
        patterns = size * unit_length(patterns + rate * size * unit_length(gradient))
    return Layer(best.numpy(), initial.numpy(), highest.numpy())
