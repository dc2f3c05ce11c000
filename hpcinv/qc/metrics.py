"""How near an estimate is to the truth. Time is the last axis, and samples that either lacks (NaN) are left out.

Nothing is rescaled. A measure that is undefined, for want of samples or of variance, is NaN.
"""

import numpy as np
from scipy import ndimage, special

from hpcinv.physics.filters import band_pass, correlation, fill_gaps

_SSIM_RADIUS = 5


def _known(*arrays: np.ndarray) -> list[np.ndarray]:
    arrays = tuple(np.broadcast_arrays(*arrays))
    known = np.logical_and.reduce([np.isfinite(values) for values in arrays])
    return [values[known].astype(float) for values in arrays]


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else np.nan


def mse(truth: np.ndarray, estimate: np.ndarray) -> float:
    """The mean squared error, in the square of the values' unit."""
    truth, estimate = _known(truth, estimate)
    return _mean((estimate - truth) ** 2)


def nmse(truth: np.ndarray, estimate: np.ndarray) -> float:
    """The mean squared error over the variance of the truth. The truth's own mean scores 1."""
    truth, estimate = _known(truth, estimate)
    variance = _mean((truth - _mean(truth)) ** 2)
    return mse(truth, estimate) / variance if variance > 1e-18 * _mean(truth) ** 2 else np.nan


def r2(truth: np.ndarray, estimate: np.ndarray) -> float:
    """The coefficient of determination, 1 - nMSE."""
    return 1 - nmse(truth, estimate)


def pcc(truth: np.ndarray, estimate: np.ndarray) -> float:
    """Pearson's correlation coefficient; 0 if either is constant."""
    truth, estimate = _known(truth, estimate)
    return correlation(truth, estimate) if truth.size else np.nan


def mape(truth: np.ndarray, estimate: np.ndarray) -> float:
    """The mean absolute error relative to the truth, in per cent. Where the truth is 0 it is left out."""
    truth, estimate = _known(np.where(truth == 0, np.nan, truth), estimate)
    return 100 * _mean(np.abs(estimate / truth - 1))


def in_band(
    truth: np.ndarray, estimate: np.ndarray, band_hz: tuple[float, float], interval_ms: float
) -> tuple[np.ndarray, np.ndarray]:
    """Both, band-passed alike: gaps are bridged for the filter, and are NaN again after it."""
    known = np.isfinite(truth) & np.isfinite(estimate)
    bridged = fill_gaps(np.where(known, np.array([truth, estimate], float), np.nan))
    passed = np.where(known, band_pass(np.nan_to_num(bridged), band_hz, interval_ms), np.nan)
    return passed[0], passed[1]


def band_correlation(
    truth: np.ndarray, estimate: np.ndarray, band_hz: tuple[float, float], interval_ms: float
) -> float:
    """Pearson's coefficient between two frequencies, where the trend with depth earns nothing."""
    return pcc(*in_band(truth, estimate, band_hz, interval_ms))


def mssim(truth: np.ndarray, estimate: np.ndarray) -> float:
    """The mean structural similarity (Wang et al., 2004) of [..., traces, time] sections.

    The window is the usual Gaussian of 11 x 11 with σ = 1.5, and the dynamic range is the truth's. Windows that
    reach over an edge or hold a NaN are left out.
    """
    x, y = truth.astype(float), estimate.astype(float)

    def local(values: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(
            values, 1.5, radius=_SSIM_RADIUS, axes=(-2, -1), mode="constant", cval=np.nan
        )

    span = np.nanmax(x) - np.nanmin(x)
    c1, c2 = (0.01 * span) ** 2, (0.03 * span) ** 2
    mean_x, mean_y = local(x), local(y)
    product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
    with np.errstate(invalid="ignore", divide="ignore"):
        luminance = (2 * product + c1) / (squares + c1)
        similarity = luminance * (2 * (local(x * y) - product) + c2) / (local(x * x + y * y) - squares + c2)
    return _mean(*_known(similarity))


def half_width(std: np.ndarray, level: float = 0.9) -> np.ndarray:
    """Half of the central interval that holds the share `level` of a normal distribution."""
    return float(special.ndtri((1 + level) / 2)) * std


def coverage(truth: np.ndarray, estimate: np.ndarray, std: np.ndarray, level: float = 0.9) -> float:
    """The share of the truth that lies in the estimate's interval. If `std` is calibrated, it is `level`."""
    truth, estimate, std = _known(truth, estimate, std)
    return _mean(np.abs(estimate - truth) <= half_width(std, level))
