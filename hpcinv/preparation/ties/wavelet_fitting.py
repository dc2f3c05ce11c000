"""Estimate wavelets from reflectivity at the wells and from the seismic's spectrum.

`reflectivity` and `seismic` are [wells, angles, time], NaN where there is no log; `weights` is [wells];
wavelets are [angles, length].
"""

import numpy as np
from scipy import fft, ndimage

from hpcinv.physics.filters import power_spectrum
from hpcinv.physics.wavelets import from_spectrum, taper

_FOLDS = 5
_SAMPLES_PER_COEFFICIENT = 4


def from_seismic(traces: np.ndarray, reflectivity: np.ndarray, length: int) -> np.ndarray:
    """Zero-phase wavelets, with a peak of 1, that give the seismic its spectrum.

        |W(f)|² = (P(f) − noise floor) / f^β,    with β the slope of the reflectivity's power at the wells

    Args:
        traces: [traces, angles, time] from all over the survey; P is their power spectrum.
        length: in samples, odd.
    """
    samples = 2 * (length - 1)
    power = power_spectrum(traces, samples)
    floor = np.quantile(power, 0.1, axis=-1, keepdims=True)
    signal = np.maximum(power - floor, 0)
    # The earth's reflectivity is not white. The wells are too few to give more than its slope.
    cycles = np.maximum(fft.rfftfreq(samples), 1 / samples)
    earth = np.log(power_spectrum(reflectivity, samples) + 1e-20)
    slopes = [
        np.polyfit(np.log(cycles), row, 1, w=np.sqrt(band))[0] for row, band in zip(earth, power, strict=True)
    ]
    amplitude = np.sqrt(signal / cycles ** np.clip(slopes, 0, 1.5)[:, None])
    amplitude[:, 0] = 0
    window = taper(length, 0.8)
    wavelets = from_spectrum(amplitude, length) * window
    wavelets -= window * wavelets.sum(axis=-1, keepdims=True) / window.sum()
    return wavelets / np.maximum(wavelets.max(axis=-1, keepdims=True), 1e-20)


def from_wells(
    reflectivity: np.ndarray, seismic: np.ndarray, weights: np.ndarray, lengths: list[int]
) -> tuple[np.ndarray, float]:
    """Least-squares wavelets, of the length that best predicts seismic left out of the fit.

        w = (Rᵀ R + D)⁻¹ Rᵀ d

    R convolves with the reflectivity, d is the seismic, and D is a Gaussian prior that tapers the wavelet (as in
    Buland and Omre, 2003, Geophysics 68, 2000).

    Args:
        lengths: the candidates, in samples, odd and rising.

    Returns:
        The wavelets, and the share of the left-out seismic's energy that they fail to predict.
    """
    rows = int(np.isfinite(reflectivity[:, 0] * seismic[:, 0]).sum())
    affordable = [length for length in lengths if length * _SAMPLES_PER_COEFFICIENT <= rows] or lengths[:1]
    candidates = []
    for length in affordable:
        fits = [
            _least_squares(reflectivity[:, a], seismic[:, a], weights, length)
            for a in range(seismic.shape[1])
        ]
        candidates.append((np.stack([fit[0] for fit in fits]), float(np.mean([fit[1] for fit in fits]))))
    return min(candidates, key=lambda candidate: candidate[1])


def _least_squares(
    reflectivity: np.ndarray, seismic: np.ndarray, weights: np.ndarray, length: int
) -> tuple[np.ndarray, float]:
    known = np.isfinite(reflectivity) & np.isfinite(seismic)
    padded = np.pad(np.nan_to_num(reflectivity), [(0, 0), (length // 2, length // 2)])
    # The ends of a log are left out where possible: the seismic there holds reflections that the log lacks.
    inner = ndimage.minimum_filter1d(known, min(length // 2, 21), axis=-1, mode="nearest")
    known = inner if inner.sum() > known.sum() / 2 else known
    scale = np.sqrt(np.broadcast_to(weights[:, None], known.shape)[known])
    design = (
        np.lib.stride_tricks.sliding_window_view(padded, length, axis=-1)[known][:, ::-1] * scale[:, None]
    )
    observed = seismic[known] * scale
    normal, projected = design.T @ design, design.T @ observed
    tiny = 1e-9 * np.trace(normal) / length * np.eye(length) + 1e-30 * np.eye(length)

    # Bayesian damping, by the noise over the wavelet's own power, and stronger toward its ends.
    rough = np.linalg.solve(normal + 1e6 * tiny, projected)
    noise = np.mean((observed - design @ rough) ** 2)
    damping = tiny + np.diag(4 * noise / (np.mean(rough**2) * taper(length, 1.0) ** 2 + 1e-30))

    # No source or receiver passes 0 Hz. Noise fitted there would be read as a message about the background.
    damping += 100 * np.trace(normal) / length

    missed = 0.0
    for part, truth in zip(np.array_split(design, _FOLDS), np.array_split(observed, _FOLDS), strict=True):
        wavelet = np.linalg.solve(normal - part.T @ part + damping, projected - part.T @ truth)
        missed += np.sum((truth - part @ wavelet) ** 2)
    return np.linalg.solve(normal + damping, projected), missed / max(observed @ observed, 1e-30)


def amplitudes(synthetics: np.ndarray, seismic: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """[angles, 1] the factor from synthetics to seismic, kept positive.

    A washed-out stretch of log gives a loud synthetic, which would drag a plain least-squares factor toward
    zero. So stretches count for less where they fit worse than is usual.
    """
    known = np.isfinite(synthetics * seismic)
    synthetics, seismic = np.where(known, synthetics, 0), np.where(known, seismic, 0)
    factor = np.sqrt((seismic**2).sum(axis=(0, 2)) / np.maximum((synthetics**2).sum(axis=(0, 2)), 1e-30))[
        :, None
    ]
    for _ in range(4):
        misfit = ndimage.gaussian_filter1d((seismic - factor * synthetics) ** 2, 12, axis=-1)
        trust = weights[:, None, None] / np.maximum(misfit, np.median(misfit[known]) + 1e-30)
        cross, modelled, observed = (
            (trust * product).sum(axis=(0, 2))
            for product in (synthetics * seismic, synthetics**2, seismic**2)
        )
        factor = (np.maximum(cross, 0.1 * np.sqrt(modelled * observed)) / np.maximum(modelled, 1e-30))[
            :, None
        ]
    return factor
