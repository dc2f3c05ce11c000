"""Picks in layouts that are no plain table: IESX card images and GOCAD surfaces."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hpcinv.formats.tables.headings import Heading, parse_heading
from hpcinv.formats.tables.table import TextTable

_NUMBER = r"[-+]?\d+\.?\d*(?:[Ee][-+]\d\d)?"
# x, y, segment, colour and time; then, in 3D, the crossline first and the inline after an I.
_IESX_PICK = re.compile(
    rf"\s*({_NUMBER})\s*({_NUMBER})\s*([\d ]{{2,7}}?)\s(\s*[-+]?\d*\.\d+(?:[Ee][-+]\d\d)?)(.*)"
)
_SEGMENTS = 10**7  # more than one profile can number
_IESX_LINES = re.compile(rf"\s*({_NUMBER}).*\sI\s*(\d+)")


def pick_reader(lines: list[str]) -> Callable[[Path, list[str]], TextTable] | None:
    """The function that reads a file which opens with these lines, if it has one of these layouts."""
    opening = "\n".join(lines[:50])
    if re.search(r"(?m)^PROFILE .*TYPE", opening):
        return _iesx
    return _gocad if re.search(r"(?m)^GOCAD\s+(TSurf|VSet|PLine)", opening) else None


def named_table(
    path: Path, rows: list[list[float]], names: list[str], headings: list[str], title: str
) -> TextTable:
    """Rows of numbers, each with the name of its horizon or fault."""
    values = np.array(rows).reshape(-1, len(headings))
    texts = ((Heading("", "name"), np.array(names, object)),)
    return TextTable(path, values, tuple(map(parse_heading, headings)), title, texts=texts)


def _iesx(path: Path, lines: list[str]) -> TextTable:
    """Each horizon opens with a PROFILE card, which has its name and ends with the units of xy and z."""
    rows, names, name, unit, profiles = [], [], "", "", 0
    for line in lines:
        if profile := re.match(r"PROFILE (.*?)TYPE", line):
            name, unit, profiles = profile[1].strip(), line.split()[-1], profiles + 1
        # OpendTect repeats each time under its pick, and does not end the line of the EOD that follows.
        elif len(line.split()) > 1 and not line.startswith("SNAPPING"):
            if not (pick := _IESX_PICK.match(line.removeprefix("EOD"))):
                if line.startswith("EOD"):
                    continue
                raise ValueError(f"'{line.strip()[:60]}' is not a pick")
            numbers = _IESX_LINES.match(pick[5])
            inline, crossline = (float(numbers[2]), float(numbers[1])) if numbers else (np.nan, np.nan)
            segment = float([*pick[3].split(), "0"][0]) + _SEGMENTS * profiles
            rows.append([float(pick[1]), float(pick[2]), inline, crossline, float(pick[4]), segment])
            names.append(name)
    vertical = f"Z {unit}" if unit in ("m", "ft", "f") else f"TWT {unit}" if unit in ("s", "ms") else "Z"
    return named_table(path, rows, names, ["X", "Y", "inline", "crossline", vertical, "stick"], "")


def _gocad(path: Path, lines: list[str]) -> TextTable:
    """The vertices of each object. Its triangles are not needed."""
    rows, names, name, unit, part = [], [], "", "", 0
    for line in lines:
        words = line.split()
        if line.startswith(("VRTX", "PVRTX")):
            rows.append([float(word) for word in words[2:5]] + [part])
            names.append(name)
        elif line.startswith("ILINE"):
            part += 1
        elif named := re.match(r"\s*name\s*:(.*)", line):
            name = named[1].strip()
        elif line.startswith("AXIS_UNIT"):
            unit = words[-1].strip('"')
    return named_table(path, rows, names, ["X", "Y", f"Z {unit}".strip(), "stick"], "")
