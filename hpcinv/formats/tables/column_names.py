"""The names of a table's columns, from wherever its kind of file keeps them."""

import re
from collections.abc import Iterator

from hpcinv.formats.cells import SPACE, split
from hpcinv.formats.numbers import is_number
from hpcinv.formats.tables.headings import FINER, LABELS, parse_heading
from hpcinv.formats.tables.layout import Layout, uncommented

_MOST_HEADING_LINES = 7
_RULE_CHARACTERS = ' \t,;|"=-_+*'
_NUMBERED = r"(?i)\s*(?:field|column|col)?[:.]?\s*(\d+)\s*[:=).\s]\s*(\D.*)"


def column_names(title: list[str], layout: Layout, first_row: list[str]) -> list[str]:
    """A name for every cell of a row; empty ones where the file has none."""
    lines = [text for line in title if (text := uncommented(line).rstrip()).strip(_RULE_CHARACTERS)]
    best, best_score = _labelled(first_row, layout), 0.0
    for names in _printed(title, lines, layout):
        if (score := _score(names, layout)) > best_score:
            best, best_score = names, score
    listed = _listed(lines, layout.width)
    return listed if listed and (best_score < 2 or all(map(_explains, listed, best))) else best


def _explains(listed: str, printed: str) -> bool:
    """Whether an entry of a numbered list may be the legend of a heading, and so is no remark."""
    quantity = parse_heading(printed).quantity
    return quantity in (None, "z") or parse_heading(listed).quantity in (
        quantity,
        *FINER.get(quantity or "", ()),
    )


def _score(names: list[str], layout: Layout) -> float:
    """How much of the columns of numbers the names explain."""
    headings = [parse_heading(names[column]) for column in layout.numeric]
    quantities = sum(heading.is_measure for heading in headings)
    units = sum(heading.unit is not None for heading in headings)
    labels = sum(parse_heading(name).quantity in LABELS for name in names)
    return quantities + 0.2 * units + (0.1 * labels if quantities or labels > 1 else 0)


def _listed(lines: list[str], width: int) -> list[str] | None:
    """One name on each line: Petrel's header block, or the numbered fields of OpendTect and EarthVision."""
    block = re.search(r"BEGIN HEADER\n(.*)\nEND HEADER", "\n".join(map(str.strip, lines)), re.DOTALL)
    if block and len(names := block[1].split("\n")) == width:
        return [name.split(",")[-1] for name in names]
    numbered = [match for line in lines if (match := re.match(_NUMBERED, line))]
    is_prose = any(re.match(r"(?i)\s*\d[^(]*\b(is|are|was|were|has|have)\b", match[0]) for match in numbered)
    if [int(match[1]) for match in numbered] == list(range(1, width + 1)) and not is_prose:
        return [match[2] for match in numbered]
    return None


def _labelled(row: list[str], layout: Layout) -> list[str]:
    """Charisma labels every row: `INLINE : 100 XLINE : 200 x y z`."""
    labels = [""] * layout.width
    for column in layout.numeric:
        words = [cell for cell in row[max(0, column - 2) : column] if cell != ":"]
        if words and parse_heading(words[-1]).quantity in ("inline", "crossline"):
            labels[column] = words[-1]
    return labels


def _printed(title: list[str], lines: list[str], layout: Layout) -> Iterator[list[str]]:
    """The ways to read headings that stand over their columns, the nearest to the rows first."""
    # The fullest names come first, for `DEPTH` may go on as `FROM SEA LEVEL` below.
    stack = list(_stacked(title, layout))
    if len(stack) > 1:
        yield from (_joined(stack[:count]) for count in range(len(stack), 1, -1))
    units: list[list[str]] = []
    for line in reversed(lines):
        ways = list(_splits(line, layout))
        for cells in ways:
            yield _joined([*units, cells])
            headings = [parse_heading(cell) for cell in cells]
            if line is lines[-1] and not any(h.quantity for h in headings) and any(h.unit for h in headings):
                units = [cells]
        if any(_score(cells, layout) >= 2 for cells in ways):  # what stands above real headings is a title
            break
    yield from stack[:1]


