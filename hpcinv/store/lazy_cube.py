"""A cube that a Dataset can hold in the place of numpy's, and whose traces are read only when they are wanted."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcinv.store.grid import Traces


class LazyCube:
    """float32 [inline, crossline, (angle,) time]. Indexing it gives a new array of numpy's.

    `read` gives the samples of some traces, in order. Dask's arrays would serve, at the cost of a graph for each read.
    """

    dtype = np.dtype(np.float32)
    __array_ufunc__ = None  # with __array_function__: xarray keeps it as it is, and no sum loads it unasked

    def __init__(self, read: Callable[[Traces], np.ndarray], shape: tuple[int, ...]):
        self._read, self.shape, self.ndim = read, shape, len(shape)

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        """Its first two parts are two arrays of indices, or else slices and numbers."""
        if isinstance(index[0], np.ndarray):
            traces = self._read(index[:2]).reshape(len(index[0]), *self.shape[2:])
            return traces[:, *index[2:]]
        rows, columns = (np.arange(size)[part] for size, part in zip(self.shape[:2], index, strict=False))
        box = tuple(slice(int(each.min()), int(each.max()) + 1) for each in (rows, columns))
        traces = self._read((box[0], box[1])).reshape(np.ptp(rows) + 1, np.ptp(columns) + 1, *self.shape[2:])
        steps = (slice(None, None, part.step) if isinstance(part, slice) else 0 for part in index[:2])
        return traces[*steps, *index[2:]]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:, :], dtype)

    def __array_function__(self, *_: Any) -> Any:
        return NotImplemented
