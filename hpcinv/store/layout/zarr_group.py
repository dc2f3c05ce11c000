"""What all stores share: Zarr v3 groups that plain xarray opens."""

import asyncio
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np
import zarr
from zarr.abc.buffer import Buffer
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import LocalStore

from hpcinv.errors import InputError
from hpcinv.storage import check_format, sync
from hpcinv.store.grid import Blocks
from hpcinv.store.layout.cube import Cube

SEISMIC, REALISATIONS = "seismic", "realisations"
"""The kinds of a survey's store, and of one whose cubes have a first axis of realisations."""
SURFACE = ("inline", "crossline")
SURFACE_ARRAYS = ("trace_mask", "cdp_x", "cdp_y")
_FLAT_KEYS: Any = {"name": "default", "separator": "."}  # "/" would add a folder for every file


def create_group(path: Path, attributes: Mapping[str, Any], axes: Mapping[str, np.ndarray]) -> zarr.Group:
    """A new group with a coordinate array for each of `axes`. That of depth is in the attribute `depth_unit`."""
    group = zarr.create_group(path.absolute(), zarr_format=3, attributes=dict(attributes))
    units = {"time": "ms", "angle": "degree", "depth": attributes.get("depth_unit")}
    for name, values in axes.items():
        add_table(group, name, values, [name], {"units": units[name]} if name in units else {})
    return group


def vertical_name(attributes: Mapping[str, Any]) -> str:
    """That of the last axis of a store with these attributes."""
    return "depth" if attributes.get("depth_unit") else "time"


def add_table(
    group: zarr.Group, name: str, values: np.ndarray, dimensions: Sequence[str], attributes: Any = None
) -> zarr.Array:
    """An array that is not on the grid. Rows can be appended to it."""
    array = group.create_array(
        name,
        shape=values.shape,
        dtype=values.dtype,
        chunks=(min(len(values), 1 << 16) or 4096, *values.shape[1:]),
        dimension_names=dimensions,
        attributes=attributes,
    )
    if len(values):
        array[...] = values
    return array


def add_map(
    group: zarr.Group,
    name: str,
    blocks: Blocks,
    fill: np.generic,
    trailing: Mapping[str, int] | None = None,
    axes: Sequence[str] = SURFACE,
) -> zarr.Array:
    """An array [inline, crossline, *trailing] of `fill`'s type, with one chunk for each block."""
    sizes = tuple((trailing or {}).values())
    return group.create_array(
        name,
        shape=blocks.shape + sizes,
        dtype=fill.dtype,
        fill_value=fill,
        chunks=blocks.block_shape + sizes,
        compressors=BloscCodec(cname="lz4", shuffle="noshuffle"),
        chunk_key_encoding=_FLAT_KEYS,
        dimension_names=(*axes, *(trailing or {})),
    )


def add_surface(group: zarr.Group, blocks: Blocks) -> None:
    """The arrays that say where each cell is, and whether it is live."""
    add_map(group, "trace_mask", blocks, np.False_)
    add_map(group, "cdp_x", blocks, np.float64(np.nan))
    add_map(group, "cdp_y", blocks, np.float64(np.nan))


def add_cube(
    group: zarr.Group,
    name: str,
    blocks: Blocks,
    chunks: Blocks,
    trailing: Mapping[str, int],
    units: str,
    codec: Any = None,
    realisations: int = 0,
) -> zarr.Array:
    """A float32 array of traces: one file for each block, of chunks that are read singly.

    Only rounded values are worth compressing. Of float seismic it saves a tenth, and sets the pace. `codec` is one
    of Blosc's, which first shuffles the bits, to put together those that rounding has made zero. With
    `realisations`, they are its first axis, and each has files of its own.
    """
    compressing = [BloscCodec(cname=codec, clevel=1, shuffle="bitshuffle", typesize=4)] if codec else []
    sizes, leading = tuple(trailing.values()), {"realisation": realisations} if realisations else {}
    one_of_each = (1,) * len(leading)
    return group.create_array(
        name,
        shape=tuple(leading.values()) + blocks.shape + sizes,
        dtype=np.float32,
        fill_value=np.nan,
        shards=one_of_each + blocks.block_shape + sizes,
        chunks=one_of_each + chunks.block_shape + sizes,
        compressors=[*compressing, Crc32cCodec()],
        chunk_key_encoding=_FLAT_KEYS,
        dimension_names=(*leading, *SURFACE, *trailing),
        attributes={"units": units, "coordinates": "cdp_x cdp_y"},
    )


def consolidate(path: Path) -> None:
    """Copy all metadata to the root, where xarray looks first and warns if it is not."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        zarr.consolidate_metadata(path)


def blocks_on_disk(path: Path, blocks: int) -> set[int]:
    """Which of its `blocks` a store has the file of, in each cube that is tiled into that many."""
    found = set(range(blocks))
    for metadata in path.glob("*/zarr.json"):
        array = zarr.open_array(metadata.parent, mode="r")
        has_realisations = "realisation" in (getattr(array.metadata, "dimension_names", None) or ())
        for number in range(array.shape[0]) if has_realisations else [None]:
            if array.shards and len((cube := Cube(metadata.parent, array, None, number)).blocks) == blocks:
                found &= cube.stored_blocks()
    return found


class _SyncedFiles(LocalStore):
    """Puts each chunk on disk before its writer goes on."""

    async def set(self, key: str, value: Buffer) -> None:
        await super().set(key, value)
        await asyncio.to_thread(sync, self.root / key)


class Store:
    """A group of this `kind`, or with none of any, that hpcinv wrote. It is opened when first used."""

    def __init__(self, path: Path, kind: str | None = None) -> None:
        self.path, self._kind = Path(path).absolute(), kind
        self._arrays: dict[str, zarr.Array] = {}

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), (self.path, self._kind)

    @cached_property
    def group(self) -> zarr.Group:
        try:
            group = zarr.open_group(_SyncedFiles(self.path), mode="r+", zarr_format=3)
        except (OSError, ValueError) as error:
            raise InputError(f"{self.path} is missing, or is not a Zarr store. Make it again.") from error
        check_format(self.path, group.attrs)
        if self._kind and group.attrs.get("kind") != self._kind:
            raise InputError(f"{self.path} is not a {self._kind} store. Check the path.")
        return group

    @property
    def attributes(self) -> dict[str, Any]:
        return self.group.attrs.asdict()

    def array(self, name: str) -> zarr.Array:
        if name not in self._arrays:
            self._arrays[name] = cast(zarr.Array, self.group[name])
        return self._arrays[name]

    def cube(self, name: str, realisation: int | None = None) -> Cube:
        return Cube(self.path / name, self.array(name), self.array("trace_mask"), realisation)
