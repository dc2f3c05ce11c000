"""Fit the attenuation and the slow gain of a `Correction` at the wells, as far as the evidence for them goes."""

from dataclasses import replace
from itertools import product

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft, ndimage

from hpcinv.preparation.ties.correction import Correction
from hpcinv.preparation.ties.lags import balancing_gain

_LOSS_PER_S, _GAIN_PER_S = 0.9, 0.3
"""The standard deviations of the change in a second of ln H: at twice the middle frequency over at it, and at it."""
_LOG_ODDS_AGAINST = 2
"""Of each term. Most seismic has had both corrected already, and a tie's errors mimic them."""
_NEGLIGIBLE = 0.1  # of the range of ln H over time
_MOST_GAIN = np.log(2)
_POWER_MS = 60


def with_changes(
    correction: Correction,
    synthetics: np.ndarray,
    seismic: np.ndarray,
    recorded: np.ndarray,
    weights: np.ndarray,
    time_ms: np.ndarray,
    independent: float,
) -> Correction:
    """The correction with what the wells still show added to it, by Bayesian regression on H ≈ 1 + ln H.

    Args:
        synthetics: [wells, angles, time], NaN where there is no log.
        seismic, recorded: the same shape: the seismic as tied to them, and as it was before.
        weights: [wells].
        independent: the number of independent values in a sample.
    """
    known, interval, samples = np.isfinite(synthetics), time_ms[1] - time_ms[0], len(time_ms)
    size, (lowest, middle, highest) = fft.next_fast_len(samples + 64, real=True), correction.band_hz
    hertz = fft.rfftfreq(size, interval / 1000)
    higher = hertz.clip(lowest, highest) / middle - 1
    scale = np.sqrt(weights)[:, None, None] * balancing_gain(np.where(known, recorded, 0), interval)

    def filtered(traces: np.ndarray, response: np.ndarray | complex) -> np.ndarray:
        return fft.irfft(fft.rfft(np.where(known, traces, 0), size) * response, size)[..., :samples]

    responses = 1, -higher, higher**2, 1j, 1j * hertz / middle
    plain, duller, *others = ((filtered(synthetics, each) * scale)[known] for each in responses)
    place = np.broadcast_to(np.interp(time_ms, correction.time_ms[[0, -1]], [-1, 1]), known.shape)[known]
    bends, shapes = (legvander(each, 3).T for each in (place, np.linspace(-1, 1, len(correction.time_ms))))
    # What the wavelet or the warps would take up is fitted too, so that no term is credited with it.
    design = np.array([duller * place, *(plain * bends[1:]), plain, duller, *others, others[-1] * place])
    observed = (seismic * scale)[known]
    normal, projected = design @ design.T, design @ observed
    noise = np.sum((recorded * scale)[known] ** 2) - projected @ np.linalg.lstsq(normal, projected)[0]
    noise = max(noise, 1e-6 * observed @ observed) / (independent * known[:, 0].sum()) + 1e-30

    best, found, half_s = -np.inf, np.zeros(len(design)), np.ptp(correction.time_ms) / 2000
    for loses, gains in product((0, 1), repeat=2):
        prior = (
            np.r_[loses * _LOSS_PER_S * half_s, gains * _GAIN_PER_S * half_s / np.arange(1, 4), [10] * 6] ** 2
        )
        system = np.eye(len(design)) + prior[:, None] * normal / noise
        fitted = np.linalg.solve(system, prior * projected / noise)
        evidence = (fitted @ projected / noise - np.linalg.slogdet(system)[1]) / 2
        if (evidence := evidence - _LOG_ODDS_AGAINST * (loses + gains)) > best:
            best, found = evidence, fitted / max(fitted[4], 0.5)

    # Where the tie is poor, the fit loses amplitude and high frequencies too. The power of the seismic against the
    # synthetic's knows nothing of the tie, but is misled by noise. Each term goes as far as both agree.
    inside = (hertz >= lowest) & (hertz <= highest)
    pair, raised = (filtered(np.array([recorded, synthetics]), inside * each) for each in (1, higher))
    power, moment = ndimage.gaussian_filter1d([pair**2 + 1e-12, pair * raised], _POWER_MS / interval)[
        ..., known
    ]
    spread = np.sum(raised[1] ** 2) / (np.sum(pair[1] ** 2) + 1e-30) + 1e-30

    def agreed(term: np.ndarray, seen: np.ndarray, orders: int, most: float) -> np.ndarray:
        bound = np.linalg.lstsq(bends[:orders].T, seen)[0][1:] @ shapes[1:orders]
        term = term.clip(bound.clip(-most, 0), bound.clip(0, most))
        return term * (np.ptp(term) > _NEGLIGIBLE)

    loss = agreed(
        found[0] * shapes[1], (moment[1] / power[1] - moment[0] / power[0]) / (2 * spread), 2, np.inf
    )
    gain = agreed(found[1:4] @ shapes[1:], np.log(power[0] / power[1]) / 2, 4, _MOST_GAIN)
    return replace(correction, gain=correction.gain + gain, loss_s=correction.loss_s + loss / middle)
