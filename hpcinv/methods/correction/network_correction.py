"""A U-Net that corrects the linear inversion and gives its own error. Subclasses say how it is trained."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import torch
from pydantic import Field
from torch import Tensor
from torch.nn import functional
from torch.optim import Optimizer

from hpcinv.methods.base.data import Batch, TrainingData
from hpcinv.methods.base.network_settings import NetworkSettings
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.base.traces import Labelled, Traces, between_mutes
from hpcinv.methods.correction.calibration import Calibration, Outputs, withheld_samples
from hpcinv.methods.correction.live_windows import in_live_windows
from hpcinv.methods.correction.pretrained import start_from_pretrained
from hpcinv.methods.correction.pseudo_wells import Variation
from hpcinv.methods.correction.simulator import Simulator
from hpcinv.methods.model_based import ModelBased, ModelBasedSettings
from hpcinv.methods.operators.forward_model import ForwardModel, averaged, upsampled
from hpcinv.methods.operators.remainder import Remainder
from hpcinv.methods.operators.resolution import keeping
from hpcinv.networks.muon import muon_with_adam
from hpcinv.networks.residual_unet import ResidualUNet
from hpcinv.preparation.background.overburden import LIKE_WATER, ln_water
from hpcinv.preparation.decimation import highest_frequency
from hpcinv.wells.well import AS_GOOD_AS_MEASURED

_CALIBRATED_AT = 0.6
"""The share of training after which the network is measured on the withheld logs, and then learns from them too."""
_UNCALIBRATED_SPREAD = 0.05
"""In ln(impedance): with no well, the scatter of rock about Gardner's relation, which the network cannot know of."""
_LEAST_SPREAD = 0.002  # in ln(properties). No log repeats better, however well the network fits it
_PSEUDO_WELLS_FOR_EACH_TRACE = 8  # real traces teach less, and cost as much
_UNCERTAINTY_WEIGHT = 0.01  # small, so that the second output takes nothing from the first
_TRUSTED_MISFIT = 0.1  # where the logs miss this share of the seismic, re-modelling it counts 1/e as much


class CorrectionSettings(ModelBasedSettings, NetworkSettings):
    width: int = Field(32, ge=2, le=512)
    slim: bool = True
    """Whether the network's coarser levels keep to `width` channels, which is quicker. Otherwise they widen to twice
    that."""
    finest_width: int | None = Field(16, ge=2, le=512)
    """How many channels the network has at its finest level, where they cost the most time. The presets `large` and
    `paper` give it `width` channels."""
    learning_rate: float = Field(5e-3, gt=0)
    window: int = Field(768, ge=64)
    """The length, in samples, of the pieces of trace that the network is trained on. Longer ones show it more of each
    trace, and take longer. The survey's traces are inverted whole."""
    stretch: float = Field(0.22, ge=0, le=0.6)
    """How much the real logs are stretched and squeezed to make pseudo-wells, as a standard deviation of
    ln(thickness). 0.22 typically changes thicknesses by about a fifth. Raise it where beds thicken and thin more
    between wells."""
    contrast: float = Field(0.15, ge=0, le=1)
    """How much the contrasts between beds are rescaled in pseudo-wells, as a standard deviation of ln(factor). 0.15
    typically makes them about 15 % stronger or weaker than in the logs."""
    splices: float = Field(1, ge=0, le=10)
    """The mean number of times that a pseudo-well jumps to another well's log. Raising it gives more sequences of beds
    that no one well has. Under 1, faults in pseudo-wells are rarer too."""
    bodies: float = Field(1.5, ge=0, le=20)
    """The mean number of made-up beds, 8 to 600 ms thick, in a pseudo-well. They teach the network to read from the
    seismic what no well has met, such as a new gas sand."""
    carried_logs: bool = True
    """Whether the logs, carried along the structure (relative geological time), also inform the result above the
    background's band. They count by as much as tests at wells left out justify."""
    remainder: bool = False
    """Whether the forward modelling learns, at the wells, what the convolutional model misses, such as multiples and
    transmission loss. The inversion then allows for it. Only what wells that are left out confirm is kept."""
    pretrained: bool = True
    """Whether training starts from the weights that come with hpcinv, which were learned on generated earths. They fit
    the default network. One of another depth or width starts from random weights."""


