"""How much of a volume's zone has live seismic, and is therefore counted."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.path import Path as Outline

from hpcinv.products.volumes.net import VolumePlan
from hpcinv.store.nodes import NodeGrid
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.stratigraphy.picks.horizons import Horizon

_POINTS_ACROSS, _NODES = 400, 100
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

    @classmethod
    def of(cls, plan: VolumePlan, seismic: SeismicStore) -> Self:
        """With no polygon, the area is that of the live traces, and of the dead ones at which a horizon is picked."""
        has_horizon = isinstance(plan.top, Horizon) or isinstance(plan.base, Horizon)
        wanted = counted = zone_ms = recorded_ms = 0.0
        for block in seismic.blocks:
            (top, base), (first, last) = plan.zone(seismic, block), plan.window(seismic, block)
            is_wanted = plan.in_polygon(seismic, block)
            if plan.polygon is None:
                is_wanted = seismic.live(block) | (has_horizon & np.isfinite(top))
            is_counted = np.isfinite(first)
            wanted += np.count_nonzero(
                is_wanted & ~(base <= top)
            )  # no seismic is needed where it has no thickness
            counted += np.count_nonzero(is_counted & (base > top))
            zone_ms += (base - top)[is_counted].clip(0).sum()
            recorded_ms += (last - first)[is_counted].clip(0).sum()
        if not recorded_ms:
            return cls(0, 0)
        return cls(
            float(counted / wanted * _share_on_grid(plan.polygon, seismic)), float(recorded_ms / zone_ms)
        )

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


def _share_on_grid(polygon: np.ndarray | None, seismic: SeismicStore) -> float:
    """Of a polygon's area. A volume on a line is for each metre across it, so there the polygon only sets its ends."""
    if polygon is None or min(seismic.shape) == 1:
        return 1
    cells = NodeGrid.of_about(seismic.shape, _NODES).all_cells
    xy = seismic.xy_at(cells)
    to_cells = np.linalg.lstsq(np.column_stack([xy - xy[0], np.ones(len(xy))]), cells)[0]
    corners = (polygon - xy[0]) @ to_cells[:2] + to_cells[2]
    steps = (np.arange(_POINTS_ACROSS)[:, None] + 0.5) / _POINTS_ACROSS
    points = np.stack(np.meshgrid(*(corners.min(axis=0) + steps * np.ptp(corners, axis=0)).T), -1).reshape(
        -1, 2
    )
    points = points[Outline(corners).contains_points(points)]
    return float(np.mean(((points >= -0.5) & (points <= np.array(seismic.shape) - 0.5)).all(axis=1)))
