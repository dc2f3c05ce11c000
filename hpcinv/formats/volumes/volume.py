"""What every gridded format gives."""

from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np

Area = tuple[slice, slice]
"""Indices along the inlines and the crosslines."""


class Volume(ABC):
    """A cube [inline, crossline, offset, time]. It can be pickled, and read from several threads.

    Attributes:
        inlines, crosslines, offsets: the numbers along each axis. A stack has the one offset 0.
        start_ms, interval_ms: in depth, these are in the file's unit of length.
        xy_unit: "m", "ft", "degrees", or None if the file does not say.
        text: the cards of a text header, where one is kept.
    """

    format_name: str
    path: Path
    inlines: np.ndarray
    crosslines: np.ndarray
    offsets: np.ndarray
    samples: int
    start_ms: float
    interval_ms: float
    is_depth: bool
    xy_unit: str | None
    depth_unit: str | None = None
    text: tuple[str, ...] = ()

    @abstractmethod
    def traces(self, area: Area) -> np.ndarray:
        """float32 [inline, crossline, offset, time]."""

    @abstractmethod
    def xy(self, area: Area) -> np.ndarray:
        """[inline, crossline, 2]; NaN or (0, 0) where unknown."""

    def live(self, area: Area) -> np.ndarray | None:
        """bool [inline, crossline, offset], if the format tells without reading the samples."""
        return None

    def trace_headers(self, area: Area) -> np.ndarray | None:
        """uint8 [inline, crossline, offset, 240] big-endian SEG-Y headers, if the format keeps any."""
        return None
