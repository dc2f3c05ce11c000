"""Tables for spreadsheets."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hpcinv.storage import atomic_write


def write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    with atomic_write(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(map(_as_text, row) for row in rows)


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
