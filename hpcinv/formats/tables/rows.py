"""The rows of a text table, told from the text above and between them."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.cells import SPACE, plain_numbers, split
from hpcinv.formats.numbers import decimal_mark, is_number, to_number
from hpcinv.formats.tables.layout import Layout, is_content, uncommented
from hpcinv.settings.wells import TableFile

_FALSE_ROWS = 2
_END_MARK = r"\s*-?999+(\.0*|\.250*)?[\s,;]*"  # as ResInsight and RMS write after each well
_CAPTION = r"(?i)\W*([a-z][a-z ._()/-]*[:=]|(well|wellbore|page|total|end|date|horizon|continued)\b|\d\d?[.)] +[a-z]+ )"


class BadRow(InputError):
    """A line of a table is not a row like the others."""


@dataclass
class Rows:
    """`values` is [rows, numeric columns]; `texts` has [rows] cells by column; the rest is as in `TextTable`.

    `lines` has the index of each row's line.
    """

    values: np.ndarray
    lines: list[int]
    texts: dict[int, np.ndarray]
    subtitles: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def first_rows(lines: list[str], layout: Layout) -> list[int]:
    """The indices of the lines at which the table may start. A title may have lines that pass for rows."""
    every_row = (i for i, line in enumerate(lines) if is_content(line) and _row(line, layout))
    rows = list(islice(every_row, _FALSE_ROWS + 1))
    return rows[:1] + [at for before, at in pairwise(rows) if at > before + 1]


def read_rows(file: TableFile, lines: list[str], first: int, layout: Layout, text_columns: list[int]) -> Rows:
    """Read every row from `first` on, or say which line cannot be read."""
    if first and _is_mistyped_row(lines[first - 1], layout):
        raise _bad_row(file.path, first - 1, lines[first - 1], layout)
    if file.decimal != "," and (plain := _plain_rows(lines, first, layout, text_columns)):
        return plain
    title = {_without_digits(line) for line in lines[:first] if re.search(r"[^\W\d]", line)}
    rows: dict[int, list[str]] = {}
    subtitles: dict[int, str] = {}
    remarks: dict[str, list[int]] = defaultdict(list)
    for index, line in enumerate(lines[first:], first):
        if is_content(line) and (cells := _row(line, layout)):
            rows[index] = cells
            if not all(cells) and not layout.whole_row(line):
                remarks["row(s) that stop early were taken to lack their last cells"].append(index)
        elif not is_content(line) and layout.whole_row(uncommented(line)):
            remarks["row(s) that are commented out were not read"].append(index)
        elif re.search(r"\w", line) and not re.fullmatch(_END_MARK, line):
            if is_content(line) and _without_digits(line) not in title:
                if _looks_like_a_row(line, layout):
                    raise _bad_row(file.path, index, line, layout)
                remarks["line(s) of text among the rows were passed over"].append(index)
            subtitles[len(rows)] = f"{subtitles.get(len(rows), '')}\n{line}"
    subtitles.pop(len(rows), None)
    notes = [f"{file.path.name}: {len(at)} {what}, from line {at[0] + 1}." for what, at in remarks.items()]
    texts = {column: np.array([cells[column] for cells in rows.values()], object) for column in text_columns}
    return Rows(_values(file, rows, layout), list(rows), texts, subtitles, notes)


def _is_mistyped_row(line: str, layout: Layout) -> bool:
    """Whether the line above the first row is no title, but a row with a fault."""
    cells = split(line, layout.separator)
    is_title = re.match(_CAPTION, line) or re.fullmatch(r"\s*[^\W\d]{3,} \d{1,3}\s*", line)  # `Smith 1`
    if is_title or not is_content(line) or len(cells) != layout.width:
        return False
    numbers = sum(
        is_number(cells[i]) or bool(re.search(r"^#[A-Z/0]+[!?]| \d+\.\d+$", cells[i])) for i in layout.numeric
    )
    return 2 * numbers >= len(layout.numeric)


def _row(line: str, layout: Layout) -> list[str] | None:
    """`KB: 25` is no row, though a name and a number make one in a list of tops."""
    cells = layout.row(line)
    return None if cells and len(layout.numeric) == 1 and re.match(r"[^\d]*[:=]\s", line) else cells


def _plain_rows(lines: list[str], first: int, layout: Layout, text_columns: list[int]) -> Rows | None:
    """The quick way, for large tables in which every line is a full row of plain numbers and words."""
    filled = [at for at in range(first, len(lines)) if lines[at].strip()]
    lines = [lines[at] for at in filled]
    has_text = len(layout.numeric) < layout.width
    if has_text and not all(is_content(line) and line.count('"') in (0, 2) for line in lines):
        return None
    if (values := plain_numbers(lines, layout.separator, layout.width, layout.numeric)) is None:
        return None
    separator = None if layout.separator == SPACE else layout.separator
    texts = {i: [line.split(separator)[i].strip(" \"'") for line in lines] for i in text_columns}
    return Rows(values, filled, {column: np.array(cells, object) for column, cells in texts.items()})


def _without_digits(line: str) -> str:
    """What the heading of every page, or of every well, has in common."""
    return re.sub(r"[\d\s]+", " ", line).strip()


def _looks_like_a_row(line: str, layout: Layout) -> bool:
    cells = [cell for cell in split(line, layout.separator) if cell]
    is_name = len(cells) == 1 and layout.width > 1 and not re.search(r"^[-+\d\s.,;]*$|\d\s+\d", cells[0])
    return any(re.match(r"[-+.]?\d", cell) for cell in cells) and not is_name and not re.match(_CAPTION, line)


def _bad_row(path: Path, index: int, line: str, layout: Layout) -> BadRow:
    return BadRow(
        f"{path}, line {index + 1}: '{line.strip()[:80]}' is not a row of {len(layout.numeric)} number(s) "
        "like the others. Each cell needs a bare number, with its unit in the heading. Correct it, or put # before it."
    )


def _values(file: TableFile, rows: dict[int, list[str]], layout: Layout) -> np.ndarray:
    decimal = file.decimal or decimal_mark(cells[i] for cells in rows.values() for i in layout.numeric)
    if decimal is None:
        index, cell = next((n, c[i]) for n, c in rows.items() for i in layout.numeric if "," in c[i])
        raise InputError(
            f"{file.path}, line {index + 1}: the comma in {cell} may mark decimals or thousands. "
            'Say which, with decimal = "," or decimal = "." beside its path.'
        )
    values = np.empty((len(rows), len(layout.numeric)))
    for row, (index, cells) in zip(values, rows.items(), strict=True):
        try:
            row[:] = [to_number(cells[column], decimal) for column in layout.numeric]
        except ValueError as error:
            raise InputError(
                f"{file.path}, line {index + 1}: {error} is not a number where the decimal mark is "
                f"'{decimal}'. Use one decimal mark throughout."
            ) from None
    return values
