"""A gridded cube, shown as the SEG-Y file that would hold it, so that one ingest and one export serve all."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product
from pathlib import Path

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.segy.file import SegyFile
from hpcinv.formats.segy.headers import (
    FILE_HEADER_BYTES,
    TRACE_HEADER_BYTES,
    Trace,
    delays_ms,
    flagged_dead,
    scaled,
)
from hpcinv.formats.segy.opening import open_segy
from hpcinv.formats.segy.writer import file_header_for, new_file_header, set_times
from hpcinv.formats.volumes import is_mdio, is_volume
from hpcinv.formats.volumes.mdio import MdioVolume
from hpcinv.formats.volumes.volume import Area, Volume
from hpcinv.formats.volumes.zgy import ZgyVolume
from hpcinv.formats.volumes.zgy_writer import BRICK
from hpcinv.settings.seismic import SeismicSettings

_LARGEST_INT32 = 2**31 - 1
_SECONDS_OF_ARC, _DEAD = 2, 2  # the codes at bytes 89 and 29
_TRACES_AT_ONCE = 256


@dataclass(frozen=True, kw_only=True)
class VolumeAsSegy(SegyFile):
    """Every cell has a trace, inline by inline, of big-endian IEEE floats under the standard's header bytes."""

    volume: Volume
    _spread: dict[int, np.ndarray] = field(default_factory=dict, repr=False, compare=False)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_spread": {}}

    @property
    def _shape(self) -> tuple[int, int, int]:
        return len(self.volume.inlines), len(self.volume.crosslines), len(self.volume.offsets)

    def file_header(self) -> np.ndarray:
        header = new_file_header(self.volume.text, self.volume.xy_unit)
        return np.frombuffer(file_header_for(header, "big", 1, self.samples, self.interval_ms), np.uint8)

    def slabs(self, traces: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """The rectangle around `traces` is read whole, so they should lie in one block."""
        if not len(traces):
            return
        area, places = self._area_of(traces)
        headers, samples = self.headers(traces)[0], self.volume.traces(area)
        for first in range(0, len(traces), _TRACES_AT_ONCE):
            part = slice(first, min(first + _TRACES_AT_ONCE, len(traces)))
            records = np.empty((part.stop - first, self.record_bytes), np.uint8)
            records[:, :TRACE_HEADER_BYTES] = headers[part]
            records[:, TRACE_HEADER_BYTES:].view(">f4")[...] = samples[*places[:, part]]
            records[Trace.KIND.read(records) == _DEAD, TRACE_HEADER_BYTES:] = 0
            yield part, records

    def headers(self, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gaps = np.flatnonzero(abs(np.diff(traces // (self._shape[1] * self._shape[2]))) > 1) + 1
        runs = [traces[start:stop] for start, stop in pairwise([0, *gaps, len(traces)])]
        headers = np.concatenate([self._headers_of(run) for run in runs])
        return headers, Trace.KIND.read(headers) == _DEAD

    def spread(self, count: int) -> np.ndarray:
        """From nine patches only, since reading one trace costs as much as reading its whole brick."""
        if count not in self._spread:
            patches, records = list(product(*map(_brick_spans, self._shape[:2]))), []
            for spans in patches:
                traces = np.ravel_multi_index(np.ix_(*spans, range(self._shape[2])), self._shape).ravel()
                traces = traces[:: max(1, len(traces) * len(patches) // count) | 1]
                records += [part for _, part in self.slabs(traces)]
            self._spread[count] = np.concatenate(records)
        return self._spread[count]

    def _area_of(self, traces: np.ndarray) -> tuple[Area, np.ndarray]:
        """The rectangle that holds `traces`, and their indices [3, trace] within it."""
        i, j, k = np.unravel_index(traces, self._shape)
        area = slice(int(i.min()), int(i.max()) + 1), slice(int(j.min()), int(j.max()) + 1)
        return area, np.stack([i - i.min(), j - j.min(), k])

    def _headers_of(self, traces: np.ndarray) -> np.ndarray:
        volume, (area, places) = self.volume, self._area_of(traces)
        kept, live = volume.trace_headers(area), volume.live(area)
        headers = np.zeros((len(traces), TRACE_HEADER_BYTES), np.uint8) if kept is None else kept[*places]
        # MDIO starts its time axis at 0 whatever the delay, which then is only in the headers.
        delay_ms = np.full(len(traces), volume.start_ms) if volume.start_ms else delays_ms(headers, "big")
        for start_ms in np.unique(delay_ms):
            rows = headers[delay_ms == start_ms]
            set_times(rows, self.samples, self.interval_ms, float(start_ms))
            headers[delay_ms == start_ms] = rows

        xy = np.nan_to_num(volume.xy(area)[*places[:2]])
        if volume.xy_unit == "degrees":
            xy *= 3600
            Trace.COORDINATE_UNIT.write(headers, _SECONDS_OF_ARC)
        scalars = Trace.COORDINATE_SCALAR.read(headers)
        if kept is None:
            scalars = np.where(abs(xy).max(axis=1) * 100 < _LARGEST_INT32, -100, -10)
        stored = np.rint(scaled(xy, -scalars[:, None]))
        i, j, k = np.unravel_index(traces, self._shape)
        fields = {
            Trace.COORDINATE_SCALAR: scalars,
            Trace.X: stored[:, 0],
            Trace.Y: stored[:, 1],
            Trace.INLINE: np.rint(volume.inlines[i]),
            Trace.CROSSLINE: np.rint(volume.crosslines[j]),
        }
        if kept is None:
            fields |= {Trace.SEQUENCE: traces + 1, Trace.CDP: fields[Trace.CROSSLINE], Trace.KIND: np.ones(1)}
        if len(volume.offsets) > 1:
            fields[Trace.OFFSET] = np.rint(volume.offsets[k])
        for header_field, values in fields.items():
            header_field.write(headers, values)
        is_dead = flagged_dead(headers, "big")
        if live is not None:
            is_dead |= ~live[*places].astype(bool)
        Trace.KIND.view(headers)[is_dead] = _DEAD
        return headers


def _brick_spans(size: int) -> list[range]:
    """The indices in up to three bricks, spread along an axis of `size` lines."""
    firsts = {int(size * share) // BRICK * BRICK for share in (0.2, 0.5, 0.8)}
    return [range(first, min(first + BRICK, size)) for first in sorted(firsts)]


def open_seismic(path: Path, settings: SeismicSettings) -> SegyFile:
    """A SEG-Y file, an MDIO store or a ZGY file, told apart by content."""
    if not is_volume(path):
        return open_segy(path, settings)
    volume = MdioVolume(path) if is_mdio(path) else ZgyVolume(path)
    for name in ("inlines", "crosslines", "offsets"):
        numbers = getattr(volume, name)
        if len(np.unique(np.rint(numbers))) < len(numbers) or abs(numbers - np.rint(numbers)).max() > 1e-3:
            raise InputError(
                f"{path} has the {name} {', '.join(f'{number:g}' for number in numbers[:3])} ..., and SEG-Y "
                "headers take only different whole numbers. Number them so."
            )
    if not (settings.interval_ms or volume.interval_ms) > 0:
        raise InputError(f"{path} gives no valid sample interval. Set seismic.interval_ms.")
    return VolumeAsSegy(
        path=path,
        order="big",
        revision=1,
        sample_format="ieee",
        samples=volume.samples,
        extended_texts=0,
        first_trace=FILE_HEADER_BYTES,
        header_bytes=TRACE_HEADER_BYTES,
        traces=len(volume.inlines) * len(volume.crosslines) * len(volume.offsets),
        interval_ms=settings.interval_ms or volume.interval_ms,
        is_weighted=bool(settings.weighted_traces),
        zero_value=settings.zero_value or 0,
        format_name=volume.format_name,
        is_depth=volume.is_depth,
        depth_unit=volume.depth_unit,
        notes=(
            f"This is {volume.format_name}. Header bytes are those of the SEG-Y that is exported from it.",
        ),
        volume=volume,
    )
