"""Find the trace header bytes that place each trace, from a sample of the headers."""

import re
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats import segy_patterns as patterns
from hpcinv.formats.segy_file import SegyFile
from hpcinv.formats.segy_headers import ByteOrder, Field, Trace, scaled
from hpcinv.settings.seismic import SeismicSettings

Pair = tuple[Field, Field]

MAX_ANGLES = 128
_RUNS, _RUN_LENGTH = 16, 1024
_STANDARD = (Trace.INLINE, Trace.CROSSLINE)
_CUSTOMARY = [
    (Field(inline), Field(crossline))
    for inline, crossline in [(9, 21), (5, 21), (221, 21), (17, 13), (9, 13), (181, 185), (17, 25), (9, 17)]
]
_COORDINATES = [(Field(byte), Field(byte + 4)) for byte in (181, 73, 81)]
_RARE_COORDINATES = [(Field(byte), Field(byte + 4)) for byte in (189, 193, 197, 201)]
_ANY_FIELD = [
    *(Field(byte) for byte in range(1, 238, 4)),
    *(Field(byte, "i2") for byte in range(1, 240, 2)),
]
_ASK = 'Set seismic.inline_byte and seismic.crossline_byte, or seismic.geometry = "line" for a 2D line.'


@dataclass(frozen=True)
class Geometry:
    """How the headers of one file place its traces."""

    order: ByteOrder
    offset: Field
    inline: Field | None = None
    """None on a 2D line, which is then inline 1."""
    crossline: Field | None = None
    in_file_order: bool = False
    """Whether the traces are a line in the order of the file, whatever their numbers."""
    coordinates: Pair | None = None
    coordinate_scalar: float | None = None
    is_gathers: bool = False
    notes: tuple[str, ...] = ()

    @property
    def fields(self) -> list[Field]:
        """Every field that is read to place a trace."""
        found = [self.offset, self.inline, self.crossline, *(self.coordinates or ())]
        return [field for field in found if field]

    def numbers(self, headers: np.ndarray) -> np.ndarray:
        """Inline and crossline numbers [n, 2]; 1 where the file has none."""
        ones = np.ones(len(headers), np.int64)
        return np.stack(
            [f.read(headers, self.order) if f else ones for f in (self.inline, self.crossline)], 1
        )

    def xy(self, headers: np.ndarray) -> np.ndarray:
        """Scaled coordinates [n, 2]; NaN where there are none, which headers show as (0, 0)."""
        if self.coordinates is None:
            return np.full((len(headers), 2), np.nan)
        raw = np.stack([field.read(headers, self.order) for field in self.coordinates], axis=1)
        scalars = Trace.COORDINATE_SCALAR.read(headers, self.order)[:, None]
        xy = scaled(raw, scalars if self.coordinate_scalar is None else np.array(self.coordinate_scalar))
        return np.where(raw.any(axis=1, keepdims=True), xy, np.nan)


class Sample:
    """The headers of a small file, or of runs of traces from all over a large one, less blank padding."""

    def __init__(self, file: SegyFile) -> None:
        if file.traces <= _RUNS * _RUN_LENGTH:
            traces = np.arange(file.traces)
        else:
            starts = np.linspace(0, file.traces - _RUN_LENGTH, _RUNS).astype(np.int64)
            traces = np.unique(starts[:, None] + np.arange(_RUN_LENGTH))
        headers, dead = file.headers(traces)
        padding = dead & ~headers[:, Trace.INLINE.span.start : Trace.CROSSLINE.span.stop].any(axis=1)
        keep = ~padding | (padding.mean() > 0.9)
        self.file, self.traces, self.headers, self.dead = file, traces[keep], headers[keep], dead[keep]
        self.scale = file.traces / len(traces)

    def __len__(self) -> int:
        return len(self.traces)

    def __getitem__(self, field: Field) -> np.ndarray:
        return field.read(self.headers, self.file.order)

    def varies(self, field: Field) -> bool:
        return bool(np.ptp(self[field]))

    def indices(self, pair: Pair) -> tuple[np.ndarray, np.ndarray]:
        return patterns.as_indices(self[pair[0]]), patterns.as_indices(self[pair[1]])


