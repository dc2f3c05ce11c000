"""Read and write the traces of a sharded Zarr array.

The shard files are handled here, to the Zarr v3 specification: zarr-python copies each one several times on
a single event loop, which doubled the time of an ingest. A shard is its chunks, then the offset and size of
each as uint64, and each of these pieces ends with its CRC-32C. A compressed chunk is a frame of Blosc.
"""

import math
import os
from collections.abc import Iterator, Sequence
from io import BufferedReader
from itertools import product
from pathlib import Path
from typing import BinaryIO

import google_crc32c
import numpy as np
import zarr
from numcodecs import Blosc
from zarr.codecs import BloscCodec

from hpcinv.errors import InputError
from hpcinv.store.grid import Block, Blocks, Traces

Place = Sequence[int]
"""A pair of indices along the inline and crossline axes."""

_ABSENT = 2**64 - 1
_CHECKSUM_BYTES = 4


class Cube:
    """An array made by `add_cube`, seen as float32 [inline, crossline, channel, time].

    The missing file of a block is an error if `trace_mask` has live traces there. Of an array whose first axis counts
    realisations, it is one `realisation`.
    """

    def __init__(
        self,
        folder: Path,
        array: zarr.Array,
        trace_mask: zarr.Array | None = None,
        realisation: int | None = None,
    ) -> None:
        self._leading = () if realisation is None else (realisation,)
        shape, shard, chunk = (
            each[len(self._leading) :] for each in (array.shape, array.shards or array.chunks, array.chunks)
        )
        self.blocks = Blocks((shape[0], shape[1]), (shard[0], shard[1]))
        self.chunks = Blocks(self.blocks.shape, (chunk[0], chunk[1]))
        self.trace_shape = (shape[2] if len(shape) == 4 else 1, shape[-1])
        self.is_compressed, self._codec = len(array.compressors) > 1, Blosc()
        if isinstance(given := array.compressors[0], BloscCodec):
            self._codec = Blosc(given.to_dict()["configuration"]["cname"], given.clevel, Blosc.BITSHUFFLE)  # type: ignore[call-overload, index]
        self._folder, self._array, self._trace_mask = folder, array, trace_mask
        self._chunks_in_shard = Blocks(self.blocks.block_shape, self.chunks.block_shape).counts

    def read_any(self, index: Traces) -> np.ndarray:
        if isinstance(index[0], slice) and isinstance(index[1], slice):
            return self.read(Block(index[0], index[1]))
        return self.read_traces(np.column_stack(index))

    def read(self, block: Block) -> np.ndarray:
        """The traces of any rectangle of the grid."""
        out = np.empty(block.shape + self.trace_shape, np.float32)
        found = np.zeros(block.shape, bool)
        buffer = self._new_chunk()
        for place, part in _tiles(block, self.chunks):
            if self._read_chunk(place, buffer):
                target = _within(part, block.origin)
                out[target], found[target] = buffer[_within(part, self._origin(place))], True
        out[~found] = np.nan
        return out

    def read_traces(self, cells: np.ndarray) -> np.ndarray:
        """The traces [n, channel, time] at `cells` [n, 2]."""
        traces = np.full((len(cells), *self.trace_shape), np.nan, np.float32)
        buffer = self._new_chunk()
        for chunk, rows in self.chunks.holding(cells):
            if self._read_chunk(np.floor_divide(chunk.origin, self.chunks.block_shape).tolist(), buffer):
                traces[rows] = buffer[*(cells[rows] - chunk.origin).T]
        return traces

    def read_unchecked(self, cells: np.ndarray, channel: int) -> np.ndarray:
        """The traces [n, time] of one channel at `cells` [n, 2], without their chunks, and so without checksums.

        It is for looking at scattered traces, where whole chunks would be hundreds of times the bytes. A cube that
        `is_compressed` cannot be read so.
        """
        traces = np.full((len(cells), self.trace_shape[1]), np.nan, "<f4")
        index, size = np.empty((*self._chunks_in_shard, 2), "<u8"), traces[0].nbytes
        for block, rows in self.blocks.holding(cells):
            shard = np.floor_divide(block.origin, self.blocks.block_shape).tolist()
            if not self._shard_path(shard).exists():
                self._require_empty(shard)
                continue
            with self._shard_path(shard).open("rb") as file:
                _read_checked(file, file.seek(0, os.SEEK_END) - index.nbytes - _CHECKSUM_BYTES, index)
                places, within = np.divmod(cells[rows] - block.origin, self.chunks.block_shape)
                starts = index[*places.T, 0]
                skipped = (within @ [self.chunks.block_shape[1], 1]) * self.trace_shape[0] + channel
                stored = starts != _ABSENT
                offsets = (starts[stored].astype(np.int64) + size * skipped[stored]).tolist()
                for offset in (
                    offsets if hasattr(os, "posix_fadvise") else ()
                ):  # the disk fetches them all at once
                    os.posix_fadvise(file.fileno(), offset, size, os.POSIX_FADV_WILLNEED)
                for row, offset in zip(rows[stored].tolist(), offsets, strict=True):
                    os.preadv(file.fileno(), [traces[row].data], offset)
        return traces

    def write(self, block: Block, traces: np.ndarray) -> None:
        """Replace one of `blocks`, whole or not at all. Chunks that are all NaN take no space."""
        if block != self.blocks[self.blocks.number_of(block)]:
            raise ValueError(f"{block} is not one of the blocks of {self._folder}")
        if traces.shape != block.shape + self.trace_shape:
            raise ValueError(f"{self._folder} takes {block.shape + self.trace_shape}, not {traces.shape}")
        path = self._shard_path(np.floor_divide(block.origin, self.blocks.block_shape).tolist())
        # A worker that was given up for lost may still be writing this block, so each has its own draft.
        draft = path.with_name(f"{path.name}.{os.urandom(4).hex()}.partial")
        index = np.full((*self._chunks_in_shard, 2), _ABSENT, "<u8")
        buffer = self._new_chunk()
        try:
            with draft.open("wb") as file:
                for place, part in _tiles(block, self.chunks):
                    values = traces[_within(part, block.origin)]
                    if np.isnan(values[..., 0]).all() and np.isnan(values).all():
                        continue
                    if values.shape != buffer.shape:
                        buffer[...] = np.nan
                    buffer[: part.shape[0], : part.shape[1]] = values
                    stored = (
                        np.frombuffer(self._codec.encode(buffer), np.uint8) if self.is_compressed else buffer
                    )
                    index[*np.mod(place, self._chunks_in_shard)] = (
                        file.tell(),
                        stored.nbytes + _CHECKSUM_BYTES,
                    )
                    _write_checked(file, stored)
                _write_checked(file, index)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def stored_blocks(self) -> set[int]:
        """The numbers of the blocks that have a file."""
        keys = (name.split(".") for name in os.listdir(self._folder))  # noqa: PTH208
        start = ["c", *map(str, self._leading)]
        places = (
            key[len(start) :][:2] for key in keys if key[: len(start)] == start and key[-1] != "partial"
        )
        return {int(i) * self.blocks.counts[1] + int(j) for i, j in places}

    def _new_chunk(self) -> np.ndarray:
        return np.empty(self.chunks.block_shape + self.trace_shape, "<f4")

    def _origin(self, place: Place) -> Place:
        return np.multiply(place, self.chunks.block_shape).tolist()

    def _shard_path(self, place: Place) -> Path:
        return self._folder / self._array.metadata.encode_chunk_key(
            (*self._leading, *place, 0, 0)[: self._array.ndim]
        )

    def _require_empty(self, shard: Place) -> None:
        """For a block whose file is not there."""
        block = self.blocks[shard[0] * self.blocks.counts[1] + shard[1]]
        if self._trace_mask is not None and np.any(self._trace_mask[block.index]):
            raise InputError(
                f"{self._shard_path(shard)} is missing, although its block has live traces. Copy the store "
                "again, or delete it and run again."
            ) from None

    def _read_chunk(self, place: Place, buffer: np.ndarray) -> bool:
        """Fill `buffer` with a chunk, if it is stored."""
        shard = np.floor_divide(place, self._chunks_in_shard).tolist()
        path = self._shard_path(shard)
        index = np.empty((*self._chunks_in_shard, 2), "<u8")
        try:
            file = path.open("rb")
        except FileNotFoundError:
            self._require_empty(shard)
            return False
        with file:
            _read_checked(file, file.seek(0, os.SEEK_END) - index.nbytes - _CHECKSUM_BYTES, index)
            offset, size = index[*np.mod(place, self._chunks_in_shard)].tolist()
            if offset != _ABSENT and self.is_compressed:
                _read_checked(file, offset, frame := np.empty(size - _CHECKSUM_BYTES, np.uint8))
                self._codec.decode(frame, buffer)
            elif offset != _ABSENT:
                _read_checked(file, offset, buffer)
        return offset != _ABSENT


