"""Raw access to the headers and traces of a SEG-Y file whose layout is known."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.segy.headers import (
    FILE_HEADER_BYTES,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    ByteOrder,
    Trace,
    flagged_dead,
)
from hpcinv.formats.segy.samples import decode, sample_bytes
from hpcinv.settings.seismic import SampleFormat

_SLAB_BYTES = 1 << 20  # with its temporaries, a slab stays in the processor's cache


@dataclass(frozen=True)
class SegyFile:
    """Where a file's traces are and how they are encoded. It holds no open handle."""

    path: Path
    order: ByteOrder
    revision: int
    sample_format: SampleFormat
    samples: int
    extended_texts: int
    first_trace: int
    """The offset of the first trace, in bytes."""
    header_bytes: int
    """The size of all the headers of one trace."""
    traces: int = 0
    interval_ms: float = 0.0
    is_weighted: bool = False
    zero_value: float = 0.0
    format_name: str = "SEG-Y"
    is_depth: bool = False
    """Whether the format itself says so, which SEG-Y does not."""
    depth_unit: str | None = None
    """The same for the unit of depth."""
    is_relabelled: bool = False
    """Whether its samples are read with another signedness, or as another kind of float, than the header gives."""
    notes: tuple[str, ...] = ()

    @property
    def record_bytes(self) -> int:
        return self.header_bytes + self.samples * sample_bytes(self.sample_format)

    def file_header(self) -> np.ndarray:
        """The text, binary and extended text headers, as uint8."""
        return read_bytes(self.path, 0, FILE_HEADER_BYTES + TEXT_BYTES * self.extended_texts)

    def text(self) -> list[str]:
        """The 40 cards of the text header."""
        text = decode_text(self.file_header()[:TEXT_BYTES])
        return [text[start : start + 80].rstrip() for start in range(0, TEXT_BYTES, 80)]

    def slabs(self, traces: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield parts of `traces` (indices) with their records [trace, byte], in a reused buffer."""
        size = self.record_bytes
        buffer = np.empty((max(1, _SLAB_BYTES // size), size), np.uint8)
        with self.path.open("rb", buffering=0) as file:
            for first in range(0, len(traces), len(buffer)):
                part = traces[first : first + len(buffer)]
                edges = [0, *(np.flatnonzero(np.diff(part) != 1) + 1).tolist(), len(part)]
                for start, stop in pairwise(edges):
                    file.seek(self.first_trace + int(part[start]) * size)
                    if file.readinto(buffer[start:stop].data) != (stop - start) * size:
                        raise InputError(f"{self.path} became shorter while it was read. Run again.")
                yield slice(first, first + len(part)), buffer[: len(part)]

    def headers(self, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The headers [trace, 240] of `traces`, and which of them are flagged dead or are all zero bytes."""
        headers = np.empty((len(traces), TRACE_HEADER_BYTES), np.uint8)
        blank = np.zeros(len(traces), bool)
        probe = self.header_bytes + (self.record_bytes - self.header_bytes) // 2
        for part, records in self.slabs(traces):
            headers[part] = records[:, :TRACE_HEADER_BYTES]
            maybe_blank = np.flatnonzero(~records[:, probe : probe + 8].any(axis=1))
            blank[part][maybe_blank] = ~records[maybe_blank, self.header_bytes :].any(axis=1)
        return headers, blank | flagged_dead(headers, self.order)

    def amplitudes(self, records: np.ndarray) -> np.ndarray:
        """The samples of `records`, as float32 [trace, time]."""
        traces = decode(records[:, self.header_bytes :], self.sample_format, self.order, self.zero_value)
        if self.is_weighted:
            return np.ldexp(traces, -Trace.WEIGHT.read(records, self.order)[:, None])
        return traces

    def spread(self, count: int) -> np.ndarray:
        """The records of up to `count` traces from all over the file."""
        traces = np.unique(np.linspace(0, self.traces - 1, count).astype(np.int64))
        return np.concatenate([records.copy() for _, records in self.slabs(traces)])


def read_bytes(path: Path, start: int, count: int) -> np.ndarray:
    """As uint8; fewer at the end of the file."""
    try:
        with path.open("rb") as file:
            file.seek(start)
            return np.frombuffer(file.read(count), np.uint8)
    except OSError as error:
        raise InputError(f"Cannot read the SEG-Y file {path}: {error.strerror}. Check the path.") from error


def decode_text(raw: np.ndarray) -> str:
    """As ASCII or as EBCDIC, whichever gives more letters."""
    readings = (raw.tobytes().decode(encoding) for encoding in ("latin-1", "cp037"))
    text = max(readings, key=lambda text: len(re.findall("[ A-Za-z0-9]", text)))
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
