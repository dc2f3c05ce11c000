"""A coarse grid of a survey's traces, and interpolation from it to all of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from hpcinv.numerics.arrays import Array, on_device_of
from hpcinv.store.grid import Block, Shape


@dataclass(frozen=True)
class NodeGrid:
    """`rows` and `columns` are the inline and crossline indices of the nodes, from the first to the last."""

    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def every(cls, stride: int, shape: Shape) -> Self:
        """From the first line on, and the last."""
        rows, columns = (np.union1d(np.arange(0, size, stride), size - 1) for size in shape)
        return cls(rows, columns)

    @classmethod
    def of_about(cls, shape: tuple[int, int], most: int) -> Self:
        """Evenly spaced cells, about `most` of them or fewer."""
        stride = max(math.sqrt(math.prod(shape) / most), max(shape) / most, 1)
        rows, columns = (
            np.linspace(0, size - 1, math.ceil((size - 1) / stride) + 1).round().astype(int) for size in shape
        )
        return cls(rows, columns)

    def xy(self, xy_in: Callable[[Block], np.ndarray]) -> np.ndarray:
        """[rows * columns, 2] the nodes' coordinates, given those of any block."""
        lines = [Block(slice(row, row + 1), slice(0, self.columns[-1] + 1)) for row in self.rows.tolist()]
        return np.concatenate([xy_in(line)[0, self.columns] for line in lines])

    @property
    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.rows, self.columns

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def stride(self) -> int:
        """The most traces from a node to the next."""
        return int(max(np.diff(axis).max(initial=1) for axis in self.axes))

    def cells(self, nodes: tuple[slice, slice]) -> np.ndarray:
        """[rows, columns, 2] where some of the nodes are."""
        return np.stack(np.meshgrid(self.rows[nodes[0]], self.columns[nodes[1]], indexing="ij"), axis=-1)

    @property
    def all_cells(self) -> np.ndarray:
        """[rows * columns, 2] where every node is."""
        return self.cells(np.s_[:, :]).reshape(-1, 2)

    def within(self, block: Block) -> tuple[slice, slice]:
        """What selects the nodes of a block from [rows, columns, ...] values."""
        rows, columns = (
            slice(*np.searchsorted(axis, [span.start, span.stop]).tolist())
            for axis, span in zip(self.axes, block.index, strict=True)
        )
        return rows, columns

    def around(self, block: Block) -> tuple[slice, slice]:
        """The same for the nodes from which every cell of a block is interpolated."""
        rows, columns = (
            slice(max(0, inside.start - 1), min(size, inside.stop + 1))
            for inside, size in zip(self.within(block), self.shape, strict=True)
        )
        return rows, columns

    def at_cells(self, values: Array, block: Block) -> Array:
        """[inlines, crosslines, ...] interpolated bilinearly from `values` at the nodes `around` the block."""
        inlines, crosslines = (
            on_device_of(linear_weights(np.arange(span.start, span.stop), axis[near]), values)
            for span, axis, near in zip(block.index, self.axes, self.around(block), strict=True)
        )
        along = crosslines @ values.reshape(*values.shape[:2], -1)
        return (inlines @ along.reshape(len(along), -1)).reshape(*block.shape, *values.shape[2:])

    def at_points(self, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """[n, channels] at [n, 2] cells, interpolated bilinearly from [rows, columns, channels] values."""
        sides = []
        for axis, wanted in zip(self.axes, cells.T, strict=True):
            before, share = np.divmod(np.interp(wanted, axis, np.arange(len(axis))), 1)
            before, share = before.astype(int), share.astype(np.float32)[:, None]
            sides.append([(before, 1 - share), (before + (before < len(axis) - 1), share)][: len(axis)])
        return np.sum(
            [values[i, j] * (down * across) for i, down in sides[0] for j, across in sides[1]], axis=0
        )


def linear_weights(wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    """[wanted, known] the matrix of linear interpolation between rising places, constant beyond the ends."""
    position = np.interp(wanted, known, np.arange(len(known)))
    return np.maximum(1 - np.abs(position[:, None] - np.arange(len(known))), 0).astype(np.float32)
