"""The [depth] table."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from hpcinv.settings.background import VelocityFile
from hpcinv.settings.base import InputPath, SettingsModel, as_list


class DepthSettings(SettingsModel):
    """These keys say how time and depth are converted, and what is written in depth."""

    velocity: VelocityFile | None = None
    """The velocities that convert between time and depth. For seismic in depth, give those of its migration.
    Default: the wells' own; but `background.velocity`, if there are no wells or the seismic is in depth."""
    calibrate: bool = True
    """Correct the depths of the results so that they meet the wells. `false` takes `velocity` as it is."""
    step_m: float | None = Field(None, ge=0.1, le=32)
    """Also write each cube in depth below sea level, with this many metres between its samples."""
    interval_ms: float | None = Field(None, ge=0.1, le=8)
    """Seismic in depth is stretched to time, and inverted at this sample interval in ms. Default: the longest from
    which it comes back to depth within 1 %."""
    grid: InputPath | None = None
    """The file of a corner-point reservoir grid, as GRDECL, EGRID or ROFF. Results are averaged into its cells."""
    grid_unit: Literal["m", "ft"] | None = None
    """The unit of the grid's depths, `m` or `ft`. Default: what its file says, or else the unit of its x and y."""
    properties: Annotated[list[str], BeforeValidator(as_list)] = []
    """The cubes to average into the grid, named as their SEG-Y files are, or as in `impedance_realisation_0`.
    Default: all but the seismic and the realisations."""
