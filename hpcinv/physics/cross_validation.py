"""The one rule by which errors at wells, or other data, that were left out choose among candidates."""

from collections.abc import Sequence

import numpy as np

_LEAST_GAIN = 0.02
_GAIN_WITH_TWO_WELLS = 0.25


def chosen(errors: Sequence[np.ndarray]) -> int:
    """Which candidate to take, from each one's [wells] mean squared errors at wells left out.

    The first is the default. The best replaces it only by gaining more than the standard error of that gain.
    """
    best = int(np.argmin([each.mean() for each in errors]))
    gains, default = errors[0] - errors[best], errors[0].mean()
    if len(gains) < 3:
        return best if len(gains) == 2 and gains.mean() > _GAIN_WITH_TWO_WELLS * default else 0
    chance = gains.std(ddof=1) / np.sqrt(len(gains))
    return best if gains.mean() > max(chance, _LEAST_GAIN * default) else 0
