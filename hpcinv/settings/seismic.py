"""The [seismic] table: which files to read, and what their headers fail to say. And [export]."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hpcinv.settings.base import Domain, InputPath, SettingsModel

Angle = Annotated[float, Field(ge=0, lt=90)]
HeaderByte = Annotated[int, Field(ge=1, le=237)]
SampleFormat = Literal[
    "ibm", "ieee", "ieee64", "int8", "int16", "int24", "int32", "int64",
    "uint8", "uint16", "uint24", "uint32", "uint64",
]  # fmt: skip


class AngleStack(SettingsModel):
    """Each entry is one partial angle stack."""

    path: InputPath
    """The SEG-Y or ZGY file, or the MDIO store, that holds this stack."""
    angle: Angle
    """The stack's mean angle of incidence, in degrees."""


class ExportSettings(SettingsModel):
    """These keys add to what is written beside the result's SEG-Y."""

    background: bool = False
    """Also write the background, in the result's units: as `background` in result.zarr, and as SEG-Y."""
    zgy: bool = False
    """Also write each cube as ZGY, for Petrel."""


class SeismicSettings(SettingsModel):
    """Only `path` or `stacks` is needed. The rest is detected, as `hpcinv scan` shows."""

    path: InputPath | None = None
    """The seismic to invert, as a SEG-Y or ZGY file or an MDIO store. It may hold a stacked cube, a 2D line or angle
    gathers."""
    stacks: tuple[AngleStack, ...] = ()
    """Angle stacks on one grid, in place of `path`. Write each as `{ path = "near.sgy", angle = 10 }`."""
    angles: tuple[Angle, ...] | Literal["header"] | None = None
    """For gathers, list the angles of incidence in degrees, in the order of rising offset header. Write `"header"` if
    that header holds the degrees itself."""

    time_range_ms: tuple[float, float] | None = None
    """Read only the samples from the first two-way time to the second, in ms, as in `[800, 2400]`."""
    inline_range: tuple[int, int] | None = None
    """Read only the inlines from the first number to the second."""
    crossline_range: tuple[int, int] | None = None
    """Read only the crosslines (on a 2D line, the CDPs) from the first number to the second."""
    duplicates: Literal["refuse", "first", "last", "mean"] = "refuse"
    """What to do with several traces at one position. `refuse` stops with an error, `first` and `last` keep that
    trace, and `mean` averages them."""
    uneven_stacks: bool = False
    """Accept angle stacks that have traces at different positions, within the same ranges of lines and times. A
    position that one lacks is dead."""
    null_value: float | None = None
    """A sample value that stands for no data, beside those that are found, such as -999.25."""
    zero_value: float | None = None
    """The sample value that stands for zero amplitude. Default: the middle of unsigned integers' range."""
    keep_samples: bool = False
    """Look for no nulls, spikes or corrupt traces, and keep every finite sample."""

    domain: Domain | None = None
    """Whether the samples are in `time` or in `depth`. With `depth`, the keys `time_range_ms`, `interval_ms` and
    `start_ms` are in `depth_unit`. Write `time` for a file in two-way time that seems to be in depth."""
    depth_unit: Literal["m", "ft"] | None = None
    """The unit of seismic in depth, `m` or `ft`. Default: what the headers say, or else that of the coordinates."""
    content: Literal["amplitude", "property"] | None = None
    """What the samples are. `amplitude` takes them as seismic, although they do not swing about zero. `property` marks
    a cube such as velocity, which can be ingested but not inverted."""
    xy_unit: Literal["m", "ft"] | None = None
    """The unit of the coordinates, `m` or `ft`. Default: that of `crs`, or what the headers say, or else metres."""
    crs: str | None = None
    """The projected map system, as in "EPSG:23031". Default: what the text header names. Headers that hold
    longitude and latitude are projected to it."""
    datum_m: float | None = Field(default=None, ge=-12_000, le=9000)
    """The height of the seismic reference datum, where time or depth is zero, in metres above sea level."""
    replacement_velocity: float | None = Field(default=None, ge=300, le=8000)
    """The velocity in m/s between the seismic's datum and sea level. It moves well times that start at another height
    to that datum."""

    weighted_traces: bool | None = None
    """Multiply each trace by 2^-N, where N is its weighting factor at byte 169. Default: only if the factors differ,
    and every trace fills the range of its integers."""
    geometry: Literal["grid", "line"] | None = None
    """How the traces are laid out. `grid` places them by their line numbers, and `line` keeps them in the file's order
    as one inline."""
    inline_byte: HeaderByte | None = None
    """The trace header byte where the inline number starts, counted from 1."""
    crossline_byte: HeaderByte | None = None
    """The trace header byte where the crossline number starts. Given alone, it numbers the traces of a 2D line."""
    line_number_bytes: Literal[2, 4] = 4
    """The width in bytes, 2 or 4, of the numbers at `inline_byte` and `crossline_byte`."""
    offset_byte: HeaderByte = 37
    """The trace header byte of the offset or angle that tells the traces of a gather apart."""
    x_byte: HeaderByte | None = None
    """The trace header byte where the x coordinate starts. Give it together with `y_byte`."""
    y_byte: HeaderByte | None = None
    """The trace header byte where the y coordinate starts. Give it together with `x_byte`."""
    coordinate_scalar: float | None = None
    """This replaces the scalar at byte 71. A positive one multiplies the coordinates, and a negative one divides."""
    interval_ms: float | None = Field(default=None, gt=0)
    """The sample interval in ms. Give it where the headers lack it or disagree."""
    start_ms: float | None = None
    """The time in ms of every trace's first sample, in place of the delay at byte 109."""
    byte_order: Literal["big", "little"] | None = None
    """Whether the file is `big`-endian or `little`-endian. Give it where the order is detected wrongly."""
    sample_format: SampleFormat | None = None
    """How the samples are encoded, where the binary header is wrong. It is `ibm`, `ieee`, `ieee64`, or an integer type
    of 8, 16, 24, 32 or 64 bits, such as `int16` or `uint8`."""

    @property
    def files(self) -> tuple[Path, ...]:
        """The files to read; angle stacks by rising angle."""
        if self.path is not None:
            return (self.path,)
        return tuple(stack.path for stack in sorted(self.stacks, key=lambda stack: stack.angle))

    def for_property_cube(self, path: Path) -> Self:
        """The settings for a cube of velocity or impedance that is laid out like this seismic."""
        encoding = {"byte_order": None, "sample_format": None, "weighted_traces": None, "zero_value": None}
        own = {"path": path, "stacks": (), "angles": None, "content": "property"}
        return self.model_copy(update=encoding | own)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.path is None) == (not self.stacks):
            raise ValueError("give either `path` (one SEG-Y file) or `stacks` (one file for each angle)")
        if self.stacks and self.angles is not None:
            raise ValueError("`angles` is for gathers in one file; each of `stacks` has its own `angle`")
        angles = self.angles if isinstance(self.angles, tuple) else [stack.angle for stack in self.stacks]
        if len(set(angles)) < len(angles) or self.angles == ():
            raise ValueError(f"the angles {list(angles)} must be one or more different numbers")
        if len(set(self.files)) < len(self.files):
            raise ValueError("`stacks` names one file twice; give each angle its own file")
        if self.depth_unit and self.domain != "depth":
            raise ValueError('`depth_unit` needs `domain = "depth"`')
        if (self.x_byte is None) != (self.y_byte is None):
            raise ValueError("give both `x_byte` and `y_byte`, or neither")
        if self.inline_byte is not None and self.crossline_byte in (None, self.inline_byte):
            raise ValueError("`inline_byte` needs a `crossline_byte` that differs from it")
        for key in ("time_range_ms", "inline_range", "crossline_range"):
            if (limits := getattr(self, key)) and limits[0] > limits[1]:
                raise ValueError(f"`{key}` = {list(limits)} runs backwards; put the smaller number first")
        return self
