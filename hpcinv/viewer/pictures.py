"""Sections and slices of a scene. Each reads only what is in sight, and no more of that than a screen shows."""

import math
import re
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import islice
from typing import Any

import numpy as np

from hpcinv.preparation.sampling import random_chunks
from hpcinv.products.maps.extraction import along_surface, surface_time, time_of_level
from hpcinv.store.grid import Block
from hpcinv.viewer.layers import cells_of, is_band_limited
from hpcinv.viewer.scene import Scene

STRUCTURE = "geological_time"
_MOST_COLUMNS = 2048
_KEPT_EXCERPTS = 3  # two layers to flip between, and the structure
_CHUNKS_FOR_COLOURS = 6


@dataclass(frozen=True)
class Picture:
    """[y, x] values.

    Attributes:
        rows, columns: the inline and crossline indices that were read.
        horizons: [horizons, x] their times along a section.
        time_ms: the median two-way time of a slice.
        limits: the least and greatest value to give a colour.
    """

    values: np.ndarray
    rows: range
    columns: range
    limits: tuple[float, float]
    horizons: np.ndarray | None = None
    time_ms: float | None = None

    def header(self) -> dict[str, Any]:
        axes = {
            name: {"first": cells.start, "step": cells.step, "count": len(cells)}
            for name, cells in (("rows", self.rows), ("columns", self.columns))
        }
        horizons = np.empty(0) if self.horizons is None else self.horizons.round(2)
        return axes | {
            "shape": self.values.shape,
            "limits": self.limits,
            "horizons": horizons,
            "time": self.time_ms,
        }


class Pictures:
    """A chunk holds whole traces, so a slice costs all the traces under it.

    A slice therefore takes every n-th trace of the window in sight, and keeps them for the next slice.
    """

    def __init__(self, scene: Scene):
        self._scene = scene
        self._excerpt = lru_cache(_KEPT_EXCERPTS)(lambda name, *cells: scene.layers[name].read(*cells))
        self._survey_limits = cache(self._sampled_limits)

    def section(self, name: str, rows: range, columns: range) -> Picture:
        """[time, traces] along one row, or along one column. Its colours are those of the whole survey."""
        rows, columns = (cells[:: math.ceil(len(cells) / _MOST_COLUMNS)] for cells in (rows, columns))
        traces = self._scene.layers[name].read(rows, columns)
        horizons = [
            self._horizon_ms(index, rows, columns).ravel() for index in range(len(self._scene.horizons))
        ]
        limits = self._survey_limits(re.sub(r"(_background| realisation \d+)$", "", name))
        return Picture(traces.reshape(-1, traces.shape[-1]).T, rows, columns, limits, np.array(horizons))

    def slice(self, name: str, rows: range, columns: range, at_ms: float, surface: str | int) -> Picture:
        """[rows, columns] along a surface. Its colours are its own.

        `surface` is `time` or `structure`, of which `at_ms` picks one; or the index of a horizon that it shifts.
        """
        layer = self._scene.layers[name]
        needed = [layer, self._scene.layers[STRUCTURE]] if surface == "structure" else [layer]
        step = 1
        while not all(each.is_quick(rows[::step], columns[::step]) for each in needed):
            step += 1
        rows, columns = rows[::step], columns[::step]
        if isinstance(surface, int):
            surface_ms = self._horizon_ms(surface, rows, columns) + at_ms
        elif surface == "structure":
            levels = self._excerpt(STRUCTURE, rows, columns)
            if self._scene.depths:  # a trace in depth has NaN above and below its samples
                levels = np.fmax.accumulate(np.nan_to_num(levels, nan=-1e6), axis=-1)
            surface_ms = time_of_level(levels, self._scene.layers[STRUCTURE].time_ms, at_ms)
        else:
            surface_ms = np.full((len(rows), len(columns)), at_ms)
        values = along_surface(self._excerpt(name, rows, columns), layer.time_ms, surface_ms)
        known_ms = surface_ms[np.isfinite(surface_ms)]
        time_ms = float(np.median(known_ms)) if known_ms.size else None
        return Picture(values, rows, columns, _limits(name, values), time_ms=time_ms)

    def _horizon_ms(self, index: int, rows: range, columns: range) -> np.ndarray:
        """[rows, columns] on the scene's own axis."""
        time_ms, depths = self._horizon_times(index, rows, columns), self._scene.depths
        if not depths:
            return time_ms
        depth_m = depths.at(cells_of(rows, columns), time_ms.reshape(-1, 1))
        return depth_m.reshape(time_ms.shape).astype(float)

    def _horizon_times(self, index: int, rows: range, columns: range) -> np.ndarray:
        horizon, seismic = self._scene.horizons[index], self._scene.seismic
        across = slice(columns.start, columns[-1] + 1)
        if len(columns) == 1:
            crossline = Block(slice(rows.start, rows[-1] + 1), across)
            return surface_time(horizon, seismic, crossline)[:: rows.step]
        inlines = [Block(slice(row, row + 1), across) for row in rows]
        return np.array([surface_time(horizon, seismic, inline)[0, :: columns.step] for inline in inlines])

    def _sampled_limits(self, name: str) -> tuple[float, float]:
        layer = self._scene.layers.get(name) or self._scene.layers[f"{name}_background"]
        chunks = random_chunks(self._scene.seismic, np.random.default_rng(0))
        samples = [
            layer.read(*(range(part.start, part.stop, 3) for part in chunk.index)).ravel()
            for chunk in islice(chunks, _CHUNKS_FOR_COLOURS)
        ]
        return _limits(name, np.concatenate(samples))


def _limits(name: str, values: np.ndarray) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    if name.endswith(("_probability", "confidence", "_likelihood")) or not known.size:
        return 0, 1
    low, high = np.percentile(known[:: known.size // 50_000 + 1], [1, 99]).tolist()
    if is_band_limited(name):
        low, high = -max(-low, high), max(-low, high)
    return low, high if high > low else low + max(abs(low) / 100, 1e-6)
