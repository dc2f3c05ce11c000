"""A store as an xarray Dataset, and the reading of any such Dataset by blocks."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import xarray
from xarray.backends import ZarrStore

from hpcinv.store.grid import Block, Blocks, Shape, Traces
from hpcinv.store.layout.integrity import FILE_COUNTS
from hpcinv.store.layout.zarr_group import REALISATIONS, SURFACE, Store, vertical_name
from hpcinv.store.lazy_cube import LazyCube


def open_datasets(path: Path, kind: str, added: Sequence[str] = ()) -> list[xarray.Dataset]:
    """What xarray makes of a store: one Dataset, or one for each realisation. Only the axes are read.

    It has the arrays that the store was sealed with and the `added` ones, and none that a user has put there. Its
    cubes are read by `layout.cube`, which is quicker than zarr, and tells a lost file from a dead block.
    """
    store = Store(path, kind)
    names = [*(store.attributes.get(FILE_COUNTS) or store.group.array_keys()), *added]
    arrays = ZarrStore(store.group)
    variables = {name: arrays.open_store_variable(name) for name in names if name in store.group}
    # Realisations are numbered by their places, so that a damaged axis cannot mix them up.
    count = variables.pop("realisation").size if kind == REALISATIONS else 0
    whole = xarray.Dataset(variables, attrs=store.attributes)
    whole.encoding["source"] = str(store.path)
    parts = [whole.isel(realisation=number).assign_coords(realisation=number) for number in range(count)]
    return [_with_cubes_of(store, part, number) for number, part in enumerate(parts)] or [
        _with_cubes_of(store, whole)
    ]


def _with_cubes_of(store: Store, dataset: xarray.Dataset, realisation: int | None = None) -> xarray.Dataset:
    for name, variable in dataset.variables.items():
        if variable.encoding.get("shards"):
            variable.data = LazyCube(store.cube(str(name), realisation).read_any, variable.shape)
    return dataset


def tiled_as(blocks: Blocks, chunks: Blocks) -> dict[str, Any]:
    """The `encoding` of a cube that is in no store."""
    return {"shards": blocks.block_shape, "chunks": chunks.block_shape}


class GridData:
    """Typed access to a Dataset over inline and crossline, which may be on disk, in memory or computed as it is read.

    A cell is a pair of indices (i, j). What is read is the caller's own copy.
    """

    kind: ClassVar[str]
    """That of the stores that it opens."""

    def __init__(self, dataset: xarray.Dataset):
        self.dataset = dataset

    @classmethod
    def open(cls, path: Path) -> Self:
        return cls(open_datasets(path, cls.kind)[0])

    def loaded(self) -> Self:
        """The same in memory, which outlasts its store."""
        return type(self)(self.dataset.as_numpy())

    @property
    def path(self) -> Path:
        """That of its store, if it has one."""
        return Path(self.dataset.encoding.get("source", "the array"))

    @property
    def attributes(self) -> dict[str, Any]:
        return self.dataset.attrs

    @property
    def made_from(self) -> dict[str, Any]:
        return self.attributes["made_from"]

    @cached_property
    def shape(self) -> Shape:
        return self.dataset.sizes[SURFACE[0]], self.dataset.sizes[SURFACE[1]]

    @cached_property
    def inlines(self) -> np.ndarray:
        return self.values("inline")

    @cached_property
    def crosslines(self) -> np.ndarray:
        return self.values("crossline")

    @cached_property
    def time_ms(self) -> np.ndarray:
        """The two-way time of each sample."""
        return self.values("time")

    @property
    def realisation(self) -> int | None:
        """Its number, if it is one."""
        return int(self.values("realisation")) if "realisation" in self.dataset.coords else None

    @property
    def depth_unit(self) -> str | None:
        """None for data in time."""
        return self.attributes.get("depth_unit")

    @cached_property
    def vertical(self) -> np.ndarray:
        """The time of each sample in ms; or for data in depth, its depth in `depth_unit`."""
        return self.values(vertical_name(self.attributes))

    def values(self, name: str, index: Any = ...) -> np.ndarray:
        """An axis, a map or a table, or a part of it."""
        return np.array(self.dataset.variables[name][index].values)

    def traces(self, name: str, index: Traces) -> np.ndarray:
        """float32 [..., channel, time] of a cube, NaN where dead."""
        cube = self.dataset.variables[name].data
        traces = cube[index] if isinstance(cube, LazyCube) else cube[index].copy()
        return traces if cube.ndim == 4 else traces[..., None, :]

    def in_block(self, name: str, block: Block) -> np.ndarray:
        """[inline, crossline, channel, time] the same. Traces beyond the grid are NaN too."""
        inside = block.shared_with(Block.covering(self.shape))
        if inside == block:
            return self.traces(name, block.index)
        *channels, samples = self.dataset.variables[name].shape[2:]
        padded = np.full((*block.shape, *(channels or [1]), samples), np.nan, np.float32)
        if min(inside.shape) > 0:
            padded[inside.index_in(block)] = self.traces(name, inside.index)
        return padded

    def in_cells(self, name: str, cells: np.ndarray) -> np.ndarray:
        """[n, channel, time] the same at [n, 2] cells."""
        rows, columns = np.asarray(cells, np.int64).reshape(-1, 2).T
        return self.traces(name, (rows, columns))

    def passed_through(
        self, name: str, function: Callable[[np.ndarray], np.ndarray], step: int = 1
    ) -> xarray.Dataset:
        """The Dataset with a cube that is a function of its own [..., channel, time] traces, applied as they are read.

        The function gives every `step`-th sample, and can be pickled.
        """
        cube = self.dataset.variables[name]
        dataset = self.dataset.drop_vars(name).isel({cube.dims[-1]: slice(None, None, step)})
        shape = (*cube.shape[:-1], dataset.sizes[cube.dims[-1]])
        values = LazyCube(partial(_passed_through, self, name, function), shape)
        return dataset.assign({name: (cube.dims, values, cube.attrs, cube.encoding)})


def _passed_through(
    source: GridData, name: str, function: Callable[[np.ndarray], np.ndarray], index: Traces
) -> np.ndarray:
    return function(source.traces(name, index))