def detect_geometry(sample: Sample, settings: SeismicSettings) -> Geometry:
    """The geometry that the settings give, completed from the headers."""
    geometry = Geometry(
        sample.file.order,
        offset=Field(settings.offset_byte),
        coordinates=_find_coordinates(sample, settings, taken=[]),
        coordinate_scalar=settings.coordinate_scalar,
    )
    geometry = _find_numbers(sample, geometry, settings)
    taken = [geometry.inline, geometry.crossline]
    geometry = replace(geometry, coordinates=_find_coordinates(sample, settings, taken))
    if settings.geometry is None and settings.crossline_byte is None:
        _refuse_cube_without_numbers(sample, geometry)
    is_gathers = settings.angles is not None or _has_gathers(sample, geometry)
    return replace(geometry, is_gathers=is_gathers, notes=(*geometry.notes, *_describe(sample, geometry)))


def _find_coordinates(sample: Sample, settings: SeismicSettings, taken: list[Field | None]) -> Pair | None:
    if settings.x_byte and settings.y_byte:
        return Field(settings.x_byte), Field(settings.y_byte)
    # Elsewhere than in the coordinate fields, only numbers as large as map coordinates are believed.
    rare = [pair for pair in _RARE_COORDINATES if all(_is_smooth_and_large(sample[field]) for field in pair)]
    pairs = [
        pair
        for pair in _COORDINATES + rare
        if any(map(sample.varies, pair)) and not any(field in taken for field in pair)
    ]
    return min(pairs, key=lambda pair: _could_be_line_numbers(sample, pair), default=None)


def _is_smooth_and_large(values: np.ndarray) -> bool:
    return bool(values.min() > 100_000 and 0 < np.ptp(values) < values.min() / 2)


def _could_be_line_numbers(sample: Sample, pair: Pair) -> bool:
    return (
        all(0 < patterns.step_of(sample[field]) <= 4 and sample[field].max() < 100_000 for field in pair)
        and patterns.fill(*sample.indices(pair), sample.scale) >= 0.1
    )


def _find_numbers(sample: Sample, geometry: Geometry, settings: SeismicSettings) -> Geometry:
    def numbered(inline: Field | None, crossline: Field | None, note: str = "") -> Geometry:
        if crossline is None or settings.geometry:
            in_order = crossline is None or settings.geometry == "line"
        elif inline and sample.varies(inline):
            indices = sample.indices((inline, crossline))
            in_order = not sample.varies(crossline) or patterns.is_path(*indices, sample.scale)
        else:
            in_order = False
        notes = (note,) if note else ()
        return replace(geometry, inline=inline, crossline=crossline, in_file_order=in_order, notes=notes)

    if settings.crossline_byte:
        kind = f"i{settings.line_number_bytes}"
        inline = Field(settings.inline_byte, kind) if settings.inline_byte else None
        return numbered(inline, Field(settings.crossline_byte, kind))

    for pair in [_STANDARD, *_declared_pair(sample.file.text())]:
        if all(map(sample.varies, pair)) and (
            _is_grid(sample, pair, geometry, least_fill=0.02)
            or patterns.is_path(*sample.indices(pair), sample.scale)
        ):
            return numbered(*pair)

    running = next((f for f in (*_STANDARD[::-1], Trace.CDP) if _identifies(sample, [f], geometry)), None)
    if settings.geometry != "line" and (geometry.coordinates or running not in _STANDARD):
        found = _search_pairs(sample, geometry)
        if len(found) == 1 and (geometry.coordinates or running is None or settings.geometry):
            return numbered(*found[0], "The line numbers are not at the standard bytes, 189 and 193. " + _ASK)
        if found:
            options = "; ".join(f"{inline.byte} and {crossline.byte}" for inline, crossline in found[:5])
            raise InputError(
                f"{sample.file.path} has no line numbers at bytes 189 and 193, and it is not certain that "
                f"they are at bytes {options}. {_ASK}"
            )
    if settings.geometry != "line" and running is None and sample.varies(Trace.INLINE):
        if not sample.varies(Trace.CROSSLINE):
            raise InputError(f"{sample.file.path} has inline numbers but no crossline numbers. {_ASK}")
        return numbered(*_STANDARD)
    if running == Trace.INLINE or (running != Trace.CDP and sample[Trace.CROSSLINE].any()):
        is_numbered = running or sample.varies(Trace.CROSSLINE) or _is_one_position(sample, geometry)
        if is_numbered:
            return numbered(Trace.INLINE if sample[Trace.INLINE].any() else None, Trace.CROSSLINE)
    if settings.geometry != "line" and all(map(sample.varies, _STANDARD)):
        raise InputError(
            f"{sample.file.path}: the line numbers at bytes 189 and 193 ({sample[Trace.INLINE].min()} to "
            f"{sample[Trace.INLINE].max()} and {sample[Trace.CROSSLINE].min()} to "
            f"{sample[Trace.CROSSLINE].max()}) form no plausible grid. {_ASK}"
        )
    return numbered(None, Trace.CDP if sample.varies(Trace.CDP) else None)


