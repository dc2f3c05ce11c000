"""The text of an Eclipse deck: keywords, each followed by records that end in a slash."""

import os
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.grids.corner_points import UNDEFINED

OPERATIONS = {"EQUALS", "ADD", "MULTIPLY", "MINVALUE", "MAXVALUE", "OPERATE", "OPERATER"}
OPERATIONS |= {"EQUALREG", "ADDREG", "MULTIREG", "COPY", "COPYBOX", "COPYREG"}
"""The keywords whose records each change an array."""
_MANY_RECORDS = OPERATIONS | {"PATHS", "FAULTS", "MULTFLT"}
_ONE_RECORD = {"SPECGRID", "DIMENS", "COORD", "ZCORN", "ACTNUM", "BOX"}
_ONE_RECORD |= {"GRIDUNIT", "MAPUNITS", "MAPAXES", "GDORIENT"}
_FILES = {"INCLUDE", "IMPORT", "GDFILE"}
_PASSED_OVER_UP_TO = {"SKIP": "ENDSKIP", "SKIP100": "ENDSKIP", "CARFIN": "ENDFIN", "REFINE": "ENDFIN"}

_KEYWORD = re.compile(r"^[ \t]*([A-Za-z]\w*)", re.MULTILINE)
_QUOTED = r"""'[^'\n]*'|"[^"\n]*\""""
_RECORD = re.compile(rf"""((?:[^/'"-]++|--.*|-|{_QUOTED})*+)/.*""")  # what follows the slash is a comment
_FILE_RECORD = re.compile(rf"(?:\s|--.*)*+({_QUOTED}|\S+).*")  # a bare path has slashes of its own
_LINE = re.compile(r".*\n.*")
_WORD = re.compile(rf"--.*|({_QUOTED}|(?:[^\s,'\"-]++|-(?!-))++)")


@dataclass(frozen=True)
class Record:
    """What follows a keyword in the file `path`, up to a slash."""

    path: Path
    keyword: str
    text: str = ""

    def words(self) -> list[str]:
        """With repeats written out and no quotes. An item that is left at its default is empty."""
        found: list[str] = []
        for word in filter(None, _WORD.findall(self.text)):
            count, value = _run(word)
            found += repeat(value.strip("'\"").strip(), count)
        return found

    def numbers(self) -> np.ndarray:
        """[any] with repeats written out. An item that is left at its default is NaN."""
        values = array("d")
        for line in self.text.splitlines():
            words = line.partition("--")[0].upper().replace("D", "E").replace(",", " ").split()
            try:
                if "*" in line:
                    for count, value in map(_run, words):
                        values.extend(repeat(float(value or "nan"), count))
                else:
                    values.extend(map(float, words))
            except ValueError:
                raise InputError(
                    f"{self.path} has '{line.strip()[:80]}' among the numbers of {self.keyword}. End them with a slash."
                ) from None
        return np.frombuffer(values)


def _run(word: str) -> tuple[int, str]:
    """The count and the value of a word such as `4*1`."""
    count, star, value = word.partition("*")
    return (int(count), value) if star and count.isdigit() else (1, word)


def read_records(path: Path) -> Iterator[Record]:
    """Those of a deck and of what it includes, in order. A file that it names comes as a record whose `path` it is.

    A keyword that has no bearing on a grid's shape comes with no text. So does the end of a list of records.
    """
    for record in _records([path], {}):
        if record.keyword == "END":
            return
        yield record


def _records(nested: list[Path], aliases: dict[str, str]) -> Iterator[Record]:
    """Of the last of the `nested` files, each of which includes the next."""
    path, position, awaited = nested[-1], 0, None
    text = os.fsdecode(path.read_bytes()).removeprefix("\ufeff")
    while match := _KEYWORD.search(text, position):
        keyword, position = match[1].upper(), match.end()
        if awaited:
            awaited = None if keyword == awaited else awaited
        elif keyword in _PASSED_OVER_UP_TO:
            awaited = _PASSED_OVER_UP_TO[keyword]
        elif keyword == "ENDINC":
            return
        elif keyword == "TITLE" and (title := _LINE.match(text, position)):
            position = title.end()
        elif keyword in _FILES and (name := _FILE_RECORD.match(text, position)):
            position, file = name.end(), _named_file(name[1], nested, aliases)
            yield Record(file, keyword)
            if keyword == "INCLUDE":
                yield from _records([*nested, file], aliases)
        elif keyword in _ONE_RECORD | _MANY_RECORDS:
            while True:
                if not (found := _RECORD.match(text, position)):
                    raise InputError(
                        f"{path} has no slash after {keyword}, as if cut short. Export it again."
                    )
                position, record = found.end(), Record(path, keyword, found[1])
                yield record
                if keyword in _ONE_RECORD or not (words := record.words()):
                    break
                if keyword == "PATHS":
                    aliases[words[0]] = words[-1]
        else:
            yield Record(path, keyword)


def _named_file(name: str, nested: list[Path], aliases: dict[str, str]) -> Path:
    """Eclipse counts a path from the outermost file. Other programs count it from the file that has it."""
    name = re.sub(r"\$(\w+)", lambda alias: aliases.get(alias[1], alias[0]), name.strip("'\"").strip())
    name = name.replace("\\", "/").removesuffix("/")
    file = next(filter(Path.is_file, (nested[0].parent / name, nested[-1].parent / name)), None)
    if file is None:
        raise InputError(
            f"{nested[-1]} includes '{name}', which is not there. Copy it to {nested[0].parent / name}."
        )
    if any(map(file.samefile, nested)):
        raise InputError(f"{nested[-1]} includes '{name}', which leads back to it. Remove that INCLUDE.")
    return file


def write_grdecl(path: Path, keyword: str, values: np.ndarray, comment: str) -> None:
    """Of [i, j, k] values, which are NaN where there is none."""
    flat = np.nan_to_num(values, nan=UNDEFINED).ravel(order="F")
    with path.open("w", encoding="ascii", errors="replace") as file:
        file.write(f"-- {' '.join(comment.split())}\n{keyword}\n")
        rows, rest = np.split(flat, [len(flat) // 6 * 6])
        np.savetxt(file, rows.reshape(-1, 6), "%.7g")
        np.savetxt(file, rest[None], "%.7g", footer="/", comments="")
