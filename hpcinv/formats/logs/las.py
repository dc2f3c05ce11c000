"""LAS 1.2, 2.0 and 3.0 files, read to the numbers that their text shows."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from lasio.reader import read_header_line

from hpcinv.errors import InputError
from hpcinv.formats.cells import SPACE, plain_numbers, split
from hpcinv.formats.logs.run import DEPTH_MNEMONICS, Curve, Item, LogRun, header_number, numbered
from hpcinv.formats.numbers import is_blank, without_nulls
from hpcinv.formats.text import iter_lines, reading

_SECTIONS = {
    "Version": r"V",
    "Well": r"W",
    "Curves": r"Log_Definition|C(?![a-z]*_)|Curve",
    "Parameter": r"Log_Parameter|P(?![a-z]*_)|Parameter",
    "ASCII": r"Log_Data|A(?![a-z]*_)|ASCII",
}
_OTHER_INDEX = r".*(DEP|TVD|TIME|TWT|OWT|INDEX)"
_CHARACTERS_AT_ONCE = 1 << 20
_RANGE_ITEMS = ("STRT", "STOP", "STEP", "NULL")


def read_las(path: Path) -> list[LogRun]:
    """Each set of logs in a file.

    lasio reads the header's lines. The data are read here, in parts, for lasio would reshape rows that lack
    a value, and take many times the file's size in memory.
    """
    items: dict[str, Item] = {}
    columns: list[tuple[str, Item]] = []
    sets: list[_DataSection] = []
    section, comment = None, ""
    with reading(path):
        for number, raw in enumerate(iter_lines(path), 1):
            line = raw.replace("\xa0", " ").strip(" ")
            start = line.lstrip()[:1]
            if start == "~":
                title = line.lstrip()[1:].strip()
                section = next((name for name, key in _SECTIONS.items() if re.match(key, title, re.I)), None)
                if section == "Curves":
                    columns = []
                elif section == "ASCII" and columns:
                    sets.append(_DataSection(path, columns, items))
                    sets[-1].take_headings(comment)
                    sets[-1].take_headings(" ".join(title.split()[1:]))
                elif sets and sets[-1].items is items and section != "Parameter":
                    items = dict(items)  # a further set of logs may restate the header
            elif start == "#":
                comment = line
                if section == "ASCII" and sets and not sets[-1].step_line:
                    sets[-1].take_headings(comment)
            elif not start or section is None:
                continue
            elif section == "Curves":
                columns.append(_column(path, number, line))
            elif section != "ASCII":
                _add_item(items, line, section)
            elif sets:
                sets[-1].add(number, line)
        runs = [run for data in sets if (run := data.finish())]
    if not runs:
        missing = "~ASCII" if columns else "~Curve or ~ASCII"
        raise InputError(
            f"{path} is not a LAS file, or is cut short: it has nothing under {missing}. "
            "Check the path, or export the logs as LAS or DLIS."
        )
    return runs


def other_sections(path: Path) -> Iterator[tuple[list[tuple[str, Item]], list[str]]]:
    """The data of each section such as ~Tops, with the columns that a ~Tops_Definition gives it, if any."""
    sections: dict[str, list[str]] = {}
    lines = None
    for line in iter_lines(path):
        if title := re.match(r"\s*~\s*(\S*)", line):
            is_other = not any(re.match(key, title[1], re.I) for key in (*_SECTIONS.values(), r"\w+_Param"))
            lines = sections.setdefault(title[1].upper().split("|")[0], []) if is_other else None
        elif lines is not None and line.strip()[:1] not in ("", "#"):
            lines.append(re.sub(r"\{\w*\}", "", line).strip(" "))
    for name, lines in sections.items():
        if lines and ("_DATA" in name or re.match("TOP|FORM", name)) and "_DEFINITION" not in name:
            definition = sections.get(name.replace("_DATA", "_DEFINITION"), []) if "_DATA" in name else []
            yield [_column(path, 0, line) for line in definition], lines


def _header_line(line: str, section: str) -> tuple[str, Item] | None:
    # A unit such as `0.1 in` reaches lasio without its point or its space, as `1in`.
    line = re.sub(r"(?i)^([^.]*\.)\s*0?\.(1 ?IN|5 ?MM)\b", lambda m: m[1] + m[2].replace(" ", ""), line)
    try:
        parts = read_header_line(line.strip(), section_name=section)
    except AttributeError:  # how lasio says that no pattern matches
        return None
    return parts["name"].upper(), Item(parts["value"], parts["unit"], parts["descr"])


def _column(path: Path, number: int, line: str) -> tuple[str, Item]:
    if found := _header_line(line, "Curves"):
        return found
    raise InputError(f"{path}, line {number}: '{line[:60]}' is not MNEMONIC.UNIT : DESCRIPTION. Correct it.")


def _add_item(items: dict[str, Item], line: str, section: str) -> None:
    if not (found := _header_line(line, section)):
        return
    mnemonic, item = found
    is_old = items.get("VERS", Item()).value.startswith("1")
    if is_old and section == "Well" and mnemonic not in _RANGE_ITEMS and header_number(item.value) is None:
        item = Item(item.description, item.unit, item.value)  # LAS 1.2 has the value after the colon
    is_wanted = item.value or mnemonic == "STRT"  # which has the depth unit
    if is_wanted and (section != "Parameter" or mnemonic not in items):
        items[mnemonic] = item


class _DataSection:
    """The lines under one ~ASCII, turned into numbers as they come."""

    def __init__(self, path: Path, columns: list[tuple[str, Item]], items: dict[str, Item]):
        self.path, self.columns, self.items, self.width = path, columns, items, len(columns)
        self.is_wrapped = items.get("WRAP", Item()).value.upper().startswith("Y")
        self.null = header_number(items.get("NULL", Item()).value)
        self.separator: str | None = None
        self.lines: dict[int, str] = {}
        self.characters = 0
        self.cells: list[str] = []  # of a wrapped depth step that is not yet complete
        self.step_line = 0
        self.first_text: dict[int, str] = {}
        self.numbers = bytearray()

    def take_headings(self, line: str) -> bool:
        """If `line` names the curves, put them in its order: it stands over the data, and ~Curve does not."""
        words, left = re.findall(r"[^\s,;#]+", re.sub(r"[(\[].*?[)\]]", "", line.upper())), list(self.columns)
        found = []
        for word in words:
            names = DEPTH_MNEMONICS if word in DEPTH_MNEMONICS and word not in dict(left) else (word,)
            found.append(next((left.pop(at) for at, (name, _) in enumerate(left) if name in names), None))
        if len(words) != self.width or len(left) > self.width // 3:
            return False
        self.columns = [column or left.pop(0) for column in found]
        return True

    def add(self, number: int, line: str) -> None:
        if not self.step_line:
            if self.take_headings(line):
                return
            self.step_line, self.separator = number, self._separator(line)
        self.lines[number] = line
        self.characters += len(line)
        if self.characters > _CHARACTERS_AT_ONCE:
            self._convert()

    def finish(self) -> LogRun | None:
        self._convert()
        if self.cells:
            raise self._wrong_count()
        if not self.numbers:
            return None
        values = np.frombuffer(self.numbers).reshape(-1, self.width)
        columns, order = list(self.columns), list(range(self.width))
        depth = next((at for at, (name, _) in enumerate(columns) if name in DEPTH_MNEMONICS), 0)
        if depth and not re.match(_OTHER_INDEX, columns[0][0]):
            # A depth that is listed late is either stored there too, or first as the standard asks.
            columns.insert(0, columns.pop(depth))
            if _is_index(values[:, depth]) or not _is_index(values[:, 0]):
                order.insert(0, order.pop(depth))
        for at in order:
            values[:, at] = (without_nulls if at != order[0] else _index_without_nulls)(
                values[:, at], self.null
            )
        curves = [
            Curve(mnemonic, item.unit, item.description, values[:, at], self.first_text.get(at))
            for at, (mnemonic, item) in zip(order, columns, strict=True)
        ]
        return LogRun(self.path, numbered(curves), self.items)

    def _separator(self, first: str) -> str | None:
        if stated := {"COMMA": ",", "TAB": "\t"}.get(self.items.get("DLM", Item()).value.upper()):
            return stated
        if not self.is_wrapped and len(_words(first)) != self.width:
            return next((mark for mark in ";,\t" if len(split(first, mark)) == self.width), None)
        return "," if re.search(r",\s", first) else None

    def _convert(self) -> None:
        lines, separator = list(self.lines.values()), self.separator or SPACE
        values = None if self.is_wrapped else plain_numbers(lines, separator, self.width, range(self.width))
        self.numbers += (self._cell_by_cell() if values is None else values).tobytes()
        self.lines, self.characters = {}, 0

    def _cell_by_cell(self) -> np.ndarray:
        rows = []
        for number, line in self.lines.items():
            if not self.cells:
                self.step_line = number
            self.cells += split(line, self.separator) if self.separator else _words(line)
            if len(self.cells) == self.width:
                rows.append([self._number(column, cell) for column, cell in enumerate(self.cells)])
                self.cells = []
            elif len(self.cells) > self.width or not self.is_wrapped:
                raise self._wrong_count()
        return np.array(rows, float).reshape(-1, self.width)

    def _number(self, column: int, cell: str) -> float:
        try:
            return float(cell.replace(",", ".").replace("D", "E"))
        except ValueError:
            if not is_blank(cell.lstrip("*")):
                self.first_text.setdefault(column, f"line {self.step_line}: '{cell[:40]}'")
            return np.nan

    def _wrong_count(self) -> InputError:
        return InputError(
            f"{self.path}, line {self.step_line}: this depth step has {len(self.cells)} values, but ~Curve lists "
            f"{self.width} curves. The file is damaged or cut short: correct that line, or export it again."
        )


def _words(line: str) -> list[str]:
    if '"' in line:
        return split(line, " ")
    return re.sub(r"(?<=\d)-(?=\d+[.,])", " -", line).split()  # fixed-width columns run into a minus sign


def _is_index(values: np.ndarray) -> bool:
    return len(values) > 1 and bool(abs(np.mean(np.sign(np.diff(values)))) > 0.9)


def _index_without_nulls(index: np.ndarray, null: float | None) -> np.ndarray:
    """A depth that equals the null is a depth all the same, if it is in step with its neighbours."""
    kept = without_nulls(index, null)
    if np.isfinite(kept).all() or len(index) < 3:
        return kept
    steps = np.abs(np.diff(index))
    nearer = np.fmin(np.r_[np.nan, steps], np.r_[steps, np.nan])
    return np.where((nearer > 0) & (nearer <= 2 * np.median(steps)), index, kept)
