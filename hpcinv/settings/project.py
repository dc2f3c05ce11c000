"""The project file's top level, and the tables of the stages after ingest."""

from collections import Counter
from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from hpcinv.settings.background import BackgroundSettings, VelocityFile
from hpcinv.settings.base import SettingsModel
from hpcinv.settings.compute import InvertSettings, TrainSettings
from hpcinv.settings.depth import DepthSettings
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
    depth: DepthSettings = DepthSettings()
    method: MethodChoice = MethodChoice()
    train: TrainSettings = TrainSettings()
    invert: InvertSettings = InvertSettings()
    export: ExportSettings = ExportSettings()
    products: ProductSettings = ProductSettings()

    @property
    def has_only_seismic(self) -> bool:
        """Whether nothing gives impedance its level, so that only a relative one can be had."""
        return not (self.wells or self.background.cube or self.background.velocity)

    @property
    def is_in_depth(self) -> bool:
        """Whether its seismic is."""
        return self.seismic.domain == "depth"

    @property
    def converting_velocity(self) -> VelocityFile | None:
        """The velocities that convert between time and depth, unless the wells' do."""
        has_wells = not all(well.blind for well in self.wells)
        return self.depth.velocity or (
            self.background.velocity if self.is_in_depth or not has_wells else None
        )

    @property
    def has_depths(self) -> bool:
        """Whether anything is converted to depth."""
        depth, has_contact = self.depth, any(each.contact_m is not None for each in self.products.volumes)
        return bool(self.is_in_depth or depth.velocity or depth.step_m or depth.grid or has_contact)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for well in self.wells:
            if not (well.time_depth or well.datum_m is not None or self.is_in_depth):
                raise ValueError(
                    f"well {well.name}: give a time_depth table, or datum_m and datum_ms to integrate the sonic from."
                )
        if self.has_depths and not self.converting_velocity and all(well.blind for well in self.wells):
            raise ValueError(
                "converting between time and depth needs depth.velocity, or a well that is not blind"
            )
        if self.depth.properties and not self.depth.grid:
            raise ValueError("depth.properties needs depth.grid")
        for name, count in Counter(well.name for well in self.wells).items():
            if count > 1:
                raise ValueError(f"{count} wells are named '{name}'. Give each its own name")
        return self

    def with_blind(self, names: set[str]) -> Self:
        """The same project with these wells blind too."""
        wells = [well.model_copy(update={"blind": well.blind or well.name in names}) for well in self.wells]
        return self.model_copy(update={"wells": wells})
