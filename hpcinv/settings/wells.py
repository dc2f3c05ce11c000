"""The project's wells, and its other text files: horizons and wavelets."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from hpcinv.settings.base import InputPath, Table


class TableFile(Table):
    """A text table. A bare string stands for `{ path = "..." }`."""

    path: InputPath
    """The file."""
    columns: tuple[str, ...] | None = None
    """What each column of numbers holds, in order, in place of the file's headings: `["MD ft", "OWT s"]`.
    `"-"` skips a column."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for a file in which `1,250` could mean either."""
    null: float | None = None
    """A number that stands for a missing value, beside the usual ones (-999.25, -9999, 1e30 and the like)."""

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_path(cls, content: Any) -> Any:
        return {"path": content} if isinstance(content, str | Path) else content


class HorizonSettings(TableFile):
    """An interpreted horizon: rows of x, y and two-way time, or of inline, crossline and two-way time."""

    name: str | None = None
    """Its name in the report. Default: the file's."""


class WaveletFile(TableFile):
    """A wavelet: rows of time and amplitude, or amplitudes alone."""

    interval_ms: PositiveFloat | None = None
    """The sample interval of a file that has amplitudes alone."""
    zero_ms: float | None = None
    """Where time zero lies on the file's own time axis, which starts at 0 if the file has none.
    Default: at 0 if there are negative times, and otherwise in the middle."""


class CurveChoices(Table):
    """The mnemonics of the curves to use, where the usual ones are absent or not the right ones."""

    sonic: str | None = None
    """Compressional slowness or velocity."""
    shear: str | None = None
    """Shear slowness or velocity."""
    density: str | None = None
    """Bulk density."""
    impedance: str | None = None
    """Acoustic impedance. When named, it is used in place of velocity times density."""
    facies: str | None = None
    """Whole-number facies codes, for the method `pseudo-well`."""


class WellSettings(Table):
    """One well."""

    name: str = Field(min_length=1)
    """Its name in messages and the report."""
    logs: InputPath
    """The LAS file, indexed by measured depth."""
    time_depth: TableFile | None = None
    """Checkshots or a time-depth curve. Without one, give `datum_m` and `datum_ms`."""
    trajectory: TableFile | None = None
    """The path of a deviated well. Without one, the well is vertical."""
    x: float | None = None
    """Easting of the wellhead, in the survey's coordinates. Default: from the trajectory or the LAS header."""
    y: float | None = None
    """Northing of the wellhead."""
    xy_unit: Literal["m", "ft"] = "m"
    """The unit of the survey's coordinates. It matters only for a trajectory."""
    inline: int | None = None
    """Inline number of the wellhead, in place of `x` and `y`. A 2D line needs none."""
    crossline: int | None = None
    """Crossline number of the wellhead."""
    max_distance_m: PositiveFloat | None = None
    """How far from a live trace the log may lie. Default: three trace spacings, and at least 100 m."""
    top_m: float | None = None
    """Ignore the log above this measured depth."""
    base_m: float | None = None
    """Ignore the log below this measured depth."""
    blind: bool = False
    """Use the well for scoring only: not for wavelet, background, scaling, training, stopping or sweeps."""
    validation: bool = False
    """Hold the well out of a sweep's trials, and judge them by it."""
    shift_ms: float | None = None
    """A fixed bulk shift in place of the automatic tie. Positive moves the log to later times."""
    curves: CurveChoices = CurveChoices()
    """Which curves to use."""
    units: dict[str, str] = Field(default_factory=dict)
    """Units by mnemonic, in place of the file's: `{ DT = "us/ft", DEPT = "ft" }`."""
    gardner: bool = False
    """Where there is no density log, take Gardner's: 310 Vp^0.25 in SI."""
    despike_m: PositiveFloat | None = None
    """Replace spikes up to this thick by the median around them. Default: leave the logs as they are."""
    kb_m: float | None = None
    """Height of zero measured depth above sea level. Default: from the trajectory or the LAS header."""
    datum_m: float | None = None
    """With no `time_depth`: a measured depth whose time is known. The sonic is integrated from there."""
    datum_ms: float | None = None
    """The two-way time at `datum_m`."""
    replacement_velocity: float | None = Field(None, ge=300, le=8000)
    """The velocity in m/s between `datum_m` and the sonic, if the sonic does not reach it."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        rules = {
            "give both x and y, or neither": (self.x is None) != (self.y is None),
            "inline needs crossline": self.inline is not None and self.crossline is None,
            "give x and y, or inline and crossline, not both": None not in (self.x, self.crossline),
            "it cannot be both blind and validation: a blind well has no say in sweeps": (
                self.blind and self.validation
            ),
            f"top_m ({self.top_m}) must be less than base_m ({self.base_m})": (
                self.top_m is not None and self.base_m is not None and self.top_m >= self.base_m
            ),
            "give both datum_m and datum_ms, or neither": (self.datum_m is None) != (self.datum_ms is None),
            "give a time_depth table, or datum_m and datum_ms to integrate the sonic from, but not both": (
                (self.time_depth is None) == (self.datum_m is None)
            ),
            "replacement_velocity needs datum_m": self.datum_m is None and bool(self.replacement_velocity),
        }
        for remedy, broken in rules.items():
            if broken:
                raise ValueError(f"well {self.name}: {remedy}.")
        return self
