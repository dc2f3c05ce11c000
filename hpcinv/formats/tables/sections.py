"""The tables of a file that holds several: a report, a workbook, or the sections of a LAS file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from hpcinv.formats.cells import split
from hpcinv.formats.logs.las import other_sections
from hpcinv.formats.logs.run import header_number
from hpcinv.formats.numbers import is_number
from hpcinv.formats.tables.column_names import heading_words
from hpcinv.formats.tables.headings import PLANNED, Heading, parse_heading
from hpcinv.formats.tables.layout import is_content, uncommented

Names = tuple[Heading, ...]

_LAS_NAMES = {"TOPN": "Name", "TOPT": "Top MD"}


def split_tables(lines: list[str]) -> list[list[str]]:
    """The lines of each table, with the text above it. Headings that come again, as on every page, start none."""
    starts, seen, gap_start = [0], set[Names](), 0
    for at, line in enumerate(lines):
        if not _is_row(line):
            continue
        gap = lines[gap_start:at]
        if found := {names for text in gap if (names := _names(text, line, gap))}:
            found |= {
                (Heading(word[0]),) for word in re.finditer(rf"{PLANNED}|actual", " ".join(gap).lower())
            }
            new = found - seen
            if seen and _goes_on(lines[gap_start - 1], line):  # then only other quantities make another table
                new = {names for names in new if _quantities(names) - set().union(*map(_quantities, seen))}
            if seen and new:
                starts.append(gap_start)
                seen = set()
            seen |= found
        gap_start = at + 1
    return [lines[start:stop] for start, stop in zip(starts, [*starts[1:], None], strict=True)]


def _quantities(names: Names) -> set[str]:
    return {heading.quantity for heading in names if heading.quantity}


def _goes_on(above: str, below: str) -> bool:
    """Whether two rows have as many numbers, of which the first rises."""
    one, other = (
        [header_number(cell) or 0 for cell in _cells(row) if is_number(cell)] for row in (above, below)
    )
    return len(one) == len(other) and one < other


def _cells(line: str) -> list[str]:
    mark = next((mark for mark in ";|\t," if mark in line), None)
    return list(filter(None, split(line, mark) if mark else heading_words(line)))


def _is_row(line: str) -> bool:
    """A caption, such as `Table 2` or `KB: 25`, is none."""
    numbers = r"(?<![\w/.-])-?(\d{3}|\d+\.\d|\d+[\s,;|]+-?\d)"
    return bool(re.search(numbers, line)) and is_content(line) and not re.match(r"[^\d]*[:=]", line)


def _names(line: str, row: str, gap: list[str]) -> Names:
    """The headings in a line of the `gap` above a row: names that are known, or any in a paragraph of their own."""
    cells, below = _cells(uncommented(line)), _cells(row)
    if len(cells) < 2 or any(map(is_number, cells)) or re.search(r"[:=]", line):
        return ()
    names = tuple(replace(parse_heading(cell), text="") for cell in cells)
    if sum(bool(heading.quantity or heading.unit) for heading in names) >= max(2, 0.6 * len(cells)):
        return names if 2 * len(cells) > sum(map(is_number, below)) else ()
    is_apart = any(not text.strip(" \t,;") for text in gap)
    return names if is_apart and is_content(line) and line is gap[-1] and len(cells) == len(below) else ()


def las_tables(path: Path) -> Iterator[list[str]]:
    """Each section of a LAS file that holds data other than logs, as lines under a row of headings."""
    for columns, lines in other_sections(path):
        names = [
            f"{_LAS_NAMES.get(name) or (name if parse_heading(name).quantity else item.description)} ({item.unit})"
            for name, item in columns
        ]
        marks = (mark for mark in ",\t " if len(split(lines[0], mark)) == len(columns))
        if mark := next(marks, None):
            rows = [[name.removesuffix(" ()") for name in names], *(split(line, mark) for line in lines)]
            lines = ["\t".join(row) for row in rows]
        yield lines