def _joined(upward: list[list[str]]) -> list[str]:
    return [" ".join(filter(None, reversed(parts))) for parts in zip(*upward, strict=True)]


def _stacked(title: list[str], layout: Layout) -> Iterator[list[str]]:
    """The cells of the lines just above the rows, upward, for as long as they keep to the columns."""
    count = 0
    for line in map(uncommented, reversed(title)):
        if not line.strip(_RULE_CHARACTERS):
            if count > 1 or (count and not line.strip()):
                return
            continue
        cells = _over_spans(line, layout) if layout.spans else None
        cells = cells or (next(_splits(line, layout), None) if layout.separator != SPACE else None)
        if not cells or _is_statement(line) or any(map(is_number, cells)) or count == _MOST_HEADING_LINES:
            return
        count += 1
        yield cells


def _over_spans(line: str, layout: Layout) -> list[str] | None:
    """Each phrase goes to the column that it stands over. A line with a phrase across columns is a title."""
    if len(words := layout.by_alignment(line)) == layout.width and "  " in line.strip():
        return words
    cells = [""] * layout.width
    for phrase in re.finditer(r"\S+(?: \S+)*", line):
        gaps = [max(start - phrase.end(), phrase.start() - end) for start, end in layout.spans]
        column = gaps.index(min(gaps))
        if sum(gap < -1 for gap in gaps) > 1 or cells[column]:
            return None
        cells[column] = phrase[0]
    return cells


def _is_statement(line: str) -> bool:
    return bool(re.search(r"\w\s*[:=]\s*\S", line))


def _splits(line: str, layout: Layout) -> Iterator[list[str]]:
    """The ways to split a line of headings, whose names may hold spaces, into one for each cell."""
    ways = []
    line = re.sub(r"(?i)^\s*(columns?|fields|format)\s*[:=]", "", line).lstrip(" ")
    if layout.separator != SPACE:
        cells = split(line, layout.separator)
        ways.append(cells[: layout.width] if not any(cells[layout.width :]) else cells)
        ways.append(cells + [""] * (layout.width - len(cells)))
    if layout.separator in (SPACE, "\t") and not _is_statement(line):
        bracketed = re.findall(r"\s*([^(\[]+[(\[][^)\]]*[)\]])", line)
        ways += [
            re.split(r"\s{2,}|\t", line.strip()),
            _words(line),
            bracketed,
            split(line, ","),
            heading_words(line),
        ]
    for names in [list(filter(None, way)) for way in ways]:  # a column of text may have no heading
        if len(names) == len(layout.numeric) < layout.width:
            by_column = dict(zip(layout.numeric, names, strict=True))
            ways.append([by_column.get(column, "") for column in range(layout.width)])
    for cells in ways:
        if len(cells) == layout.width and sum(map(bool, cells)) >= min(2, layout.width):
            yield cells


def _words(line: str) -> list[str]:
    """Each word, with any unit that follows it."""
    words: list[str] = []
    for word in split(line, SPACE):
        heading = parse_heading(word)
        is_unit = heading.unit and not heading.quantity and words and parse_heading(words[-1]).quantity
        if words and (is_unit or (word[:1] in "([" and re.search(r"^\w.*[^)\]]$|^\w$", words[-1]))):
            words[-1] += f" {word}"
        else:
            words.append(word)
    return words


def heading_words(line: str) -> list[str]:
    """The same, with the usual names of two words kept together."""
    first = r"well|horizon|surface|formation|measured|vertical|true vertical|(?:one|two)[- ]way|interval|average|rms"
    tied = re.sub(rf"(?i)\b({first}) (name|depth|time|velocity)", lambda m: m[0].replace(" ", "_"), line)
    return _words(tied)
