"""One logging run as its file has it, whatever the file's format."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.numbers import decimal_mark, is_number, to_number, without_nulls

DEPTH_MNEMONICS = ("MD", "DEPT", "DEPTH", "DEPTH_MD", "MDKB", "TDEP")


@dataclass(frozen=True)
class Curve:
    """One column. A repeated mnemonic is numbered: `DT:1`, `DT:2`. Nulls are NaN, and so is text."""

    mnemonic: str
    unit: str
    description: str
    values: np.ndarray
    first_text: str | None = None
    """The line and content of its first cell that is not a number."""

    @property
    def stem(self) -> str:
        """The mnemonic without the number of a repeat."""
        return self.mnemonic.split(":")[0]


@dataclass(frozen=True)
class Item:
    """A line of the header."""

    value: str = ""
    unit: str = ""
    description: str = ""


@dataclass(frozen=True)
class LogRun:
    """Curves on one index, which is the first of them, in the file's units; and header items by mnemonic."""

    path: Path
    curves: tuple[Curve, ...]
    items: dict[str, Item]
    notes: tuple[str, ...] = ()

    def item(self, mnemonic: str) -> Item:
        return self.items.get(mnemonic, Item())

    def number(self, mnemonic: str) -> float | None:
        """The value of an item, if it is a number and not the null."""
        value = header_number(self.item(mnemonic).value)
        if value is None or mnemonic == "NULL":
            return value
        return None if np.isnan(without_nulls(np.array(value), self.number("NULL"))) else value

    def curve(self, mnemonic: str) -> Curve | None:
        return next((curve for curve in self.curves if curve.mnemonic == mnemonic.upper()), None)

    def require_numbers(self, curve: Curve) -> None:
        """Refuse a curve that has text among its values."""
        if curve.first_text:
            raise InputError(
                f"{self.path}, {curve.first_text} in {curve.mnemonic} is not a number. Correct it."
            )


def header_number(text: str) -> float | None:
    """None too where a comma could mark either decimals or thousands."""
    mark = decimal_mark([text]) if is_number(text) else None
    return to_number(text, mark) if mark else None


def numbered(curves: list[Curve]) -> tuple[Curve, ...]:
    """The curves, with a number after each mnemonic that several share."""
    totals, seen = Counter(curve.mnemonic for curve in curves), Counter[str]()
    distinct = []
    for curve in curves:
        seen[curve.mnemonic] += 1
        suffix = f":{seen[curve.mnemonic]}" if totals[curve.mnemonic] > 1 else ""
        distinct.append(replace(curve, mnemonic=curve.mnemonic + suffix))
    return tuple(distinct)


def file_names(runs: Iterable[LogRun]) -> str:
    """The runs' files, for a message."""
    return " + ".join(dict.fromkeys(str(run.path) for run in runs))


def curve_list(runs: Iterable[LogRun]) -> str:
    """A sentence that lists the runs' curves."""
    curves = (curve for run in runs for curve in run.curves)
    names = (c.mnemonic + ("" if np.isfinite(c.values).any() else " (no values)") for c in curves)
    return f"Its curves are: {', '.join(dict.fromkeys(names))}."
