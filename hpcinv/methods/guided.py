"""`guided`: a network that corrects the linear inversion, trained on fresh pseudo-wells and on the physics."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import torch
from pydantic import Field
from torch import Tensor
from torch.nn import functional
from torch.optim import AdamW, Optimizer

from hpcinv.methods.parts.data import TrainingData
from hpcinv.methods.parts.forward_model import ForwardModel
from hpcinv.methods.parts.linear_inverse import LinearInverse
from hpcinv.methods.parts.method import Method, Update
from hpcinv.methods.parts.network_settings import NetworkSettings
from hpcinv.methods.parts.setup import Setup
from hpcinv.methods.parts.simulator import Simulator
from hpcinv.methods.parts.steering import Denoiser
from hpcinv.methods.parts.traces import Traces, joined
from hpcinv.networks.muon import Muon
from hpcinv.networks.residual_unet import ResidualUNet
from hpcinv.prepare.pseudo_wells import Variation


class GuidedSettings(NetworkSettings):
    width: int = Field(16, ge=2, le=512)
    learning_rate: float = Field(6e-3, gt=0)
    window: int = Field(768, ge=64)
    """The samples in a training window. Whole traces are inverted at once."""
    lateral_radius: int = Field(6, ge=0, le=16)
    """How many traces on each side are averaged along the dip: on a line. In 3D, a quarter of it."""
    physics_weight: float = Field(0.3, ge=0)
    """The weight of the misfit of re-modelled real traces."""
    stretch: float = Field(0.2, ge=0, le=0.6)
    """How much pseudo-wells are stretched and squeezed."""
    contrast: float = Field(0.15, ge=0, le=1)
    """How much their contrasts are rescaled."""
    splices: float = Field(1, ge=0, le=10)
    """The mean number of times that a pseudo-well jumps to another well."""
    foreign: float = Field(0.1, ge=0, le=1)
    """The share of pseudo-wells whose layering is unlike any well's at that time."""
    carried: float = 0.5
    jump: float = 0.25
    muon: bool = True
    huber: float = 0.1
    wobble: float = 0.4
    weight_decay: float = 0.05


class Guided(Method):
    Settings: ClassVar = GuidedSettings
    paper: ClassVar = {"width": 64, "batch_size": 64}
    iterations: ClassVar = {"default": 3000, "paper": 30_000}
    has_uncertainty: ClassVar = True
    settings: GuidedSettings

    unit: Tensor

    def __init__(self, settings: GuidedSettings, setup: Setup):
        super().__init__(settings, setup)
        self.upsampling = setup.upsampling
        self.denoiser = Denoiser(settings.lateral_radius)
        self.halo = self.finish_halo = self.denoiser.halo
        self.linear = LinearInverse(setup)
        self.model = ForwardModel(setup, self.upsampling)
        inputs = setup.angles + 2 * setup.properties + 2
        self.network = ResidualUNet(
            inputs, 2 * setup.properties, settings.depth, settings.width, self.upsampling
        )
        self.register_buffer("unit", torch.ones(setup.properties, 1))

    def fit(self, data: TrainingData) -> None:
        settings = self.settings
        self.linear.fit(data, self.denoiser.fit(data))
        self.unit.copy_(self.linear.covariance.diag().sqrt()[:, None])
        variation = Variation(
            settings.stretch,
            settings.contrast,
            settings.splices,
            settings.foreign,
            settings.carried,
            settings.jump,
        )
        self.simulator = Simulator(data, self.setup, self.linear, variation, settings.wobble)

    def optimisers(self) -> dict[str, Sequence[Optimizer]]:
        inner = [
            w
            for name, w in self.network.named_parameters()
            if w.ndim > 1 and not name.startswith("output") and self.settings.muon
        ]
        rest = [w for w in self.network.parameters() if not any(w is other for other in inner)]
        rate = self.settings.learning_rate
        if not inner:
            return {"network": [AdamW(rest, rate, weight_decay=0.01, fused=True)]}
        return {
            "network": [
                Muon(inner, rate, self.settings.weight_decay),
                AdamW(rest, rate / 3, weight_decay=0, fused=True),
            ]
        }

    def learning_rate_factor(self, progress: float) -> float:
        return min(0.1 + 30 * progress, 1, (1 - progress) / 0.8) if self.decays else 1.0

    def updates(self, data: TrainingData, progress: float) -> Iterator[Update]:
        settings = self.settings
        pseudo = data.windowed(
            self.simulator.draw(data, settings.batch_size, data.well_shares), settings.window
        )
        real = data.unlabelled(
            max(1, settings.batch_size // 4) if settings.physics_weight else 0, settings.window
        )
        estimate, ln_spread = self._estimate(joined(pseudo, real))
        error = (estimate[: len(pseudo)] - pseudo.logs) / self.unit
        ln_spread = ln_spread[: len(pseudo)]
        terms = {
            "pseudo-wells": functional.smooth_l1_loss(error, torch.zeros_like(error), beta=settings.huber),
            "uncertainty": (error.detach().abs() * torch.exp(-ln_spread) + ln_spread).mean(),
        }
        loss = terms["pseudo-wells"] + 0.02 * terms["uncertainty"]
        if len(real):
            terms["seismic"] = self.model.misfit(estimate[len(pseudo) :], real.seismic).square().mean()
            loss = (
                loss + settings.physics_weight * torch.exp(-self.linear.noise.mean() / 0.1) * terms["seismic"]
            )
        yield Update("network", loss, terms)

    def condition(self, section: Tensor) -> Tensor:
        return self.denoiser(section)

    def _estimate(self, traces: Traces) -> tuple[Tensor, Tensor]:
        update = self.linear(traces.seismic, traces.background)
        inputs = [
            traces.seismic,
            2 * update / self.unit,
            self.standardised(traces.background),
            traces.remoteness,
            traces.time,
        ]
        correction, ln_spread = self.network(torch.cat(inputs, dim=1)).float().chunk(2, dim=1)
        linear = traces.background + update
        if self.upsampling > 1:
            linear = functional.interpolate(linear, scale_factor=self.upsampling, mode="linear")
        return linear + self.unit * correction, (ln_spread - 1).clamp(-6, 2)

    def predict(self, traces: Traces) -> Tensor:
        estimate, ln_spread = self._estimate(traces)
        return torch.cat([estimate, 2**0.5 * self.unit * ln_spread.exp()], dim=1)

    def finish(self, estimates: Tensor, seismic: Tensor, live: Tensor) -> Tensor:
        if self.upsampling > 1:
            return estimates
        guides = seismic.shape[2]
        return self.denoiser.smooth(torch.cat([seismic, estimates], dim=2), live, guides)[:, :, guides:]
