"""How much of a volume's zone has live seismic, and is therefore counted."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hpcinv.products.volumes.net import VolumePlan, Window
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey

_WHOLE = 0.995


@dataclass(frozen=True)
class Coverage:
    """Shares of 1.

    Attributes:
        area: of the zone's area, that which has live traces and picked surfaces.
        time: of the zone's two-way time at those traces, that which is recorded and not muted.
    """

    area: float
    time: float

    @staticmethod
    def sums_in(plan: VolumePlan, seismic: Survey, block: Block, window: Window) -> list[float]:
        """The traces that are wanted and counted, and the ms of the zone and of its `window` at the latter.

        With no polygon, the live traces are wanted, and the dead ones at which a horizon is picked.
        """
        (top, base), (first, last) = plan.zone(seismic, block), window
        shares, is_counted = plan.in_polygon(seismic, block), np.isfinite(first)
        if plan.polygon is None:
            shares = seismic.live(block) | (plan.has_horizon & np.isfinite(top))
        shares = shares * ~(base <= top)  # where it has pinched out, no seismic is needed
        return [
            float(shares.sum()),
            float(shares[is_counted].sum()),
            float((shares * (base - top))[is_counted].clip(0).sum()),
            float((shares * (last - first))[is_counted].clip(0).sum()),
        ]

    @classmethod
    def of(cls, plan: VolumePlan, seismic: Survey, sums: np.ndarray) -> Self:
        """From the [4] `sums_in` all blocks."""
        wanted, counted, zone_ms, recorded_ms = sums.tolist()
        if plan.polygon:
            wanted /= plan.polygon.share_on_grid
        elif not plan.has_horizon:
            wanted += _holes(seismic)
        return cls(counted / wanted, recorded_ms / zone_ms)

    @property
    def share(self) -> float:
        return self.area * self.time

    @property
    def is_whole(self) -> bool:
        return self.share >= _WHOLE

    @property
    def words(self) -> str:
        """A sentence for one that is not whole."""
        return (
            f"Only {self.share:.0%} of the zone is covered and counted: live traces and picked surfaces span "
            f"{self.area:.0%} of its area, and the record {self.time:.0%} of its time there"
        )


def _holes(seismic: Survey) -> int:
    """How many dead traces have live ones on both sides, along an inline or a crossline."""
    live = seismic.live(Block.covering(seismic.shape))
    is_within = np.zeros_like(live)
    for axis in 0, 1:
        after = np.flip(np.logical_or.accumulate(np.flip(live, axis), axis), axis)
        is_within |= np.logical_or.accumulate(live, axis) & after
    return int(np.count_nonzero(is_within & ~live))
