"""An Excel workbook as lines of text."""

import warnings
from pathlib import Path

from hpcinv.errors import InputError
from hpcinv.formats.text import first_bytes

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LARGEST_BYTES = 64 << 20  # of compressed XML, which is slow to read


def is_workbook(path: Path) -> bool:
    return first_bytes(path, 4) in (_ZIP, _OLD_EXCEL)


def workbook_lines(path: Path) -> list[str]:
    """The cells of every sheet, between tabs. If there are several sheets, each has its name above it."""
    from openpyxl import load_workbook

    if path.stat().st_size > _LARGEST_BYTES:
        raise InputError(f"{path} is over 64 MiB, which is the limit for a workbook. Save it as CSV.")
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # of styles that it drops
            sheets = {
                sheet.title: ["\t".join(map(_text, row)) for row in sheet.iter_rows(values_only=True)]
                for sheet in load_workbook(file, read_only=True, data_only=True).worksheets
            }
    except Exception as error:  # openpyxl raises many kinds
        raise InputError(
            f"{path} is not a text file, nor an .xlsx workbook that can be read. Save it as CSV."
        ) from error
    sheets = {name: lines for name, lines in sheets.items() if "".join(lines).strip()}
    if not sheets:
        raise InputError(f"{path} is empty. Export it again.")
    if len(sheets) == 1:
        return next(iter(sheets.values()))
    return [line for name, lines in sheets.items() for line in (f"# {name}", *lines)]


def _text(value: object) -> str:
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
