"""Read and write whole traces of a Zarr array, always with a channel axis."""

from pathlib import Path

import numpy as np
import zarr

from hpcinv.survey.grid import Block, Blocks


class Cube:
    """An array made by `add_cube`, seen as float32 [inline, crossline, channel, time]."""

    def __init__(self, folder: Path, array: zarr.Array) -> None:
        self._array = array
        self.trace_shape = (array.shape[2] if array.ndim == 4 else 1, array.shape[-1])
        self.chunks = Blocks((array.shape[0], array.shape[1]), (array.chunks[0], array.chunks[1]))
        self.blocks = Blocks(self.chunks.shape, array.shards[:2])

    def read(self, block: Block) -> np.ndarray:
        """The traces of a block, which may reach beyond the grid: those are NaN."""
        inside = tuple(slice(max(0, s.start), min(n, s.stop)) for s, n in zip(block.index, self.chunks.shape))
        out = np.full(block.shape + self.trace_shape, np.nan, np.float32)
        part = out[tuple(slice(s.start - o, s.stop - o) for s, o in zip(inside, block.origin))]
        part[...] = self._array[inside].reshape(part.shape)
        return out

    def read_traces(self, cells: np.ndarray) -> np.ndarray:
        """The traces [n, channel, time] at `cells` [n, 2]."""
        cells = np.asarray(cells, np.int64).reshape(-1, 2)
        traces = np.empty((len(cells), *self.trace_shape), np.float32)
        for chunk, rows in self.chunks.holding(cells):
            traces[rows] = self.read(chunk)[*(cells[rows] - chunk.origin).T]
        return traces

    def write(self, block: Block, traces: np.ndarray) -> None:
        """Replace one of the blocks that the array was made with, whole or not at all."""
        self._array[block.index] = traces.reshape(block.shape + self._array.shape[2:])
