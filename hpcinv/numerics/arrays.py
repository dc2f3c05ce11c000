"""Arrays that may be numpy's, in the host's memory, or torch's, on a GPU.

The two libraries share most of their names, so heavy code calls `library_of(values).exp` and runs wherever its
arguments are. These functions cover the rest. Nothing here imports torch before it has been given a GPU.
"""

import sys
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft

Array = Any
"""A numpy array, or a torch tensor."""
Gpu = Any
"""A torch device, or None for the host."""

_LONGEST_BY_MATRIX = 128  # on a CPU, longer cosine transforms are quicker by FFT


def is_on_host(values: Array) -> bool:
    return isinstance(values, np.ndarray | np.generic)


def library_of(values: Array) -> Any:
    """The library of an array: numpy or torch."""
    return np if is_on_host(values) else sys.modules["torch"]


def fourier(values: Array) -> Any:
    """The module with `rfft` and `irfft` for an array."""
    return fft if is_on_host(values) else library_of(values).fft


def gpu_of(values: Array) -> Gpu:
    return None if is_on_host(values) else values.device


def to_device(values: Array, gpu: Gpu) -> Array:
    """To the GPU, where all floats are float32; or, without one, as they are."""
    if gpu is None or not is_on_host(values):
        return values
    import torch

    kind = np.float32 if values.dtype.kind == "f" else values.dtype
    source = torch.from_numpy(np.require(values, kind, ["C", "W"]))
    # The array may be freed before its upload is done. torch keeps a pinned copy until then.
    return source.pin_memory().to(gpu, non_blocking=True) if gpu.type == "cuda" else source


def on_device_of(values: Array, other: Array) -> Array:
    """`values` where `other` is."""
    return to_device(values, gpu_of(other))


def as_float64(values: Array, other: Array) -> Array:
    """As float64, where `other` is."""
    return (
        np.asarray(values, float)
        if is_on_host(other)
        else library_of(other).as_tensor(values).to(other.device).double()
    )


def as_float32(values: Array) -> Array:
    return values.astype(np.float32, copy=False) if is_on_host(values) else values.float()


def on_host(values: Array) -> np.ndarray:
    """A copy that does not block goes into pinned memory, which spares the driver a second copy."""
    if is_on_host(values):
        return values
    copy = values.to("cpu", non_blocking=True)
    if values.is_cuda:
        library_of(values).cuda.current_stream().synchronize()
    return copy.numpy()


def zeros(shape: tuple[int, ...], other: Array) -> Array:
    """float32, where `other` is."""
    return np.zeros(shape, np.float32) if is_on_host(other) else other.new_zeros(shape).float()


def copied(values: Array) -> Array:
    """In the order of its axes."""
    return values.copy() if is_on_host(values) else values.contiguous().clone()


def as_index(values: Array) -> Array:
    return values.astype(np.intp) if is_on_host(values) else values.long()


def taken(values: Array, index: Array, axis: int = -1) -> Array:
    """The values at [any] places along an axis."""
    return (
        values.take(index, axis)
        if is_on_host(values)
        else values.index_select(axis, on_device_of(index, values))
    )


def padded(values: Array, before: int, after: int, mode: Any = "edge", axis: int = -1) -> Array:
    """Along one axis, by a mode of `numpy.pad` that repeats the array's own values."""
    return taken(values, np.pad(np.arange(values.shape[axis]), (before, after), mode), axis)


def running_max(values: Array) -> Array:
    """Along the last axis."""
    return np.maximum.accumulate(values, axis=-1) if is_on_host(values) else values.cummax(-1).values


def cosine_transform(values: Array, axis: int = -1, inverse: bool = False) -> Array:
    """The orthonormal DCT of type II along an axis."""
    size = values.shape[axis]
    if is_on_host(values) and (size > _LONGEST_BY_MATRIX or values.dtype != np.float32):
        return (fft.idct if inverse else fft.dct)(values, axis=axis, norm="ortho")
    matrix = _cosines(size, gpu_of(values)).T if inverse else _cosines(size, gpu_of(values))
    if axis % values.ndim == values.ndim - 1:
        return values @ matrix.T
    return (matrix @ values.reshape(*values.shape[: axis % values.ndim], size, -1)).reshape(values.shape)


@lru_cache(32)
def _cosines(size: int, gpu: Gpu) -> Array:
    matrix = fft.dct(np.eye(size), axis=0, norm="ortho").astype(np.float32)
    return to_device(matrix, gpu)
