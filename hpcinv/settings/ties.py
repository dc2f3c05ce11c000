"""The project's tables for the well ties and the wavelet."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hpcinv.settings.base import SettingsModel, as_list
from hpcinv.settings.wells import WaveletFile


class TieSettings(SettingsModel):
    """The automatic tie shifts each log in time, and may warp it (stretch and squeeze it), to match the seismic."""

    max_shift_ms: float = Field(24, ge=0, le=200)
    """The largest bulk shift, in ms, that the tie may give a well. 0 takes the times of all wells as they are, with no
    shift and no warp."""
    max_datum_shift_ms: float = Field(100, ge=0, le=500)
    """The largest bulk shift, in ms, for a well with no time-depth table, and for every well if the seismic is in
    depth."""
    max_stretch: float = Field(0.1, ge=0, le=0.2)
    """The largest stretch or squeeze of a warp, as a fraction: 0.05 changes velocities by up to 5 %. 0 allows a
    bulk shift only."""
    max_move_m: float = Field(0, ge=0, le=2000)
    """Move a well by up to this many metres, and up to 20 traces, to a trace that ties much better. With 0 such a
    trace is only reported."""
    leave_out_bad_log: bool = True
    """Leave out the parts of each log that are spoilt by washouts, casing or spikes, or that were filled in."""
    align_stacks: bool = True
    """For pre-stack seismic, measure the time shifts between the angles, trace by trace, and remove them."""


class WaveletSettings(SettingsModel):
    """These keys say where the wavelet comes from. Its amplitude is always fitted at the wells."""

    source: Literal["auto", "wells", "seismic", "ricker", "ormsby", "file"] = "auto"
    """`wells` fits the wavelet to the logs by least squares, and `seismic` takes the seismic's spectrum with a
    constant phase. `ricker`, `ormsby` and `file` take it from `frequency_hz`, `corners_hz` and `file`. `auto` uses
    whichever of those keys is set, or else reshapes the wavelet of `seismic` as far as the wells justify."""
    frequency_hz: float | None = Field(None, ge=0.5)
    """Use a Ricker wavelet with this peak frequency, in Hz."""
    corners_hz: tuple[float, float, float, float] | None = None
    """Use an Ormsby wavelet with these four corner frequencies, in Hz, as in `[5, 10, 60, 80]`."""
    file: Annotated[list[WaveletFile], BeforeValidator(as_list)] = []
    """Read the wavelet from this file, or from a list of files with one for each angle. Its shape is kept. Its
    polarity is fitted, unless `phase_deg` states it."""
    phase_deg: float | None = Field(None, ge=-180, le=180)
    """A constant phase in degrees, in place of the fitted one. With 0 an increase of impedance is a peak, and with 180
    it is a trough. Those two keep the shape of a wavelet from a file, and only reverse it if it has the other polarity.
    The wells then set only the wavelet's amplitude, so this cannot go with the source `wells`."""
    length_ms: float | None = Field(None, ge=16, le=1000)
    """The length of the wavelet, in ms. Default: 200, or 400 where the wells show that it is longer. A Ricker wavelet
    lasts five periods, and an Ormsby wavelet 320 ms."""
    time_varying: bool = True
    """Fit attenuation and slow changes of gain with time, where the wells clearly show them."""

    @property
    def chosen_source(self) -> str:
        """`source`, with `auto` narrowed by the keys that are set."""
        return self._given()[0] if self._given() else self.source

    def _given(self) -> list[str]:
        keys = {"ricker": self.frequency_hz, "ormsby": self.corners_hz, "file": self.file}
        return [source for source, value in keys.items() if value]

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        keys = {"ricker": "frequency_hz", "ormsby": "corners_hz", "file": "file"}
        given = self._given()
        if self.source in keys and self.source not in given:
            raise ValueError(f"source '{self.source}' needs wavelet.{keys[self.source]}")
        if len({*given, self.source} - {"auto"}) > 1:
            raise ValueError(
                f"source '{self.source}' and {[keys[name] for name in given]} conflict. Keep one"
            )
        if self.source == "wells" and self.phase_deg is not None:
            raise ValueError("a wavelet from the wells has its own phase. Remove phase_deg, or change source")
        if self.corners_hz and 0 <= max(self.corners_hz) < 1:
            raise ValueError(f"corners_hz {list(self.corners_hz)} are in hertz, as in [5, 10, 60, 80]")
        if (corners := self.corners_hz) and not 0 <= corners[0] < corners[1] <= corners[2] < corners[3]:
            raise ValueError(f"corners_hz {list(corners)} must increase, as in [5, 10, 60, 80]")
        return self
