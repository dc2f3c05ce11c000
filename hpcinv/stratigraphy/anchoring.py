"""Make times and ages agree with the user's horizons."""

from collections.abc import Sequence

import numpy as np

from hpcinv.numerics.arrays import Array, library_of
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.picks.horizons import Horizon

PICK_ERROR = 5
"""In the structure's samples, so over half a period: how far a pick and the surface that it means may lie apart."""


def picks_in(horizons: Sequence[Horizon], seismic: Survey, block: Block) -> np.ndarray:
    """[inlines, crosslines, horizons] two-way ms, for horizons from the top down. None lies above the one before."""
    picks = [horizon.time_at(seismic, block) for horizon in horizons]
    return np.maximum.accumulate(_last_axis(picks, block), axis=-1)


def picked_in(horizons: Sequence[Horizon], seismic: Survey, block: Block) -> np.ndarray:
    """The same shape: 1 where each was picked, and 0 where it was filled in."""
    return _last_axis([horizon.picked_at(seismic, block) for horizon in horizons], block)


def _last_axis(maps: Sequence[np.ndarray], block: Block) -> np.ndarray:
    return np.moveaxis(np.array(maps, np.float32).reshape(len(maps), *block.shape), 0, -1)


def from_top(horizons: Sequence[Horizon]) -> list[Horizon]:
    return sorted(horizons, key=lambda horizon: float(horizon.nodes_ms.mean()))


def through(places: Array, anchors: Array, values: Array, fade: float = np.inf) -> Array:
    """[..., places] the broken line through [..., anchors] `values` at rising `anchors`.

    Beyond the first and the last it falls to zero over `fade`.
    """
    xp = library_of(anchors)
    line = values[..., :1] + xp.zeros_like(places)
    gaps, rises = xp.diff(anchors).clip(1e-2), xp.diff(values)
    for index in range(gaps.shape[-1]):
        part = slice(index, index + 1)
        line += rises[..., part] * ((places - anchors[..., part]) / gaps[..., part]).clip(0, 1)
    if np.isfinite(fade):
        beyond = xp.maximum(anchors[..., :1] - places, places - anchors[..., -1:])
        line *= (1 - beyond / fade).clip(0, 1)
    return line
