"""Interpolation and short filters along the last axis of large float32 arrays.

On a CPU each is a compiled loop, which makes no temporary arrays. On a GPU it is a few of torch's operations.
"""

import numpy as np

from hpcinv.numerics.arrays import Array, is_on_host, library_of, on_device_of, padded
from hpcinv.numerics.compiled import kernel

_SINC_LOBES = 8


def read(values: Array, position: Array, first: float = 0, step: float = 1) -> Array:
    """[..., count] values that lie at `first`, `first` + `step` ..., read linearly at [..., any] positions.

    They are constant beyond the ends. A single row of positions serves for all.
    """
    if not is_on_host(values) and values.is_cpu:
        return library_of(values).from_numpy(read(values.numpy(), np.asarray(position), first, step))
    if not is_on_host(values):
        place = ((on_device_of(position, values) - first) / step).clip(0, values.shape[-1] - 1)
        before = place.floor().clip(max=values.shape[-1] - 2)
        index = before.long().expand(*values.shape[:-1], -1)
        return values.gather(-1, index).lerp_(values[..., 1:].gather(-1, index), place - before)
    out = np.empty((*values.shape[:-1], position.shape[-1]), np.float32)
    if out.size:
        _read(rows(values), rows(position), np.float32(first), np.float32(1 / step), rows(out))
    return out


def read_at(values: Array, places: Array, wanted: Array) -> Array:
    """[..., any] values that lie at rising `places`, read linearly at `wanted` ones, and constant beyond the ends.

    Any of the three may be a single row, which then serves for all.
    """
    leading = max(values.shape[:-1], places.shape[:-1], wanted.shape[:-1], key=len)
    if on_gpu := [each for each in (values, places, wanted) if not is_on_host(each)]:
        values, places, wanted = (
            on_device_of(each, on_gpu[0]).expand(*leading, -1) for each in (values, places, wanted)
        )
        after = (
            library_of(places)
            .searchsorted(places.contiguous(), wanted.contiguous())
            .clip(1, places.shape[-1] - 1)
        )
        low, high = places.gather(-1, after - 1), places.gather(-1, after)
        share = ((wanted - low) / (high - low).clip(min=1e-6)).clip(0, 1)
        return values.gather(-1, after - 1).lerp_(values.gather(-1, after), share)
    out = np.empty((*leading, wanted.shape[-1]), np.float32)
    if out.size:
        _read_at(rows(values), rows(places), rows(wanted), rows(out))
    return out


def filtered(values: Array, taps: np.ndarray, step: int = 1, mode: str = "symmetric") -> Array:
    """Every `step`-th sample of [..., time] values, after an even filter of odd length. `mode` is `numpy.pad`'s."""
    samples, half, taps = values.shape[-1], len(taps) // 2, taps.astype(np.float32)
    if not is_on_host(values):
        # With each row as a channel of its own, torch does not ask cuDNN, which plans anew for each shape and thread.
        lines = padded(values, half, half, mode).reshape(1, -1, samples + 2 * half)
        kernels = on_device_of(taps, values).expand(lines.shape[1], 1, -1)
        found = library_of(values).conv1d(lines, kernels, stride=step, groups=len(kernels))
        return found.reshape(*values.shape[:-1], -1)
    out = np.empty((*values.shape[:-1], -(-samples // step)), np.float32)
    source = np.pad(np.arange(samples, dtype=np.uint32), (half, half + step), mode)  # type: ignore[call-overload]
    _filter(rows(values), source, taps, step, rows(out))
    return out


def smoothed(values: Array, *taps: np.ndarray) -> Array:
    """After a filter along each of the first axes in turn."""
    for axis, each in enumerate(taps):
        values = (
            filtered(values.swapaxes(axis, -1), each).swapaxes(axis, -1) if values.shape[axis] > 1 else values
        )
    return values


def decimated(values: Array, factor: int) -> Array:
    """Every `factor`-th sample, after a windowed sinc that is flat to 0.7 of the new Nyquist frequency."""
    if factor == 1:
        return values
    lags = np.arange(-_SINC_LOBES * factor, _SINC_LOBES * factor + 1)
    taps = np.sinc(lags / factor) * np.kaiser(len(lags), 6)
    return filtered(values, taps / taps.sum(), factor, "reflect")


def gaussian(width: float, truncate: float = 4) -> np.ndarray:
    """The taps of a filter with this standard deviation in samples."""
    half = int(truncate * width + 0.5)
    taps = np.exp(-0.5 * (np.arange(-half, half + 1) / width) ** 2)
    return taps / taps.sum()


def boxcar(samples: int) -> np.ndarray:
    """The taps of a mean over so many samples. An even number has half a sample at each end."""
    taps = np.ones(samples | 1)
    taps[[0, -1]] -= (1 - samples % 2) / 2
    return taps / samples


def rows(values: np.ndarray) -> np.ndarray:
    """The one form of array that the kernels are compiled for."""
    return np.require(values.reshape(-1, values.shape[-1]), np.float32, ["C", "W"])


@kernel
def between(values: np.ndarray, position: np.float32) -> np.float32:
    """[count] values at a fractional index, linearly, and constant beyond the ends."""
    position = min(max(position, np.float32(0)), np.float32(len(values) - 1))
    # An unsigned index spares the test for a negative one.
    before = np.uint32(max(0, min(int(position), len(values) - 2)))
    low = values[before]
    return low + (position - np.float32(before)) * (values[before + np.uint32(1)] - low)


@kernel
def _read(
    values: np.ndarray, position: np.ndarray, first: np.float32, rate: np.float32, out: np.ndarray
) -> None:
    for row in range(len(out)):
        source, places, found = values[row], position[min(row, len(position) - 1)], out[row]
        for at in range(len(places)):
            found[at] = between(source, (places[at] - first) * rate)


@kernel
def _read_at(values: np.ndarray, places: np.ndarray, wanted: np.ndarray, out: np.ndarray) -> None:
    one, last = np.uint64(1), np.uint64(places.shape[1] - 2)
    for row in range(len(out)):
        source, known = values[min(row, len(values) - 1)], places[min(row, len(places) - 1)]
        targets, found, before = wanted[min(row, len(wanted) - 1)], out[row], np.uint64(0)
        for at in range(len(targets)):
            target = targets[at]
            while before < last and known[before + one] < target:
                before += one
            while before > 0 and known[before] > target:
                before -= one
            share = (target - known[before]) / max(known[before + one] - known[before], np.float32(1e-6))
            share = min(max(share, np.float32(0)), np.float32(1))
            found[at] = source[before] + share * (source[before + one] - source[before])


@kernel
def _filter(values: np.ndarray, source: np.ndarray, taps: np.ndarray, step: int, out: np.ndarray) -> None:
    """A row is dealt out into `step` phases, so that each tap runs over contiguous samples."""
    phases = np.empty((step, len(source) // step), np.float32)
    for row in range(len(out)):
        given, found = values[row], out[row]
        for phase in range(step):
            line, index = phases[phase], source[phase::step]
            for at in range(len(line)):
                line[at] = given[index[at]]
        found[:] = 0
        for tap in range(len(taps)):
            weight, line = taps[tap], phases[tap % step, tap // step :]
            for at in range(len(found)):
                found[at] += weight * line[at]