def _is_one_position(sample: Sample, geometry: Geometry) -> bool:
    return geometry.coordinates is None and patterns.distinct(sample[geometry.offset]) == len(sample)


def _declared_pair(cards: list[str]) -> list[Pair]:
    """The bytes that the text header names for the line numbers, if it does."""
    text = "\n".join(cards).lower()
    found = [
        re.search(rf"\b{name}[a-z_ .:=#()]*?(?:byte|loc|pos)[a-z .:=#()]*(\d{{1,3}})\b", text)
        for name in ("(?:in[- ]?line|iline)", "(?:cross[- ]?line|x-?line)")
    ]
    bytes_ = [int(match[1]) for match in found if match and 1 <= int(match[1]) <= 237]
    return [(Field(bytes_[0]), Field(bytes_[1]))] if len(set(bytes_)) == 2 else []


def _identifies(sample: Sample, fields: list[Field], geometry: Geometry) -> bool:
    """Whether the fields vary and tell nearly all traces apart, with the offset if those are few."""
    columns = [sample[field] for field in fields]
    if patterns.distinct(sample[geometry.offset]) <= min(MAX_ANGLES, len(sample) / 2):
        columns.append(sample[geometry.offset])
    return all(map(sample.varies, fields)) and patterns.distinct(*columns) >= 0.8 * len(sample)


def _is_grid(sample: Sample, pair: Pair, geometry: Geometry, least_fill: float) -> bool:
    is_filled = patterns.fill(*sample.indices(pair), sample.scale) >= least_fill
    return is_filled and _identifies(sample, list(pair), geometry)


