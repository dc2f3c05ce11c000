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


WELLS_FOR_LARGE = 4


class MethodChoice(SettingsModel):
    """This table chooses the inversion method. It also takes that method's own keys."""

    model_config = ConfigDict(extra="allow")

    name: str = "guided"
    """The method that inverts the seismic. `guided` suits most surveys, `cycle-gan` trains the same network as a
    Cycle-GAN and allows for multiples, and `model-based` needs no training. The others are for comparison with
    their papers."""
    preset: Literal["default", "paper", "large"] = "default"
    """The set of defaults for the method's keys and the length of training. `default` is sized for a few CPU cores,
    and is the same on every machine. `large` gives `guided` and `cycle-gan` a size that is meant for a GPU, if at
    least four wells train. `paper` has the published sizes and schedule, which need a GPU too."""


class Project(SettingsModel):
    """A checked project file."""

    target: TargetName = "impedance"
    """What to invert for: `impedance` (acoustic), `elastic-impedance` (one for each angle) or `vp-vs-density`. The
    last two need angle stacks or gathers."""
    upsampling: int = Field(1, ge=1, le=16)
    """How many samples the result has for each sample of the seismic: 2 turns 4 ms into 2 ms. `guided`, `cycle-gan`
    and `crnn` learn the finer samples, and the other methods interpolate them."""
    seismic: SeismicSettings
    """This table names the seismic files, and says how to read them."""
    wells: list[WellSettings] = []
    """Each `[[wells]]` table gives one well's files and position."""
    ties: TieSettings = TieSettings()
    """This table limits how far the wells are adjusted to match the seismic."""
    wavelet: WaveletSettings = WaveletSettings()
    """This table says how the wavelet is estimated, or gives one."""
    background: BackgroundSettings = BackgroundSettings()
    """This table says how the background, or low-frequency model, is built."""
    depth: DepthSettings = DepthSettings()
    """This table sets the conversion between time and depth."""
    method: MethodChoice = MethodChoice()
    """This table chooses the inversion method, and holds its settings."""
    train: TrainSettings = TrainSettings()
    """This table says how long the network is trained, and on what hardware."""
    invert: InvertSettings = InvertSettings()
    """This table says on what hardware the survey is inverted."""
    export: ExportSettings = ExportSettings()
    """This table asks for further files beside the result's SEG-Y."""
    products: ProductSettings = ProductSettings()
    """This table asks for facies, rock properties, maps, realisations and volumes."""

    @property
    def has_only_seismic(self) -> bool:
        """Whether nothing gives impedance its level, so that only a relative one can be had."""
        return not (self.wells or self.background.cube or self.background.velocity)

    @property
    def has_training_wells(self) -> bool:
        return any(not well.blind for well in self.wells)

    @property
    def has_background(self) -> bool:
        """Whether it can be prepared for training: from wells, or else from seismic velocities."""
        return self.has_training_wells or self.background.velocity is not None

    @property
    def has_wells_for_large(self) -> bool:
        """With fewer, a longer training learns them by heart, and is worse between them."""
        return sum(not well.blind for well in self.wells) >= WELLS_FOR_LARGE

    @property
    def is_in_depth(self) -> bool:
        """Whether its seismic is."""
        return self.seismic.domain == "depth"

    @property
    def converting_velocity(self) -> VelocityFile | None:
        """The velocities that convert between time and depth, unless the wells' do."""
        return self.depth.velocity or (
            self.background.velocity if self.is_in_depth or not self.has_training_wells else None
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
        if self.has_depths and not self.converting_velocity and not self.has_training_wells:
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
