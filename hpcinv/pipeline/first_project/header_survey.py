"""The survey as its trace headers show it, before there is a store."""

import numpy as np
import xarray
from scipy.spatial import KDTree

from hpcinv.formats.units import LENGTH
from hpcinv.ingestion.scan import Scan
from hpcinv.ingestion.source import open_source
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.store.grid import Blocks
from hpcinv.store.layout.zarr_group import SURFACE
from hpcinv.store.nodes import NodeGrid
from hpcinv.store.survey import FRAME_ATTRIBUTES, Survey
from hpcinv.store.velocity_model import VelocityModel

_TRACES_AT_ONCE = 1 << 15
_MOST_TRACES = 4_000_000  # about 300 MB with their search tree


class HeaderSurvey(Survey):
    """It has no amplitudes. Its live traces, or a random part of very many, are laid out as one crooked line.

    `inlines` and `crosslines` are the numbers that those have.
    """

    def __init__(self, settings: SeismicSettings, scanned: Scan):
        source, _ = open_source(settings.files[0], settings)
        file, geometry, rng = source.file, source.geometry, np.random.default_rng(0)
        share = _MOST_TRACES / file.traces
        parts = []
        for start in range(0, file.traces, _TRACES_AT_ONCE):
            traces = np.arange(start, min(start + _TRACES_AT_ONCE, file.traces))
            if len(traces := traces[rng.random(len(traces)) < share]):
                headers, dead = file.headers(traces)
                numbers = geometry.numbers(headers)
                numbers[:, 1] = numbers[:, 1] if geometry.crossline else traces + 1
                parts.append(np.unique(np.column_stack([numbers, geometry.xy(headers)])[~dead], axis=0))
        rows = np.concatenate(parts)
        is_mapped = np.isfinite(rows[:, 2])
        has_coordinates = len(np.unique(rows[is_mapped][:1000, 2:], axis=0)) > (len(rows) > 1)
        rows = rows[is_mapped] if has_coordinates else rows
        numbers, xy = rows[:, :2].astype(int), rows[:, 2:] if has_coordinates else rows[:, 1::-1]
        self._tree, frame = KDTree(xy), source.frame
        steps = self._tree.query(xy[:: len(rows) // 1000 + 1], k=[2])[0]
        steps = steps[np.isfinite(steps) & (steps > 0)]
        attributes = {key: getattr(frame, key) for key in FRAME_ATTRIBUTES} | {
            "has_coordinates": has_coordinates,
            "has_line_numbers": True,
            "given_depth_unit": frame.depth_unit,
            "spacing": float(np.median(steps)) * (1 if share >= 1 else 2) if len(steps) else 1.0,
            "description": "\n".join([file.path.name, *file.text()]),
        }
        time_ms = scanned.start_ms + scanned.interval_ms * np.arange(scanned.samples)
        if frame.depth_unit:  # at 2000 m/s, so that a ms is a metre
            time_ms = time_ms * LENGTH[frame.depth_unit]
            depths = np.array([[[0, 1000]]], np.float32) - (frame.datum_m or 0)
            self.stretch = VelocityModel(NodeGrid.of_about((1, 1), 1), 1000, depths)
        arrays = {
            "cdp_x": (SURFACE, xy[None, :, 0]),
            "cdp_y": (SURFACE, xy[None, :, 1]),
            "line_numbers": ((*SURFACE, "axis"), numbers[None]),
        }
        super().__init__(xarray.Dataset(arrays, {"time": time_ms}, attributes))
        self.inlines, self.crosslines = np.unique(numbers[:, 0]), np.unique(numbers[:, 1])
        self.blocks = Blocks(self.shape, (1, 1 << 20))

    def nearest(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distance, index = self._tree.query(xy)
        return np.column_stack([np.zeros_like(index), index]), distance
