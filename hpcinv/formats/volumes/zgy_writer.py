"""Write ZGY (version 3, uncompressed floats) a column of bricks at a time, from any number of processes.

A file is its headers, and then cubic bricks. It holds the cube at several levels of detail, each half as fine as the
last, down to a single brick. Here every brick has a fixed place, so writers need not know of one another.
"""

import math
import os
import struct
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hpcinv.formats.units import LENGTH

BRICK = 64
"""The cells along each side of a brick."""
HISTOGRAM_BINS = 256

_BRICK_BYTES = 4 * BRICK**3
_MOST_LETTERS = 400
_VERSION, _FLOAT, _FOUR_POINTS, _LENGTH, _TWO_WAY_TIME = 3, 6, 3, 1, 2  # the format's codes


@dataclass(frozen=True)
class Statistics:
    """Of all samples. `histogram` has its first bin centred on `least`, and its last on `greatest`."""

    count: int = 0
    total: float = 0
    squares: float = 0
    least: float = 0
    greatest: float = 0
    histogram: Sequence[int] = (0,) * HISTOGRAM_BINS


@dataclass(frozen=True)
class ZgyLayout:
    """Where a cube's bricks and headers lie in its file.

    Attributes:
        shape, starts, steps: of the inline numbers, the crossline numbers and the times in ms or the depths.
        corners: [4, 2] x and y at the first and the last inline of the first crossline, then of the last.
    """

    shape: tuple[int, ...]
    starts: tuple[float, ...]
    steps: tuple[float, ...]
    corners: np.ndarray
    xy_unit: str
    depth_unit: str | None = None

    @cached_property
    def levels(self) -> list[tuple[int, ...]]:
        """How many bricks each level has along each axis, from the finest."""
        levels = [tuple(math.ceil(size / BRICK) for size in self.shape)]
        while max(levels[-1]) > 1:
            levels.append(tuple(math.ceil(count / 2) for count in levels[-1]))
        return levels

    @property
    def _columns(self) -> int:
        """How many columns of bricks all the levels have. Each has a place for a mask of its dead traces."""
        return sum(math.prod(level[:2]) for level in self.levels)

    @cached_property
    def _level_starts(self) -> list[int]:
        """In bytes, and then the end of the file."""
        bricks = [math.prod(level) for level in self.levels]
        header_bytes = len(self._description(Statistics(), " " * _MOST_LETTERS)) + 8 * (
            self._columns + sum(bricks)
        )
        return (_BRICK_BYTES * np.cumsum([math.ceil(header_bytes / _BRICK_BYTES), *bricks])).tolist()

    def create(self, path: Path) -> None:
        """At its full size, since several hosts must not each extend a file."""
        with path.open("wb") as file:
            file.truncate(self._level_starts[-1])

    def write_column(self, path: Path, level: int, place: tuple[int, int], traces: np.ndarray) -> None:
        """Put on disk the [inlines, crosslines, time] traces of one column, filled up with zeros."""
        bricks = np.zeros((self.levels[level][2], BRICK, BRICK, BRICK), "<f4")
        for brick, first in zip(bricks, range(0, traces.shape[-1], BRICK), strict=False):
            part = traces[..., first : first + BRICK]
            brick[*map(slice, part.shape)] = part
        with os.fdopen(os.open(path, os.O_WRONLY), "wb") as file:
            file.seek(self._offset(level, place))
            file.write(bricks.data)
            file.flush()
            os.fsync(file.fileno())

    def read_column(self, path: Path, level: int, place: tuple[int, int]) -> np.ndarray:
        """[inlines, crosslines, time] as they were written."""
        count = self.levels[level][2]
        bricks = np.fromfile(path, "<f4", count * BRICK**3, offset=self._offset(level, place))
        traces = np.concatenate(list(bricks.reshape(count, BRICK, BRICK, BRICK)), axis=-1)
        inlines, crosslines, samples = (math.ceil(size / 2**level) for size in self.shape)
        return traces[: inlines - place[0] * BRICK, : crosslines - place[1] * BRICK, :samples]

    def write_headers(self, path: Path, statistics: Statistics, about: str) -> None:
        """The tables list the levels from the coarsest, and within each the inlines change fastest.

        `about` says in words what the cube is.
        """
        tables = [np.zeros(self._columns, "<u8")]  # no masks of dead traces
        for level, start in reversed(list(zip(self.levels, self._level_starts, strict=False))):
            offsets = start + _BRICK_BYTES * np.arange(math.prod(level)).reshape(level)
            tables.append(offsets.T.ravel().astype("<u8"))
        with path.open("r+b") as file:
            file.write(
                self._description(statistics, about[:_MOST_LETTERS]) + np.concatenate(tables).tobytes()
            )

    def _offset(self, level: int, place: tuple[int, int]) -> int:
        _, across, deep = self.levels[level]
        return self._level_starts[level] + _BRICK_BYTES * deep * (place[0] * across + place[1])

    def _description(self, found: Statistics, about: str) -> bytes:
        """All that comes before the tables of bricks."""
        names = "\0".join(["", about, "", self.xy_unit, self.depth_unit or "ms", ""]).encode(
            "ascii", "replace"
        )
        vertical = (_LENGTH, LENGTH[self.depth_unit]) if self.depth_unit else (_TWO_WAY_TIME, 0.001)
        ends = np.add(self.starts, np.multiply(self.steps, np.subtract(self.shape, 1)))
        limits = found.least, found.greatest
        fields = [
            ("4sIx", b"VBS\0", _VERSION),
            ("3iB2f", BRICK, BRICK, BRICK, _FLOAT, *limits),
            ("16s16s16xB", uuid.uuid4().bytes_le, uuid.uuid4().bytes_le, _FLOAT),
            ("3f3f3i12x3i", *self.starts, *self.steps, *self.shape, *self.shape),
            ("q2d2f", found.count, found.total, found.squares, *limits),
            ("3f3f", *self.starts, *np.multiply(self.steps, self.shape)),
            ("B32x4f", _FOUR_POINTS, *[self.starts[0], ends[0]] * 2),
            ("4f8d", *np.repeat([self.starts[1], ends[1]], 2), *self.corners.T.ravel()),
            ("BdBd", _LENGTH, LENGTH[self.xy_unit], *vertical),
            (f"I{len(names)}s", len(names), names),
            (f"q2f{HISTOGRAM_BINS}q", found.count, *limits, *found.histogram),
        ]
        return b"".join(struct.pack(f"<{layout}", *values) for layout, *values in fields)
