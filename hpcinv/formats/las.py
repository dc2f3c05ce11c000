"""LAS 1.2, 2.0 and 3.0 files, read to the numbers that their text shows."""

import io
import logging
import re
from dataclasses import dataclass
from pathlib import Path

import lasio
import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.numbers import decimal_mark, is_blank, is_number, to_number, without_nulls
from hpcinv.formats.table_layout import split
from hpcinv.formats.text import read_lines
from hpcinv.formats.units import LENGTH, standard_unit

_SECTIONS = {
    "Version": r"V",
    "Well": r"W",
    "Curve": r"Log_Definition|C(?![a-z]*_)|Curve",
    "Parameter": r"Log_Parameter|P(?![a-z]*_)|Parameter",
    "ASCII": r"Log_Data|A(?![a-z]*_)|ASCII",
}
_IN_TEXT = r"\s*[=:]?\s*([-+]?\d+(?:[.,]\d+| \d{3}(?!\d))*)"
_LOCATION_ITEMS = (
    ("X", "Y"),
    ("XCOORD", "YCOORD"),
    ("XWELL", "YWELL"),
    ("X_LOC", "Y_LOC"),
    ("XLOC", "YLOC"),
    ("EAST", "NORTH"),
    ("EASTING", "NORTHING"),
)

logging.getLogger("lasio").setLevel(logging.ERROR)  # what it warns of is checked here, with the file's name


@dataclass(frozen=True)
class Curve:
    """One column. A repeated mnemonic is numbered: `DT:1`, `DT:2`. Nulls are NaN, and so is text."""

    mnemonic: str
    unit: str
    values: np.ndarray
    first_text: str | None = None
    """The line and content of its first cell that is not a number."""


@dataclass(frozen=True)
class LasFile:
    """The curves in the file's order and units, and the well and parameter items as (value, unit)."""

    path: Path
    curves: tuple[Curve, ...]
    items: dict[str, tuple[str, str]]

    def number(self, mnemonic: str) -> float | None:
        """The value of an item, if it is a number and not the null."""
        value = _header_number(self.items.get(mnemonic, ("", ""))[0])
        if value is None or mnemonic == "NULL":
            return value
        return None if np.isnan(without_nulls(np.array(value), self.number("NULL"))) else value

    def kb_m(self, depth_unit: str) -> float | None:
        """The height of zero measured depth above sea level. An item with no unit has `depth_unit`."""
        measured_from = re.sub(r"\W", "", self.items.get("LMF", ("", ""))[0]).upper().removeprefix("R")
        heights = []
        for mnemonic in ("EREF", f"E{measured_from}", "EKB", "KB", "EDF", "APD"):
            if (height := self.number(mnemonic)) is not None:
                unit = standard_unit(self.items[mnemonic][1])
                above = (self.number("EPD") or 0.0) if mnemonic == "APD" else 0.0
                heights.append((height + above) * LENGTH.get(unit, LENGTH[depth_unit]))
        return min(heights, key=lambda height: height == 0, default=None)  # zero is often a placeholder

    def location(self) -> tuple[float, float] | None:
        """The wellhead's x and y, from items of their own or from free text such as `X = 1 Y = 2`."""
        for east, north in _LOCATION_ITEMS:
            x, y = self.number(east), self.number(north)
            if x is not None and y is not None and (x or y):
                return x, y
        text = " ".join(value for key, (value, _) in self.items.items() if key.startswith(("LOC", "FL")))
        found = (re.search(rf"(?i)\b(?:{name}){_IN_TEXT}", text) for name in ("x|easting", "y|northing"))
        x, y = (_header_number(match[1]) if match else None for match in found)
        return None if x is None or y is None else (x, y)


def _header_number(text: str) -> float | None:
    """None too where a comma could mark either decimals or thousands."""
    mark = decimal_mark([text]) if is_number(text) else None
    return to_number(text, mark) if mark else None


