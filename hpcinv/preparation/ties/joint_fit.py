"""The one model of the tie, fitted to arrays: seismic(τ + u(τ)) = wavelet * reflectivity(τ) + noise.

Phase, polarity, the ties' quality and the tables' errors are summed over on a grid (`Field`). The wavelet's gain and
shape, and its change with time, are linear given those, and are fitted to the seismic as it lies on average over them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import fft, ndimage

from hpcinv.physics.wavelets import rotate_phase, wavelet_times
from hpcinv.preparation.ties import wavelet_fitting
from hpcinv.preparation.ties.correction import Correction, Corrector
from hpcinv.preparation.ties.correction_fitting import with_changes
from hpcinv.preparation.ties.field import PHASES_DEG, Field, phase_prior
from hpcinv.preparation.ties.lags import QUALITIES, Band, LagChain, TieLimits
from hpcinv.preparation.ties.wavelet import SEISMIC_LENGTH_MS, Wavelet
from hpcinv.settings.ties import WaveletSettings

_LENGTHS_MS = (100, 200, 400)
_SHORTEST_WINDOW_MS = 1000
"""Of the seismic whose spectrum is taken, however short the logs are."""
FINE_LAGS = 40
"""In a period, for the lags that are kept."""
_HARMLESS_STD = 0.005
"""In ln(impedance). Predicted shear errs alike all through a bed, and so biases the gain."""
_SURE_OF_POLARITY = 0.97


class Lag(NamedTuple):
    """What is added to one well's times.

    Attributes:
        knots, lag_ms: [knots] the table's time as a sample of the seismic's axis, and the lag there.
        variance: of the lag halfway down the log, in ms².
        quality: the expected ρ of its tie.
    """

    knots: np.ndarray
    lag_ms: np.ndarray
    variance: float
    quality: float

    @classmethod
    def of(cls, chain: LagChain, posterior: np.ndarray, probabilities: np.ndarray) -> Self:
        """From a posterior and its `lag_probabilities`."""
        shifts, shares = chain.band.lags_ms(chain.limits.max_shift_ms), posterior.sum(axis=(0, 1, 2))
        variance = float(shares @ shifts**2 - (shares @ shifts) ** 2)
        quality = float(posterior.sum(axis=(0, 2, 3)) @ QUALITIES)
        return cls(chain.knots, chain.median_ms(probabilities.sum(axis=0)), variance, quality)


@dataclass(frozen=True)
class JointFit:
    """What the training wells give. `lags` has one entry for each, and `field` and `band` serve to tie others."""

    wavelet: Wavelet
    correction: Correction
    lags: list[Lag]
    field: Field
    band: Band


class _Weighing(NamedTuple):
    """`phase_deg` is the mean. `aligned` is the seismic's mean, at the tables' times and with the phase taken out."""

    field: Field
    band: Band
    phase_deg: float
    lags: list[Lag]
    aligned: np.ndarray
    weights: np.ndarray


def weights_of(qualities: Sequence[float], training: Sequence[float]) -> np.ndarray:
    """0 to 1: the square of each quality over that of the good training wells, their upper quartile."""
    return np.clip(np.array(qualities) / max(np.quantile(training, 0.75), 0.1), 0.2, 1) ** 2


def modelled(reflectivity: np.ndarray, wavelets: np.ndarray) -> np.ndarray:
    """[..., angles, time] synthetics, NaN where the reflectivity is."""
    known = np.nan_to_num(reflectivity)
    rows = [ndimage.convolve1d(known[..., at, :], each, mode="constant") for at, each in enumerate(wavelets)]
    return np.stack(rows, axis=-2) + 0 * reflectivity


def fit_ties(
    reflectivity: np.ndarray,
    traces: np.ndarray,
    survey: np.ndarray,
    time_ms: np.ndarray,
    all_limits: Sequence[TieLimits],
    settings: WaveletSettings,
    given: Wavelet | None = None,
    align_stacks: bool = True,
    log_std: np.ndarray | float = 0,
) -> JointFit:
    """Tie all the wells, and find what they share.

    Args:
        reflectivity: [wells, angles, time] at the tables' times, NaN where there is no log.
        traces: [wells, angles, time] the seismic along each well, of rms 1 over the survey.
        survey: [traces, angles, time] the same from all over the survey.
        time_ms: [time] evenly spaced.
        given: the wavelet that `settings` names, if any.
        log_std: [wells, angles, time] the error of each angle's ln(impedance) that predicted shear brings.
    """
    interval, logged = float(time_ms[1] - time_ms[0]), np.isfinite(reflectivity)
    window = ndimage.maximum_filter1d(
        logged.any(axis=(0, 1)), max(round(_SHORTEST_WINDOW_MS / interval) - logged.any(axis=(0, 1)).sum(), 1)
    )
    length = len(wavelet_times(interval, settings.length_ms or SEISMIC_LENGTH_MS))
    lengths = [length] if settings.length_ms else [len(wavelet_times(interval, ms)) for ms in _LENGTHS_MS]
    measured = logged / (1 + (log_std / _HARMLESS_STD) ** 2)
    measured /= measured.max(axis=(0, 2), keepdims=True)
    phases, free = _freedom_of_wavelet(settings)

    def start(correction: Correction) -> tuple[np.ndarray, np.ndarray, _Weighing]:
        correct = Corrector(correction, time_ms) if correction.is_needed else np.asarray
        spectra = wavelet_fitting.signal_and_noise(
            np.where(window, correct(survey), np.nan), 2 * (length - 1)
        )
        slopes = wavelet_fitting.blueness(reflectivity, spectra[0])
        shapes = given.samples if given else wavelet_fitting.from_seismic(spectra[0], slopes, length)
        seismic, band = correct(traces), Band.of(*spectra, interval)
        return shapes, seismic, _weighed(modelled(reflectivity, shapes), seismic, band, all_limits, phases)

    def refined(shapes: np.ndarray, seismic: np.ndarray, weighing: _Weighing) -> tuple[np.ndarray, bool]:
        power = np.nanmean(np.where(logged, seismic, np.nan) ** 2, axis=-1)
        tied, weights = weighing.aligned, weighing.weights[:, None, None] * measured
        return wavelet_fitting.from_wells(shapes, reflectivity, tied, power, weights, free, lengths, interval)

    span = np.quantile(np.broadcast_to(time_ms, logged.shape)[logged], [0.02, 0.98])
    correction = Correction.none(span, _band_hz(np.where(window, survey, np.nan), interval), traces.shape[1])
    correction = correction.balancing(survey)
    if align_stacks and traces.shape[1] > 1:
        correction = correction.aligning(survey, time_ms)
    shapes, seismic, first = start(correction)
    wavelets = refined(shapes, seismic, first)[0]
    for _ in range(2 * settings.time_varying):  # the fit is linear, and falls short of a strong change
        synthetics = modelled(reflectivity, wavelets)
        changed = with_changes(
            correction, synthetics, first.aligned, seismic, first.weights, time_ms, first.band.independent
        )
        if np.array_equal([changed.gain, changed.loss_s], [correction.gain, correction.loss_s]):
            break
        shapes, seismic, first = start(correction := changed)
        wavelets = refined(shapes, seismic, first)[0]

    # The wells have now shaped the wavelet, so they would flatter its phase: the first weighing stands for that.
    shares = first.field.phase_probabilities
    fine, likely = replace(first.band, lags_per_period=FINE_LAGS), phases[shares > 1e-3]
    second = _weighed(modelled(reflectivity, wavelets), seismic, fine, all_limits, likely)
    wavelets, departs = refined(shapes, seismic, second)
    turns = np.roll(shares, -round(first.phase_deg * len(phases) / 360))
    wavelet = Wavelet(
        rotate_phase(wavelets, second.phase_deg),
        given.source if given else "wells" if departs else "seismic",
        given.notes if given else (),
        bool(shares @ (np.cos(np.radians(phases - first.phase_deg)) > 0) > _SURE_OF_POLARITY),
        tuple(turns.tolist()),
    )
    return JointFit(wavelet, correction, second.lags, second.field, first.band)


def _weighed(
    synthetics: np.ndarray,
    seismic: np.ndarray,
    band: Band,
    all_limits: Sequence[TieLimits],
    phases: np.ndarray,
) -> _Weighing:
    """For [wells, angles, time] synthetics, turned by each of the `phases` in degrees."""
    size, turns = fft.next_fast_len(2 * seismic.shape[-1], real=True), np.exp(1j * np.radians(phases))
    chains, lags, aligned = [], [], []
    for synthetic, traces, limits in zip(synthetics, seismic, all_limits, strict=True):
        turned = fft.irfft(fft.rfft(traces, size) / turns[:, None, None], size)[..., : traces.shape[-1]]
        chains.append(LagChain(synthetic, turned * (traces != 0), band, limits))
    field = Field.weighed(chains, phase_prior(phases))
    for chain in chains:
        probabilities = chain.lag_probabilities(posterior := field.of_member(chain))
        lags.append(Lag.of(chain, posterior, probabilities))
        aligned.append(chain.aligned(probabilities))
    phase, qualities = np.angle(field.phase_probabilities @ turns, deg=True), [lag.quality for lag in lags]
    return _Weighing(field, band, float(phase), lags, np.array(aligned), weights_of(qualities, qualities))


def _freedom_of_wavelet(settings: WaveletSettings) -> tuple[np.ndarray, wavelet_fitting.Free]:
    """The phases in degrees that are weighed, and what else the wells may change."""
    if settings.phase_deg is not None:
        return np.array([settings.phase_deg]), "gain"
    if settings.chosen_source == "file":
        return np.array([0, 180]), "gain"
    kinds: dict[str, wavelet_fitting.Free] = {"auto": "shape", "wells": "all"}
    return PHASES_DEG, kinds.get(settings.chosen_source, "phase")


def _band_hz(traces: np.ndarray, interval_ms: float) -> np.ndarray:
    """[3] the lowest, the middle and the highest frequency of the signal in [traces, angles, time] seismic."""
    samples = 2 * round(128 / interval_ms)
    share = np.cumsum(wavelet_fitting.signal_and_noise(traces, samples)[0].sum(axis=0) + 1e-30)
    return np.interp([0.005, 0.5, 0.99], share / share[-1], fft.rfftfreq(samples, interval_ms / 1000))
