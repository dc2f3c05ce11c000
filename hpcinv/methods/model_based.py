"""`model-based`: the classical inversion. It needs no training, and is the baseline in every report."""

from typing import ClassVar

import torch
from pydantic import Field
from torch import Tensor

from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.method import Method
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.base.traces import Traces
from hpcinv.methods.operators.dip_smoothing import DipSmoothing
from hpcinv.methods.operators.linear_inverse import LinearInverse
from hpcinv.settings.base import SettingsModel


class ModelBasedSettings(SettingsModel):
    damping: float = Field(1, gt=0)
    """This factor multiplies the damping of the linear inversion, which is set by the noise measured at the wells.
    Raising it keeps the result nearer the background."""
    lateral_radius: int = Field(8, ge=0, le=16)
    """How many traces on each side the seismic of a 2D line is averaged over, along its dips, to lessen noise. A cube
    uses a quarter as many, in both directions. 0 turns the smoothing off."""
    decimate: bool = True
    """Whether finely sampled seismic, as at 1 or 2 ms, is inverted at up to 4 ms where its band allows, which is
    quicker. The result is interpolated back. This is never done with `upsampling` over 1."""


class ModelBased(Method):
    Settings: ClassVar[type[SettingsModel]] = ModelBasedSettings
    iterations: ClassVar = {"default": 0, "paper": 0, "large": 0}

    def __init__(self, settings: ModelBasedSettings, setup: Setup):
        super().__init__(settings, setup)
        self.denoiser = DipSmoothing(settings.lateral_radius)
        self.linear = LinearInverse(setup, settings.damping)

    def fit(self, data: TrainingData) -> None:
        wells = data.well_arrays
        self.linear.fit(wells, self.denoiser.fit(data.well_sections, torch.from_numpy(wells.synthetics)))

    def remarks(self) -> list[str]:
        return self.linear.remarks()

    def halo(self, is_line: bool) -> int:
        return self.denoiser.halo(is_line)

    def condition(self, section: Tensor) -> Tensor:
        return self.denoiser(section)

    def predict(self, traces: Traces) -> Tensor:
        seismic = self.linear.completed(traces.seismic, traces.background)[0]
        return traces.background + self.linear(seismic, traces.background)
