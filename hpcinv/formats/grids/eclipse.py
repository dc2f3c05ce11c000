"""A corner-point grid from Eclipse's keywords, in text (GRDECL) or in arrays (EGRID)."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import resfo

from hpcinv.errors import InputError
from hpcinv.formats.grids.corner_points import CornerPointGrid
from hpcinv.formats.grids.grdecl import OPERATIONS, Record, read_records
from hpcinv.formats.units import FOOT

_NUMBERS = {"COORD", "ZCORN", "ACTNUM", "MAPAXES"}
_WORDS = {"SPECGRID", "DIMENS", "GRIDHEAD", "GRIDUNIT", "MAPUNITS", "GDORIENT"}
_UNITS = {"METRES": 1.0, "METERS": 1.0, "METRIC": 1.0, "M": 1.0, "CM": 0.01, "LAB": 0.01}
_UNITS |= {"FEET": FOOT, "FT": FOOT, "FIELD": FOOT, "US_SURVE": 1200 / 3937}
_ARITHMETIC: dict[str, Callable] = {"EQUALS": lambda _, value: value, "ADD": np.add, "MULTIPLY": np.multiply}


def read_eclipse(path: Path, is_text: bool) -> CornerPointGrid:
    """Of the main grid alone, with no local refinement."""
    deck = _Deck(path)
    if is_text:
        for record in read_records(path):
            deck.follow(record)
    else:
        deck.keywords.update(_arrays(path))
    return deck.grid()


def _arrays(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    for entry in resfo.lazy_read(path):
        keyword = entry.read_keyword().strip()
        if keyword in ("ENDGRID", "LGR"):
            return
        if keyword in _NUMBERS | _WORDS:
            values = np.asarray(entry.read_array())
            yield keyword, np.char.strip(values.astype(str)) if keyword in _WORDS else values.astype(float)


class _Deck:
    """The keywords that shape a grid, as they stand after the records so far."""

    def __init__(self, path: Path):
        self._path = path
        self.keywords: dict[str, np.ndarray] = {}
        self._box: list[str] = []
        self._operation_box: list[str] = []

    def follow(self, record: Record) -> None:
        keyword = record.keyword
        if keyword in ("IMPORT", "GDFILE"):
            self.keywords.update(_arrays(record.path))
        elif keyword in ("BOX", "ENDBOX"):
            self._box = record.words()
        elif keyword == "ACTNUM":
            cells = self._activity(self._box)
            values = self._sized(keyword, record.numbers(), cells.size).reshape(cells.shape, order="F")
            np.copyto(cells, values, where=~np.isnan(values))
        elif keyword in _NUMBERS:
            self.keywords[keyword] = record.numbers()
        elif keyword in _WORDS:
            self.keywords[keyword] = np.array(record.words())
        elif keyword in ("METRIC", "FIELD", "LAB"):
            self.keywords.setdefault("GRIDUNIT", np.array([keyword]))
        elif keyword in OPERATIONS:
            self._operate(record)
        elif keyword in ("ADDZCORN", "EQLZCORN"):
            raise self._unfollowed(record, "ZCORN")

    def _operate(self, record: Record) -> None:
        if not (words := record.words()):
            self._operation_box = []
            return
        # A limit that a record leaves out is that of the record before it.
        earlier = _padded(self._operation_box or self._box)
        self._operation_box = [new or old for new, old in zip(_padded(words[2:]), earlier, strict=True)]
        target = _padded(words)[1 if record.keyword.startswith("COPY") else 0].upper()
        if target == "ACTNUM" and record.keyword in _ARITHMETIC:
            cells = self._activity(self._operation_box)
            cells[...] = _ARITHMETIC[record.keyword](cells, float(_padded(words)[1]))
        elif target in _NUMBERS:
            raise self._unfollowed(record, target)

    @staticmethod
    def _unfollowed(record: Record, target: str) -> InputError:
        return InputError(
            f"{record.path} changes {target} by {record.keyword}, which hpcinv does not follow. Give the EGRID "
            "that the simulator writes from it."
        )

    def _activity(self, box: list[str]) -> np.ndarray:
        """An [i, j, k] view of ACTNUM, between the first and the last i, j and k of a box, counted from 1."""
        shape, limits = self._shape(), _padded(box)
        flat = self.keywords.setdefault("ACTNUM", np.ones(math.prod(shape)))
        ranges = [
            slice(int(first or 1) - 1, int(last or size))
            for first, last, size in zip(limits[::2], limits[1::2], shape, strict=True)
        ]
        return self._sized("ACTNUM", flat, math.prod(shape)).reshape(shape, order="F")[*ranges]

    def _words(self, keyword: str) -> list[str]:
        return _padded([str(word).upper() for word in self.keywords.get(keyword, ())])

    def _shape(self) -> tuple[int, ...]:
        for words in (self._words("GRIDHEAD")[1:], self._words("SPECGRID"), self._words("DIMENS")):
            if all(words[:3]):
                return tuple(map(int, words[:3]))
        raise ValueError("it has no SPECGRID or DIMENS before its arrays")

    def _sized(self, keyword: str, values: np.ndarray, size: int) -> np.ndarray:
        if len(values) != size:
            raise InputError(
                f"{self._path} has {len(values)} values of {keyword}, where {size} are needed. Export it again."
            )
        return values

    def _required(self, keyword: str, *shape: int) -> np.ndarray:
        if keyword not in self.keywords or np.isnan(self.keywords[keyword]).any():
            raise ValueError(f"it does not give {keyword}")
        return self._sized(keyword, self.keywords[keyword], math.prod(shape)).reshape(shape)

    def _unit(self, keyword: str) -> float | None:
        name = self._words(keyword)[0]
        if name and name[:8] not in _UNITS:
            raise InputError(
                f"{self._path} has the unit '{name}' in {keyword}. Write METRES, FEET or CM there."
            )
        return _UNITS.get(name[:8])

    def grid(self) -> CornerPointGrid:
        ni, nj, nk = self._shape()
        if self._words("SPECGRID")[4] == "T":
            raise ValueError("it is radial")
        down = -1 if self._words("GDORIENT")[3] == "UP" else 1
        pillars = self._required("COORD", nj + 1, ni + 1, 2, 3).swapaxes(0, 1) * [1, 1, down]
        depths = self._required("ZCORN", nk, 2, nj, 2, ni, 2).transpose(4, 2, 0, 1, 3, 5) * down
        is_local = "MAPAXES" in self.keywords and self._words("GRIDUNIT")[1] != "MAP"
        axes = self._required("MAPAXES", 3, 2) if is_local else None
        return CornerPointGrid(
            pillars,
            depths.reshape(ni, nj, nk, 8),
            self._activity([]) > 0,
            self._unit("GRIDUNIT"),
            axes if axes is not None and np.ptp(axes, axis=0).any() else None,  # some write zeros for none
            self._unit("MAPUNITS"),
        )


def _padded(words: list[str]) -> list[str]:
    """The first six items of a record, which may end before its defaults."""
    return [words[at] if at < len(words) else "" for at in range(6)]
