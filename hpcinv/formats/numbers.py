"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable

import numpy as np

_GROUP_SPACES = " \xa0'\u2019"
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUP_SPACES}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {mark: str.maketrans(f"{mark}dD", ".ee", other + _GROUP_SPACES) for mark, other in (".,", ",.")}
_BLANKS = {"", *"- -- * nan -nan na n/a #n/a null none undef vert inf -inf".split()}  # noqa: SIM905
_NULLS = (-999.25, -999.0, -9999.0, -9999.25, -99999.0, -999999.0, -9999999.0, 999999.0, 9999999.0)


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    return bool(_SPELLINGS["."].fullmatch(cell) or _SPELLINGS[","].fullmatch(cell))


def is_blank(cell: str) -> bool:
    """Whether `cell` says that there is no value."""
    return cell.lower() in _BLANKS


def to_number(cell: str, decimal: str) -> float:
    """The value of `cell`, NaN if it is blank. Raises ValueError for anything else."""
    if _SPELLINGS[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[decimal]))
    if is_blank(cell):
        return np.nan
    raise ValueError(cell)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that `cells` show, or None if each of their commas could also group thousands."""
    has_comma = False
    for cell in cells:
        marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)]
        if len(marks) == 1:
            return marks[0]
        has_comma |= bool(marks) and "," in cell
    return None if has_comma else "."


def without_nulls(values: np.ndarray, null: float | None) -> np.ndarray:
    """`values` with NaN for `null`, and for the numbers that programs commonly write in place of nothing."""
    missing = np.isin(values, _NULLS if null is None else (*_NULLS, null)) | (np.abs(values) >= 1e29)
    return np.where(missing, np.nan, values)
