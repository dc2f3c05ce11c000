"""How much of a volume's zone has live seismic, and is therefore counted."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.path import Path as Outline

from hpcinv.products.volumes.net import VolumePlan, Window
from hpcinv.store.grid import Block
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

    @staticmethod
    def sums_in(plan: VolumePlan, seismic: SeismicStore, block: Block, window: Window) -> list[float]:
        """The traces that are wanted and counted, and the ms of the zone and of its `window` at the latter.

        With no polygon, the live traces are wanted, and the dead ones at which a horizon is picked.
        """
        (top, base), (first, last) = plan.zone(seismic, block), window
        is_wanted, is_counted = plan.in_polygon(seismic, block), np.isfinite(first)
        if plan.polygon is None:
            has_horizon = isinstance(plan.top, Horizon) or isinstance(plan.base, Horizon)
            is_wanted = seismic.live(block) | (has_horizon & np.isfinite(top))
        has_thickness = ~(base <= top)  # or is not picked
        return [
            int(np.sum(is_wanted & has_thickness)),
            int(np.sum(is_counted & has_thickness)),
            float((base - top)[is_counted].clip(0).sum()),
            float((last - first)[is_counted].clip(0).sum()),
        ]

    @classmethod
    def of(cls, plan: VolumePlan, seismic: SeismicStore, sums: np.ndarray) -> Self:
        """From the [4] `sums_in` all blocks."""
        wanted, counted, zone_ms, recorded_ms = sums.tolist()
        return cls(counted / wanted * _share_on_grid(plan.polygon, seismic), recorded_ms / zone_ms)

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
