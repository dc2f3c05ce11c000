"""The survey as its trace headers show it, before there is a store."""

import numpy as np
from scipy.spatial import KDTree

from hpcinv.formats.units import LENGTH
from hpcinv.ingestion.scan import Scan
from hpcinv.ingestion.source import open_source
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.store.grid import Block, Blocks
from hpcinv.store.nodes import NodeGrid
from hpcinv.store.velocity_model import VelocityModel

_TRACES_AT_ONCE = 1 << 15
_MOST_TRACES = 4_000_000  # about 300 MB with their search tree


class HeaderSurvey:
    """A `Survey` whose live traces, or a random part of very many, are laid out as one crooked line."""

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
        self.has_coordinates = len(np.unique(rows[is_mapped][:1000, 2:], axis=0)) > (len(rows) > 1)
        rows = rows[is_mapped] if self.has_coordinates else rows
        self._numbers = rows[:, :2].astype(int)
        self._xy = rows[:, 2:] if self.has_coordinates else rows[:, 1::-1]
        self._tree = KDTree(self._xy)

        self.shape = (1, len(rows))
        self.blocks = Blocks(self.shape, (1, 1 << 20))
        self.inlines, self.crosslines = np.unique(self._numbers[:, 0]), np.unique(self._numbers[:, 1])
        self.time_ms = scanned.start_ms + scanned.interval_ms * np.arange(scanned.samples)
        self.given_depth_unit, self.stretch = source.frame.depth_unit, None
        if self.given_depth_unit:  # at 2000 m/s, so that a ms is a metre
            self.time_ms = self.time_ms * LENGTH[self.given_depth_unit]
            depths = np.array([[[0, 1000]]], np.float32) - (source.frame.datum_m or 0)
            self.stretch = VelocityModel(NodeGrid.of_about((1, 1), 1), 1000, depths)
        steps = self._tree.query(self._xy[:: len(rows) // 1000 + 1], k=[2])[0]
        steps = steps[np.isfinite(steps) & (steps > 0)]
        self.spacing = float(np.median(steps)) * (1 if share >= 1 else 2) if len(steps) else 1.0
        self.description, frame = "\n".join([file.path.name, *file.text()]), source.frame
        self.xy_unit, self.crs, self.datum_m = frame.xy_unit, frame.crs, frame.datum_m
        self.replacement_velocity = frame.replacement_velocity

    def xy(self, block: Block) -> np.ndarray:
        return self._xy[None][block.index]

    def line_numbers(self, block: Block) -> np.ndarray:
        return self._numbers[None][block.index]

    def cell_of(self, inline: float, crossline: float) -> tuple[int, int] | None:
        found = np.flatnonzero((self._numbers == (inline, crossline)).all(axis=1))
        return (0, int(found[0])) if len(found) else None

    def nearest(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distance, index = self._tree.query(xy)
        return np.column_stack([np.zeros_like(index), index]), distance
