"""The band and the amplitudes of a survey, by which a model knows seismic that is unlike its own."""

from dataclasses import dataclass

import numpy as np

from hpcinv.physics.filters import power_spectrum
from hpcinv.preparation.sampling import sample_traces
from hpcinv.store.survey import Survey

_WINDOW_MS = 400  # resolves 2.5 Hz
_BAND_RATIO = 1.25
_AMPLITUDE_RATIO = 1.4


@dataclass(frozen=True)
class SeismicCharacter:
    """Measured on traces from all over a survey.

    Attributes:
        band_hz: the frequencies under which a tenth, half and nine tenths of the power lie.
        typical_amplitude: the median size of the samples that are not muted, over the survey's rms.
            It is 0.67 for noise, and small where a few bright events set the rms.
    """

    band_hz: tuple[float, ...]
    typical_amplitude: float

    @classmethod
    def of(cls, seismic: Survey) -> "SeismicCharacter":
        traces = sample_traces(seismic)
        window = min(traces.shape[-1], round(_WINDOW_MS / seismic.interval_ms))
        power = power_spectrum(traces, window).mean(axis=0)
        band_hz = power_band(power, np.fft.rfftfreq(window, seismic.interval_ms / 1000))
        return cls(band_hz, float(np.median(abs(traces[traces != 0]))))

    def differences(self, trained_on: "SeismicCharacter") -> list[str]:
        """A sentence on each way in which this survey is unlike the other."""
        found = []
        if any(
            _differ(*pair, _BAND_RATIO) for pair in zip(self.band_hz[1:], trained_on.band_hz[1:], strict=True)
        ):
            ours, theirs = ("{0:.0f} to {2:.0f} Hz".format(*each.band_hz) for each in (self, trained_on))
            found.append(
                f"This survey's band is {ours}, and the model's {theirs}, so beds will have wrong shapes."
            )
        if _differ(self.typical_amplitude, trained_on.typical_amplitude, _AMPLITUDE_RATIO):
            found.append(
                "Each divided by its rms, this survey's typical amplitude is "
                f"{self.typical_amplitude / trained_on.typical_amplitude:.2g} times the model's. Its gain or "
                "its window differs, so contrasts may be too strong or too weak."
            )
        return found


def power_band(power: np.ndarray, hertz: np.ndarray) -> tuple[float, ...]:
    """The frequencies under which a tenth, half and nine tenths of a power spectrum lie."""
    shares = (np.cumsum(power) - power / 2) / power.sum()
    return tuple(np.interp([0.1, 0.5, 0.9], shares, hertz).tolist())


def _differ(first: float, second: float, ratio: float) -> bool:
    return max(first, second) > ratio * min(first, second)
