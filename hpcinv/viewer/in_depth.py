"""A scene with depth below sea level in the place of time. Each picture is converted as it is asked for."""

from dataclasses import dataclass, replace

import numpy as np

from hpcinv.depth.calibration import DepthModel
from hpcinv.depth.stretching import in_depth
from hpcinv.viewer.layers import COMPUTED_SAMPLES, Layer, cells_of
from hpcinv.viewer.scene import Scene
from hpcinv.wells.well import Well

_STEPS_M = np.array([0.25, 0.5, 1, 2, 2.5, 5, 10])


@dataclass(frozen=True)
class DepthLayer:
    """Its `time_ms` are depths."""

    layer: Layer
    model: DepthModel
    time_ms: np.ndarray

    @property
    def name(self) -> str:
        return self.layer.name

    @property
    def units(self) -> str:
        return self.layer.units

    def read(self, rows: range, columns: range) -> np.ndarray:
        cells, own_ms = cells_of(rows, columns), self.layer.time_ms
        traces = self.layer.read(rows, columns).reshape(len(cells), 1, -1)
        depth_m, span_ms = self.model.at(cells, own_ms), self.model.seismic.given_span_ms(cells)
        converted = in_depth(traces, own_ms, depth_m, span_ms, self.time_ms, self.name)
        return converted.reshape(len(rows), len(columns), -1)

    def is_quick(self, rows: range, columns: range) -> bool:
        is_small = len(rows) * len(columns) * len(self.time_ms) <= COMPUTED_SAMPLES
        return is_small and self.layer.is_quick(rows, columns)


def scene_in_depth(scene: Scene, model: DepthModel) -> Scene:
    """With about as many samples as in time."""
    time_ms = scene.seismic.time_ms
    usual_m = np.ptp(model.velocities.depth_at(np.zeros((1, 2)), time_ms)) / len(time_ms)
    axis = model.axis(float(_STEPS_M[np.abs(np.log(_STEPS_M / usual_m)).argmin()]))

    def in_metres(well: Well) -> Well:
        cells, cell_of_sample = np.unique(well.path(time_ms), axis=0, return_inverse=True)
        depths = np.maximum.accumulate(model.at(cells, time_ms)[cell_of_sample, np.arange(len(time_ms))])
        beyond = (well.time_ms - well.time_ms.clip(*time_ms[[0, -1]])) * usual_m / scene.seismic.interval_ms
        return replace(well, time_ms=np.interp(well.time_ms, time_ms, depths) + beyond)

    layers: dict[str, Layer] = {name: DepthLayer(layer, model, axis) for name, layer in scene.layers.items()}
    return replace(scene, layers=layers, wells=list(map(in_metres, scene.wells)), depths=model)
