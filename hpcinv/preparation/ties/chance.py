"""What a tie's search reaches on seismic that has nothing to do with the log."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from hpcinv.preparation.ties.well_tie import WellTie

_TRIALS = 40
_GOOD_TIE = 0.75
_FALSE_TIES = 0.015
"""The share of unrelated logs that should pass."""
_SHORTEST_WINDOW_MS = 1200


@dataclass(frozen=True)
class Chance:
    """The spread of such correlations, after Fisher's transform has made them about normal.

    Attributes:
        highest: of the trials. Where one bright event can meet another, the tail is longer than normal.
    """

    mean: float
    deviation: float
    highest: float

    @classmethod
    def of(cls, tie: WellTie, synthetic: np.ndarray) -> Self:
        """Search for a tie of an [angles, time] synthetic to 40 traces that are unrelated to it."""
        found = np.arctanh(
            tie.search(synthetic).run(_unrelated(tie, synthetic)).correlation.clip(-0.999, 0.999)
        )
        return cls(float(found.mean()), float(found.std(ddof=1)), float(found.max()))

    @property
    def is_telling(self) -> bool:
        """False for a log so short or so plain that even a good tie would hardly beat chance."""
        return self.level() < _GOOD_TIE

    def level(self, tries: float = 1) -> float:
        """The correlation that unrelated seismic hardly ever passes, as the best of so many searches.

        level = tanh(max(mean + z deviation, highest)),    where a normal exceeds z with the chance 0.015 / tries
        """
        return float(np.tanh(max(self.mean - ndtri(_FALSE_TIES / tries) * self.deviation, self.highest)))


def _unrelated(tie: WellTie, synthetic: np.ndarray) -> np.ndarray:
    """[trials, angles, time] the well's own trace, run backward and rolled by even steps, in both polarities.

    That keeps its spectrum and its bright events. It takes no other trace, no other well and no random number.
    """
    logged, live = np.flatnonzero(np.isfinite(synthetic[0])), np.flatnonzero(tie.traces.any(axis=0))
    if not len(live):
        return np.zeros((_TRIALS, *tie.traces.shape))
    interval = tie.seismic.interval_ms
    reach = (tie.freedom.max_shift_ms + tie.freedom.max_drift_ms) / interval
    wanted = max(float(np.ptp(logged)) + 2 * reach, _SHORTEST_WINDOW_MS / interval)
    length = min(int(wanted), int(np.ptp(live)) + 1)
    first = np.clip((logged[0] + logged[-1] - length) // 2, live[0], live[-1] + 1 - length)
    window = tie.traces[:, first : first + length][:, ::-1]
    rolls = np.arange(_TRIALS)[:, None] * length // _TRIALS
    rolled = window[:, (rolls + np.arange(tie.traces.shape[-1]) - first) % length].swapaxes(0, 1)
    return rolled * np.resize([1, -1], _TRIALS)[:, None, None] * tie.traces.any(axis=0)
