"""The axes of a survey, from what the headers of its files span. Nothing large is allocated before this."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.segy.geometry import MAX_ANGLES
from hpcinv.formats.segy.writer import MAX_SAMPLES
from hpcinv.ingestion.source import Extent, Numbering, Source
from hpcinv.ingestion.truncation import count_cautions, refuse_cut_off
from hpcinv.store.grid import Shape

MAX_CELLS = 10**10
MAX_LINES = 10**7
_LEAST_FILL = 0.02
_LEAST_FILL_ON_REQUEST = 0.0005


@dataclass(frozen=True)
class TimeAxis:
    """Evenly spaced two-way times."""

    start_ms: float
    interval_ms: float
    samples: int

    def values(self) -> np.ndarray:
        return self.start_ms + self.interval_ms * np.arange(self.samples)

    def __str__(self) -> str:
        end_ms = self.start_ms + self.interval_ms * (self.samples - 1)
        return f"{self.samples} samples at {self.interval_ms:g} ms, from {self.start_ms:g} to {end_ms:g} ms"


@dataclass(frozen=True)
class Layout:
    """The grid and the times on which a file's traces are stored."""

    inlines: Numbering
    crosslines: Numbering
    time: TimeAxis
    offsets: tuple[int, ...]
    """The offset headers of gathers, rising."""

    @property
    def shape(self) -> Shape:
        return len(self.inlines), len(self.crosslines)

    @property
    def traces_per_cell(self) -> int:
        """One for each offset of gathers, and one in a stack."""
        return max(1, len(self.offsets))


def lay_out(source: Source, extent: Extent) -> Layout:
    """The layout of one file, or why its headers cannot be right."""
    if not extent.placed:
        raise InputError(
            f"{source.file.path} has no traces in the chosen area. Check seismic.inline_range and "
            "seismic.crossline_range against what `hpcinv scan` shows."
        )
    offsets = tuple(sorted(extent.offsets))
    if len(offsets) > MAX_ANGLES:
        raise InputError(
            f"{source.file.path} holds gathers with over {MAX_ANGLES} different offsets at byte "
            f"{source.geometry.offset.byte}. Stack them into angle ranges, or set seismic.offset_byte."
        )
    positions = extent.placed / max(1, len(offsets))
    if source.geometry.in_file_order:
        count = math.ceil(positions)
        first = 1 if source.geometry.crossline or offsets else extent.numbering[1].first
        inlines, crosslines = Numbering(1, 1, 0), Numbering(first, first + count - 1, min(1, count - 1))
    else:
        inlines, crosslines = extent.numbering
    _refuse_absurd_grid(source, inlines, crosslines, positions)
    refuse_cut_off(source, extent)
    return Layout(inlines, crosslines, _time_axis(source, extent), offsets)


def _refuse_absurd_grid(source: Source, inlines: Numbering, crosslines: Numbering, positions: float) -> None:
    cells = len(inlines) * len(crosslines)
    least_fill = _LEAST_FILL_ON_REQUEST if source.settings.geometry == "grid" else _LEAST_FILL
    if cells > MAX_CELLS or max(len(inlines), len(crosslines)) > MAX_LINES or positions < least_fill * cells:
        raise InputError(
            f"{source.file.path}: inlines {inlines} and crosslines {crosslines} imply an absurd grid of "
            f"{cells:,} cells for {positions:,.0f} trace positions. If the numbers are at other bytes, set "
            "seismic.inline_byte and seismic.crossline_byte; if a few are corrupt, leave them out with "
            'seismic.inline_range and seismic.crossline_range. Set seismic.geometry to "line" for a 2D line, '
            f'or to "grid" for a sparse survey (at most {MAX_CELLS:,} cells).'
        )


