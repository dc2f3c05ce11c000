"""Find the header bytes that hold the inline and crossline numbers."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.segy import patterns
from hpcinv.formats.segy.geometry import COORDINATES, MAX_ANGLES, Geometry, Pair, Sample
from hpcinv.formats.segy.headers import Field, Trace
from hpcinv.settings.seismic import SeismicSettings

_STANDARD = (Trace.INLINE, Trace.CROSSLINE)
_CUSTOMARY = [
    (Field(inline), Field(crossline))
    for inline, crossline in [(9, 21), (5, 21), (221, 21), (17, 13), (9, 13), (181, 185), (17, 25), (9, 17)]
]
_ANY_FIELD = [Field(byte) for byte in range(1, 238, 4)] + [Field(byte, "i2") for byte in range(1, 240, 2)]
_FOUND_ELSEWHERE = (
    "Those bytes are not the standard ones, and were found from the pattern of their values. If inline and "
    "crossline are swapped, set seismic.inline_byte and seismic.crossline_byte."
)
_SHARED_NUMBERS = (
    "Neighbouring traces share a number at byte {}, as they do a shotpoint, but lie at different places."
)
NUMBERS_REMEDY = (
    'Set seismic.inline_byte and seismic.crossline_byte, or seismic.geometry = "line" for a 2D line.'
)


def find_numbers(sample: Sample, geometry: Geometry, settings: SeismicSettings) -> Geometry:
    """Complete `geometry` from the settings, the standard or declared bytes, a search, or as a 2D line."""

    def numbered(inline: Field | None, crossline: Field | None, note: str = "") -> Geometry:
        if crossline is None or settings.geometry:
            in_order = crossline is None or settings.geometry == "line"
        elif inline and sample.varies(inline):
            indices = sample.indices((inline, crossline))
            in_order = not sample.varies(crossline) or patterns.is_path(*indices, sample.scale)
        else:
            in_order = settings.duplicates == "refuse" and _numbers_several_places(
                sample, crossline, geometry
            )
            note = _SHARED_NUMBERS.format(crossline.byte) if in_order else note
        notes = (note,) if note else ()
        return replace(geometry, inline=inline, crossline=crossline, in_file_order=in_order, notes=notes)

    if settings.crossline_byte:
        kind = f"i{settings.line_number_bytes}"
        inline = Field(settings.inline_byte, kind) if settings.inline_byte else None
        return numbered(inline, Field(settings.crossline_byte, kind))

    for pair in [_STANDARD, *_declared_pair(sample.file.text())]:
        if pair == geometry.coordinates and not sample.could_be_line_numbers(pair):
            continue
        if all(map(sample.varies, pair)) and (
            _is_grid(sample, pair, geometry, least_fill=0.02)
            or patterns.is_path(*sample.indices(pair), sample.scale)
        ):
            return numbered(*pair)

    # A number that tells all the traces apart by itself suggests a 2D line.
    running = next((f for f in (*_STANDARD[::-1], Trace.CDP) if _identifies(sample, [f], geometry)), None)
    if settings.geometry != "line" and (geometry.coordinates or running not in _STANDARD):
        found = _search_pairs(sample, geometry)
        if len(found) == 1 and (geometry.coordinates or running is None or settings.geometry):
            return numbered(*found[0], _FOUND_ELSEWHERE)
        if found:
            options = "; ".join(f"{inline.byte} and {crossline.byte}" for inline, crossline in found[:5])
            raise InputError(
                f"{sample.file.path} has no line numbers at bytes 189 and 193, and it is not certain that "
                f"they are at bytes {options}. {NUMBERS_REMEDY}"
            )
    if settings.geometry != "line" and sample.varies(Trace.INLINE):
        if sample.varies(Trace.CROSSLINE):
            return numbered(*_STANDARD)  # an absurd grid or duplicates: reading all headers will say which
        if running is None:
            raise InputError(
                f"{sample.file.path} has inline numbers but no crossline numbers. {NUMBERS_REMEDY}"
            )
    is_one_position = not geometry.coordinates and patterns.distinct(sample[geometry.offset]) == len(sample)
    has_crosslines = sample.varies(Trace.CROSSLINE) or (is_one_position and sample[Trace.CROSSLINE].any())
    if running in _STANDARD or (running is None and has_crosslines):
        return numbered(Trace.INLINE if sample[Trace.INLINE].any() else None, Trace.CROSSLINE)
    return numbered(None, Trace.CDP if sample.varies(Trace.CDP) else None)


def _numbers_several_places(sample: Sample, number: Field, geometry: Geometry) -> bool:
    """Whether the numbers of a stacked 2D line run one way, and neighbours at different places share some."""
    steps, moves = np.diff(sample[number]), np.hypot(*np.diff(geometry.xy(sample.headers), axis=0).T)
    if sample.varies(geometry.offset) or steps.all() or not steps.any() or steps.min() * steps.max() < 0:
        return False
    return bool(np.mean(moves[steps == 0] > np.median(moves[steps != 0]) / 4) > 0.5)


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
    offsets = sample[geometry.offset]
    taken = [geometry.offset]
    if geometry.coordinates and not sample.could_be_line_numbers(geometry.coordinates):
        taken += [*geometry.coordinates, *COORDINATES[1], *COORDINATES[2]]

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
        if geometry.coordinates:
            return _is_grid(sample, pair, geometry, 0.05) and patterns.explains_coordinates(cells, xy)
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
