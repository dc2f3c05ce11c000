"""Which rows of a table are a well's own."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from hpcinv.errors import InputError, suggestion
from hpcinv.formats.tables.reading import read_tables
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.wells.names import (
    find_words,
    is_identifier,
    is_related,
    is_same_well,
    matching,
    name_words,
)
from hpcinv.settings.wells import WellTable

_MOST_OFFERED = 30


class OtherWells(InputError):
    """A table has no rows of the well that was asked for."""


def stated_wells(table: TextTable) -> list[str]:
    """The names and identifiers of the wells that a table says it holds."""
    return [name for labels in _well_labels(table) for name in dict.fromkeys(labels) if name]


def wells_mentioned(table: TextTable, names: Sequence[str]) -> bool:
    """Whether the well with these names is found where a table may name wells without saying so."""
    return any(matching(dict.fromkeys(labels), names) for labels in _possible_labels(table))


def own_table(
    file: WellTable, names: Sequence[str], fits: Callable[[TextTable], bool], is_named_list: bool = False
) -> TextTable:
    """Of the tables in a file that `fits`, the longest that names this well; or else the longest."""
    tables = read_tables(file, fits, is_named_list)
    wanted = [file.well] if file.well else names
    return next((table for table in tables if matching(stated_wells(table), wanted)), tables[0])


def rows_of_well(table: TextTable, names: Sequence[str], chosen: str | None, key: str) -> TextTable:
    """The rows of the well that has these names, or else of the `chosen` one. Another well's are refused.

    Args:
        names: the project's name for the well, then those in its logs.
        key: the project's key that names the table.
    """
    stated = _well_labels(table)
    wanted = [chosen] if chosen else names
    for labels in [*stated, *_possible_labels(table)]:
        if own := matching(dict.fromkeys(labels), wanted):
            if set(labels) <= {*own, ""}:
                return table
            is_own = np.isin(labels, own)
            note = f"{table.path.name}: {is_own.sum()} of its {len(labels)} rows are of {own[0]}."
            return table.only(is_own).with_note(note)
    remedy = f'Name the right file. If it is meant, write {key} = {{ path = "...", well = "NAME" }}.'
    for labels in stated:
        if len(wells := set(labels) - {""}) > 1:
            offer = suggestion(wanted[0], wells) if len(wells) <= _MOST_OFFERED else ""
            raise OtherWells(f"{table.path} holds several wells, but not '{wanted[0]}'. {offer} {remedy}")
    if not chosen and (other := _other_well(table, names)):
        raise OtherWells(f"{table.path} is of another well, {other}. {remedy.replace('NAME', other)}")
    return table


def _well_labels(table: TextTable) -> list[np.ndarray]:
    return [labels for label in ("well", "uwi") if (labels := table.labels(label)) is not None]


def _possible_labels(table: TextTable) -> list[np.ndarray]:
    """[rows] text that has no heading to call it a well's name, but is one if the well is found in it."""
    found = [cells for heading, cells in table.texts if heading.quantity in (None, "name")]
    for column in table.unnamed:
        values = table.values[:, column]
        if (values >= 1e8).all():
            found.append(np.array([f"{value:010.0f}" for value in values], object))
        elif len(found) == 1 and column == 0 and (values == np.round(values)).all():  # `TERN 1`
            found.append(np.array([f"{t} {v:.0f}" for t, v in zip(found[0], values, strict=True)], object))
    # A bare name above each block of rows is the line that the blocks do not share.
    if table.subtitles:
        blocks = {row: text.split("\n") for row, text in table.captions.items()}
        shared = set.intersection(*map(set, blocks.values()))
        names = np.full(len(table.values), "", object)
        for row, lines in blocks.items():
            if own := [name for line in lines if line not in shared and (name := line.strip('#!%* \t,;"'))]:
                names[row:] = own[-1]
        if not any(re.search(r"(?i)\bpage\b", name) for name in set(names)):
            found.append(names)
    return found


def _other_well(table: TextTable, names: Sequence[str]) -> str | None:
    """The well that a table of one well names, if that is clearly not this one."""
    stated = stated_wells(table)
    mentioned = [*_names_like(table.title, names), *(c[0] for _, c in table.texts if len(set(c)) == 1)]
    if any(is_related(one, own) for one in stated + mentioned if one for own in names):
        return None
    if any(find_words(name_words(own), name_words(table.title)) is not None for own in names):
        return None
    # A project may call a well what it likes, so its name counts only against one of the same pattern.
    own_words = {word for own in names for word in name_words(own) if word.isalpha() and len(word) > 3}
    for one in stated:
        is_unlike = re.search(r"\d", one) and not own_words & set(name_words(one))
        if is_unlike and any(is_identifier(one) == is_identifier(own) for own in names[1:]):
            return one
    return next((one for one in stated + mentioned if any(_is_sibling(one, own) for own in names)), None)


def _names_like(title: str, names: Sequence[str]) -> list[str]:
    words = [word.strip(".:#") for word in re.findall(r"[^\s,;()\"']+", title)]
    pairs = [f"{one} {other}" for one, other in pairwise(words) if len(one) > 2]
    return [text for text in words + pairs if any(_is_sibling(text, own) for own in names)]


def _is_sibling(one: str, other: str) -> bool:
    """Whether two names differ in their numbers only, like `TERN-1` and `Tern 2`, or `15/9-1` and `15/9-2`."""
    patterns = [["0" if word.isdigit() else word for word in name_words(name)] for name in (one, other)]
    is_distinctive = set(patterns[0]) != {"0"} or all(re.search(r"\d/\d+-\d", name) for name in (one, other))
    return patterns[0] == patterns[1] and is_distinctive and not is_same_well(one, other)
