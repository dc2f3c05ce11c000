"""The logs from which fields are made: real ones, or generated ones for the tests."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import lasio
import numpy as np
from scipy import ndimage

from hpcinv.physics.elastic import gardner_density, mudrock_shear
from hpcinv.physics.filters import average_onto, fill_gaps

_OVERBURDEN_M_PER_S = 1850


@dataclass(frozen=True)
class Logs:
    """One vertical well.

    Attributes:
        depth_m, time_ms: [samples] the second is the true two-way time.
        rock: [3, samples] Vp, Vs and density in SI, NaN where they are not logged.
    """

    depth_m: np.ndarray
    time_ms: np.ndarray
    rock: np.ndarray

    @classmethod
    def read(cls, path: Path) -> Self:
        """From a LAS file with DTC and DTS in µs/ft, and RHOB in g/cm³. Spikes of two samples are taken out."""
        las = lasio.read(path)
        shear = las["DTS"] if "DTS" in las.keys() else np.nan * las.index  # noqa: SIM118
        raw = np.array([304_800 / las["DTC"], 304_800 / shear, 1000 * las["RHOB"]])
        rock = ndimage.median_filter(np.nan_to_num(fill_gaps(raw)), (1, 5))
        steps_ms = 2000 * np.gradient(las.index) / rock[0]
        return cls(las.index, 2000 * las.index[0] / _OVERBURDEN_M_PER_S + steps_ms.cumsum(), rock + 0 * raw)

    @classmethod
    def in_time(cls, time_ms: np.ndarray, rock: np.ndarray) -> Self:
        depth_m = _OVERBURDEN_M_PER_S * time_ms[0] / 2000 + np.cumsum(rock[0] * np.gradient(time_ms) / 2000)
        return cls(depth_m, time_ms, rock)

    @classmethod
    def generated(cls, random: np.random.Generator, top_ms: float, base_ms: float) -> Self:
        """Beds of all thicknesses, whose Vp/Vs and density are partly their own."""
        time_ms = np.arange(top_ms, base_ms, 0.5)

        def beds(mean_ms: float) -> np.ndarray:
            number = np.cumsum(random.random(len(time_ms)) < 0.5 / mean_ms)
            return random.laplace(0, 0.7, (3, number[-1] + 1))[:, number]

        hard, shaly, porous = 0.06 * beds(3) + 0.06 * beds(25)
        vp = (1900 + 0.7 * time_ms) * np.exp(hard)
        vs = 0.9 * mudrock_shear(vp) * np.exp(shaly / 2)
        return cls.in_time(time_ms, np.array([vp, vs, gardner_density(vp) * np.exp(porous / 4)]))

    def between(self, top_ms: float, base_ms: float) -> Self:
        inside = (self.time_ms >= top_ms) & (self.time_ms <= base_ms)
        return replace(
            self, depth_m=self.depth_m[inside], time_ms=self.time_ms[inside], rock=self.rock[:, inside]
        )

    def on(self, axis_ms: np.ndarray) -> np.ndarray:
        """[3, time] each curve averaged onto a regular axis."""
        return np.vstack([average_onto(axis_ms, self.time_ms, curve[None]) for curve in self.rock])

    def whole(self, axis_ms: np.ndarray) -> np.ndarray:
        """The same with no gaps, to model seismic from."""
        vp, vs, density = self.on(axis_ms)
        vp, density = fill_gaps(np.array([vp, density]))
        return np.array(
            [vp, mudrock_shear(vp) * np.nan_to_num(fill_gaps(vs / mudrock_shear(vp)), nan=1), density]
        )
