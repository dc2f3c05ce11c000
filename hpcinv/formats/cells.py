"""Split the lines of a text file into cells: plain rows all at once, and any others one by one."""

import csv
import re
from collections.abc import Sequence
from io import BytesIO
from itertools import product

import numpy as np
import pandas as pd

SPACE = " "
"""The separator that stands for any run of spaces and tabs."""
WORD = r'"[^"]*"|[^ \t]+'
PADDING = " \t\xa0\u3000\"'"
_LINES_AT_ONCE = 1 << 16  # pandas needs several times their size in memory
_NANS = ["".join(signs) for signs in product(("", "+", "-"), "nN", "aA", "nN")]


def plain_numbers(lines: list[str], separator: str, width: int, columns: Sequence[int]) -> np.ndarray | None:
    """[lines, columns] as `float` reads them, if each line has `width` cells and those at `columns` are numbers.

    Else None, and the caller goes line by line, which can tell a caption from a fault and name its line.
    """
    mark = None if separator == SPACE else separator
    if width - 1 not in columns and any(len(line.split(mark)) != width for line in lines):
        return None  # pandas pads a short row, and refuses it only where that leaves a number empty
    zeros = separator.join("0" * width)  # they set the width, and keep a column of True from being read as 1
    others = [column for column in range(width) if column not in columns]
    kinds = dict.fromkeys(columns, float) | dict.fromkeys(others, object)
    values = np.empty((len(lines), len(columns)))
    for at in range(0, len(lines), _LINES_AT_ONCE):
        text = "\n".join([zeros, *lines[at : at + _LINES_AT_ONCE]])
        if not text.isascii() or "\v" in text:  # pandas knows no other spaces than these
            text = re.sub(r"[^\S \t\n]", " ", text)
        try:
            table = pd.read_csv(
                BytesIO(text.encode()),
                sep=mark or r"\s+",
                header=None,
                dtype=kinds if others else float,
                quoting=csv.QUOTE_NONE,
                na_values=_NANS,
                keep_default_na=False,
                low_memory=False,  # so that the zeros count for every row
            )
        except ValueError:
            return None
        values[at : at + _LINES_AT_ONCE] = np.asarray(table.drop(columns=others) if others else table)[1:]
    return values


def split(line: str, separator: str) -> list[str]:
    """The cells of `line`, without quotes, padding or a trailing comment."""
    if "#" in line:
        line = re.sub(r"\s#\s.*", "", line)
    if separator == SPACE:
        cells = re.findall(WORD, line)
    elif '"' not in line:
        cells = line.split(separator)
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    return [cell.strip(PADDING) for cell in cells]
