"""Overlapping tiles of nodes, each of which is solved alone.

Each tile is then a node of a coarser grid, which is tiled in its turn, until one tile holds it all. So no task
grows with the survey.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from hpcinv.store.grid import Block, Shape

TILES = {"line": (1536, 256), "cube": (64, 12), "tiles": (16, 4)}
"""The most nodes along a tile, which bounds a task's memory, and how many of them it shares with the next."""
_MOST_SAMPLES = 5_000_000  # at the nodes of a tile, which is smaller where traces are very long
_SEAM = 12  # the most nodes over which one tile gives way to the next

Place = tuple[int, int]


@dataclass(frozen=True)
class Tiling:
    """`spans` has, for each axis, the nodes of each tile along it."""

    spans: tuple[tuple[slice, ...], ...]

    @classmethod
    def levels(cls, shape: Shape, samples: int) -> list[Self]:
        """That of a grid of nodes, that of its tiles, and so on to a single tile."""
        size, overlap = TILES["line" if min(shape) == 1 else "cube"]
        fitting = int((_MOST_SAMPLES / samples) ** (1 if min(shape) == 1 else 0.5))
        levels = [cls._of(shape, min(size, max(3 * overlap, fitting)), overlap)]
        while len(levels[-1]) > 1:
            levels.append(cls._of(levels[-1].shape, *TILES["tiles"]))
        return levels

    @classmethod
    def _of(cls, shape: Shape, size: int, overlap: int) -> Self:
        spans = []
        for nodes in shape:
            count = max(1, math.ceil((nodes - overlap) / (size - overlap)))
            shared = overlap * (count > 1)
            edges = np.linspace(0, nodes - shared, count + 1).round().astype(int).tolist()
            spans.append(tuple(slice(edges[at], edges[at + 1] + shared) for at in range(count)))
        return cls(tuple(spans))

    @property
    def shape(self) -> Shape:
        return len(self.spans[0]), len(self.spans[1])

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, place: Place) -> Block:
        return Block(self.spans[0][place[0]], self.spans[1][place[1]])

    def place_of(self, number: int) -> Place:
        return divmod(number, self.shape[1])

    def touching(self, window: Block) -> list[Place]:
        rows, columns = (
            [at for at, span in enumerate(spans) if span.start < wanted.stop and span.stop > wanted.start]
            for spans, wanted in zip(self.spans, window.index, strict=True)
        )
        return list(product(rows, columns))

    def seam(self, place: Place, axis: int) -> Block:
        """The nodes over which a tile gives way to the next: the middle of their overlap, far from either's edge."""
        spans, (own, following) = list(self[place].index), self.spans[axis][place[axis] : place[axis] + 2]
        margin = max(0, own.stop - following.start - _SEAM) // 2
        spans[axis] = slice(following.start + margin, own.stop - margin)
        return Block(*spans)

    def share(self, place: Place) -> np.ndarray:
        """[rows, columns, 1] a tile's weight in a blend. It fades across each seam, so that none shows."""
        tapers = []
        for axis, span in enumerate(self[place].index):
            nodes = np.arange(span.start, span.stop) + 0.5
            taper = np.ones(len(nodes))
            for at, values in (place[axis] - 1, (0, 1)), (place[axis], (1, 0)):
                if 0 <= at < self.shape[axis] - 1:
                    seam = self.seam((at, place[1]) if axis == 0 else (place[0], at), axis).index[axis]
                    taper *= np.interp(nodes, (seam.start, seam.stop), values)
            tapers.append(np.sin(np.pi / 2 * taper) ** 2)
        return np.outer(*tapers)[..., None].astype(np.float32)
