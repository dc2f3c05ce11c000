"""Grids in ZMAP+, Irap classic, CPS-3, Surfer, GXF and Esri formats. Irap and Surfer may be binary."""

import re
import struct
from collections.abc import Callable
from pathlib import Path

import numpy as np
import surfio

from hpcinv.errors import InputError
from hpcinv.formats.numbers import without_nulls
from hpcinv.formats.surfaces.grid import MapGrid

_IRAP_HEADER_NUMBERS = 19
_GXF_CORNERS = {1: (1, 1), 2: (-1, 1), 3: (-1, -1), 4: (1, -1)}
"""By the size of `#SENSE`: the directions in y and in x that lead away from the first value."""


def binary_grid_reader(start: bytes) -> Callable[[Path], MapGrid] | None:
    """The function that reads a file which opens with these bytes, if it is a binary grid."""
    marks = {struct.pack(">ii", 32, -996): _irap_binary, b"DSBB": _surfer_6, b"DSRB": _surfer_7}
    return next((reader for mark, reader in marks.items() if start.startswith(mark)), None)


def grid_reader(lines: list[str]) -> Callable[[Path, list[str]], MapGrid] | None:
    """The function that reads a file which opens with these lines, if it is a grid."""
    opening = "\n".join(line.strip() for line in lines[:200] if line.strip())
    marks = {
        r"(?im)^@.*,\s*GRID\s*,": _zmap,
        r"\A-996\s": _irap,
        r"(?m)^FS(ASCI|NROW)": _cps3,
        r"\ADSAA": _surfer,
        r"(?m)^#POINTS$": _gxf,
        r"(?i)\An(cols|rows)\s": _esri,
    }
    return next((reader for mark, reader in marks.items() if re.search(mark, opening)), None)


def _numbers(lines: list[str]) -> np.ndarray:
    # In fixed widths, a negative number may touch the one before.
    rows = (re.sub(r"(?<=[\d.])-", " -", line).upper().replace("D", "E").replace(",", " ") for line in lines)
    return np.fromiter((float(word) for row in rows for word in row.split()), float)


def _shaped(path: Path, values: np.ndarray, outer: float, inner: float, null: float | None) -> np.ndarray:
    if len(values) != outer * inner or min(outer, inner) < 2:
        raise InputError(
            f"{path} has {len(values)} values, but its header promises {outer:g} x {inner:g} nodes. "
            "It is damaged or cut short: export it again."
        )
    if null is not None:
        values = np.where(np.isclose(values, null, rtol=1e-6, atol=0), np.nan, values)
    return without_nulls(values, None).reshape(int(outer), int(inner))


def _between(path: Path, values: np.ndarray, limits: np.ndarray, title: str = "") -> MapGrid:
    """A grid whose outer nodes lie at `limits`: west, east, south and north."""
    west, east, south, north = limits.tolist()
    steps = (east - west) / (values.shape[1] - 1), (north - south) / (values.shape[0] - 1)
    return MapGrid(path, values, (west, south), steps, title=title)


def _zmap(path: Path, lines: list[str]) -> MapGrid:
    """Columns from the west, each from the north. The header lies between two lines that start with @."""
    content = [
        line for line in lines if not line.lstrip().startswith(("!", "+")) or re.match(r"\s*\+\d", line)
    ]
    start, end = [i for i, line in enumerate(content) if line.lstrip().startswith("@")][:2]
    header_lines = [line.strip().rstrip(",") for line in content[start + 1 : end] if line.strip()]
    header = ",".join(header_lines).split(",")
    null = next((float(cell.upper().replace("D", "E")) for cell in header[1:3] if cell.strip()), None)
    rows, columns, *limits = _numbers(header[5:11])
    data = content[end + 1 :]
    values = _numbers(data)
    if not any("." in line for line in data):  # the header then gives the decimals
        values = np.where(values == null, np.nan, values / 10 ** int(header[3].strip() or 0))
    title = "\n".join([*(line for line in lines[:200] if line.lstrip().startswith("!")), content[start]])
    return _between(path, _shaped(path, values, columns, rows, null).T[::-1], np.array(limits), title)


def _irap(path: Path, lines: list[str]) -> MapGrid:
    surface = surfio.IrapSurface.from_ascii_string("\n".join(lines))
    if surplus := sum(len(line.split()) for line in lines) - _IRAP_HEADER_NUMBERS - surface.values.size:
        raise ValueError(f"it has {surplus} more values than its header promises")
    return _of_irap(path, surface)


def _irap_binary(path: Path) -> MapGrid:
    return _of_irap(path, surfio.IrapSurface.from_binary_buffer(path.read_bytes()))


def _of_irap(path: Path, surface: surfio.IrapSurface) -> MapGrid:
    header = surface.header
    corner = complex(header.xori, header.yori)
    if header.rot and (header.xrot or header.yrot):
        pivot = complex(header.xrot, header.yrot)
        corner = pivot + (corner - pivot) * np.exp(1j * np.radians(header.rot))
    nodes = _shaped(path, surface.values.T.ravel().astype(float), header.nrow, header.ncol, None)
    return MapGrid(path, nodes, (corner.real, corner.imag), (header.xinc, header.yinc), header.rot)


