"""A table that has been read."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.cautions import Caution
from hpcinv.formats.tables.headings import Heading
from hpcinv.formats.tables.title import stated_name

_MOST_LISTED, _MOST_LINES = 8, 3
_BARE_NUMBER = re.compile(
    r"(?<![\w./:-])(?<!\d[:,])[-+]?\d+(?:[.,]\d+)?(?![\d/]|[-:.]\d|-\w)|(?<=[a-zA-Z]:)[-+]?\d+"
)
"""One that is no part of a name, a date or a time of day."""
_NUMBERED_HEADING = r"(?i)\W*(field|column|col)?\W*\d+\W"


def filled_down(cells: np.ndarray, is_given: np.ndarray) -> np.ndarray:
    """[rows] in which each cell that is not given repeats the last one above it that is."""
    return cells[np.maximum.accumulate(np.where(is_given, np.arange(len(cells)), 0))]


@dataclass(frozen=True)
class TextTable:
    """The columns of a file.

    Attributes:
        values: [rows, columns] of numbers, NaN where a value is missing.
        headings: one for each column of numbers; empty ones if the file names none.
        title: the text above the first row.
        texts: the heading and the [rows] cells of each column of text or identifiers.
        subtitles: the text that stands between rows, by the number of the row below it.
        is_run_together: whether only single spaces part the cells, so that two texts have no clear border.
        is_named_by_user: whether `headings` are the project's `columns`, which overrule the title.
    """

    path: Path
    values: np.ndarray
    headings: tuple[Heading, ...]
    title: str = ""
    notes: tuple[str, ...] = ()
    texts: tuple[tuple[Heading, np.ndarray], ...] = ()
    subtitles: dict[int, str] = field(default_factory=dict)
    is_run_together: bool = False
    is_named_by_user: bool = False

    @property
    def is_named(self) -> bool:
        """Whether the heading of any column of numbers was understood."""
        return any(heading.is_measure for heading in self.headings)

    @property
    def unnamed(self) -> list[int]:
        """The columns of which nothing is known, and which the user has not skipped."""
        return [i for i, each in enumerate(self.headings) if each.quantity is None and not each.is_skipped]

    @property
    def captions(self) -> dict[int, str]:
        """The title and the subtitles, by the number of the row below each."""
        return {0: self.title} | self.subtitles

    def columns(self, *quantities: str) -> list[int]:
        """Those that have values of `quantities`, in that order.

        Of several alike, one that varies comes before a constant, and a plain heading before a loose one.
        """
        ranks = {}
        for column, heading in enumerate(self.headings):
            if heading.quantity in quantities:
                values = self.values[:, column]
                if len(values := values[np.isfinite(values)]):
                    ranks[column] = quantities.index(heading.quantity), not np.ptp(values), heading.is_loose
        return sorted(ranks, key=ranks.__getitem__)

    def find(self, *quantities: str) -> int | None:
        """The first of `columns`."""
        return next(iter(self.columns(*quantities)), None)

    def labels(self, label: str) -> np.ndarray | None:
        """[rows] the `well`, `uwi` or `name` of each row, from a column or from the text above it.

        A blank stands for the one before.
        """
        for heading, cells in self.texts:
            if heading.quantity == label and any(cells):
                return filled_down(cells, cells != "")
        cells = np.full(len(self.values), "", object)
        for row, text in self.captions.items():
            cells[row] = stated_name(text, label) or ""
        return filled_down(cells, cells != "") if any(cells) else None

    def only(self, is_kept: np.ndarray) -> "TextTable":
        """Some of the rows, under the text that stands above the first of them."""
        title = self.subtitles.get(int(np.argmax(is_kept)), self.title)
        texts = tuple((heading, cells[is_kept]) for heading, cells in self.texts)
        return replace(self, values=self.values[is_kept], texts=texts, title=title, subtitles={})

    def with_note(self, note: str) -> "TextTable":
        return replace(self, notes=(*self.notes, note))

    def with_quantity(self, column: int, quantity: str) -> "TextTable":
        """The same table, with one column taken to hold `quantity`."""
        headings = list(self.headings)
        headings[column] = replace(headings[column], quantity=quantity)
        return replace(self, headings=tuple(headings))

    def unread(
        self,
        used: Iterable[int],
        is_understood: Callable[[str], bool] | None = None,
        may_mislead: bool = False,
    ) -> list[str]:
        """Notes on every number that a reader made no use of. Each reader ends with this.

        Args:
            used: the columns that it took.
            is_understood: whether it took the numbers of a line of the text above or between the rows.
            may_mislead: whether a line that it does not know could change what the rows mean.
        """
        notes = self._unused_columns(list(used))
        if lines := self._unknown_lines(is_understood):
            listed = "; ".join(f"'{line[:60]}'" for line in lines[:_MOST_LINES])
            if len(lines) > _MOST_LINES:
                listed += f", and in {len(lines) - _MOST_LINES} more lines"
            note = f"{self.path.name}: the numbers in {listed} were not understood, and not used."
            notes.append(Caution(note) if may_mislead else note)
        return notes

    def _unused_columns(self, used: list[int]) -> list[str]:
        """A note on the columns of numbers that are not among `used`, if there are any."""
        names = [f"'{each.text}'" if each.text else str(i + 1) for i, each in enumerate(self.headings)]
        others = [
            names[i]
            for i, heading in enumerate(self.headings)
            if i not in used and not heading.is_of_well and not heading.is_skipped
        ]
        if not others:
            return []
        taken = ", ".join(names[i] for i in used)
        passed = ", ".join(others) if len(others) <= _MOST_LISTED else f"the {len(others)} others"
        return [f"{self.path.name}: columns {taken} were used, and not {passed}."]

    def _unknown_lines(self, is_understood: Callable[[str], bool] | None) -> list[str]:
        """The distinct lines above and between the rows that have a number other than zero, and are no headings."""
        headings = [*self.headings, *(heading for heading, _ in self.texts)]
        names = [heading.text for heading in headings if heading.text]
        lines = dict.fromkeys(
            " ".join(line.split()).strip('#!%*/" ')
            for text in (self.title, *self.subtitles.values())
            for line in text.split("\n")
            if any(float(number.replace(",", ".")) for number in _BARE_NUMBER.findall(line))
            and not (is_understood and is_understood(line))
            and sum(name in line for name in names) < (1 if re.match(_NUMBERED_HEADING, line) else 2)
        )
        return list(lines)

    def unclear(self, cause: str, key: str, *example: str) -> InputError:
        """The error that asks the user to name the columns under the project's `key`."""
        texts = ", ".join(f"'{heading.text}'" for heading in self.headings if heading.text)
        names = ", ".join(f'"{name}"' for name in example)
        return InputError(
            f"{self.path}: {cause}. It has {len(self.headings)} column(s) of numbers, "
            f"{f'headed {texts}' if texts else 'with no headings'}. Say what each holds, as in "
            f'{key} = {{ path = "...", columns = [{names}] }}.'
        )
