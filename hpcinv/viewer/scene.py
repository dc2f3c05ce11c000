"""A project as the page knows it: its layers, wells and horizons."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from hpcinv.depth.calibration import DepthModel
from hpcinv.storage import strict
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.picks.horizons import Horizon
from hpcinv.viewer.layers import Layer
from hpcinv.wells.well import Well


@dataclass(frozen=True)
class Scene:
    """All that the server serves.

    Attributes:
        properties: the names of the layers that the wells' logs measure, in the logs' order.
        notices: sentences to show above the picture.
        depths: set if its layers and wells are in depth. Its horizons are in time, and this converts them.
    """

    title: str
    seismic: Survey
    layers: dict[str, Layer]
    wells: Sequence[Well] = ()
    properties: Sequence[str] = ()
    horizons: Sequence[Horizon] = ()
    notices: Sequence[str] = ()
    depths: DepthModel | None = None

    def to_json(self) -> dict[str, Any]:
        seismic = self.seismic
        return strict(
            {
                "title": self.title,
                "inDepth": self.depths is not None,
                "notices": list(self.notices),
                "inlines": _axis(seismic.inlines),
                "crosslines": _axis(seismic.crosslines),
                "ages": _axis(seismic.time_ms),
                "layers": [
                    {"name": layer.name, "units": layer.units, "time": _axis(layer.time_ms)}
                    for layer in self.layers.values()
                ],
                "wells": [self._well(well) for well in self.wells],
                "horizons": [horizon.name for horizon in self.horizons],
                "coordinates": self._coordinates(),
            }
        )

    def _well(self, well: Well) -> dict[str, Any]:
        """Its path as [time, 2] fractional cells down to its end, and its logs, both on the seismic's axis."""
        time_ms = next(iter(self.layers.values())).time_ms
        steps = well.path(time_ms[time_ms <= well.time_ms[-1]]).astype(float)
        cells = ndimage.uniform_filter1d(steps, len(steps) // 8 + 1, axis=0, mode="nearest").round(2)
        logs = dict(zip(self.properties, well.measured(time_ms).round(2), strict=False))
        return {"name": well.name, "blind": well.blind, "cells": cells, "logs": logs}

    def _coordinates(self) -> np.ndarray | None:
        """[3, 2] x and y of the first cell of a cube, and the steps to the next inline and crossline."""
        seismic, last = self.seismic, np.array(self.seismic.shape) - 1
        if not (seismic.has_coordinates and last.all()):
            return None
        corners = np.array([seismic.xy(Block.of_cell(cell))[0, 0] for cell in [(0, 0), *np.diag(last)]])
        return np.vstack([corners[0], (corners[1:] - corners[0]) / last[:, None]])


def _axis(values: np.ndarray) -> dict[str, float]:
    step = (values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else 1
    return {"first": values[0], "step": step, "count": len(values)}