def _time_axis(source: Source, extent: Extent) -> TimeAxis:
    """The times that cover every live trace, cut to the chosen window."""
    file, window = source.file, source.settings.time_range_ms
    delays = np.array(sorted(extent.delays_ms) or [source.settings.start_ms or 0.0])
    shifts = (delays - delays[0]) / file.interval_ms
    if abs(shifts - np.rint(shifts)).max() > 1e-3 or shifts[-1] > 4 * file.samples:
        raise InputError(
            f"{file.path} has traces that start at different times, from {delays[0]:g} to {delays[-1]:g} ms "
            f"(byte 109), which do not fit one axis of {file.interval_ms:g} ms samples. Resample them, or "
            "set seismic.start_ms if that header is wrong."
        )
    time = TimeAxis(float(delays[0]), file.interval_ms, file.samples + round(shifts[-1]))
    if window:
        times = time.values()
        times = times[(times >= window[0] - 1e-6) & (times <= window[1] + 1e-6)]
        if len(times) < 2:
            raise InputError(
                f"seismic.time_range_ms = {list(window)} holds under two samples of {file.path}, which has "
                f"{time}. Choose a range within that."
            )
        time = TimeAxis(round(float(times[0]), 9), file.interval_ms, len(times))
    if time.samples > MAX_SAMPLES:
        raise InputError(f"{file.path} has {time}; the limit is {MAX_SAMPLES}. Set seismic.time_range_ms.")
    return time


def require_match(sources: Sequence[Source], layouts: Sequence[Layout]) -> None:
    """Refuse angle stacks that are not on one grid."""
    for source, layout in zip(sources[1:], layouts[1:], strict=True):
        for name, key, first, other in [
            ("times", "time_range_ms", layouts[0].time, layout.time),
            ("inlines", "inline_range", layouts[0].inlines, layout.inlines),
            ("crosslines", "crossline_range", layouts[0].crosslines, layout.crosslines),
        ]:
            if first != other:
                raise InputError(
                    f"The angle stacks do not match in their {name}: {sources[0].file.path} has {first}, and "
                    f"{source.file.path} has {other}. Export them alike, or choose the part that they share "
                    f"with seismic.{key}."
                )


def angles_of(source: Source, layout: Layout) -> tuple[float, ...] | None:
    """The angle of each channel in degrees, or None for a full stack."""
    settings, path = source.settings, source.file.path
    found = f"offsets {', '.join(map(str, layout.offsets))} at byte {source.geometry.offset.byte}"
    if settings.stacks:
        if layout.offsets:
            raise InputError(f"{path} holds gathers ({found}), not an angle stack. Give it as seismic.path.")
        return tuple(sorted(stack.angle for stack in settings.stacks))
    if not layout.offsets:
        return None
    if settings.angles is None:
        raise InputError(
            f"{path} holds gathers ({found}), not a stack. Set seismic.angles to their angles in degrees, "
            'in that order, or to "header" if those numbers are the angles.'
        )
    if settings.angles == "header":
        if layout.offsets[0] < 0 or layout.offsets[-1] >= 90 or layout.offsets == (0,):
            raise InputError(
                f"{path} has {found}, which are not angles in degrees. List the angles in seismic.angles, or "
                "set seismic.offset_byte."
            )
        return tuple(map(float, layout.offsets))
    if len(settings.angles) != len(layout.offsets):
        raise InputError(
            f"seismic.angles lists {len(settings.angles)} angles, but {path} has {len(layout.offsets)}: "
            f"{found}. Give one angle for each, or set seismic.offset_byte."
        )
    return settings.angles


def reading_notes(source: Source, extent: Extent) -> list[str]:
    """Every assumption made about one file."""
    notes = [*source.file.notes, *source.geometry.notes, *source.frame.notes, *count_cautions(source, extent)]
    settings, delays = source.settings, sorted(extent.delays_ms)
    if settings.start_ms is not None:
        notes.append(f"Traces start at {settings.start_ms:g} ms, as seismic.start_ms says.")
    elif len(delays) > 1:
        notes.append(
            f"Traces start at different times, from {delays[0]:g} to {delays[-1]:g} ms (byte 109): they are "
            "put on one time axis and padded with zeros."
        )
    elif any(delays):
        notes.append(f"Traces start at {delays[0]:g} ms, the delay at byte 109.")
    for null in source.cleaning.nulls:
        notes.append(
            f"Samples of {null:g} count as NaN, as seismic.null_value says."
            if null == settings.null_value
            else f"Samples of {null:g} are nulls, and count as NaN. If not, set seismic.keep_samples = true."
        )
    if settings.time_range_ms:
        notes.append("Only the samples from {:g} to {:g} ms are read.".format(*settings.time_range_ms))
    if left_out := source.file.traces - extent.placed - extent.padding:
        notes.append(f"{left_out:,} traces outside the chosen inlines and crosslines are left out.")
    if extent.padding:
        notes.append(f"{extent.padding:,} dead traces have no line numbers, and get no cell.")
    return notes