def _cps3(path: Path, lines: list[str]) -> MapGrid:
    """Columns from the west, each from the north, under cards that start with FS. Comments may stand for cards."""
    header: list[str] = []
    data: list[str] = []
    for line in lines:
        (header if line.lstrip().startswith(("FS", "->", "!")) else data).append(line)
    cards = {line.split()[0]: line.split()[1:] for line in header}
    for card, names in {"FSNROW": "NROW NCOL", "FSLIMI": "XMIN XMAX YMIN YMAX"}.items():
        if card not in cards:
            stated = dict(
                re.findall(r"(NROW|NCOL|[XY]M[A-Z]+)S?[ :=]+([-+.\dE]+)", "\n".join(header).upper())
            )
            cards[card] = [stated[name] for name in names.split()]
    settings = [word for word in cards.get("FSASCI", [])[2:] if re.match(r"[-+]?\d", word)]
    null = max(_numbers(settings), key=abs, default=0)
    rows, columns = _numbers(cards["FSNROW"])
    nodes = _shaped(path, _numbers(data), columns, rows, null or None).T[::-1]
    return _between(path, nodes, _numbers(cards["FSLIMI"][:4]), "\n".join(header))


def _surfer(path: Path, lines: list[str]) -> MapGrid:
    """Counts, limits and range, then rows from the south."""
    numbers = _numbers([line for line in lines if line.strip() != "DSAA"])
    return _between(path, _shaped(path, numbers[8:], numbers[1], numbers[0], None), numbers[2:6])


def _surfer_6(path: Path) -> MapGrid:
    content = path.read_bytes()
    columns, rows, *limits = struct.unpack_from("<2h4d", content, 4)
    values = np.frombuffer(content, "<f4", offset=56).astype(float)
    return _between(path, _shaped(path, values, rows, columns, None), np.array(limits))


def _surfer_7(path: Path) -> MapGrid:
    """Tagged sections. The first DATA is the grid's, and a later one that of its faults."""
    content, at, sections = path.read_bytes(), 0, dict[bytes, bytes]()
    while b"DATA" not in sections:
        tag, size = struct.unpack_from("<4sI", content, at)
        sections[tag], at = content[at + 8 : at + 8 + size], at + 8 + size
    rows, columns, west, south, x_step, y_step, *_, blank = struct.unpack_from("<2i8d", sections[b"GRID"])
    nodes = _shaped(path, np.frombuffer(sections[b"DATA"], "<f8"), rows, columns, blank)
    return MapGrid(path, nodes, (west, south), (x_step, y_step))


def _gxf(path: Path, lines: list[str]) -> MapGrid:
    """Each `#LABEL` stands above its value. The origin is the south-west node, wherever the values start."""
    comments, *parts = re.split(r"(?m)^\s*#([A-Z_]+)[ \t]*$", "\n".join(lines))
    labelled = dict(zip(parts[::2], (each.strip().replace('"', " ") for each in parts[1::2]), strict=True))

    def number(label: str, default: float = 0, at: int = 0) -> float:
        return float(re.split(r"[\s,]+", labelled[label].strip())[at]) if label in labelled else default

    if number("GTYPE"):
        raise InputError(f"{path} is a compressed GXF grid. Export it without compression.")
    null = number("DUMMY") if "DUMMY" in labelled else None
    nodes = _shaped(path, _numbers(labelled["GRID"].split("\n")), number("ROWS"), number("POINTS"), null)
    nodes, sense = nodes * number("TRANSFORM", 1) + number("TRANSFORM", 0, 1), int(number("SENSE", 1))
    steps = number("PTSEPARATION", 1), number("RWSEPARATION", 1)
    if sense in (-1, 2, -3, 4):  # its rows run north or south
        nodes, steps = nodes.T, steps[::-1]
    north, east = _GXF_CORNERS[abs(sense)]
    title = "\n".join([comments, labelled.get("TITLE", "")])
    origin = number("XORIGIN"), number("YORIGIN")
    return MapGrid(path, nodes[::north, ::east], origin, steps, number("ROTATION"), title)


def _esri(path: Path, lines: list[str]) -> MapGrid:
    """Named numbers, then rows of cells from the north."""
    named = [line.lower().split() for line in lines[:10] if re.match(r"(?i)\s*(?!nan)[a-z]", line)]
    header = {words[0]: float(words[1]) for words in named}
    steps = [header.get("cellsize") or header[f"d{axis}"] for axis in "xy"]
    x, y = (
        header[f"{axis}llcenter"] if f"{axis}llcenter" in header else header[f"{axis}llcorner"] + step / 2
        for axis, step in zip("xy", steps, strict=True)
    )
    values = _numbers([line for line in lines if line.strip()][len(named) :])
    nodes = _shaped(path, values, header["nrows"], header["ncols"], header.get("nodata_value"))
    return MapGrid(path, nodes[::-1], (x, y), (steps[0], steps[1]))
