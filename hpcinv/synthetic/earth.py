"""Believable elastic earths in two-way time."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from hpcinv.synthetic.geologies import GEOLOGIES
from hpcinv.synthetic.strata import Basin

Geology = Literal["channels", "carbonate", "clinoforms"]

# Vp and density as multiples of shale's at the same burial, and Vp/Vs as a multiple of the mudrock line's.
_ROCKS = {
    "sand": (1.15, 0.985, 0.87),
    "gas sand": (0.90, 0.88, 0.70),
    "limestone": (1.80, 1.15, 1.10),
    "reef": (1.32, 1.01, 0.92),
}


@dataclass(frozen=True)
class Earth:
    """An elastic model in SI. Sample k is the mean of the interval around k * `interval_ms`.

    Attributes:
        vp, vs, density: [inline, crossline, time]. `vs` is 0 in water.
        horizons: [inline, crossline] two-way ms, by name.
        spacing_m: the distance between traces.
    """

    vp: np.ndarray
    vs: np.ndarray
    density: np.ndarray
    horizons: dict[str, np.ndarray] = field(default_factory=dict)
    interval_ms: float = 1.0
    spacing_m: float = 25.0

    @property
    def impedance(self) -> np.ndarray:
        return self.vp * self.density


def make_earth(shape: tuple[int, int, int], geology: Geology = "channels", seed: int = 0) -> Earth:
    """An earth of `shape` = (inlines, crosslines, milliseconds), sampled at 1 ms."""
    basin = Basin(shape, np.random.default_rng(seed))
    deposits = GEOLOGIES[geology](basin)

    compaction = 1 - np.exp(-basin.time_ms / 2500)
    vp = np.broadcast_to(1950 + 2000 * compaction, shape).astype(np.float32)
    density = np.broadcast_to(2080 + 620 * compaction, shape).astype(np.float32)
    ratio = np.ones(shape, np.float32)
    for rock, share in deposits.shares.items():
        for values, factor in zip((vp, density, ratio), _ROCKS[rock], strict=True):
            values *= 1 + (factor - 1) * share

    porosity = basin.texture(deposits.age_ms)  # moves velocity and density together
    vp *= 1 + deposits.roughness * porosity
    density *= 1 + deposits.roughness * (0.3 * porosity + 0.25 * basin.texture(deposits.age_ms))
    mudrock = 1.55 + 0.95 * (2000 / vp) ** 2
    vs = vp / np.maximum(mudrock * ratio, 1.5)

    horizons = {
        f"horizon-{number}": basin.time_of(deposits.age_ms, age)
        for number, age in enumerate(deposits.horizon_ages_ms, 1)
    }
    return Earth(vp, vs, density, horizons)
