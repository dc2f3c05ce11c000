"""Methods whose one network maps seismic to properties, with or without the background's help."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.optim import Adam, Optimizer

from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.losses import mean_square
from hpcinv.methods.base.method import Method, Update
from hpcinv.methods.base.network_settings import NetworkSettings
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.base.traces import Labelled, Traces, joined
from hpcinv.methods.operators.forward_model import upsampled

WHOLE_TRACES = 1 << 16
"""A window longer than any trace."""

PUBLISHED: dict[str, Any] = {"use_background": False, "window": WHOLE_TRACES, "decay": False}


class SupervisedSettings(NetworkSettings):
    window: int = Field(256, ge=32)
    """The length, in samples, of the pieces of trace that the network sees, in training and in the inversion. Longer
    traces are inverted in overlapping windows."""
    use_background: bool = True
    """Whether the network gives a correction to the background, and not the whole of the properties. It then also sees
    the background and the time of each sample. The papers use neither."""
    sees_background: bool = True
    """Whether the network that corrects the background has it and the time as inputs. Otherwise it sees the seismic
    alone. This has no effect with `use_background = false`."""
    weight_decay: float = Field(1e-4, ge=0)
    """The strength of the penalty on large weights in the network. Raising it makes the network less able to learn the
    few wells by heart."""


class SemiSupervisedSettings(SupervisedSettings):
    property_weight: float = Field(1, ge=0)
    """The weight in training of the error against the logs. Raising it favours the logs over the seismic. This is the
    papers' α."""
    seismic_weight: float = Field(1, ge=0)
    """The weight in training of the misfit between real traces and the seismic that the method gives back for them.
    Raising it favours the seismic over the logs. This is the papers' β, β3 or λ_seis."""

    def weighted(self, properties: Tensor, seismic: Tensor) -> Update:
        loss = self.property_weight * properties + self.seismic_weight * seismic
        return Update("network", loss, {"properties": properties, "seismic": seismic})


class Supervised(Method):
    """Subclasses set `network`, which takes `inputs` channels, and may add to the loss."""

    switched_by: ClassVar = {"sees_background": "use_background"}
    network: nn.Module

    def __init__(self, settings: SupervisedSettings, setup: Setup):
        super().__init__(settings, setup)
        self._has_context = settings.use_background and settings.sees_background
        self.inputs = setup.angles + (setup.properties + 1) * self._has_context

    def optimisers(self) -> dict[str, Sequence[Optimizer]]:
        weights = [weight for name, weight in self.named_parameters() if "discriminator" not in name]
        settings = self.settings
        return {
            "network": [Adam(weights, settings.learning_rate, weight_decay=settings.weight_decay, fused=True)]
        }

    def draw_wells(self, data: TrainingData, count: int) -> Labelled:
        """At a well the background is right. To learn to repair it, blend in the one built without that well."""
        batch = data.labelled(count, self.settings.window)
        if not self.settings.sees_background:
            return batch
        share = torch.rand(count, 1, 1, device=self.device)
        return replace(batch, background=batch.background.lerp(batch.held_out_background, share))

    def context(self, traces: Traces) -> list[Tensor]:
        """The channels that go into the network beside the seismic."""
        return [self.standardised(traces.background), traces.time] if self._has_context else []

    def properties(self, output: Tensor, traces: Traces) -> Tensor:
        """ln(properties), from the network's output."""
        if not self.settings.use_background:
            return self.centre + self.spread * output
        return upsampled(traces.background, self.upsampling) + 0.3 * self.spread * output

    def estimate(self, traces: Traces) -> Tensor:
        """ln(properties) of one window."""
        return self.properties(
            self.network(torch.cat([traces.seismic, *self.context(traces)], dim=1)), traces
        )

    def property_loss(self, estimate: Tensor, labelled: Labelled) -> Tensor:
        return mean_square((estimate - labelled.logs) / self.spread, labelled.mask)

    def updates(self, data: TrainingData, progress: float) -> Iterator[Update]:
        labelled = self.draw_wells(data, self.settings.batch_size)
        loss = self.property_loss(self.estimate(labelled), labelled)
        yield Update("network", loss, {"properties": loss})

    def predict(self, traces: Traces) -> Tensor:
        """Recurrent layers and group normalisation depend on the length that they see, so keep to the trained one.

        Windows overlap by half and fade into each other, which leaves no seam.
        """
        samples, window, rate = traces.seismic.shape[-1], self.settings.window, self.upsampling
        if samples <= window:
            return self.estimate(traces)
        fade = torch.hann_window(rate * window + 2, periodic=False, device=self.device)[1:-1]
        total = fade.new_zeros(len(traces), self.setup.properties, rate * samples)
        weight = fade.new_zeros(rate * samples)
        starts = [*range(0, samples - window, window // 2), samples - window]
        firsts = (torch.full((len(traces),), start, device=self.device) for start in starts)
        pieces = joined(*(traces.windows(first, window) for first in firsts))
        for start, estimate in zip(starts, self.estimate(pieces).chunk(len(starts)), strict=True):
            part = slice(rate * start, rate * (start + window))
            total[..., part] += fade * estimate
            weight[part] += fade
        return total / weight
