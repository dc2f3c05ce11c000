"""The project's tables for the well ties and the wavelet."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hpcinv.settings.base import SettingsModel
from hpcinv.settings.wells import WaveletFile


def as_list(value: Any) -> Any:
    """Let one value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


class TieSettings(SettingsModel):
    """How the wells are fitted to the seismic."""

    max_shift_ms: float = Field(24, ge=0, le=200)
    """The largest bulk shift. 0 takes the time-depth tables as they are: no shift and no warp."""
    max_datum_shift_ms: float = Field(100, ge=0, le=500)
    """The same for a well with no time-depth table. If only `max_shift_ms` is written, that holds for it too."""
    max_stretch: float | None = Field(None, ge=0, le=0.2)
    """The largest stretch or squeeze of a warp, as a fraction: 0.05 changes velocities by up to 5 %. 0 allows a
    bulk shift only. Default: 0.1."""
    max_move_m: float = Field(0, ge=0, le=2000)
    """Move a well by up to this far, and up to 20 traces, to a trace that ties much better. 0 only reports one."""
    leave_out_bad_log: bool = True
    """Leave out washouts, casing, spikes and filled-in stretches."""
    align_stacks: bool = True
    """Pre-stack: measure the time shifts between the angles, trace by trace, and remove them."""

    @model_validator(mode="before")
    @classmethod
    def _a_written_shift_bounds_all_wells(cls, content: Any) -> Any:
        if isinstance(content, dict) and isinstance(shift := content.get("max_shift_ms"), int | float):
            return {"max_datum_shift_ms": min(max(shift, 0), 200)} | content
        return content


class WaveletSettings(SettingsModel):
    """Where the wavelet comes from. Its amplitude is always fitted at the wells."""

    source: Literal["auto", "wells", "seismic", "ricker", "ormsby", "file"] = "auto"
    """`wells`: least squares. `seismic`: the seismic's spectrum with a constant phase. `auto`: `file`, `ricker`
    or `ormsby` if its key is set; else that of `seismic`, reshaped as far as the evidence at the wells goes."""
    frequency_hz: float | None = Field(None, ge=0.5)
    """The peak frequency of a Ricker wavelet."""
    corners_hz: tuple[float, float, float, float] | None = None
    """The four corners of an Ormsby wavelet."""
    file: Annotated[list[WaveletFile], BeforeValidator(as_list)] = []
    """A table of time and amplitude, or a list with one for each angle. Only its polarity is fitted."""
    phase_deg: float | None = Field(None, ge=-180, le=180)
    """A constant phase in place of the fitted one. 0: an increase of impedance is a peak; 180: a trough."""
    length_ms: float | None = Field(None, ge=16, le=1000)
    """The length of the wavelet. By default 200 ms, or 400 where the wells show that it is longer."""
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
