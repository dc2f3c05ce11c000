"""What stands beside a number in its cell: a unit, as in `1031.22 m`, or points of the compass, as in `S 62 E`."""

import re
from dataclasses import replace

import numpy as np

from hpcinv.formats.positions import degrees
from hpcinv.formats.tables.headings import Heading
from hpcinv.formats.tables.layout import is_content
from hpcinv.formats.tables.title import is_about_a_well
from hpcinv.formats.units import ANGLE, LENGTH, TIME, VELOCITY, standard_unit

_SIZES = LENGTH | TIME | ANGLE | VELOCITY
_NUMBER = r"(?<![\w/.'-])[-+]?\d+(?:\.\d*)?"
_SPELLINGS = r"(?i:k?m/s|ft/s|km|ft|feet|met(?:er|re)s|ms|msec|sec|deg)|[ms°']|(?<=\.\d\d )M|(?<=\.\d )M"
_UNIT = rf" ?({_SPELLINGS})(?=[\s,;|\"]|[EW]\b|$)"
_POINT = r"(?<![^\W\d])(?<![\d.](?=E[-+]?\d))([NS][EW]?|[EW])(?![^\W\d]|/)"
_MINUTES = r"\d+ ?° ?\d+(?:\.\d+)?'(?: ?\d+(?:\.\d+)?\")?|(?:(?<=\b[NS])|(?<=\b[NS] ))\d+(?:[- ]\d\d){1,2}(?= ?[EW]\b)"
_GAP = r"[\s°,;|\"]*"
_HAS_DIRECTIONS = r"(?i)\binc|azi|bearing|direction|\bn\W?s\b|north|\blat"
_LINES_TO_TELL = 2000
_NORTHWARD, _EASTWARD = ("dy", "y", "latitude"), ("dx", "x", "longitude")


def without_affixes(lines: list[str], names: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """The lines with any minutes of arc as decimals; and the same with spaces in place of the affixes.

    `names` are the user's for the columns. Letters are points of the compass only under a heading of direction.
    """
    rows = list(filter(_may_be_row, lines[:_LINES_TO_TELL]))
    points = ["".join(re.findall(_POINT, row[_after_first_number(row) :])) for row in rows]
    has_points = any(set(each) & set("NS") and set(each) & set("EW") for each in points)
    has_points = has_points and bool(re.search(_HAS_DIRECTIONS, " ".join([*names, *lines[:_LINES_TO_TELL]])))
    if not has_points and not any(re.search(f"{_NUMBER}(?:{_UNIT}|°)", row) for row in rows):
        return lines, lines
    whole, bare = list(lines), list(lines)
    for at, line in enumerate(lines):
        if _may_be_row(line):
            whole[at] = line = re.sub(_MINUTES, lambda angle: f"{degrees(angle[0]) or 0:.3f}", line)
            start = _after_first_number(line) if has_points else len(line)
            line = line[:start] + re.sub(_POINT, lambda point: " " * len(point[0]), line[start:])
            bare[at] = re.sub(f"({_NUMBER}){_UNIT}", lambda cell: cell[1].ljust(len(cell[0])), line)
    return whole, bare


def _may_be_row(line: str) -> bool:
    is_statement = re.search(rf"[:=]|^\W*{_NUMBER}{_UNIT}\W*$", line)
    return is_content(line) and not is_statement and not (line[:1].isalpha() and is_about_a_well(line))


def _after_first_number(line: str) -> int:
    """A letter before it is part of a name."""
    first = re.search(_NUMBER, line)
    return first.end() if first else len(line)


def affixes_of(whole: str, bare: str, cells: list[str]) -> list[tuple[str, str, str]]:
    """For each cell of a row: the point of the compass before it, its unit, and the point after it."""
    found, end = [], 0
    for cell in cells:
        start = max(bare.find(cell, end), end)
        end = start + len(cell)
        before = re.search(f"{_POINT}{_GAP}$", whole[:start])
        after = re.compile(f"(?:{_UNIT})?(?:{_GAP}{_POINT})?").match(whole, end)
        unit, point = after.groups("") if after and cell else ("", "")
        found.append((before[1] if before else "", {"°": "deg", "'": "ft"}.get(unit, unit), point))
    return found


def with_affixes(heading: Heading, values: np.ndarray, affixes: np.ndarray) -> tuple[Heading, np.ndarray]:
    """A column in one unit, with south and west negative and bearings as azimuths. `affixes` is [rows, 3]."""
    before, spellings, after = affixes.T
    units = [standard_unit(spelling) for spelling in spellings]
    if unit := heading.unit or next(filter(None, units), None):
        values = values * [_SIZES[own or unit] / _SIZES[unit] for own in units]
    if heading.quantity in _NORTHWARD + _EASTWARD:
        ahead, back = "NS" if heading.quantity in _NORTHWARD else "EW"
        is_back = np.where(np.isin(after, (ahead, back)), after, before) == back
        values = np.where(is_back, -np.abs(values), values)
    elif heading.quantity == "azimuth" or (heading.text and not heading.quantity):
        for quadrant, (zero, sense) in {"NW": (360, -1), "SE": (180, -1), "SW": (180, 1)}.items():
            is_in = (before + after == quadrant) | (before == quadrant) | (after == quadrant)
            values = np.where(is_in, zero + sense * values, values)
    return replace(heading, unit=unit), values
