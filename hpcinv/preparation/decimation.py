"""Seismic that is sampled more finely than its band needs, seen at every few samples."""

from functools import partial

import numpy as np

from hpcinv.numerics.arrays import Array
from hpcinv.numerics.loops import decimated
from hpcinv.physics.wavelets import spectrum
from hpcinv.store.survey import Survey

_COARSEST_MS = 4  # beds are wanted at least this finely, whatever the band
_HIGHEST_CYCLES = 1 / 3  # for each sample: two thirds of Nyquist's frequency, which `decimated` passes whole
_FEWEST_SAMPLES = 64


def highest_frequency(wavelets: np.ndarray) -> float:
    """In cycles for each sample: where [angles, length] wavelets fall to a fifth of their peak."""
    size = 256 * (1 + wavelets.shape[-1] // 256)
    amplitude = np.abs(spectrum(wavelets, size)).mean(axis=0)
    return float(np.flatnonzero(amplitude > amplitude.max() / 5)[-1] / size)


def decimation_for(wavelets: np.ndarray, seismic: Survey) -> int:
    """The largest factor that loses nothing of the wavelets' band."""
    by_band = _HIGHEST_CYCLES / max(highest_frequency(wavelets), 1e-3)
    return max(
        1,
        int(min(by_band, _COARSEST_MS / seismic.interval_ms + 1e-6, len(seismic.time_ms) / _FEWEST_SAMPLES)),
    )


def decimated_traces(traces: Array, factor: int) -> Array:
    """[..., time] seismic without aliasing. A mute stays one."""
    return traces if factor == 1 else decimated(traces, factor) * (traces[..., ::factor] != 0)


def decimated_wavelets(wavelets: np.ndarray, factor: int) -> np.ndarray:
    """[angles, length] wavelets, whose time zero stays at the centre."""
    margin = -(wavelets.shape[-1] // 2) % factor + 2 * factor
    return decimated(np.pad(wavelets, [(0, 0), (margin, margin)]), factor).astype(float)


def decimated_survey(seismic: Survey, factor: int) -> Survey:
    """Its traces are as `decimated_traces` gives them."""
    dataset = seismic.passed_through("amplitude", partial(decimated_traces, factor=factor), factor)
    return Survey(dataset.assign_attrs(interval_ms=factor * seismic.interval_ms))
