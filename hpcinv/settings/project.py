"""The project file's top level, and the tables of the stages after ingest."""

from collections import Counter
from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from hpcinv.settings.background import BackgroundSettings
from hpcinv.settings.base import SettingsModel
from hpcinv.settings.compute import InvertSettings, TrainSettings
from hpcinv.settings.products import ProductSettings
from hpcinv.settings.seismic import ExportSettings, SeismicSettings
from hpcinv.settings.ties import TieSettings, WaveletSettings
from hpcinv.settings.wells import WellSettings

TargetName = Literal["impedance", "elastic-impedance", "vp-vs-density"]


class MethodChoice(SettingsModel):
    """The method. Its further keys are checked by the method itself."""

    model_config = ConfigDict(extra="allow")

    name: str = "guided"
    """One of the methods."""
    preset: Literal["default", "paper"] = "default"
    """`paper`: the published sizes and schedule, meant for GPUs. `default` is sized for a few CPU cores."""


class Project(SettingsModel):
    """A checked project file."""

    target: TargetName = "impedance"
    """What to invert for. `elastic-impedance` and `vp-vs-density` take angle stacks or gathers."""
    upsampling: int = Field(1, ge=1, le=16)
    """How many samples the result has for each sample of the seismic."""
    seismic: SeismicSettings
    wells: list[WellSettings] = []
    ties: TieSettings = TieSettings()
    wavelet: WaveletSettings = WaveletSettings()
    background: BackgroundSettings = BackgroundSettings()
    method: MethodChoice = MethodChoice()
    train: TrainSettings = TrainSettings()
    invert: InvertSettings = InvertSettings()
    export: ExportSettings = ExportSettings()
    products: ProductSettings = ProductSettings()

    @property
    def has_only_seismic(self) -> bool:
        """Whether nothing gives impedance its level, so that only a relative one can be had."""
        return not (self.wells or self.background.cube or self.background.velocity)

    @model_validator(mode="after")
    def _distinct_wells(self) -> Self:
        for name, count in Counter(well.name for well in self.wells).items():
            if count > 1:
                raise ValueError(f"{count} wells are named '{name}'. Give each its own name")
        return self

    def with_blind(self, names: set[str]) -> Self:
        """The same project with these wells blind too."""
        wells = [well.model_copy(update={"blind": well.blind or well.name in names}) for well in self.wells]
        return self.model_copy(update={"wells": wells})
