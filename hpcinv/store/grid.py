"""Rectangles of traces: the units in which a survey is stored, read and worked on."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self, overload

import numpy as np

Shape = tuple[int, int]
Traces = tuple[slice, slice] | tuple[np.ndarray, np.ndarray]
"""What selects whole traces from an [inline, crossline, ...] array: a rectangle, or the indices of single cells."""

_BLOCK_BYTES = 48 << 20
_FEWEST_BLOCKS = 4


@dataclass(frozen=True)
class Block:
    """A rectangle of cells, by index (not by line number)."""

    inlines: slice
    crosslines: slice

    @classmethod
    def of_cell(cls, cell: Iterable[int]) -> Self:
        """The block of one trace."""
        return cls(*(slice(int(at), int(at) + 1) for at in cell))

    @classmethod
    def covering(cls, shape: Shape) -> Self:
        return cls(*(slice(0, size) for size in shape))

    @classmethod
    def bounding(cls, cells: np.ndarray) -> Self:
        """The smallest block that holds [n, 2] cells."""
        return cls(*map(slice, cells.min(axis=0).tolist(), (cells.max(axis=0) + 1).tolist()))

    @property
    def shape(self) -> Shape:
        return self.inlines.stop - self.inlines.start, self.crosslines.stop - self.crosslines.start

    @property
    def origin(self) -> Shape:
        """The indices of the first cell."""
        return self.inlines.start, self.crosslines.start

    @property
    def index(self) -> tuple[slice, slice]:
        """What selects the block from an [inline, crossline, ...] array."""
        return self.inlines, self.crosslines

    @property
    def cells(self) -> np.ndarray:
        """[cells, 2] inline by inline."""
        return np.mgrid[self.index].reshape(2, -1).T

    def grown(self, margin: int, shape: Shape) -> Self:
        """With a margin on each side, as far as a grid of `shape` goes."""
        spans = zip(self.index, shape, strict=True)
        return type(self)(*(slice(max(0, s.start - margin), min(size, s.stop + margin)) for s, size in spans))

    def strips(self, inlines: int) -> list[Self]:
        """Its parts of so many inlines each."""
        tops = range(self.inlines.start, self.inlines.stop, inlines)
        return [
            type(self)(slice(top, min(top + inlines, self.inlines.stop)), self.crosslines) for top in tops
        ]

    def shared_with(self, other: Self) -> Self:
        """The cells that are in both."""
        spans = zip(self.index, other.index, strict=True)
        return type(self)(*(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in spans))

    def index_in(self, outer: Self) -> tuple[slice, slice]:
        """What selects the block from an array that covers `outer`."""
        inlines, crosslines = (
            slice(span.start - first, span.stop - first)
            for span, first in zip(self.index, outer.origin, strict=True)
        )
        return inlines, crosslines

    def __hash__(self) -> int:  # slices have no hash before Python 3.12
        return hash((self.origin, self.shape))


@dataclass(frozen=True)
class Blocks(Sequence[Block]):
    """The blocks that tile a grid, inline by inline. They are made on demand."""

    shape: Shape
    block_shape: Shape

    @property
    def counts(self) -> Shape:
        """How many blocks lie along each axis."""
        return math.ceil(self.shape[0] / self.block_shape[0]), math.ceil(self.shape[1] / self.block_shape[1])

    def __len__(self) -> int:
        return self.counts[0] * self.counts[1]

    @overload
    def __getitem__(self, number: int) -> Block: ...
    @overload
    def __getitem__(self, number: slice) -> list[Block]: ...
    def __getitem__(self, number: int | slice) -> Block | list[Block]:
        if isinstance(number, slice):
            return [self[each] for each in range(len(self))[number]]
        place = divmod(range(len(self))[number], self.counts[1])
        inlines, crosslines = (
            slice(at * size, min((at + 1) * size, end))
            for at, size, end in zip(place, self.block_shape, self.shape, strict=True)
        )
        return Block(inlines, crosslines)

    def numbers_of(self, cells: np.ndarray) -> np.ndarray:
        """The number of the block that holds each of `cells` [n, 2]."""
        return cells[:, 0] // self.block_shape[0] * self.counts[1] + cells[:, 1] // self.block_shape[1]

    def number_of(self, block: Block) -> int:
        """That of the block in which a rectangle starts."""
        return int(self.numbers_of(np.array([block.origin]))[0])

    def holding(self, cells: np.ndarray) -> Iterator[tuple[Block, np.ndarray]]:
        """Each block that holds some of `cells` [n, 2], with the rows of `cells` that it holds."""
        if ((cells < 0) | (cells >= self.shape)).any():
            raise IndexError(f"cells lie outside the grid of {self.shape[0]} x {self.shape[1]}")
        return ((self[number], rows) for number, rows in groups(self.numbers_of(cells)))


def groups(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each distinct integer of `keys`, rising, with the places where it occurs, rising."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=False)


def tiling(shape: Shape, bytes_per_cell: int) -> tuple[Blocks, Blocks]:
    """The blocks (one file each) and the chunks within them (read singly) for a survey.

    A block is 64 x 64 cells, or 512 along a line. It is smaller where traces are long or have many angles,
    which bounds a worker's memory, and in a small survey, so that there is work to share.
    """
    is_line = shape[0] == 1
    chunk = (1, 64) if is_line else (16, 16)
    choices = [(1, 512), (1, 256), (1, 128)] if is_line else [(64, 64), (32, 64), (32, 32), (16, 32)]
    for block in [*choices, chunk]:
        is_light = block[0] * block[1] * bytes_per_cell <= _BLOCK_BYTES
        if is_light and (len(Blocks(shape, block)) >= _FEWEST_BLOCKS or block in choices[2:]):
            break
    return Blocks(shape, block), Blocks(shape, chunk)