def _tiles(block: Block, tiling: Blocks) -> Iterator[tuple[Place, Block]]:
    """The place of each tile that a rectangle touches, with the part of the rectangle that is in it."""
    axes = []
    for wanted, size in zip(block.index, tiling.block_shape, strict=True):
        start, stop = wanted.start, wanted.stop
        places = range(start // size, math.ceil(stop / size))
        axes.append([(at, slice(max(start, at * size), min(stop, (at + 1) * size))) for at in places])
    return (((i, j), Block(inlines, crosslines)) for (i, inlines), (j, crosslines) in product(*axes))


def _within(part: Block, origin: Place) -> tuple[slice, ...]:
    return tuple(slice(s.start - first, s.stop - first) for s, first in zip(part.index, origin, strict=True))


def _checksum(values: np.ndarray) -> bytes:
    return google_crc32c.value(values.reshape(-1).view(np.uint8)).to_bytes(_CHECKSUM_BYTES, "little")


def _write_checked(file: BinaryIO, values: np.ndarray) -> None:
    file.write(values.data)
    file.write(_checksum(values))


def _read_checked(file: BufferedReader, offset: int, out: np.ndarray) -> None:
    file.seek(max(0, offset))
    if file.readinto(out.data) != out.nbytes or file.read(_CHECKSUM_BYTES) != _checksum(out):
        raise InputError(f"{file.name} is damaged: its checksum is wrong. Delete its store and run again.")
