"""A cube that a Dataset can hold in the place of numpy's, and whose traces are read only when they are wanted."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcinv.store.grid import Block, Traces


class LazyCube:
    """float32 [inline, crossline, (angle,) time]. Indexing it gives a new array of numpy's.

    `read` gives the samples of some traces, in order. Dask's arrays would serve, at the cost of a graph for each read.
    """

    dtype = np.dtype(np.float32)
    __array_ufunc__ = None  # with __array_function__: xarray keeps it as it is, and no sum loads it unasked

    def __init__(self, read: Callable[[Traces], np.ndarray], shape: tuple[int, ...]):
        self._read, self.shape, self.ndim = read, shape, len(shape)

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        """Two arrays of indices read just those cells. Any other index reads the rectangle that holds it."""
        if len(index) == 2 and all(isinstance(part, np.ndarray) for part in index):
            return self._read(index).reshape(len(index[0]), *self.shape[2:])
        (rows, down), (columns, across) = map(_bounded, index[:2], self.shape)
        traces = self._read((rows, columns)).reshape(Block(rows, columns).shape + self.shape[2:])
        return traces[down, across, *index[2:]]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:, :], dtype)

    def __array_function__(self, *_: Any) -> Any:
        return NotImplemented


def _bounded(part: Any, size: int) -> tuple[slice, Any]:
    """The span that an index of one axis lies in, and the same index within that span."""
    places = np.arange(size)[part]
    if not places.size:
        return slice(0, 1), slice(0, 0) if isinstance(part, slice) else places
    first = int(places.min())
    within = slice(None, None, part.step) if isinstance(part, slice) else places - first
    return slice(first, int(places.max()) + 1), within