def _search_pairs(sample: Sample, geometry: Geometry) -> list[Pair]:
    """A customary pair of fields that forms a grid which the coordinates bear out, or else all such pairs."""
    xy = geometry.xy(sample.headers)
    located = np.isfinite(xy[:, 0])
    offsets = sample[geometry.offset]
    taken = [geometry.offset]
    if geometry.coordinates and not _could_be_line_numbers(sample, geometry.coordinates):
        taken += [*geometry.coordinates, *_COORDINATES[1], *_COORDINATES[2]]

    def is_candidate(field: Field) -> bool:
        values = sample[field]
        return (
            not any(other.byte <= field.byte < other.byte + 4 for other in taken)
            and 0 < patterns.step_of(values) <= 1000
            and patterns.distinct(values) <= 0.75 * len(sample)
            and not patterns.distinct(values, offsets) == patterns.distinct(offsets) <= len(sample) / 2
        )

    def fits(pair: Pair) -> bool:
        cells = np.stack(sample.indices(pair), axis=1)
        if located.any():
            return _is_grid(sample, pair, geometry, 0.05) and patterns.explains_coordinates(
                cells[located], xy[located]
            )
        return _is_grid(sample, pair, geometry, 0.3) and patterns.distinct(*cells.T) > 1.5 * cells.max()

    candidates = list(filter(is_candidate, _ANY_FIELD))
    for pair in _CUSTOMARY:
        if pair[0] in candidates and pair[1] in candidates and fits(pair):
            return [pair]
    # A number is often kept in two places, and a small one also shows in half of its field.
    different = {sample[field].tobytes(): field for field in reversed(candidates)}
    pairs = filter(fits, combinations(sorted(different.values(), key=lambda field: field.byte), 2))

    def slower_first(a: Field, b: Field) -> Pair:
        changes = [np.count_nonzero(np.diff(sample[field])) for field in (a, b)]
        return (b, a) if changes[1] < changes[0] / 2 else (a, b)

    return [slower_first(*pair) for pair in pairs]


def _refuse_cube_without_numbers(sample: Sample, geometry: Geometry) -> None:
    if geometry.inline and sample.varies(geometry.inline):
        return
    xy = geometry.xy(sample.headers)
    ranks = sample[geometry.crossline] if geometry.crossline else sample.traces
    rows = patterns.first_occurrences(*np.nan_to_num(xy).T)
    rows = rows[np.isfinite(xy[rows, 0])]
    rows = rows[np.argsort(ranks[rows], kind="stable")]
    if patterns.flies_back(xy[rows], ranks[rows]):
        raise InputError(
            f"{sample.file.path} has no inline numbers that could be found, but its coordinates cover an "
            f"area, row by row. {_ASK}"
        )


def _has_gathers(sample: Sample, geometry: Geometry) -> bool:
    """Whether positions repeat, with different offsets."""
    if geometry.crossline is None and geometry.coordinates is None:
        return 1 < patterns.distinct(sample[geometry.offset]) <= len(sample) / 2
    places = geometry.numbers(sample.headers) if geometry.crossline else geometry.xy(sample.headers)
    columns = np.nan_to_num(places).T
    return patterns.distinct(*columns, sample[geometry.offset]) >= 1.2 * patterns.distinct(*columns)


def _describe(sample: Sample, geometry: Geometry) -> list[str]:
    notes = []
    if geometry.inline and geometry.crossline:
        notes.append(
            f"Inline numbers are read from byte {geometry.inline.byte} "
            f"and crossline numbers from byte {geometry.crossline.byte}."
        )
    elif geometry.crossline:
        notes.append(f"This is a 2D line: inline 1, with crosslines from byte {geometry.crossline.byte}.")
    if geometry.in_file_order:
        notes.append("The traces are taken as one line in the file's order: inline 1, crosslines from 1.")
    if geometry.coordinates is None:
        return [*notes, "The headers hold no coordinates that vary: line numbers stand in for them."]

    scalars = np.unique(sample[Trace.COORDINATE_SCALAR]).tolist()
    if geometry.coordinate_scalar is not None:
        scalars = [geometry.coordinate_scalar]
    notes.append(
        f"Coordinates are read from bytes {geometry.coordinates[0].byte} and {geometry.coordinates[1].byte}, "
        f"with the scalar {' or '.join(f'{scalar:g}' for scalar in scalars[:4])}."
    )
    if geometry.coordinate_scalar is None and not {abs(s) for s in scalars} <= {0, 1, 10, 100, 1000, 10000}:
        notes.append("That scalar is not a power of ten. If it is wrong, set seismic.coordinate_scalar.")
    if unit := {2: "seconds of arc", 3: "degrees", 4: "DMS"}.get(int(sample[Trace.COORDINATE_UNIT][0])):
        notes.append(f"Coordinates are in {unit} and are not projected: give wells and horizons likewise.")
    return notes
