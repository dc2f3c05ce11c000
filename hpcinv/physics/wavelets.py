"""Wavelets. Each is an odd number of samples, with time zero at the centre."""

from collections.abc import Sequence

import numpy as np
from scipy import fft


def wavelet_times(interval_ms: float, length_ms: float) -> np.ndarray:
    """The times, in ms, of the samples of a wavelet about `length_ms` long."""
    half = max(1, round(length_ms / 2 / interval_ms))
    return np.arange(-half, half + 1) * interval_ms


def taper(samples: int, share: float = 0.5) -> np.ndarray:
    """A window that is flat in the middle and spends `share` of its length falling toward zero."""
    from_edge = 1 - np.abs(np.linspace(-1, 1, samples + 2)[1:-1])
    return np.sin(np.pi / 2 * np.minimum(from_edge / share, 1)) ** 2


def ricker(frequency_hz: float, interval_ms: float, length_ms: float = 200) -> np.ndarray:
    """[length] the Ricker wavelet (Ricker, 1953, Geophysics 18, 10), with a peak of 1.

        w(t) = (1 − 2a) exp(−a),    a = (π f t)²

    `frequency_hz` is f, at which its spectrum peaks.
    """
    a = (np.pi * frequency_hz * wavelet_times(interval_ms, length_ms) / 1000) ** 2
    return (1 - 2 * a) * np.exp(-a)


def ormsby(corners_hz: Sequence[float], interval_ms: float, length_ms: float = 320) -> np.ndarray:
    """[length] the tapered zero-phase wavelet whose spectrum is a trapezium, with a peak of 1.

        w(t) = L(f₃, f₄) − L(f₁, f₂),    L(p, q) = (q² sinc²(qt) − p² sinc²(pt)) / (q − p)

    `corners_hz` are f₁ to f₄, rising.
    """
    seconds = wavelet_times(interval_ms, length_ms) / 1000

    def low_pass(start: float, stop: float) -> np.ndarray:
        return ((stop * np.sinc(stop * seconds)) ** 2 - (start * np.sinc(start * seconds)) ** 2) / (
            stop - start
        )

    wavelet = (low_pass(*corners_hz[2:]) - low_pass(*corners_hz[:2])) * taper(len(seconds))
    return wavelet / wavelet.max()


def spectrum(wavelet: np.ndarray, samples: int) -> np.ndarray:
    """[..., samples // 2 + 1] the transform of [..., length] wavelets, with phase relative to their centre."""
    length = wavelet.shape[-1]
    wrapped = np.zeros((*wavelet.shape[:-1], samples))
    np.add.at(wrapped.T, (np.arange(length) - length // 2) % samples, wavelet.T)
    return fft.rfft(wrapped)


def from_spectrum(transform: np.ndarray, length: int, samples: int | None = None) -> np.ndarray:
    """The central `length` samples of the wavelet with this transform: the inverse of `spectrum`."""
    return np.roll(fft.irfft(transform, samples), length // 2, axis=-1)[..., :length]


def rotate_phase(wavelet: np.ndarray, degrees: float) -> np.ndarray:
    """[..., length] wavelets with W(f) exp(i `degrees`) at every positive frequency. 180 reverses the polarity."""
    length = wavelet.shape[-1]
    return from_spectrum(spectrum(wavelet, 4 * length) * np.exp(1j * np.radians(degrees)), length)


def constant_phase(wavelet: np.ndarray) -> float:
    """The phase in degrees, -180 to 180, at the peak of the wavelet's envelope."""
    samples = 4 * len(wavelet)
    analytic = fft.ifft(spectrum(wavelet, samples), 64 * samples)
    return float(np.degrees(np.angle(analytic[np.argmax(np.abs(analytic))])))


def pad_to(wavelet: np.ndarray, length: int) -> np.ndarray:
    """Lengthen [..., samples] wavelets with zeros at both ends."""
    extra = (length - wavelet.shape[-1]) // 2
    return np.pad(wavelet, [(0, 0)] * (wavelet.ndim - 1) + [(extra, extra)])


def scale_frequency(wavelets: np.ndarray, factor: float) -> np.ndarray:
    """Squeeze [..., length] wavelets in time, so that every frequency is `factor` times higher."""
    lags = np.arange(wavelets.shape[-1]) - wavelets.shape[-1] // 2
    return wavelets @ np.sinc(lags[:, None] - factor * lags)
