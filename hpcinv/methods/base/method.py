"""What the training loop and the block kernel ask of a method."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.base.traces import Traces
from hpcinv.settings.base import SettingsModel


@dataclass(frozen=True)
class Update:
    """One step of the optimisers named `group`, down the gradient of `loss`. `terms` go into the loss curves."""

    group: str
    loss: Tensor
    terms: Mapping[str, Tensor]


class Method(nn.Module):
    """An inversion method. Its parameters and buffers are the whole of what it learns.

    Attributes:
        Settings: the keys of `[method]`, with the default preset's values.
        paper, large: the settings that those presets change.
        unused: those of its keys that it takes only because its relatives do.
        switched_by: for a key that acts only while another is true, that other key.
        iterations: the length of training for each preset that it has.
        changes_at: the share of the run from which an iteration does other work, or on other tensors.
        upsampling: samples out for each sample in. The kernel interpolates whatever more the project asks.
        uses_detail: whether `predict` reads the interpolated logs' `detail` and `support`. If not, they are 0.
        has_uncertainty: whether `predict` follows the properties with as many standard deviations.
        pairs_iterations: whether several workers may take two iterations' traces in one step. That pays where
            much of a step's time does not depend on its batch.
        decays: whether the learning rate falls to zero over the run.
    """

    Settings: ClassVar[type[SettingsModel]]
    paper: ClassVar[dict[str, Any]] = {}
    large: ClassVar[dict[str, Any]] = {}
    changes_at: ClassVar[float] = 1
    unused: ClassVar[Collection[str]] = ()
    switched_by: ClassVar[dict[str, str]] = {}
    iterations: ClassVar[dict[str, int]]
    has_uncertainty: ClassVar[bool] = False
    pairs_iterations: ClassVar[bool] = False

    centre: Tensor
    spread: Tensor

    def __init__(self, settings: Any, setup: Setup):
        super().__init__()
        self.settings, self.setup = settings, setup
        self.upsampling, self.uses_detail = 1, False
        self.decays = getattr(settings, "decay", True)
        for name in ("centre", "spread"):
            self.register_buffer(name, torch.tensor(getattr(setup, name)).float()[:, None], persistent=False)

    @property
    def device(self) -> torch.device:
        return self.centre.device

    def standardised(self, ln_properties: Tensor) -> Tensor:
        """[..., properties, time] with mean 0 and variance 1 over the training logs."""
        return (ln_properties - self.centre) / self.spread

    def fit(self, data: TrainingData) -> None:
        """Measure what needs no gradients. It runs on the CPU, before training and before each resumption."""

    @classmethod
    def upgrade(cls, settings: dict[str, Any], weights: dict[str, Tensor], version: int) -> None:
        """Add to the settings and weights of a model of an earlier format what keeps its result as it was."""
        if version == 1:
            for name in [name for name in weights if name.endswith(".unexplained")]:
                weights[name.replace("unexplained", "measured_damping")] = torch.ones(())

    def optimisers(self) -> dict[str, Sequence[Optimizer]]:
        """The optimisers of each group of updates."""
        return {}

    def learning_rate_factor(self, progress: float) -> float:
        """What multiplies each learning rate, when the share `progress` of the run is done."""
        return min(1, 0.1 + 30 * progress) * (1 + math.cos(math.pi * progress)) / 2 if self.decays else 1.0

    def before_iteration(self, data: TrainingData, progress: float) -> None:
        """Do, without gradients, whatever falls due when the share `progress` of the run is done."""

    def updates(self, data: TrainingData, progress: float) -> Iterator[Update]:
        """The steps of one iteration. Each is applied before the next is asked for.

        A GPU records this once before `changes_at` and once after, and replays it. So it must draw with torch, on the
        device, and never read a value from there.
        """
        yield from ()

    def calibrate(self, data: TrainingData) -> None:
        """After training: measure, at wells left out, how far the network is to be believed."""

    def remarks(self) -> list[str]:
        """Sentences for the verdict, on what the trained method cannot do."""
        return []

    def accelerate(self) -> None:
        """Prepare to predict many traces on the present device. The method can no longer be trained or saved."""

    def halo(self, is_line: bool) -> int:
        """How many traces on each side `condition` needs."""
        return 0

    def finish_halo(self, is_line: bool) -> int:
        """How many traces on each side `finish` needs."""
        return 0

    def condition(self, section: Tensor) -> Tensor:
        """[inlines, crosslines, channels, time] network input, from seismic with a halo and NaN where dead.

        A section of one inline has no halo along that axis. The halo is not returned.
        """
        return section.nan_to_num()

    def predict(self, traces: Traces) -> Tensor:
        """[batch, properties, time * upsampling] ln(properties)."""
        raise NotImplementedError

    def finish(self, estimates: Tensor, seismic: Tensor, live: Tensor, is_line: bool) -> Tensor:
        """A last pass over the [inlines, crosslines, channels, time] predictions of a block."""
        return estimates
