"""Coloured inversion: one filter that gives the seismic the spectrum and the phase of impedance.

Within the seismic's band, the amplitude spectrum of ln(impedance) is close to a power law, A(f) = a f^α.
With P the seismic's power spectrum and N its noise, the filter is

    H(f) = A(f) √(P − N) / (P + ε max P) · exp(−i (90° + the wavelet's phase))

which is A / √P where the signal is strong, and falls to zero where it is not.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from hpcinv.networks.devices import reserved_gpu
from hpcinv.numerics.arrays import Array, Gpu, fourier, on_device_of, on_host, to_device
from hpcinv.physics.filters import fill_gaps, power_spectrum, upsample
from hpcinv.physics.wavelets import from_spectrum, taper
from hpcinv.preparation.prepared import Prepared
from hpcinv.preparation.sampling import read_scaled, sample_traces
from hpcinv.store.grid import Block
from hpcinv.store.result import Variable
from hpcinv.store.survey import Survey

USUAL_SLOPE = -0.75
"""α where there are no wells: halfway between the -0.5 of thin cyclic beds and the -1 of white reflectivity."""
_USUAL_AMPLITUDE = 0.08
"""A(30 Hz) of a log sampled at 4 ms, where there are no wells: a relative impedance of about 6 % rms."""
_SLOPES = (-1.5, 0.0)  # a short log can give any slope, and none beyond these is rock's
_REFERENCE_HZ = 30
_WATER_LEVEL = 0.02  # ε: what is 17 dB under the peak is raised by half of what it lacks
_STRONG = 0.03  # the share of the peak's power that bounds the band in which the wells are fitted
_LOWEST_HZ = 4  # under this, stacked seismic holds no signal, whatever its power
_WINDOW_MS = 400
"""Of the spectra, and the length of the filter. A longer one would follow the geology's own notches."""


@dataclass(frozen=True)
class ColouredInversion:
    """The filter of one survey. It can be pickled.

    Attributes:
        operators: [angles, length] what takes seismic of rms 1 to ln(impedance) in its band.
        slope: α.
        phase_deg: of the wavelet, which the filter undoes.
        band_hz: where the seismic is strong.
        from_wells: whether the slope and the scale are the wells'.
    """

    seismic: Survey
    operators: np.ndarray
    slope: float
    phase_deg: float
    band_hz: tuple[float, float]
    from_wells: bool

    @classmethod
    def fitted(cls, seismic: Survey, phase_deg: float, prepared: Prepared | None = None) -> Self:
        """Match the seismic to the spectrum of the training wells of `prepared`, or else to a usual one."""
        interval = seismic.interval_ms
        samples = 2 * max(8, round(_WINDOW_MS / interval / 2))
        hertz = fft.rfftfreq(samples, interval / 1000)
        traces = sample_traces(seismic)
        power = power_spectrum(np.where(traces == 0, np.nan, traces), samples)  # zeros are muted
        peak = np.maximum(power.max(axis=1, keepdims=True), np.finfo(np.float32).tiny)
        noise = np.median(power[:, -len(hertz) // 4 :], axis=1, keepdims=True)
        strong = (hertz >= _LOWEST_HZ) & ((power - noise) / peak > _STRONG).any(axis=0)
        band = hertz[strong][[0, -1]] if strong.any() else hertz[[1, -1]]

        relative = np.maximum(hertz, hertz[1]) / _REFERENCE_HZ
        in_band = (hertz >= band[0]) & (hertz <= band[1])
        from_wells = prepared is not None and bool(prepared.training_wells) and in_band.sum() > 2
        slope, amplitude = USUAL_SLOPE, np.full((len(power), 1), _USUAL_AMPLITUDE * np.sqrt(4 / interval))
        if prepared and from_wells:
            ln_amplitude = np.log(_log_power(prepared, samples)[:, in_band] + 1e-20) / 2
            ln_hertz = np.log(relative[in_band])
            slope = float(np.clip(np.polyfit(ln_hertz, ln_amplitude.mean(axis=0), 1)[0], *_SLOPES))
            amplitude = np.exp(np.mean(ln_amplitude - slope * ln_hertz, axis=1, keepdims=True))

        whitening = np.sqrt(np.maximum(power - noise, 0)) / (power + _WATER_LEVEL * peak)
        low_cut = 1 - 1 / (1 + (hertz / _LOWEST_HZ) ** 4)
        gain = amplitude * relative**slope * whitening * low_cut
        operators = from_spectrum(gain * np.exp(-1j * np.radians(90 + phase_deg)), samples - 1, samples)
        operators *= taper(samples - 1)
        return cls(seismic, operators, slope, phase_deg, (float(band[0]), float(band[1])), from_wells)

    def at(self, block: Block, gpu: Gpu = None) -> Array:
        """[inlines, crosslines, angles, time] ln(impedance) less its trend, float32; NaN where dead."""
        traces, half = to_device(read_scaled(self.seismic, block), gpu), self.operators.shape[1] // 2
        size, transforms = fft.next_fast_len(traces.shape[-1] + 2 * half, real=True), fourier(traces)
        gain = on_device_of(fft.rfft(self.operators.astype(np.float32), size), traces)
        filtered = transforms.irfft(transforms.rfft(traces, size) * gain, size)
        return filtered[..., half : half + traces.shape[-1]]


def relative_variable(seismic: Survey) -> Variable:
    return Variable("relative_impedance", "1", per_angle=seismic.angles is not None)


def relative_impedance(
    inversion: ColouredInversion, upsampling: int, device: str, block: Block
) -> dict[str, np.ndarray]:
    """The `relative_variable` in a block, at `upsampling` times the seismic's samples."""
    with reserved_gpu(device) as gpu:
        return {"relative_impedance": on_host(upsample(inversion.at(block, gpu), upsampling))}


def _log_power(prepared: Prepared, samples: int) -> np.ndarray:
    """[angles, samples // 2 + 1] the power spectrum of the wells' ln(impedance).

    It is found from their differences, since the trend with depth would leak into the seismic's band.
    """
    logs = prepared.well_logs
    steps = np.diff(prepared.target.reflecting(np.nan_to_num(fill_gaps(logs))))
    logged = np.isfinite(np.diff(logs)).all(axis=1, keepdims=True)
    differencing = (2 * np.sin(np.pi * np.maximum(fft.rfftfreq(samples), 1 / samples))) ** 2
    return power_spectrum(np.where(logged, steps, np.nan), samples) / differencing
