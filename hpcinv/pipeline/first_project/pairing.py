"""Which files are one well's: by the name or identifier inside them, or else by their own names."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hpcinv.formats.logs.header import WellHeader
from hpcinv.formats.wells.names import find_words, is_same_well, matching, name_words
from hpcinv.formats.wells.ownership import stated_wells, wells_mentioned
from hpcinv.pipeline.first_project.inventory import Found

_SAME_PLACE = {"deg": 0.005}  # else 300 in map units, which allows for another datum
_SIDETRACK = r"st|t|sidetrack|bp|[a-d]"
_RUN = r"(?i)[\W_]+(run|suite|pass|part|main|repeat|logs?|composite|sonic|density)(?![a-z]).*$"


@dataclass
class WellFolder:
    """The files of one well."""

    name: str
    logs: list[Found]
    tables: list[Found] = field(default_factory=list)

    @property
    def headers(self) -> list[WellHeader]:
        return [file.header for file in self.logs if file.header]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([self.name, *(name for header in self.headers for name in header.names)]))

    @property
    def file_names(self) -> list[str]:
        return [name for file in self.logs for name in (file.path.stem, re.sub(_RUN, "", file.path.stem))]


def pair_files(files: list[Found]) -> list[WellFolder]:
    """A folder for each well that has logs, in the order of the files."""
    wells: list[WellFolder] = []
    for file in (file for file in files if "logs" in file.kinds):
        if well := next((well for well in wells if _is_further_run(file, well)), None):
            well.logs.append(file)
            continue
        stem = file.path.stem
        names = ((file.header and file.header.name) or re.sub(_RUN, "", stem) or stem, stem)
        taken = {well.name for well in wells}
        wells.append(
            WellFolder(next((n for n in names if n not in taken), f"{stem} ({len(wells) + 1})"), [file])
        )
    for file in files:
        if {"time_depth", "trajectory", "tops", "wellheads", "other logs"} & set(file.kinds):
            owners = [well for well in wells if file in well.logs] or _owners(file, wells)
            for well in owners:
                (well.logs if "other logs" in file.kinds else well.tables).append(file)
            if not owners and not file.remark:
                file.remark = "its well has no sonic or density log here, or cannot be told"
    for well in wells:  # the logs that come with a calibrated time-depth curve are coarse copies
        measured = [file for file in well.logs if "time_depth" not in file.kinds]
        if {"vp", "density"} <= {name for file in measured for name in file.properties}:
            well.logs = measured
    return wells


def _is_further_run(file: Found, well: WellFolder) -> bool:
    header, first = file.header, well.logs[0].header
    if header is None or first is None:
        return False
    for one, other in zip(header.positions[:1], first.positions[:1], strict=False):
        if one.unit == other.unit and np.hypot(one.x - other.x, one.y - other.y) > _SAME_PLACE.get(
            one.unit or "", 300
        ):
            return False
    if header.identifiers and first.identifiers:
        return bool(matching(header.identifiers, first.identifiers))
    if is_sidetrack(file.path.stem) != is_sidetrack(well.logs[0].path.stem):
        return False
    if header.name and first.name:
        return is_same_well(header.name, first.name)
    return is_same_well(header.name or re.sub(_RUN, "", file.path.stem), well.name)


def is_sidetrack(name: str) -> bool:
    return bool(re.search(r"(?i)(?<![a-z])(st\d*|t[2-9]|sidetrack)(?![a-z])", name))


def _owners(file: Found, wells: list[WellFolder]) -> list[WellFolder]:
    stated = list(file.header.names) if file.header else stated_wells(file.table) if file.table else []
    exact = [well for well in wells if any(is_same_well(one, own) for one in stated for own in well.names)]
    if exact and len(stated) <= 2 and len(exact) > 1:  # two wells of one name
        return _named_in(file.path.stem, exact) or exact
    if owners := [
        well for well in wells if well in exact or (matching(stated, well.names) and len(stated) > 2)
    ]:
        return owners
    if file.table and (owners := [well for well in wells if wells_mentioned(file.table, well.names)]):
        return owners
    title = file.table.title.split("\n") if file.table else []
    for text in (file.path.stem, *reversed(Path(file.label).parts[:-1]), *stated, *title[:5]):
        if owners := _named_in(text, wells):
            return owners
    # With one well, a table that names none is its own.
    is_nameless = not stated and not re.search(r"[a-z]\W?\d|\d\W\d", file.path.stem.lower())
    return wells if len(wells) == 1 and file.is_given and is_nameless else []


def _named_in(text: str, wells: list[WellFolder]) -> list[WellFolder]:
    """The one well whose longest name is found in `text`."""
    lengths = [max(_length_in(text, name) for name in well.names + well.file_names) for well in wells]
    longest = [well for well, length in zip(wells, lengths, strict=True) if length == max(lengths) > 0]
    if len(longest) > 1:
        longest = [well for well in longest if any(_length_in(text, name) for name in well.file_names)]
    return longest if len(longest) == 1 else []


def _length_in(text: str, name: str) -> int:
    """How much of a name stands in `text`: all of it, or its end, as `F-11` does for `15/9-F-11`.

    `A-1` is not in `A-10`, `A-1-2` or `A-1 ST`.
    """
    words, own = name_words(text), name_words(name)
    endings = [own[at:] for at in range(len(own)) if at == 0 or (own[at - 1].isdigit() and own[at].isalpha())]
    spans = [
        (at, at + len(part))
        for part in endings
        if (part == own or len(part) > 1) and (at := find_words(part, words)) is not None
    ]
    squeezed = re.sub(r"[\W_]", "", name).casefold()  # `159-19A` for `15/9-19 A`
    raw = re.findall(r"[^\W\d_]+|\d+", text.casefold())
    if len(raw) == len(words) and len(squeezed) > 3:
        spans += [(a, b) for b in range(len(raw) + 1) for a in range(b) if "".join(raw[a:b]) == squeezed]
    for start, end in spans:
        if end == len(words) or not re.fullmatch(rf"\d\d?|{_SIDETRACK}", words[end]):
            return len("".join(words[start:end]))
    return 0
