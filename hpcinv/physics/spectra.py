"""Power spectra from few samples: measured where there are enough of them, and of a usual shape where not."""

import numpy as np
from scipy import fft

from hpcinv.physics.filters import power_spectrum

USUAL_BLUENESS = 0.5
"""β in the power f^β of reflectivity (Walden and Hosken, 1985). That of ln(impedance) goes as f^(β − 2)."""
_ERROR_OF_ONE_WINDOW = 4.0
"""The variance of ln(power) from one window of samples. Neighbouring frequencies share errors, and rock is spiky."""
_NOISE_BUMPS = 0.35  # the standard deviation of ln(the noise's power over the best of its usual shapes)
_TILT, _BUMPS = 0.1, 0.1
"""Standard deviations of ln(a rock's power over the usual): its change in an octave, and what is left about that."""


def _drawn_toward(usual: np.ndarray, traces: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """[..., frequencies] the spectrum of [traces, ..., time] values, NaN where there are none.

    ln(power / usual) is a Gaussian process of any level, and the result is its posterior mean.

    Args:
        usual: [..., frequencies] a shape, from 0 to Nyquist's frequency.
        prior: [frequencies, frequencies] the process's covariance.
    """
    samples = 2 * (usual.shape[-1] - 1)
    measured = power_spectrum(traces, samples) + 1e-20
    windows = np.isfinite(traces).sum() / np.prod(traces.shape[1:-1]) / samples
    smoothing = np.linalg.solve(
        prior + 1e4 + np.eye(len(prior)) * _ERROR_OF_ONE_WINDOW / windows, prior + 1e4
    )
    smooth = usual * np.exp(np.log(measured / usual) @ smoothing)
    return smooth * measured.sum(axis=-1, keepdims=True) / smooth.sum(axis=-1, keepdims=True)


def noise_spectrum(residuals: np.ndarray, seismic: np.ndarray) -> np.ndarray:
    """[angles, frequencies] that of [wells, angles, time] tie residuals, NaN where there is no log.

    What a tie misses is partly white, and partly has the `seismic`'s own [angles, frequencies] spectrum.
    """
    cycles = np.linspace(0, 0.5, seismic.shape[1])
    mixtures = (
        seismic / (seismic.max(axis=1, keepdims=True) + 1e-20) + np.geomspace(1e-3, 3, 12)[:, None, None]
    )
    ratios = power_spectrum(residuals, 2 * len(cycles) - 2) / mixtures + 1e-20
    whittle = (np.log(ratios.mean(axis=-1)) + np.log(mixtures).mean(axis=-1)).sum(axis=1)
    prior = _NOISE_BUMPS**2 * np.exp(-np.abs(cycles[:, None] - cycles) / 0.2)
    return _drawn_toward(mixtures[whittle.argmin()], residuals, prior)


def rock_spectrum(logs: np.ndarray, samples: int, corner: float) -> tuple[np.ndarray, np.ndarray]:
    """The [properties, properties] covariance and the [frequencies] spectrum whose product describes rock.

    Args:
        logs: [wells, properties, time] ln(properties), less a background; NaN where there is no log.
        samples: the length of the spectrum's transform.
        corner: the frequency, in cycles for each sample, under which the usual spectrum levels off.
    """
    cycles, memory = fft.rfftfreq(samples), np.exp(-2 * np.pi * corner)
    # Without this, a short log's error of level would leak into the seismic's band.
    steps = logs[..., 1:] - memory * logs[..., :-1]
    gain = np.abs(1 - memory * np.exp(-2j * np.pi * cycles)) ** 2
    flat = np.moveaxis(steps, 1, 0)[:, np.isfinite(steps[:, 0])]
    covariance = flat @ flat.T / flat.shape[1] + 1e-10 * np.eye(len(flat))
    pooled = (steps / np.sqrt(np.diag(covariance))[:, None]).reshape(-1, steps.shape[-1])

    octaves = np.log2(np.hypot(cycles, corner))
    prior = _TILT**2 * np.outer(octaves, octaves) + _BUMPS**2 * np.exp(
        -np.abs(octaves[:, None] - octaves) / 2
    )
    usual = 2 ** ((USUAL_BLUENESS - 2) * octaves) * gain
    scale = np.mean(np.nanmean(logs**2, axis=(0, 2)) / np.diag(covariance)) + 1e-6
    return covariance * scale, _drawn_toward(usual, pooled, prior) / gain / scale
