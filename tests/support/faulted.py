"""Earths with leaning faults of any throw, and the sticks that an interpreter would pick on them."""

from dataclasses import dataclass

import numpy as np

from hpcinv.synthetic.earth import Earth


@dataclass(frozen=True)
class Throw:
    """A plane through `crossline` at time zero. Beds beyond it lie `ms` deeper."""

    crossline: float
    ms: int
    traces_per_ms: float = 0.02
    traces_per_inline: float = 0.0

    def crossline_at(self, inline, time_ms):
        return self.crossline + self.traces_per_ms * time_ms + self.traces_per_inline * inline


def faulted_earth(shape, throws, seed=0):
    """`shape` is inlines, crosslines and milliseconds."""
    inline, crossline, time = np.indices(shape, sparse=True)
    drop = sum(each.ms * (crossline > each.crossline_at(inline, time)) for each in throws)
    ages = time + drop.max() - drop + 12 + 8 * np.sin(crossline / 25) + 3 * np.cos(inline / 9)
    random = np.random.default_rng(seed)
    beds, units = (
        random.normal(size=shape[2])[np.cumsum(random.random(2 * shape[2]) < 1 / ms)] for ms in (9, 70)
    )
    rock = np.interp(ages, np.arange(len(beds)), 0.05 * beds + 0.06 * units).astype(np.float32)
    vp = 2600 * np.exp(rock)
    return Earth(vp, vp / 2, 2200 * np.exp(rock / 4), age_ms=ages.astype(np.float32))


def sticks_of(throw, inlines, times_ms):
    """[sticks, points, 3] inline index, crossline index and time."""
    return np.array([[(at, throw.crossline_at(at, time), time) for time in times_ms] for at in inlines])
