"""Write big-endian, IEEE-float SEG-Y: a new survey, or new samples under another file's headers."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hpcinv.errors import InputError
from hpcinv.formats.segy.headers import (
    BINARY_FIELDS,
    FILE_HEADER_BYTES,
    REVISION_2_FIELDS,
    TEXT_BYTES,
    TIME_FIELDS,
    TIME_SCALARS,
    TRACE_HEADER_BYTES,
    Binary,
    ByteOrder,
    Trace,
    scaled,
    swapped,
    time_scalars,
)
from hpcinv.storage import atomic_write

MAX_SAMPLES = 65_535
_INT16_MAX = 32_767
_IEEE = 5
_OWN_TEXT = [
    "WRITTEN BY HPCINV. IEEE FLOATS",
    "INLINE BYTE 189, CROSSLINE BYTE 193, CDP X BYTE 181, CDP Y BYTE 185",
]
LENGTH_CODES = {"m": 1, "ft": 2}
"""Of `Binary.LENGTH_UNIT`."""


def write_segy(
    path: Path,
    traces: np.ndarray,
    inlines: ArrayLike,
    crosslines: ArrayLike,
    xy: np.ndarray,
    interval_ms: float,
    start_ms: float = 0.0,
    offsets: Sequence[int] = (0,),
    remark: str = "",
) -> None:
    """Write a stack [inline, crossline, time], or gathers [inline, crossline, offset, time].

    `xy` is [inline, crossline, 2] in metres, kept to the centimetre. `offsets` go in the offset header, one
    for each trace of a gather. Traces that are all NaN are left out. `traces` is read an inline at a time.
    """
    samples = traces.shape[-1]
    written = 0
    with atomic_write(path) as draft, draft.open("wb") as file:
        header = file_header_for(new_file_header(), "big", 1, samples, interval_ms)
        file.write(with_text(header, [*_OWN_TEXT, remark]))
        for inline, section, positions in zip(np.asarray(inlines), traces, xy, strict=True):
            gathers = section.reshape(len(section), len(offsets), samples)
            j, k = np.nonzero(~np.isnan(gathers).all(axis=-1))
            headers = np.zeros((len(j), TRACE_HEADER_BYTES), np.uint8)
            for field, values in {
                Trace.SEQUENCE: written + 1 + np.arange(len(j)),
                Trace.CDP: np.asarray(crosslines)[j],
                Trace.KIND: 1,
                Trace.OFFSET: np.asarray(offsets)[k],
                Trace.COORDINATE_SCALAR: -100,
                Trace.COORDINATE_UNIT: 1,
                Trace.X: np.rint(positions[j, 0] * 100),
                Trace.Y: np.rint(positions[j, 1] * 100),
                Trace.INLINE: inline,
                Trace.CROSSLINE: np.asarray(crosslines)[j],
            }.items():
                field.write(headers, values)
            file.write(trace_records(headers, gathers[j, k], interval_ms, start_ms).data)
            written += len(j)


def file_header_for(
    original: np.ndarray, order: ByteOrder, revision: int, samples: int, interval_ms: float
) -> bytes:
    """A file's text, binary and extended text headers (uint8), corrected for the traces written here."""
    if samples > MAX_SAMPLES or interval_ms * 1000 > _INT16_MAX:
        raise InputError(
            f"SEG-Y cannot hold {samples} samples at {interval_ms:g} ms: the limits are {MAX_SAMPLES} "
            f"samples and {_INT16_MAX / 1000} ms. Check seismic.interval_ms, or set seismic.time_range_ms."
        )
    fields = BINARY_FIELDS + (REVISION_2_FIELDS if revision >= 2 else [])
    header = swapped(original, fields if order == "little" else [])
    interval_us = round(interval_ms * 1000, 6)
    Binary.FORMAT.write(header, _IEEE)
    Binary.SAMPLES.write(header, samples)
    Binary.INTERVAL.write(header, round(interval_us))
    Binary.EXTENDED_TEXTS.write(header, (len(header) - FILE_HEADER_BYTES) // TEXT_BYTES)
    if revision < 2 and interval_us != round(interval_us):
        revision = 2  # the first that can state a fraction of a microsecond
        header[3260:3300] = header[3506:3532] = 0
    is_2_1 = revision == 2 and original[Binary.REVISION.span].tolist() == [2, 1]
    # What an old file keeps in these bytes could pass for a later revision.
    Binary.REVISION.write(header, revision << 8 | is_2_1)
    if revision >= 2:
        Binary.LONG_SAMPLES.write(header, samples)
        Binary.EXACT_INTERVAL.write(header, interval_us)
        Binary.BYTE_ORDER_MARK.write(header, 0x01020304)
        extra_headers = Binary.NARROW_EXTRA_HEADERS if is_2_1 else Binary.EXTRA_HEADERS
        for unused in (extra_headers, Binary.TRACES, Binary.FIRST_TRACE, Binary.TRAILERS):
            unused.write(header, 0)
    return header.tobytes()


def with_text(header: bytes, lines: Sequence[str]) -> bytes:
    """A big-endian file header whose text is at most 38 `lines`, and the standard's ending."""
    revision, minor = header[Binary.REVISION.span]
    ending = [{0: "", 1: "SEG Y REV1"}.get(revision, f"SEG-Y_REV{revision}.{minor}"), "END TEXTUAL HEADER"]
    texts = [lines[at] if at < len(lines) else "" for at in range(38)] + ending
    return _encoded([f"C{number:2} {text}" for number, text in enumerate(texts, 1)]) + header[TEXT_BYTES:]


def _encoded(cards: Sequence[str]) -> bytes:
    return "".join(card[:80].ljust(80) for card in cards[:40]).ljust(TEXT_BYTES).encode("cp037", "replace")


def trace_records(headers: np.ndarray, traces: np.ndarray, interval_ms: float, start_ms: float) -> np.ndarray:
    """The bytes [trace, byte] of `traces` [trace, time] under big-endian headers, corrected to fit them."""
    records = np.empty((len(traces), TRACE_HEADER_BYTES + 4 * traces.shape[1]), np.uint8)
    records[:, :TRACE_HEADER_BYTES] = headers
    records[:, TRACE_HEADER_BYTES:].view(">f4")[...] = traces
    Trace.WEIGHT.write(records, 0)  # the input's would make other software rescale these samples
    set_times(records, traces.shape[1], interval_ms, start_ms)
    return records


def set_times(headers: np.ndarray, samples: int, interval_ms: float, start_ms: float) -> None:
    """Write a time axis into big-endian trace headers."""
    Trace.SAMPLES.write(headers, samples)
    Trace.INTERVAL.write(headers, min(round(interval_ms * 1000), _INT16_MAX))
    _set_delay(headers, start_ms)


def _set_delay(headers: np.ndarray, start_ms: float) -> None:
    """Keep each trace's time scalar where it can express the delay, since other fields share it."""

    def fits(scalars: np.ndarray) -> np.ndarray:
        stored = scaled(np.array(start_ms), -scalars)
        return (abs(stored) <= _INT16_MAX) & (abs(stored - np.rint(stored)) < 1e-6)

    old = time_scalars(headers)
    stated = Trace.TIME_SCALAR.read(headers)
    misleading = (abs(stated) > 1) & (stated != old) & (start_ms != 0)
    new = old
    if (change := ~fits(old) | misleading).any():
        choices = np.array(TIME_SCALARS)
        stored = np.clip(np.rint(scaled(np.array(start_ms), -choices)), -_INT16_MAX, _INT16_MAX)
        new = np.where(change, choices[abs(scaled(stored, choices) - start_ms).round(9).argmin()], old)
        for field in TIME_FIELDS:
            times = scaled(scaled(field.read(headers), old), -new)
            field.write(headers, np.clip(np.rint(times), -_INT16_MAX - 1, _INT16_MAX))
        Trace.TIME_SCALAR.write(headers, np.where(change, new, stated))
    Trace.DELAY.write(headers, np.rint(scaled(np.array(start_ms), -new)))


def new_file_header(cards: Sequence[str] = (), xy_unit: str | None = "m") -> np.ndarray:
    """Text and binary headers as uint8. `cards` are another file's text, in place of a description."""
    header = np.frombuffer(_encoded(cards).ljust(FILE_HEADER_BYTES, b"\0"), np.uint8).copy()
    Binary.LENGTH_UNIT.write(header, LENGTH_CODES.get(xy_unit or "", 0))
    Binary.REVISION.write(header, 1 << 8)
    Binary.FIXED_LENGTH.write(header, 1)
    return header if cards else np.frombuffer(with_text(header.tobytes(), _OWN_TEXT), np.uint8).copy()
