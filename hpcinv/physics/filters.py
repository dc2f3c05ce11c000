"""Filters and resampling along the last axis, which is time."""

import numpy as np
from scipy import fft

from hpcinv.numerics.arrays import Array, cosine_transform, fourier, is_on_host, on_device_of, padded


def low_pass(values: Array, cutoff_hz: float, interval_ms: float, order: int = 4) -> Array:
    """Zero-phase Butterworth filter, as if run forward and back. The ends are mirrored.

        gain(f) = 1 / (1 + (f / cutoff_hz)^(2 order))

    Args:
        values: [..., time] without NaN, `interval_ms` apart.

    Returns:
        The same shape and type.
    """
    samples = values.shape[-1]
    hertz = np.arange(samples) * 500 / (samples * interval_ms)
    transform = cosine_transform(values)
    gain = 1 / (1 + (hertz / cutoff_hz) ** (2 * order))
    transform *= gain.astype(transform.dtype) if is_on_host(values) else on_device_of(gain, values)
    return cosine_transform(transform, inverse=True)


def band_pass(values: np.ndarray, band_hz: tuple[float, float], interval_ms: float) -> np.ndarray:
    """What lies between two cut-offs, of [..., time] values `interval_ms` apart. The filters are `low_pass`."""
    return low_pass(values - low_pass(values, band_hz[0], interval_ms), band_hz[1], interval_ms)


def fill_gaps(values: np.ndarray) -> np.ndarray:
    """Replace NaN by straight lines between the known samples, and by the nearest one at the ends."""
    rows = values.reshape(-1, values.shape[-1]).copy()
    for row in rows:
        known = np.isfinite(row)
        if known.any():
            row[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), row[known])
    return rows.reshape(values.shape)


def average_onto(axis_ms: np.ndarray, time_ms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean of an irregularly sampled log over the interval centred on each time of a regular axis.

    Args:
        axis_ms: [time] evenly spaced.
        time_ms: [samples] rising.
        values: [channels, samples], NaN where there is no log.

    Returns:
        [channels, time], NaN where less than half of the interval is logged.
    """
    step = axis_ms[1] - axis_ms[0]
    edges = np.append(axis_ms, axis_ms[-1] + step) - step / 2
    halves = np.diff(time_ms) / 2
    # A sample stands for the time around it, but not for a gap where rows are missing from the file.
    half_widths = np.minimum(halves, 10 * np.median(halves))
    bounds = np.stack(
        [time_ms - np.append(half_widths[0], half_widths), time_ms + np.append(half_widths, half_widths[-1])],
        axis=1,
    )
    known = np.isfinite(values).all(axis=0)
    durations = (bounds[:, 1] - bounds[:, 0]) * known

    def integral(curve: np.ndarray) -> np.ndarray:
        running = np.append(0, np.cumsum(curve * durations))
        return np.diff(np.interp(edges, bounds.ravel(), np.repeat(running, 2)[1:-1]))

    logged = integral(np.ones(len(time_ms)))
    sums = np.stack([integral(curve) for curve in np.where(known, values, 0)])
    return sums / np.where(logged >= 0.499 * step, logged, np.nan)


def interpolate(values: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Linear interpolation of [..., time] values at [..., any] fractional indices, constant beyond the ends.

    Unlike the quicker `numerics.loops.read`, it keeps NaN and double precision.
    """
    samples = values.shape[-1]
    position = np.clip(position, 0, samples - 1)
    before = np.floor(position)
    np.minimum(before, samples - 2, out=before)
    position -= before
    index = before.astype(np.intp) + np.arange(0, values.size, samples).reshape(*values.shape[:-1], 1)
    flat = values.ravel()  # much quicker than take_along_axis
    first, result = flat.take(index), flat[1:].take(index)
    result -= first
    result *= position.astype(values.dtype, copy=False)
    result += first
    return result


def analytic(traces: np.ndarray) -> np.ndarray:
    """The complex signal whose real part is the [..., time] traces, and whose size is their envelope."""
    size = fft.next_fast_len(traces.shape[-1] + 16)
    return fft.ifft(2 * fft.rfft(traces, size), size)[..., : traces.shape[-1]]


def finer_axis(time_ms: np.ndarray, factor: int) -> np.ndarray:
    """A time axis with the same start and `factor` times the samples."""
    return time_ms[0] + np.arange(len(time_ms) * factor) * (time_ms[1] - time_ms[0]) / factor


def upsample(values: Array, factor: int) -> Array:
    """Band-limited interpolation of [..., time] values to [..., time * factor], starting at the same time."""
    if factor == 1:
        return values
    samples, transforms = values.shape[-1], fourier(values)
    mirrored = padded(values, 0, samples, "symmetric")
    return factor * transforms.irfft(transforms.rfft(mirrored), 2 * samples * factor)[..., : samples * factor]


def power_spectrum(traces: np.ndarray, samples: int) -> np.ndarray:
    """The mean power spectrum, by overlapping windows (Welch, 1967, IEEE Trans. Audio Electroacoust. 15, 70).

    Args:
        traces: [traces, ..., time], NaN where there are no data.
        samples: the length of a window.

    Returns:
        [..., samples // 2 + 1] in squared amplitude. White noise has its variance at every frequency.
    """
    length = min(samples, traces.shape[-1])
    padded = np.pad(
        traces, [(0, 0)] * (traces.ndim - 1) + [(length // 4, length // 4)], constant_values=np.nan
    )
    pieces = np.lib.stride_tricks.sliding_window_view(padded, length, axis=-1)[..., :: max(1, length // 4), :]
    windows = np.hanning(length + 2)[1:-1] * np.isfinite(pieces)
    # Fading out toward missing data keeps its edge from leaking into the quiet frequencies.
    for _ in range(4):
        windows[..., 1:-1] = np.minimum(windows[..., 1:-1], (windows[..., :-2] + windows[..., 2:]) / 2)
    power = np.abs(fft.rfft(np.nan_to_num(pieces) * windows, samples)) ** 2
    return power.sum(axis=(0, -2)) / np.maximum((windows**2).sum(axis=(0, -2, -1)), 1e-12)[..., None]


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Pearson's coefficient over the samples where both are known; 0 if either is constant."""
    known = np.isfinite(first) & np.isfinite(second)
    if known.sum() < 2:
        return 0.0
    a, b = (values[known].astype(float) - values[known].mean(dtype=float) for values in (first, second))
    norm = np.sqrt((a @ a) * (b @ b))
    return float(a @ b / norm) if norm > 0 else 0.0