def read_las(path: Path) -> LasFile:
    """Read the header with lasio, and the data strictly: lasio would reshape rows that lack a value."""
    sections = _sections(path)
    if missing := [f"~{name}" for name in ("Curve", "ASCII") if not sections.get(name)]:
        raise InputError(
            f"{path} is not a LAS file, or is cut short: it has nothing under {' or '.join(missing)}. "
            "Check the path, or export the logs as LAS."
        )
    data = sections.pop("ASCII")
    text = "".join(f"~{name}\n" + "".join(f"{s}\n" for s in body.values()) for name, body in sections.items())
    try:
        header = lasio.read(io.StringIO(text), ignore_data=True)
    except Exception as error:  # lasio raises many kinds
        raise InputError(f"{path} has a LAS header that cannot be read: {error}. Correct it.") from error

    # lasio supplies defaults for a section that is absent.
    stated = [header.sections[name] for name in ("Parameter", "Well") if name in sections]
    items = {
        item.original_mnemonic.upper(): (str(item.value).strip(), item.unit)
        for part in stated
        for item in part
        if str(item.value).strip() or item.original_mnemonic.upper() == "STRT"  # which has the depth unit
    }
    null = LasFile(path, (), items).number("NULL")
    is_wrapped = str(header.version.get("WRAP").value).upper().startswith("Y")
    rows = _rows(path, data, len(header.curves), str(header.version.get("DLM").value).upper(), is_wrapped)
    curves = (
        _curve(item.mnemonic, item.unit, [cells[column] for cells in rows.values()], list(rows), null)
        for column, item in enumerate(header.curves)
    )
    return LasFile(path, tuple(curves), items)


def _sections(path: Path) -> dict[str, dict[int, str]]:
    """The lines of the sections that describe the logs, by line number, without comments."""
    sections: dict[str, dict[int, str]] = {}
    body: dict[int, str] = {}
    for number, raw in enumerate(read_lines(path), 1):
        line = raw.replace("\xa0", " ").strip(" ")
        if line.lstrip().startswith("~"):
            title = line.lstrip()[1:].strip()
            name = next((name for name, start in _SECTIONS.items() if re.match(start, title, re.I)), None)
            body = {}
            if name and name not in sections:
                sections[name] = body
            elif name == "ASCII":
                raise InputError(f"{path}, line {number}: a second set of logs begins. Export one to a file.")
        elif line.strip() and not line.lstrip().startswith("#"):
            body[number] = line
    return sections


def _rows(path: Path, lines: dict[int, str], width: int, mark: str, is_wrapped: bool) -> dict[int, list[str]]:
    """The cells of each depth step, by the number of its first line."""
    first = next(iter(lines.values()))
    separator = {"COMMA": ",", "TAB": "\t"}.get(mark)
    if separator is None and not is_wrapped and len(_words(first)) != width:
        separator = next((mark for mark in ";,\t" if len(split(first, mark)) == width), None)
    elif separator is None and re.search(r",\s", first):
        separator = ","

    rows: dict[int, list[str]] = {}
    cells: list[str] = []
    for number, line in lines.items():
        if not cells:
            rows[number] = cells
        cells += split(line, separator) if separator else _words(line)
        if len(cells) == width:
            cells = []
        elif len(cells) > width or not is_wrapped:
            break
    if cells:
        raise InputError(
            f"{path}, line {max(rows)}: this depth step has {len(cells)} values, but ~Curve lists {width} "
            "curves. The file is damaged or cut short: correct that line, or export it again."
        )
    return rows


def _words(line: str) -> list[str]:
    if '"' in line:
        return split(line, " ")
    return re.sub(r"(?<=\d)-(?=\d+[.,])", " -", line).split()  # fixed-width columns run into a minus sign


def _curve(mnemonic: str, unit: str, cells: list[str], lines: list[int], null: float | None) -> Curve:
    values, first_text = np.full(len(cells), np.nan), None
    for row, cell in enumerate(cells):
        try:
            values[row] = float(cell.replace(",", ".").replace("D", "E"))
        except ValueError:
            if first_text is None and not is_blank(cell.lstrip("*")):
                first_text = f"line {lines[row]}: '{cell[:40]}'"
    return Curve(mnemonic, unit, without_nulls(values, null), first_text)
