"""Judge one well against a finished fit: what chance would give, and which mistake would explain a weak tie."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from hpcinv.formats.units import FOOT
from hpcinv.preparation.target import Target
from hpcinv.preparation.ties.joint_fit import FINE_LAGS, JointFit, Lag
from hpcinv.preparation.ties.lags import LagChain, TieLimits
from hpcinv.wells.well import Well

_TRIALS, _FALSE_TIES = 40, 0.015
"""The number of unrelated traces that are tried, and the share of unrelated logs that should pass."""
_SHORTEST_WINDOW_MS = 1200
_MUCH_BETTER, _MUCH_LIKELIER = 0.15, 8
"""In correlation, and in ln(odds): what undoing a mistake must gain for it to be named."""
_FAR_WORSE = 0.65  # as a share of the good wells' correlation
_FARTHEST_DATUM_MS = 500
_PLACES_TRIED = 8
_FEWEST_TO_TEST = 12  # independent values. A shorter log fits somewhere, whatever is done to it
_NO_CONTRAST = 1e-4
_SCALES = {
    2: "doubled: they may be one-way times",
    0.5: "halved: two-way times may have been taken for one-way times",
    1 / FOOT: "3.28 times as late: check the units of depth, feet or metres",
    FOOT: "3.28 times as early: check the units of depth, feet or metres",
}


@dataclass(frozen=True)
class Trial:
    """One well, at its table's times, against its [angles, time] `traces` on the axis `time_ms`."""

    well: Well
    limits: TieLimits
    traces: np.ndarray
    time_ms: np.ndarray
    target: Target
    fit: JointFit

    @cached_property
    def synthetic(self) -> np.ndarray:
        return self.target.synthetic(self.well, self.time_ms, self.fit.wavelet.samples)

    def lag(self) -> Lag:
        """Its tie to the finished wavelet."""
        chain = LagChain(
            self.synthetic, self.traces[None], replace(self.fit.band, lags_per_period=FINE_LAGS), self.limits
        )
        posterior = self.fit.field.of_stranger(chain)[0]
        return Lag.of(chain, posterior, chain.lag_probabilities(posterior))

    def against(self, traces: np.ndarray, least: float = -np.inf) -> np.ndarray:
        """[3, batch] after a tie to each of [batch, angles, time] traces: ln(odds), correlation and mean lag.

        The last two are found only if some ln(odds) is over `least`.
        """
        chain = LagChain(self.synthetic, traces, self.fit.band, self.limits)
        posterior, log_odds = self.fit.field.of_stranger(chain)
        if log_odds.max() <= least:
            return np.array([log_odds, 0 * log_odds, 0 * log_odds])
        lag = chain.median_ms(chain.lag_probabilities(posterior))
        return np.array([log_odds, chain.correlations(lag), lag.mean(axis=1)])

    def chance(self, tries: float = 1) -> float:
        """The correlation that unrelated seismic hardly ever passes, as the best of so many ties.

        That seismic is the well's own trace, run backward and rolled by even steps, in both polarities. It keeps
        the spectrum and the bright events, and takes no other trace and no random number.
        """
        logged, live = np.flatnonzero(np.isfinite(self.synthetic[0])), np.flatnonzero(self.traces.any(axis=0))
        if not len(live):
            return 0.0
        max_lag_ms, interval = (
            self.limits.max_shift_ms + self.limits.max_drift_ms,
            self.fit.band.interval_ms,
        )
        wanted_ms = max(float(np.ptp(logged)) * interval + 2 * max_lag_ms, _SHORTEST_WINDOW_MS)
        length = min(int(wanted_ms / interval), int(np.ptp(live)) + 1)
        first = np.clip((logged[0] + logged[-1] - length) // 2, live[0], live[-1] + 1 - length)
        rolls = np.arange(_TRIALS)[:, None] * length // _TRIALS + np.arange(len(self.time_ms)) - first
        rolled = self.traces[:, first + length - 1 - rolls % length].swapaxes(0, 1) * self.traces.any(axis=0)
        rolled[1::2] *= -1
        found = np.arctanh(self.against(rolled)[1].clip(-0.999, 0.999))
        # Fisher's transform makes them about normal. Where one bright event can meet another, the tail is longer.
        return float(np.tanh(max(found.mean() - ndtri(_FALSE_TIES / tries) * found.std(ddof=1), found.max())))

    def better_trace(self, section: np.ndarray) -> tuple[np.ndarray, float] | None:
        """The [2] offset in cells and the correlation of a trace that ties much better than the well's own.

        `section` is [inlines, crosslines, angles, time] about the well, NaN where dead.
        """
        live, synthetic = np.isfinite(section).all(axis=(2, 3)), self.synthetic
        traces, offsets = section[live], np.argwhere(live) - np.array(live.shape) // 2
        if len(traces) < 2:
            return None
        # A plain correlation at whole samples picks the few that are worth a tie.
        max_lag = int(self.limits.max_shift_ms / self.fit.band.interval_ms)
        shifted = [
            np.roll(np.nan_to_num(synthetic), at, axis=-1).ravel() for at in range(-max_lag, max_lag + 1)
        ]
        products = traces.reshape(len(traces), -1) @ np.array(shifted, np.float32).T
        norms = np.linalg.norm(traces[..., np.isfinite(synthetic[0])], axis=(1, 2)) + 1e-20
        likely = np.argsort(-products.max(axis=1) / norms)[:_PLACES_TRIED]
        own, *others = self.against(np.concatenate([self.traces[None], traces[likely]]), _MUCH_LIKELIER).T
        best = int(np.argmax([each[0] for each in others]))
        return (offsets[likely[best]], float(others[best][1])) if _explains(others[best], own) else None

    def likely_cause(
        self, tied: Well, place: tuple[float, str] | None, datum_ms: float | None, good: float
    ) -> str:
        """A sentence; empty if nothing seems wrong.

        Args:
            tied: the well after its tie.
            place: the correlation at a better trace, and where that is.
            good: the correlation of the field's good ties.
        """
        logged = np.isfinite(self.synthetic[0])
        is_short = logged.sum() * self.fit.band.independent < _FEWEST_TO_TEST
        if np.nanstd(np.log(self.well.logs), axis=1).max() < _NO_CONTRAST:
            return "Its logs are constant, and reflect nothing: check which curves are used."
        causes = [(place[0], f"{place[1]}: check its position")] if place else []
        if not is_short and tied.correlation < max(good, 0.9) - _MUCH_BETTER:
            causes += self._mistakes(datum_ms)
        if causes:
            return "It would tie at {:.2f} {}.".format(*max(causes))
        if not tied.flagged:
            is_weak = not is_short and tied.correlation < _FAR_WORSE * good
            return "It ties far worse than the good wells: check its logs and its times." if is_weak else ""
        if not self.traces[:, logged].any():
            return "The seismic is blank along its logs: check its position and its datum."
        if is_short:
            return "Its logs are too short for any tie to be told from chance."
        return "No other datum, unit of time or depth, or position nearby ties it: check its logs and the seismic."

    def _mistakes(self, datum_ms: float | None) -> list[tuple[float, str]]:
        """The correlation and the words of each mistake in its polarity or its times that would explain the tie."""
        own, opposite = self.against(np.array([self.traces, -self.traces])).T
        found = [(opposite, "with the opposite polarity: check its logs, and the seismic there")]
        times = {f"with its times {words}": scale * self.well.untied_ms for scale, words in _SCALES.items()}
        if datum_ms:
            times["with datum_ms doubled: it may be a one-way time"] = self.well.untied_ms + datum_ms
        key = "max_shift_ms" if self.limits.has_table else "max_datum_shift_ms"
        far = "with a shift of {:+.0f} ms: check the datum of its times and kb_m, or set its shift_ms, or raise ties."
        far += key
        for words, time_ms in (times | {far: self.well.untied_ms}).items():
            other = replace(self.well, time_ms=time_ms)
            if other.logged_samples(self.time_ms) >= Well.FEWEST_SAMPLES:
                # With its times so wrong, it is no longer like the field's other tables.
                limits = TieLimits(_FARTHEST_DATUM_MS if words == far else 48, 0.05, 24, has_table=False)
                tie = replace(self, well=other, limits=limits).against(self.traces[None], own[0])[:, 0]
                found.append((tie, words.format(tie[2])))
        explaining = [(tie, words) for tie, words in found if _explains(tie, own)]
        return [(tie[1], words) for tie, words in sorted(explaining, key=lambda each: -each[0][0])[:1]]


def _explains(other: np.ndarray, own: np.ndarray) -> bool:
    """Whether another tie is far better than the well's own. Both are columns of `Trial.against`."""
    return bool(other[0] > max(own[0], 0) + _MUCH_LIKELIER and other[1] > own[1] + _MUCH_BETTER)
