"""Which seismic line each row of a table of picks belongs to."""

import re

import numpy as np

from hpcinv.errors import InputError, suggestion
from hpcinv.formats.tables.table import TextTable, filled_down

STATED_LINE = (
    r"(?i)(?<![a-z-])(?:in-?|i|sub|3d)?line(?:[ _]?(?:no|nr|number|name|id)\b)?[\s.:=#]*([\w/-]*\d[\w./-]*)"
)
"""A card or a caption above the rows of one line."""
_V2_CARD = r"V2\s*(\S+)"
_MOST_LISTED = 6


def line_names(table: TextTable) -> np.ndarray | None:
    """[rows] from a column, from V2 cards, or from the text above each line's rows. A blank is the one before."""
    names = np.full(len(table.values), "", object)
    for row, text in table.captions.items():
        names[row] = ["", *re.findall(STATED_LINE, text)][-1]
    for heading, cells in table.texts:
        if heading.quantity in ("line", "inline"):
            names = cells
        elif all(cards := [re.fullmatch(_V2_CARD, cell) for cell in cells]):
            names = np.array([card[1] for card in cards if card], object)
    if (column := table.find("line", "inline")) is not None:
        numbers = table.values[:, column]
        names = np.array([f"{number:.10g}" if np.isfinite(number) else "" for number in numbers], object)
    return filled_down(names, names != "") if any(names) else None


def rows_of_line(table: TextTable, chosen: str | None, inline: int, description: str) -> TextTable:
    """Those of a 2D survey: the line that is `chosen`, that its `description` names, or that has its number."""
    names = line_names(table)
    distinct = [] if names is None else list(dict.fromkeys(names))
    if chosen and chosen not in distinct:
        remedy = suggestion(chosen, distinct) if distinct else "It names no lines: remove `line`."
        raise InputError(f"{table.path} has no line '{chosen}'. {remedy}")
    if names is None or len(distinct) < 2:
        return table
    own = [chosen] if chosen else [name for name in distinct if _is_named(name, description)]
    numbers = [int(name) for name in distinct if name.isdecimal()]
    if not own and len(numbers) == len(distinct) and min(numbers) <= inline <= max(numbers):
        own = [min(distinct, key=lambda name: abs(int(name) - inline))]
    if len(own) != 1:
        listed = ", ".join(distinct[:_MOST_LISTED]) + (", ..." if len(distinct) > _MOST_LISTED else "")
        raise InputError(
            f"{table.path} holds several lines ({listed}), and the seismic does not say which line it is. Choose one "
            f'beside its path, as in line = "{distinct[0]}".'
        )
    note = f"{table.path.name} holds {len(distinct)} lines, of which {own[0]} was taken."
    return table.only(names == own[0]).with_note(note)


def _is_named(name: str, text: str) -> bool:
    """`TB-102` is in `line TB_102.sgy`, and not in `TB-1020` or `TB-102A`. A bare number must follow `line`."""
    words = r"[\W_]?".join(re.findall(r"[^\W\d_]+|\d+", name))
    before = r"line[\s_.:=#-]*0*" if name.isdecimal() else r"(?<![^\W_])"
    return bool(words and re.search(rf"(?i){before}{words}(?![^\W_])", text))
