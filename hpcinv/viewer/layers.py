"""What the viewer can show, each read at any rows and columns of the grid."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from hpcinv.preparation.background.sources import Background
from hpcinv.store.grid import Block
from hpcinv.store.layout.cube import Cube
from hpcinv.store.layout.zarr_group import Store
from hpcinv.store.named_cubes import NamedCube
from hpcinv.store.survey import Survey

_CHECKED_BYTES = 64 << 20  # of whole chunks, which takes about 40 ms. Beyond it, traces are read singly
_COMPRESSED_BYTES = 1 << 30  # of chunks that can only be read whole. Beyond it, a slice is shown coarser
_STORED_SAMPLES = 80 << 20
COMPUTED_SAMPLES = 4 << 20
_COLUMNS_AT_ONCE = 2048


class Layer(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def units(self) -> str: ...
    @property
    def time_ms(self) -> np.ndarray: ...

    def read(self, rows: range, columns: range) -> np.ndarray:
        """float32 [rows, columns, time], NaN where dead."""

    def is_quick(self, rows: range, columns: range) -> bool:
        """Whether one slice may read so much. Each of its points costs a whole trace."""


def cells_of(rows: range, columns: range) -> np.ndarray:
    """[rows * columns, 2] inline and crossline indices, row by row."""
    return np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1).reshape(-1, 2)


def is_band_limited(name: str) -> bool:
    """Whether the layer of this name swings about zero, as seismic does."""
    return name.startswith(("seismic", "relative_impedance"))


@dataclass(frozen=True)
class StoredLayer:
    """A cube of a store."""

    cube: NamedCube

    @property
    def name(self) -> str:
        return self.cube.name

    @property
    def units(self) -> str:
        return self.cube.units

    @property
    def time_ms(self) -> np.ndarray:
        return self.cube.time_ms

    @cached_property
    def _on_disk(self) -> Cube:
        data = self.cube.data
        return Store(data.path).cube(self.cube.array, data.realisation)

    def read(self, rows: range, columns: range) -> np.ndarray:
        cube, channel = self._on_disk, self.cube.channel
        cells = cells_of(rows, columns)
        if cube.is_compressed or _bytes_of_chunks(cube, cells) <= _CHECKED_BYTES:
            traces = cube.read_traces(cells)[:, channel]
        else:
            traces = cube.read_unchecked(cells, channel)
        return traces.reshape(len(rows), len(columns), -1)

    def is_quick(self, rows: range, columns: range) -> bool:
        if len(rows) * len(columns) * len(self.time_ms) > _STORED_SAMPLES:
            return False
        cube = self._on_disk
        return not cube.is_compressed or _bytes_of_chunks(cube, cells_of(rows, columns)) <= _COMPRESSED_BYTES


def _bytes_of_chunks(cube: Cube, cells: np.ndarray) -> int:
    """Of those that hold [n, 2] cells."""
    return (
        4
        * len(np.unique(cube.chunks.numbers_of(cells)))
        * math.prod(cube.chunks.block_shape + cube.trace_shape)
    )


@dataclass(frozen=True)
class BackgroundLayer:
    """One property of the background. It is computed and not stored; being smooth, it can be coarser."""

    name: str
    units: str
    background: Background
    channel: int
    seismic: Survey

    @property
    def time_ms(self) -> np.ndarray:
        return self.seismic.time_ms

    def read(self, rows: range, columns: range) -> np.ndarray:
        values = np.empty((len(rows), len(columns), len(self.time_ms)), np.float32)
        # Whole runs along the grid are much quicker than single traces.
        for row_part, some_rows in _runs(rows, _COLUMNS_AT_ONCE if len(columns) == 1 else 1):
            for column_part, some_columns in _runs(columns, _COLUMNS_AT_ONCE):
                block = Block(*(slice(run[0], run[-1] + 1) for run in (some_rows, some_columns)))
                picked = np.s_[:: rows.step, :: columns.step]
                ln_values = self.background.at(block)[picked][:, :, self.channel]
                live = self.seismic.live(block)[picked][..., None]
                values[row_part, column_part] = np.where(live, np.exp(ln_values), np.nan)
        return values

    def is_quick(self, rows: range, columns: range) -> bool:
        return len(rows) * len(columns) * len(self.time_ms) <= COMPUTED_SAMPLES


def _runs(indices: range, longest: int) -> list[tuple[slice, range]]:
    """The parts of a range that each span at most `longest` cells, with their places in it."""
    count = max(1, longest // indices.step)
    return [(slice(at, at + count), indices[at : at + count]) for at in range(0, len(indices), count)]
