"""The project's wells, and its other text files: horizons and wavelets."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, PositiveFloat, Tag, model_validator

from hpcinv.settings.base import Domain, InputPath, SettingsModel

if TYPE_CHECKING:
    import numpy as np


class TableFile(SettingsModel):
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


class WellTable(TableFile):
    """A table that belongs to one well, in a file that may hold several."""

    well: str | None = None
    """The well's name in the file, if that is another name, or another well whose table is to serve."""


class HorizonSettings(TableFile):
    """A file of interpreted horizons: picks by x and y or by line numbers, or a grid."""

    name: str | None = None
    """Its name in the report. Default: the file's. In a file of several horizons, the one to take."""
    line: str | None = None
    """In a file of several 2D lines, the one to take. Default: the one that the seismic's name or text header has."""
    domain: Domain | None = None
    """Whether it is in two-way time or in depth. Default: what the file says, or else as the seismic is."""


class WaveletFile(TableFile):
    """A wavelet: rows of time and amplitude, or amplitudes alone."""

    interval_ms: PositiveFloat | None = None
    """The sample interval of a file that has amplitudes alone."""
    zero_ms: float | None = None
    """Where time zero lies on the file's own time axis, which starts at 0 if the file has none.
    Default: where its header says; at 0 if there are negative times; and otherwise in the middle."""


class CurveChoices(SettingsModel):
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
    caliper: str | None = None
    """The hole's diameter."""
    bit_size: str | None = None
    """The diameter at which the hole was drilled."""
    density_correction: str | None = None
    """The correction that the density tool made for mud cake and a rough hole."""


def _kind_of_logs(value: Any) -> str:
    return "files" if isinstance(value, list | tuple) else "file"


def _kind_of_tops(value: Any) -> str:
    return "depths" if isinstance(value, dict) and "path" not in value else "file"


LogFiles = Annotated[
    Annotated[InputPath, Tag("file")] | Annotated[tuple[InputPath, ...], Field(min_length=1), Tag("files")],
    Discriminator(_kind_of_logs),
]
Tops = Annotated[
    Annotated[WellTable, Tag("file")] | Annotated[dict[str, float], Tag("depths")],
    Discriminator(_kind_of_tops),
]


class WellSettings(SettingsModel):
    """One well."""

    name: str = Field(min_length=1)
    """Its name in messages and the report."""
    logs: LogFiles
    """The logs by measured depth, as LAS, DLIS, CSV, text or a workbook; or a list of such files, which are spliced."""
    time_depth: WellTable | None = None
    """Checkshots or a time-depth curve. Without one, give `datum_m` and `datum_ms`, unless the seismic is in depth."""
    trajectory: WellTable | None = None
    """The path of a deviated well. Without one, the well is vertical."""
    tops: Tops | None = None
    """Formation tops: a file, or measured depths in metres by name, as in `{ "Top Chalk" = 1520.5 }`.
    Those that wells share help to tie them, and to carry the logs from one to another."""
    x: float | None = None
    """Easting of the wellhead, in the survey's coordinates. Default: from the trajectory or the LAS header."""
    y: float | None = None
    """Northing of the wellhead."""
    latitude: float | None = Field(None, ge=-90, le=90)
    """Of the wellhead, in degrees, in place of `x` and `y`. South is negative."""
    longitude: float | None = Field(None, ge=-180, le=360)
    """Of the wellhead, in degrees. West is negative."""
    crs: str | None = None
    """The map system or datum of the well's coordinates, as in "EPSG:4230", if it is not the survey's."""
    xy_unit: Literal["m", "ft"] = "m"
    """The unit of the survey's coordinates, for this well. Left out, it is `seismic.xy_unit` or the headers'."""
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
    ground_m: float | None = None
    """Height of the ground above sea level, for a table in depth below ground. Default: from the LAS header."""
    time_datum_m: float | None = None
    """Height above sea level at which the times of `time_depth` start. Default: what the table says, or else
    the seismic's datum."""
    datum_m: float | None = None
    """With no `time_depth`: a measured depth whose time is known. The sonic is integrated from there."""
    datum_ms: float | None = None
    """The two-way time at `datum_m`."""
    replacement_velocity: float | None = Field(None, ge=300, le=8000)
    """The velocity in m/s between `datum_m` and the sonic, if the sonic does not reach it."""

    @property
    def stated_xy_unit(self) -> str | None:
        return self.xy_unit if "xy_unit" in self.model_fields_set else None

    @property
    def log_files(self) -> tuple[Path, ...]:
        return self.logs if isinstance(self.logs, tuple) else (self.logs,)

    def uses(self, depth_m: "np.ndarray") -> "np.ndarray":
        """Which of these measured depths lie from `top_m` to `base_m`."""
        top = -float("inf") if self.top_m is None else self.top_m
        base = float("inf") if self.base_m is None else self.base_m
        return (depth_m >= top) & (depth_m <= base)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        rules = {
            "give both x and y, or neither": (self.x is None) != (self.y is None),
            "give both latitude and longitude, or neither": (self.latitude is None)
            != (self.longitude is None),
            "give latitude and longitude in place of x, y, inline and crossline": (
                self.latitude is not None and (self.x, self.crossline) != (None, None)
            ),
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
                None not in (self.time_depth, self.datum_m)
            ),
            "replacement_velocity needs datum_m": self.datum_m is None and bool(self.replacement_velocity),
        }
        for remedy, broken in rules.items():
            if broken:
                raise ValueError(f"well {self.name}: {remedy}.")
        return self
