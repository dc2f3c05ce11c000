"""`guided`: a network that corrects the linear inversion, trained on fresh pseudo-wells."""

from collections.abc import Iterator
from typing import ClassVar

from pydantic import Field

from hpcinv.methods.base.data import TrainingData, windowed
from hpcinv.methods.base.losses import mean_square
from hpcinv.methods.base.method import Update
from hpcinv.methods.base.traces import Traces, joined
from hpcinv.methods.correction.network_correction import CorrectionSettings, NetworkCorrection


class GuidedSettings(CorrectionSettings):
    seismic_weight: float = Field(0, ge=0)
    """The weight in training of the misfit between real traces and the synthetics of their result. It counts in full
    where the ties are perfect, and fades as they worsen. Raising it has shown no gain."""


class Guided(NetworkCorrection):
    Settings: ClassVar = GuidedSettings
    iterations: ClassVar = {"default": 1000, "paper": 20_000, "large": 6000}
    pairs_iterations: ClassVar = True
    settings: GuidedSettings

    def updates(self, data: TrainingData, progress: float) -> Iterator[Update]:
        settings = self.settings
        pseudo = windowed(self.without_remainder(self.pseudo_wells(settings.batch_size)), settings.window)
        batch: Traces = pseudo
        if settings.seismic_weight:
            real = self.without_remainder(data.unlabelled(self.real_count, None))
            batch = joined(pseudo, windowed(real, settings.window))
        start, correction, ln_spread = self.corrected(batch)
        estimate, count = start + correction, len(pseudo)
        loss, terms = self.estimation(estimate[:count], ln_spread[:count], pseudo.logs)
        if settings.seismic_weight:
            terms["seismic"] = mean_square(self.model.misfit(estimate[count:], batch.seismic[count:]))
            loss = loss + settings.seismic_weight * self.trust_in_seismic * terms["seismic"]
        yield Update("network", loss, terms)