class NetworkCorrection(ModelBased):
    paper: ClassVar = {"width": 64, "slim": False, "finest_width": None, "batch_size": 64}
    large: ClassVar = {"width": 64, "finest_width": None, "batch_size": 64}
    changes_at: ClassVar = _CALIBRATED_AT
    has_uncertainty: ClassVar = True
    settings: CorrectionSettings

    water: Tensor
    unit: Tensor
    """[properties, 1] the rms of what the background misses, in which the network counts."""

    def __init__(self, settings: CorrectionSettings, setup: Setup):
        super().__init__(settings, setup)
        self.upsampling = setup.upsampling
        self.model = ForwardModel(setup, self.upsampling)
        self.uses_detail = settings.carried_logs
        inputs, outputs = setup.angles + 2 * setup.properties + 2, 2 * setup.properties
        self.network = ResidualUNet(
            inputs,
            outputs,
            settings.depth,
            settings.width,
            self.upsampling,
            settings.slim,
            settings.finest_width,
        )
        self.register_buffer("unit", torch.ones(setup.properties, 1))
        self.register_buffer("water", torch.from_numpy(ln_water(setup.target)), persistent=False)
        self._period = self.network.period
        self.calibration = Calibration(self.upsampling)
        self.remainder = Remainder(setup)

    @classmethod
    def upgrade(cls, settings: dict[str, Any], weights: dict[str, Tensor], version: int) -> None:
        super().upgrade(settings, weights, version)
        settings.setdefault("slim", False)  # as every network was before these keys
        settings.setdefault("finest_width", None)
        if version == 1:  # it had one trust for all bands, from which the width of the intervals followed
            settings["carried_logs"], trust = False, weights.pop("trust")
            measured = {"trust": trust.repeat(3), "spread_scale": 1 - (trust - 0.1) / 6}
            for name, value in (Calibration(1).state_dict() | measured).items():
                weights[f"calibration.{name}"] = value
        if "forward_generator.remainder.coefficients" in weights:
            weights["remainder.coefficients"] = weights.pop("forward_generator.remainder.coefficients")

    def fit(self, data: TrainingData) -> None:
        super().fit(data)
        if self.settings.remainder:
            self.fit_remainder(data)
        if self.settings.pretrained:
            start_from_pretrained(self.network, self.setup)
        self.unit.copy_(self.linear.covariance.diag().sqrt()[:, None])
        logged = np.isfinite(data.prepared.well_logs[:, 0])
        self._simulator = self._simulator_without(data, withheld_samples(logged, self.setup.interval_ms))

    def _simulator_without(self, data: TrainingData, withheld: np.ndarray) -> Simulator:
        settings = self.settings
        variation = Variation(
            settings.stretch, settings.contrast, settings.splices, settings.bodies, data.prepared.likeness
        )
        return Simulator(data, self.setup, self.linear, variation, withheld).to(self.device)

    def fit_remainder(self, data: TrainingData) -> tuple[Tensor, Tensor]:
        """What the remainder explains is no longer noise, to the linear inversion or to the pseudo-wells.

        Returns the [wells, properties, time] logs with their gaps filled, and the [wells, angles, time] seismic
        that is still not explained when each is left out, which is NaN where there is no log.
        """
        wells, prepared = data.wells, data.prepared
        logs = torch.from_numpy(prepared.well_logs).float()
        logs = logs.where(logs.isfinite(), wells.background + self.linear(wells.seismic, wells.background))
        residuals = wells.seismic - torch.from_numpy(prepared.well_synthetics).float()
        left_out = self.remainder.fit(logs, wells.time, residuals, len(wells) * data.well_shares)
        if any(self.remainder.groups_in_use):
            self.linear.fit(data.well_arrays, wells.seismic - left_out)
        return logs, residuals - left_out

    def calibrate(self, data: TrainingData) -> None:
        if data.prepared.stand_ins:
            self.calibration.level_spread.fill_(_UNCALIBRATED_SPREAD)
            return
        self._measure_trust(data)
        self.calibration.level_spread.fill_(_LEAST_SPREAD)
        wells, weights = self._left_out_wells(data)
        self.calibration.fit_spread(wells, weights, self.with_spread(wells), self.setup.interval_ms)

    def _measure_trust(self, data: TrainingData) -> None:
        """Once, while some of each log is still unseen."""
        if self.calibration.measured or data.prepared.stand_ins:
            return
        self.calibration.measured.fill_(1)
        wells, weights = self._left_out_wells(data)
        withheld = torch.tensor(self._simulator.withheld.repeat(self.upsampling, axis=1)[:, None])
        cutoff = data.prepared.cutoff_hz * self.setup.interval_ms / 1000
        band = cutoff, min(max(highest_frequency(self.setup.wavelets), 2 * cutoff), 0.45)
        outputs, unexplained = self.with_spread(wells), float(self.linear.unexplained)
        self.calibration.fit(
            wells, weights, withheld.to(self.device), outputs, band, self.setup.interval_ms, unexplained
        )

    def _left_out_wells(self, data: TrainingData) -> tuple[Labelled, Tensor]:
        """The wells with the others' prior, and the [wells, properties, time * upsampling] weight of each sample."""
        wells = data.left_out_wells.to(self.device)
        wells = replace(wells, seismic=self.linear.completed(wells.seismic, wells.background)[0])
        if not self.uses_detail:
            wells = replace(wells, detail=0 * wells.detail, support=0 * wells.support)
        # Predicted shear can vouch for nothing, and nor can a log where the seismic is muted.
        is_recorded = np.isfinite(data.prepared.well_synthetics[:, :1]) | np.isnan(
            data.prepared.well_logs[:, :1]
        )
        measured = ((data.prepared.well_log_stds < AS_GOOD_AS_MEASURED) & is_recorded).repeat(
            self.upsampling, axis=2
        )
        return wells, wells.mask.new_tensor(
            np.sqrt(data.well_shares)[:, None, None] * (measured + 1e-3)
        ) * wells.mask

    def optimisers(self) -> dict[str, Sequence[Optimizer]]:
        return {"network": muon_with_adam(self.network, self.settings.learning_rate)}

    def learning_rate_factor(self, progress: float) -> float:
        return min(0.1 + 30 * progress, 1, (1 - progress) / 0.8) if self.decays else 1.0

    def before_iteration(self, data: TrainingData, progress: float) -> None:
        if progress >= _CALIBRATED_AT and self._simulator.withheld.any():
            self._measure_trust(data)
            self._simulator.withhold(np.zeros_like(self._simulator.withheld))

    @torch.no_grad()
    def pseudo_wells(self, count: int) -> Labelled:
        """Whole traces, whose seismic has the remainder."""
        with torch.autocast(self.device.type, enabled=False):
            pseudo = self._simulator.draw(count)
        if not any(self.remainder.groups_in_use):
            return pseudo
        remainder = self.remainder(averaged(pseudo.logs, self.upsampling), pseudo.time)
        return replace(pseudo, seismic=pseudo.seismic + remainder)

    def without_remainder(self, traces: Batch) -> Batch:
        """Whole traces, less the remainder that their own linear inversion would give."""
        if not any(self.remainder.groups_in_use):
            return traces
        first = traces.background + self.linear(traces.seismic, traces.background)
        return replace(traces, seismic=traces.seismic - self.remainder(first, traces.time))

    def pseudo_results(self, data: TrainingData, size: int, batches: int) -> Iterator[Outputs]:
        """Batches of fresh pseudo-wells: the trained network's result, its standard deviation, and the logs."""
        simulator = self._simulator_without(data, np.zeros(data.prepared.well_logs[:, 0].shape, bool))
        for _ in range(batches):
            pseudo = simulator.draw(size)
            start, correction, spread = self._of_primaries(pseudo)
            yield start + correction, spread, pseudo.logs

    @property
    def real_count(self) -> int:
        """How many real traces, or windows of wells, go with a batch of pseudo-wells."""
        return math.ceil(self.settings.batch_size / _PSEUDO_WELLS_FOR_EACH_TRACE)

    def estimation(
        self, estimate: Tensor, ln_spread: Tensor, logs: Tensor
    ) -> tuple[Tensor, dict[str, Tensor]]:
        """The loss at pseudo-wells, and its terms: Huber's, and the log-likelihood of a Laplace error."""
        error = (estimate - logs) / self.unit
        terms = {
            "pseudo-wells": functional.smooth_l1_loss(error, torch.zeros_like(error), beta=0.5),
            "uncertainty": (error.detach().abs() * torch.exp(-ln_spread) + ln_spread).mean(),
        }
        return terms["pseudo-wells"] + _UNCERTAINTY_WEIGHT * terms["uncertainty"], terms

    @property
    def trust_in_seismic(self) -> Tensor:
        """0 to 1: what the misfit of re-modelled real traces is worth. It fades as the ties worsen."""
        return torch.exp(-self.linear.unexplained / _TRUSTED_MISFIT)

    def corrected(self, traces: Traces) -> tuple[Tensor, Tensor, Tensor]:
        """The linear inversion, the network's correction to it, and ln(the mean absolute error left, in `unit`)."""
        update = self.linear(traces.seismic, traces.background)
        context = [self.standardised(traces.background), traces.kriging_error, traces.time]
        inputs = torch.cat([traces.seismic, 2 * update / self.unit, *context], dim=1)
        if torch.is_grad_enabled() or not self.setup.skips_empty:
            output = self.network(inputs)
        else:
            output = in_live_windows(self.network, inputs, self._is_empty(traces), self._period)
        correction, ln_spread = output.float().chunk(2, dim=1)
        start = upsampled(traces.background + update, self.upsampling)
        return start, self.unit * correction, (ln_spread - 1).clamp(-6, 2)

    def _is_empty(self, traces: Traces) -> Tensor:
        """[batch, time] where the seismic is muted, or the background is water."""
        return self._is_water(traces) | (traces.seismic == 0).all(dim=1)

    def _is_water(self, traces: Traces) -> Tensor:
        return (traces.background - self.water).abs().amax(dim=1) < LIKE_WATER

    def accelerate(self) -> None:
        self.uses_detail = bool(self.uses_detail and self.calibration.honour > 0)
        if self.device.type == "cpu":
            from hpcinv.networks.onnx_unet import OnnxUNet

            self.add_module("network", OnnxUNet(self.network))

    def with_spread(self, traces: Traces) -> Outputs:
        return self._of_primaries(self.without_remainder(traces))

    def _of_primaries(self, traces: Traces) -> Outputs:
        """Of traces that hold only what the convolutional model gives."""
        start, correction, ln_spread = self.corrected(traces)
        if not self.linear.kept.all():  # what the angles cannot resolve, the network may not guess
            correction = correction.new_tensor(keeping(self.linear.kept.cpu().numpy() > 0)) @ correction
        return start, correction, 2**0.5 * self.unit * ln_spread.exp()  # Laplace's standard deviation

    def predict(self, traces: Traces) -> Tensor:
        seismic, muted_variance = self.linear.completed(traces.seismic, traces.background)
        traces = replace(traces, seismic=seismic)
        estimate, spread = self.calibration(traces, self.with_spread(traces))
        if self.setup.angles > 1:
            spread = (spread**2 + muted_variance.repeat_interleave(self.upsampling, dim=-1)).sqrt()
        if self.setup.skips_empty:  # muted rock is known no better than the background and the logs know it
            is_unseen = ~between_mutes(traces.seismic) & ~self._is_water(traces)[:, None]
            unseen = self.unit * is_unseen * (1 - traces.support).clamp(min=0).sqrt()
            spread = torch.maximum(spread, unseen.repeat_interleave(self.upsampling, dim=-1))
        return torch.cat([estimate, spread], dim=1)

    def finish_halo(self, is_line: bool) -> int:
        return self.halo(is_line) if is_line and self.upsampling == 1 and self.calibration.smooths else 0

    def finish(self, estimates: Tensor, seismic: Tensor, live: Tensor, is_line: bool) -> Tensor:
        """Smooth a line along its dips. In a cube the halo would cost more time than the small gain is worth."""
        if not self.finish_halo(is_line):
            return estimates
        guides = seismic.shape[2]
        return self.denoiser.smooth(torch.cat([seismic, estimates], dim=2), live, guides)[:, :, guides:]
