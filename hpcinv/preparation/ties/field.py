"""Weigh what all the wells of a field share: the phase, the quality of their ties, and the errors of their tables.

Each well's `LagChain` gives its likelihood. The wells are independent given what they share, so the posterior is a
product on a grid, and their order cannot matter. This file holds the priors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import logsumexp, softmax

from hpcinv.preparation.ties.lags import QUALITIES, LagChain, TieLimits

PHASES_DEG = np.arange(0, 360, 10)

CREDIT = 0.7
"""The power to which a well's likelihood counts for its field: rock is not Gaussian, and wells are not independent."""
_PHASE_SCATTER_DEG, _ANY_PHASE = 30, 0.05
"""Seismic is processed to within about this of zero phase, in either polarity. Any other has these relative odds."""
_USUAL_QUALITY, _QUALITY_OF_FIELDS, _QUALITY_OF_WELLS = 0.65, 0.45, 0.2
"""A field's usual ρ, and the standard deviations of artanh(ρ) between fields and between the wells of one."""
_UNRELATED_WELLS, _ODD_TABLES = 0.05, 0.07
"""The shares of wells whose logs do not tie at all, and whose tables are unlike the others of their field."""
_TABLES = np.array(
    [
        [0.35, 0.02, 0.01, 0.00],
        [0.08, 0.05, 0.03, 0.01],
        [0.08, 0.05, 0.08, 0.06],
        [0.06, 0.02, 0.04, 0.06],
    ]
)
"""The shares of fields by how their tables' shifts scatter (rows: `_SHIFTS_MS`) and by their `DRIFTS`."""
_SHIFTS_MS = (0, 2, 5)  # and last, half of the largest shift that is allowed
_MOST_COMMON_SHIFTS = 120
_COMMON_DATUM_ERRORS = 0.2
"""The share of fields in which all the tables are also off by one shift."""


def phase_prior(phases_deg: np.ndarray) -> np.ndarray:
    """[phases] ln(probability), up to a constant."""
    from_zero = (phases_deg + 90) % 180 - 90
    return np.log(np.exp(-((from_zero / _PHASE_SCATTER_DEG) ** 2) / 2) + _ANY_PHASE)


def _normal(values: np.ndarray, mean: np.ndarray | float, deviation: float) -> np.ndarray:
    """Probabilities along the last axis."""
    squares = ((values - mean) / max(deviation, 1e-3)) ** 2 / 2
    return softmax((squares.min(axis=-1, keepdims=True) - squares).clip(-100), axis=-1)


_Z = np.arctanh(QUALITIES[1:])
_FIELD_QUALITY = _normal(_Z, np.arctanh(_USUAL_QUALITY), _QUALITY_OF_FIELDS)
_WELL_QUALITY = np.column_stack(
    [np.full(len(_Z), _UNRELATED_WELLS), (1 - _UNRELATED_WELLS) * _normal(_Z, _Z[:, None], _QUALITY_OF_WELLS)]
)
"""[the field's quality, the well's]"""


@lru_cache(8)
def _table_errors(
    limits: TieLimits, shifts_ms: tuple[float, ...], common_ms: tuple[float, ...]
) -> np.ndarray:
    """[kinds of table * common shifts, drifts * shifts] the prior of a well's errors, given the field's."""
    shifts, common = np.array(shifts_ms), np.array(common_ms)[:, None]
    wide, drifts = _normal(shifts, 0, limits.max_shift_ms / 2), _TABLES.shape[1]
    prior = np.zeros((*_TABLES.shape, len(common), drifts, len(shifts)))
    if limits.has_table:
        for row, scatter in enumerate([*_SHIFTS_MS, limits.max_shift_ms / 2]):
            for drift in range(drifts):
                prior[row, drift, :, drift] = (1 - _ODD_TABLES) * _normal(shifts, common, scatter)
    prior += (_ODD_TABLES if limits.has_table else 1) * wide / drifts
    return prior.reshape(_TABLES.size * len(common), -1)


@dataclass(frozen=True)
class Field:
    """Attributes:
    log_posterior: [phases, qualities, kinds of table * common shifts].
    common_ms: the shifts that all tables may share.
    """

    log_posterior: np.ndarray
    common_ms: tuple[float, ...]

    @classmethod
    def weighed(cls, chains: Sequence[LagChain], log_prior_of_phases: np.ndarray) -> "Field":
        """The chains' batches are the seismic with each of the phases taken out."""
        farthest = max(chain.limits.max_shift_ms if chain.limits.has_table else 0 for chain in chains)
        common = chains[0].band.lags_ms(farthest)
        stride = len(common) // _MOST_COMMON_SHIFTS + 1
        common = common[len(common) // 2 % stride :: stride]
        datum = _COMMON_DATUM_ERRORS * _normal(common, 0, farthest / 2) + (1 - _COMMON_DATUM_ERRORS) * (
            common == 0
        )
        prior = _FIELD_QUALITY[:, None] * np.outer(_TABLES, datum).ravel()
        field = cls(log_prior_of_phases[:, None, None] + np.log(prior + 1e-300), tuple(common))
        total = field.log_posterior + sum(field._log_likelihood(chain) for chain in chains)
        return cls(total - logsumexp(total), field.common_ms)

    @property
    def phase_probabilities(self) -> np.ndarray:
        return np.exp(self.log_posterior).sum(axis=(1, 2))

    def of_member(self, chain: LagChain) -> np.ndarray:
        """The posterior of a well that was weighed, shaped like its `log_odds`."""
        others = self.log_posterior - self._log_likelihood(chain)
        peak = others.max(axis=(1, 2), keepdims=True)
        return softmax(
            peak[..., None] + self._log_prior(chain, np.exp((others - peak).clip(-200))) + chain.log_odds
        )

    def of_stranger(self, chain: LagChain) -> tuple[np.ndarray, np.ndarray]:
        """The posterior of another well, against each of its traces alone; and [batch] ln(the odds that it ties)."""
        joint = self._log_prior(chain, self._without_phase) + chain.log_odds
        return softmax(joint, axis=(1, 2, 3)), logsumexp(joint, axis=(1, 2, 3))

    @cached_property
    def _without_phase(self) -> np.ndarray:
        return np.exp(self.log_posterior.clip(-200)).sum(axis=0, keepdims=True)

    def _errors(self, chain: LagChain) -> np.ndarray:
        return _table_errors(
            chain.limits, tuple(chain.band.lags_ms(chain.limits.max_shift_ms)), self.common_ms
        )

    def _log_prior(self, chain: LagChain, field: np.ndarray) -> np.ndarray:
        prior = _WELL_QUALITY.T @ field @ self._errors(chain)
        return np.log(prior + 1e-300).reshape(len(field), *chain.log_odds.shape[1:])

    def _log_likelihood(self, chain: LagChain) -> np.ndarray:
        peak = chain.log_odds.max(axis=(1, 2, 3), keepdims=True)
        odds = np.exp((chain.log_odds - peak).clip(-200)).reshape(*chain.log_odds.shape[:2], -1)
        return CREDIT * (peak[..., 0] + np.log(_WELL_QUALITY @ odds @ self._errors(chain).T))
