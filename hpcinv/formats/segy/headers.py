"""Fields of SEG-Y headers. Bytes are numbered from 1, as in the standard."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

ByteOrder = Literal["big", "little"]

TEXT_BYTES = 3200
FILE_HEADER_BYTES = 3600
TRACE_HEADER_BYTES = 240


@dataclass(frozen=True)
class Field:
    """A number in a header: its first byte, and its numpy type without byte order."""

    byte: int
    kind: str = "i4"

    @property
    def span(self) -> slice:
        return slice(self.byte - 1, self.byte - 1 + int(self.kind[1:]))

    def view(self, headers: np.ndarray, order: ByteOrder = "big") -> np.ndarray:
        """The field in each of `headers` (uint8 [..., bytes]), as a view that can be assigned to."""
        return headers[..., self.span].view((">" if order == "big" else "<") + self.kind)[..., 0]

    def read(self, headers: np.ndarray, order: ByteOrder = "big") -> np.ndarray:
        """An integer field in each of `headers`, as int64."""
        return self.view(headers, order).astype(np.int64)

    def write(self, headers: np.ndarray, values: np.ndarray | float) -> None:
        """Set the field in each of the big-endian `headers`."""
        self.view(headers)[...] = values


class Binary:
    """The binary file header, counted from the start of the file."""

    ENSEMBLE_TRACES = Field(3213, "i2")
    INTERVAL = Field(3217, "i2")
    SAMPLES = Field(3221, "u2")
    FORMAT = Field(3225, "i2")
    LENGTH_UNIT = Field(3255, "i2")
    REVISION = Field(3501, "u2")
    FIXED_LENGTH = Field(3503, "i2")
    EXTENDED_TEXTS = Field(3505, "i2")
    # From revision 2 on:
    LONG_SAMPLES = Field(3269)
    EXACT_INTERVAL = Field(3273, "f8")
    BYTE_ORDER_MARK = Field(3297)
    EXTRA_HEADERS = Field(3507)
    NARROW_EXTRA_HEADERS = Field(3507, "u2")
    """Revision 2.1 gave the other two bytes to the type of survey."""
    TRACES = Field(3513, "u8")
    FIRST_TRACE = Field(3521, "u8")
    TRAILERS = Field(3529)


class Trace:
    """The trace header."""

    SEQUENCE = Field(1)
    CDP = Field(21)
    KIND = Field(29, "i2")
    OFFSET = Field(37)
    DATUM = Field(53)
    ELEVATION_SCALAR = Field(69, "i2")
    COORDINATE_SCALAR = Field(71, "i2")
    COORDINATE_UNIT = Field(89, "i2")
    LAG = Field(105, "i2")
    DELAY = Field(109, "i2")
    SAMPLES = Field(115, "u2")
    INTERVAL = Field(117, "i2")
    WEIGHT = Field(169, "i2")
    X = Field(181)
    Y = Field(185)
    INLINE = Field(189)
    CROSSLINE = Field(193)
    TIME_SCALAR = Field(215, "i2")


def _fields(kind: str, *runs: tuple[int, int]) -> list[Field]:
    return [Field(byte, kind) for first, last in runs for byte in range(first, last + 1, int(kind[1:]))]


TRACE_FIELDS = [
    *_fields("i4", (1, 28), (37, 68), (73, 88), (181, 200), (205, 208), (225, 228)),
    *_fields("i2", (29, 36), (69, 72), (89, 180), (201, 204), (209, 224), (229, 232)),
]
BINARY_FIELDS = [*_fields("i4", (3201, 3212)), *_fields("i2", (3213, 3260), (3503, 3506))]
REVISION_2_FIELDS = [
    *_fields("i4", (3261, 3272), (3289, 3296)),
    *_fields("f8", (3273, 3288)),
    *_fields("i2", (3507, 3512)),
]
TIME_FIELDS = _fields("i2", (95, 114))
"""The fields that the time scalar applies to."""

TIME_SCALARS = (1, -10, -100, -1000, -10000, 10, 100, 1000, 10000)


def scaled(values: np.ndarray, scalars: np.ndarray) -> np.ndarray:
    """Apply SEG-Y scalars: a positive one multiplies, a negative one divides and 0 means 1."""
    return values * np.where(scalars > 0, scalars, 1.0) / np.where(scalars < 0, -scalars, 1.0)


def time_scalars(headers: np.ndarray, order: ByteOrder = "big") -> np.ndarray:
    """Each trace's time scalar. Old files keep other things in these bytes: those count as 1."""
    scalars = Trace.TIME_SCALAR.read(headers, order)
    return np.where((scalars[:, None] == TIME_SCALARS).any(axis=1), scalars, 1)


def delays_ms(headers: np.ndarray, order: ByteOrder) -> np.ndarray:
    """The time of each trace's first sample."""
    return scaled(Trace.DELAY.read(headers, order), time_scalars(headers, order))


def flagged_dead(headers: np.ndarray, order: ByteOrder) -> np.ndarray:
    """Which traces their header calls dead (2) or dummy (3)."""
    kind = Trace.KIND.read(headers, order)
    return (kind == 2) | (kind == 3)


def swapped(headers: np.ndarray, fields: Iterable[Field]) -> np.ndarray:
    """Headers in the other byte order. Where fields overlap, the later one holds."""
    source = np.arange(headers.shape[-1])
    for field in fields:
        places = np.arange(field.span.start, field.span.stop)
        overlapped = np.isin(source, places)
        source[overlapped] = np.flatnonzero(overlapped)
        source[places] = places[::-1]
    return np.ascontiguousarray(headers[..., source])
