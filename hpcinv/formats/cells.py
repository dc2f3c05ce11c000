"""Split a line of a text file into its cells."""

import csv
import re

SPACE = " "
"""The separator that stands for any run of spaces and tabs."""
WORD = r'"[^"]*"|[^ \t]+'
PADDING = " \t\xa0\u3000\"'"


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
