"""The convolutional model: seismic = wavelet * ½ d ln(impedance).

The derivative is taken in the frequency domain. A difference of neighbours would sit half a sample off the
grid and shift every result by that much.
"""

import numpy as np
from scipy import fft

from hpcinv.physics.wavelets import from_spectrum, spectrum, taper

OVERSAMPLING = 4
"""Logs are modelled this much finer than the seismic, so that thin beds do not alias into its band."""
_KERNEL_MARGIN = 6


def transfer(wavelet: np.ndarray, samples: int, oversampling: int = 1) -> np.ndarray:
    """The seismic's Fourier transform over that of ln(impedance).

        G(f) = W(f) iπf / sinc(f / oversampling),    with f in cycles for each sample of the seismic

    This is the weak-contrast reflectivity ½ d ln(Z).
    Each impedance sample is the mean over its own interval, which dims high frequencies by the sinc.

    Args:
        wavelet: [..., length] at the seismic's sampling.
        samples: the length of the transform.
        oversampling: the impedance's samples for each of the seismic's.

    Returns:
        [..., samples // 2 + 1] complex.
    """
    cycles = fft.rfftfreq(samples)
    return spectrum(wavelet, samples) * 1j * np.pi * cycles / np.sinc(cycles / oversampling)


def impedance_kernel(wavelet: np.ndarray, oversampling: int = 1) -> np.ndarray:
    """[..., length] the filter, at the impedance's sampling, that turns ln(impedance) into seismic."""
    half = wavelet.shape[-1] // 2 + _KERNEL_MARGIN
    samples, length = 8 * half, 2 * half * oversampling + 1
    kernel = from_spectrum(transfer(wavelet, samples, oversampling), length, samples * oversampling)
    window = taper(length, _KERNEL_MARGIN / half)
    kernel = kernel * window
    return kernel - window * kernel.sum(-1, keepdims=True) / window.sum()  # a constant reflects nothing


def synthetic(ln_impedance: np.ndarray, wavelet: np.ndarray, oversampling: int = 1) -> np.ndarray:
    """Model a stack from impedance, which is taken as constant beyond its ends.

    Args:
        ln_impedance: [..., time * oversampling] of any unit of impedance.
        wavelet: [length] at the seismic's sampling: the amplitude that a reflection coefficient of 1 gives.

    Returns:
        [..., time] in the wavelet's unit, starting at the same time.
    """
    kernel = impedance_kernel(wavelet, oversampling)
    half = len(kernel) // 2
    padded = np.pad(ln_impedance, [(0, 0)] * (ln_impedance.ndim - 1) + [(half, half)], mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(kernel), axis=-1)[..., ::oversampling, :]
    return np.einsum("...k,k->...", windows, kernel[::-1].copy()).astype(ln_impedance.dtype)
