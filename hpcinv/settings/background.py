"""The [background] table."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hpcinv.settings.base import Domain, InputPath, SettingsModel
from hpcinv.settings.ties import as_list
from hpcinv.settings.wells import HorizonSettings, TableFile


class VelocityFile(TableFile):
    """Seismic velocities in time or depth, on any grid: a cube or a table of picks. A bare string is its path."""

    kind: Literal["rms", "interval", "average"] | None = None
    """Stacking velocities are `rms`. Default: what the file says; else `interval` in depth; else the one that fits
    the wells; else `rms`."""
    line: str | None = None
    """In a table of several 2D lines, the one to take. Default: the one that the seismic's name or text header has."""
    domain: Domain | None = None
    """Whether they are given at two-way times or at depths. Default: what the file says, or else as the seismic is."""
    segy: dict[str, Any] = Field(default_factory=dict)
    """For a cube whose headers need them: keys of `[seismic]`, as in `{ interval_ms = 50, inline_byte = 9 }`."""


class VelocitySettings(VelocityFile):
    """Seismic velocities for the background's trend. A bare string is their path."""

    contrast: float = Field(0.07, gt=0, le=1)
    """For a survey with no wells: the rms of ln(impedance) from 8 to 60 Hz, which scales the wavelet. It is about
    0.04 in young clastics, and 0.12 where carbonates, salt or coal alternate with shale."""


class FaultSettings(TableFile):
    """A file of fault sticks, from Petrel or OpendTect. A bare string is its path."""

    domain: Domain | None = None
    """Whether the sticks are in two-way time or in depth. Default: what the file says, or else as the seismic is."""


class BackgroundSettings(SettingsModel):
    """The low-frequency model."""

    cutoff_hz: float = Field(6, ge=0.01, le=60)
    """The wells' band under this frequency is interpolated."""
    follow: Literal["auto", "seismic", "horizons"] = "auto"
    """`seismic`: the logs are carried along the structure that the seismic shows. `horizons`: along the horizons
    alone, and no structure is sought. `auto`: `seismic`, unless wells left out in turn clearly favour the other."""
    horizons: list[HorizonSettings] = []
    """Horizon files, in any order, which the structure and the interpolation honour."""
    faults: Annotated[list[FaultSettings], BeforeValidator(as_list)] = []
    """Files of fault sticks. The structure is cut along them, and the throw is measured from the seismic."""
    velocity: VelocitySettings | None = None
    """Seismic velocities, as the trend. With them and a wavelet, a survey needs no wells."""
    cube: Annotated[list[InputPath], BeforeValidator(as_list)] = []
    """A SEG-Y background laid out like the seismic, in place of the wells'. Pre-stack: a list, with one file
    for each angle, or for Vp, Vs and density."""
    cube_scale: Annotated[list[Annotated[float, Field(gt=0)]], BeforeValidator(as_list)] = [1]
    """What takes the cube's values to SI, or a list with one for each file: 1000 for (m/s)(g/cm3)."""

    @model_validator(mode="after")
    def _nothing_unused(self) -> Self:
        if self.cube and self.velocity:
            raise ValueError("`cube` is the whole background, so `velocity` would be unused. Keep one")
        if self.faults and self.follow == "horizons":
            raise ValueError(
                '`follow = "horizons"` seeks no structure, so `faults` would be unused. Keep one'
            )
        return self
