"""The phase and the polarity that all wells share. Each candidate is judged after its own best warps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy
from scipy import fft
from scipy.special import logsumexp

from hpcinv.physics.wavelets import rotate_phase
from hpcinv.preparation.ties.search.freedom import Freedom
from hpcinv.preparation.ties.search.warping import log_likelihood
from hpcinv.preparation.ties.well_tie import WellTie

ALL_PHASES = np.arange(-180, 180, 45)
"""In degrees: near enough for a warp to be found at one of them."""
_SEARCHED, _INTERPOLATED = np.arange(0, 360, 30), np.arange(0, 360, 2)
_MOST_VOTERS = 12
"""So many wells, those with the longest logs, settle the rough phase."""
_BEYOND_DOUBT = 100
_FEWEST_TO_AGREE = 6
"""Fewer wells say too little of how shifts are spread in a field."""


def _rotated(traces: np.ndarray, phases_deg: np.ndarray) -> np.ndarray:
    """[phases, angles, time] the traces with each phase taken out."""
    samples = traces.shape[-1]
    size = fft.next_fast_len(2 * samples, real=True)
    turns = np.exp(-1j * np.radians(phases_deg))[:, None, None]
    return fft.irfft(fft.rfft(traces, size) * turns, size)[..., :samples] * (traces != 0)


def _log_prior(phases_deg: np.ndarray) -> np.ndarray:
    """Seismic is mostly processed to zero phase, of either polarity. Weak ties should not overrule that."""
    return np.log(0.1 + np.exp(-((np.sin(np.radians(phases_deg)) / 0.45) ** 2) / 2))


def tie_at_best_phase(ties: Sequence[WellTie], wavelets: np.ndarray, phases_deg: np.ndarray) -> None:
    """Tie every well at each rotation of the wavelets, and keep the ties of the likeliest one."""
    ties = sorted(ties, key=lambda tie: -tie.well.logged_samples(tie.seismic.time_ms))
    voters = ties[:_MOST_VOTERS]
    found = [tie.search(tie.synthetic(wavelets)).run(_rotated(tie.traces, phases_deg)) for tie in voters]
    best = int(np.argmax(_log_prior(phases_deg) + sum(lags.evidence for lags in found)))
    for tie, lags in zip(voters, found, strict=True):
        tie.move(lags, best)
    for tie in ties[_MOST_VOTERS:]:
        tie.retie(rotate_phase(wavelets, phases_deg[best]))


def refine_phase(
    ties: Sequence[WellTie], wavelets: np.ndarray, allowed_deg: np.ndarray | None
) -> tuple[float, tuple[float, float] | None]:
    """The best rotation, given the shape of each warp but not its mean; and `Freedom.usual_ms`.

    Many wells tell how their shifts are spread (empirical Bayes), and that keeps short logs on the right cycle.
    """
    phases = _INTERPOLATED if allowed_deg is None else allowed_deg
    step = ties[0].seismic.interval_ms / 8
    tabled = [tie.freedom for tie in ties if tie.freedom.has_table and tie.freedom.max_shift_ms]
    spreads: list[tuple[float, float] | None] = [None]
    if len(tabled) >= _FEWEST_TO_AGREE:
        reach = tabled[0].max_shift_ms
        spreads += [(mean, reach / part) for part in (24, 12, 6) for mean in np.linspace(-reach, reach, 49)]
    total = np.zeros((len(phases), len(spreads))) + _log_prior(phases)[:, None]
    priors: dict[Freedom, np.ndarray] = {}
    for tie in ties:
        freedom = replace(tie.freedom, usual_ms=None, shift_log_odds=0, drift_log_odds=0)
        shifts = freedom.shifts_ms(step)
        if freedom not in priors:
            each = [replace(freedom, usual_ms=usual if freedom.has_table else None) for usual in spreads]
            prior = np.array([one.log_prior(shifts) for one in each])
            priors[freedom] = np.exp(prior - logsumexp(prior, axis=1, keepdims=True))
        likelihood = _likelihood(tie, wavelets, shifts)[np.rint(phases / 2).astype(int) % len(_INTERPOLATED)]
        peak = likelihood.max(axis=1, keepdims=True)
        total += peak + np.log(np.exp(likelihood - peak) @ priors[freedom].T)
    # A narrow spread has two more unknowns, and a mean far from zero is no likelier than one such shift.
    total[:, 1:] -= [4 + (2.5 * usual[0] / reach) ** 2 / 2 for usual in spreads if usual]
    phase, spread = np.unravel_index(np.argmax(total), total.shape)
    return float(phases[phase]), spreads[spread]


def _likelihood(tie: WellTie, wavelets: np.ndarray, shifts_ms: np.ndarray) -> np.ndarray:
    """[phases, shifts] the log likelihood, interpolated from a coarse grid of both."""
    synthetic = tie.synthetic(wavelets)
    search, lag = tie.search(synthetic), tie.lag_ms[np.isfinite(synthetic[0])]
    coarse = np.linspace(shifts_ms[0] - 1, shifts_ms[-1] + 1, len(shifts_ms) // 3 + 4)
    fits = search.shifted_correlations(_rotated(tie.traces, _SEARCHED), lag - lag.mean(), coarse)
    harmonics = fft.rfft(
        scipy.interpolate.CubicSpline(coarse, fits, axis=1)(shifts_ms), axis=0, norm="forward"
    )
    fits = fft.irfft(harmonics[:-1], len(_INTERPOLATED), axis=0, norm="forward")
    return log_likelihood(fits, search.independent)


def polarity_log_odds(ties: Sequence[WellTie], wavelets: np.ndarray) -> float:
    """For these wavelets against their negatives, when each may tie the wells in its own way."""
    odds = 0.0
    for tie in ties:
        search = tie.search(tie.synthetic(wavelets), replace(tie.freedom, usual_ms=None))
        evidence = search.run(np.stack([tie.traces, -tie.traces])).evidence
        odds += float(evidence[0] - evidence[1])
        if odds > _BEYOND_DOUBT:
            break
    return odds
