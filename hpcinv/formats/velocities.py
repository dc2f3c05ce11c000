"""Picks of seismic velocity: functions of two-way time, or of depth, at places on the survey."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.positions import SMALLEST_COORDINATE
from hpcinv.formats.tables.headings import TIMES, VELOCITIES, Heading
from hpcinv.formats.tables.layout import is_content
from hpcinv.formats.tables.lines import STATED_LINE, line_names
from hpcinv.formats.tables.reading import finished, read_table
from hpcinv.formats.tables.table import TextTable, filled_down
from hpcinv.formats.tables.title import stated_depth_unit, stated_domain
from hpcinv.formats.tables.workbook import is_workbook
from hpcinv.formats.text import iter_lines
from hpcinv.formats.units import LENGTH, TIME, VELOCITY
from hpcinv.settings.base import Domain
from hpcinv.settings.wells import TableFile

VelocityKind = Literal["rms", "interval", "average"]

_EXAMPLE = ("velocity", "X", "Y", "TWT ms", "Vrms m/s")
_KINDS: dict[str, VelocityKind] = {"vrms": "rms", "vint": "interval", "vavg": "average"}
_KIND_WORDS = {
    "vrms": r"rms|stacking|\bnmo|handvel|vfunc|spnt|\bv2",
    "vint": r"interval|vint",
    "vavg": r"average|vav[eg]",
}
_CARD = (
    r"(?i)\s*\*?(?:(?:in-?|i)?line[\s=:]*(\d+)[\s,]+)?"
    r"(handvel|vfunc|spnt|cdp|cmp|xline|crossline)\b[\s=:]*((?:[-+.\d]+(?:[\s,]+|$))+)"
)
_SHALLOW_M_PER_S = (1000, 4200)  # the slowest picks of a survey lie here; in ft/s they lie above
_FASTEST_M_PER_S = 9000
_MOST_TITLE_LINES = 200


@dataclass(frozen=True)
class VelocityPicks:
    """One row for each pick, in the file's order. A file with no position at all holds one function.

    Attributes:
        vertical: [picks] two-way ms; or with `is_in_depth`, metres below the seismic datum or below sea level.
        velocity: [picks] in m/s.
        xy: [picks, 2] map coordinates, if the file has them.
        line_numbers: [picks, 2] inline and crossline, if it has them.
        cdp: [picks] the trace's number along a 2D line, if it has that.
        kind: None if the file does not say. Stacking and NMO velocities are `rms`.
    """

    vertical: np.ndarray
    velocity: np.ndarray
    xy: np.ndarray | None
    line_numbers: np.ndarray | None
    cdp: np.ndarray | None
    kind: VelocityKind | None
    notes: tuple[str, ...]
    is_in_depth: bool = False
    is_subsea: bool = False


def read_velocities(file: TableFile) -> TextTable:
    """From columns, or from HANDVEL, VFUNC, VELF or V2 cards."""
    return read_cards(file) or read_table(file)


def velocity_picks(
    table: TextTable, prefer: str | None = None, domain: Domain | None = None, usual: Domain | None = None
) -> VelocityPicks:
    """Of several velocities, `prefer` names the kind to take.

    `domain` overrules what a header says, and `usual` holds where it says nothing. With neither, depth is refused.
    """
    notes = list(table.notes)
    time, velocity = _time_and_velocity(table, prefer, notes)
    stated = stated_domain(table.path, table.title, table.headings[time])
    if stated and stated[0] == "depth" and not (domain or usual):
        raise InputError(
            f"{table.path} has velocities in depth: {stated[1]}. To use them so, write "
            '{ path = "...", domain = "depth" }; or, if they are in time, domain = "time".'
        )
    is_in_depth = (domain or (stated[0] if stated else usual)) == "depth"

    places = _place_columns(table, time, velocity, notes)
    place_columns = list(dict.fromkeys(column for columns in places.values() for column in columns))
    values, used = _with_positions_repeated(table.values, place_columns), [*place_columns, time, velocity]
    is_pick = np.isfinite(values[:, used]).all(axis=1) & (values[:, velocity] > 0)
    if is_pick.sum() < 2:
        raise InputError(f"{table.path} has under two picks of time and velocity. Export it again.")
    if not is_pick.all():
        notes.append(f"{table.path.name}: {(~is_pick).sum()} row(s) that lack a value were left out.")
    values = values[is_pick]
    found = {key: values[:, columns] for key, columns in places.items()}
    lines = line_names(table)
    if "cdp" in found and lines is not None and all(map(str.isdecimal, lines)):
        found["numbers"] = np.column_stack([lines[is_pick].astype(float), found["cdp"]])
    times, stated_speeds = values[:, time], values[:, velocity]
    _refuse_mixed_functions(table, np.hstack([values[:, :0], *found.values()]), times, stated_speeds)
    speed_unit = _velocity_unit(table, velocity, stated_speeds, notes)
    if is_in_depth:
        unit = stated_depth_unit(table.title, table.headings[time]) or _likely_depth_unit(times, speed_unit)
        vertical = times * np.sign(times.sum()) * LENGTH[unit]
        notes.append(f"{table.path.name} was read as velocities at depths in {unit}.")
    else:
        vertical = _two_way_ms(table, time, times)
    notes += table.unread(used, lambda line: bool(re.search(STATED_LINE, line) or re.match(_CARD, line)))
    return VelocityPicks(
        vertical,
        stated_speeds * VELOCITY[speed_unit],
        found.get("xy"),
        found.get("numbers"),
        found["cdp"][:, 0] if "cdp" in found else None,
        _kind(table, velocity),
        tuple(notes),
        is_in_depth,
        table.headings[time].quantity == "tvdss",
    )


def _time_and_velocity(table: TextTable, prefer: str | None, notes: list[str]) -> tuple[int, int]:
    """The columns of time or depth, and of velocity: by their headings, or else by their values."""
    preferred = [quantity for quantity, kind in _KINDS.items() if kind == prefer]
    time = table.find(*TIMES, "z", "depth", "tvd", "tvdss", "md")
    velocity = table.find(*preferred, *VELOCITIES)
    if time is not None and velocity is not None:
        return time, velocity
    if not (guessed := unnamed_time_and_velocity(table)):
        raise table.unclear("which columns hold time and velocity cannot be told", *_EXAMPLE)
    time, velocity = guessed
    notes.append(
        f"{table.path.name}: column {time + 1} was read as time, and column {velocity + 1} as velocity."
    )
    return guessed


def has_coordinates(table: TextTable) -> bool:
    is_large = np.abs(table.values[0, table.unnamed]) > SMALLEST_COORDINATE
    return table.find("x") is not None or is_large.sum() > 1


def _refuse_mixed_functions(
    table: TextTable, places: np.ndarray, times: np.ndarray, speeds: np.ndarray
) -> None:
    """Two functions at each place are of lines that could not be told apart."""
    picks = np.unique(np.column_stack([places, times, speeds]), axis=0)
    repeats = len(picks) - len(np.unique(picks[:, :-1], axis=0))
    is_blocky = (np.diff(times) == 0).sum() >= repeats  # a layer's base and the next one's top, in a row
    if repeats > 0.1 * len(picks) and not is_blocky and (places.size or np.diff(times).min() < 0):
        raise table.unclear(
            "most of its positions have several functions, as of several lines or inlines", *_EXAMPLE
        )


def read_cards(file: TableFile) -> TextTable | None:
    """A card with a position, then pairs of time and velocity, as a table. None for any other file."""
    if is_workbook(file.path):
        return None
    rows: list[list[float]] = []
    texts: dict[int, str] = {}  # by the row below them
    place, has_cards = None, False
    for number, line in enumerate(iter_lines(file.path), 1):
        pairs = re.fullmatch(r"(?i)\s*(velf)?([-+.\d\s,]+?)(?:end)?\s*", line) if is_content(line) else None
        if card := re.match(_CARD, line):
            place, has_cards = _numbers(f"{card[1] or ''} {card[3]}"), True
            if card[2].lower() == "spnt" and len(place) == 2:  # the shot point comes before its line
                place.reverse()
        if pairs and (place is not None or pairs[1]):
            numbers = _numbers(pairs[2])
            if pairs[1] and (len(numbers) % 2 or max(numbers) > 1e5):  # five characters each, after any CDP
                fixed = _numbers(" ".join(re.findall(r".{1,5}", line[20:])))
                own = _numbers(line[4:20])
                own, numbers = (own, fixed) if len(own) < 2 else (numbers[:1], numbers[1:])
                place = place if has_cards else own or place
            if place is None or len(numbers) % 2 or (rows and len(rows[0]) != len(place) + 2):
                raise InputError(
                    f"{file.path}, line {number}: '{line.strip()[:80]}' is not pairs of time and velocity."
                )
            rows += [[*place, *numbers[at : at + 2]] for at in range(0, len(numbers), 2)]
        elif place is None and number > _MOST_TITLE_LINES:
            return None
        elif not (card and rows):
            texts[len(rows)] = f"{texts.get(len(rows), '')}\n{line}"
    if not rows:
        return None
    headings = *[Heading()] * (len(rows[0]) - 2), Heading("", "z"), Heading("", "velocity")
    texts.pop(len(rows), None)
    return finished(TextTable(file.path, np.array(rows), headings, texts.pop(0, ""), subtitles=texts), file)


def _numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)", text)]


def unnamed_time_and_velocity(table: TextTable) -> tuple[int, int] | None:
    """Time is the first column that rises while the place stays, and velocity the next that varies with it."""
    steps = np.diff(table.values, axis=0)
    varying = [i for i in range(steps.shape[1]) if len(steps) > 1 and (np.abs(steps[:, i]) > 0).mean() > 0.55]
    varying = [i for i in varying if not (np.abs(steps[:, i]) == 1).mean() > 0.5]  # counters, crosslines
    if len(varying) < 2 or (steps[:, varying[0]] > 0).mean() < 0.55:
        return None
    time, velocity = varying[:2]
    slowest = np.nanpercentile(table.values[:, velocity], 5)
    is_speed = _SHALLOW_M_PER_S[0] <= slowest <= _SHALLOW_M_PER_S[1] / VELOCITY["ft/s"]
    return (time, velocity) if is_speed and np.nanmax(table.values[:, time]) < 20_000 else None


def _place_columns(table: TextTable, time: int, velocity: int, notes: list[str]) -> dict[str, list[int]]:
    named = {
        "xy": [table.find("x"), table.find("y")],
        "numbers": [table.find("inline", "line"), table.find("crossline", "trace")],
        "cdp": [table.find("trace", "crossline")],
    }
    places = {
        key: [i for i in columns if i is not None] for key, columns in named.items() if None not in columns
    }
    values = _with_positions_repeated(table.values, table.unnamed)
    moves = np.diff(table.values[:, time]) < 0
    others = [i for i in table.unnamed if i not in (time, velocity) and values[:, i].any()]
    unassigned = [i for i in others if not np.diff(values[:, i])[~moves].any()]
    if places or not (unassigned or moves.any()):
        return places
    large = [i for i in unassigned if np.nanmedian(np.abs(values[:, i])) > SMALLEST_COORDINATE]
    if len(large) == 2:
        places["xy"] = large
    elif len(unassigned) == 2 and not large:
        places["numbers"] = unassigned
    elif len(unassigned) in (1, 2):
        places["cdp"] = unassigned[-1:]
    else:
        raise table.unclear("which columns hold the position cannot be told", *_EXAMPLE)
    ((key, columns),) = places.items()
    words = {"xy": "x and y", "numbers": "inline and crossline", "cdp": "the CDP"}[key]
    listed = ", ".join(str(column + 1) for column in columns)
    notes.append(f"{table.path.name}: column(s) {listed} were read as {words}.")
    return places


def _with_positions_repeated(values: np.ndarray, columns: list[int]) -> np.ndarray:
    """A position may be printed on its function's first row only."""
    values = values.copy()
    for column in columns:
        values[:, column] = filled_down(values[:, column], np.isfinite(values[:, column]))
    return values


def _two_way_ms(table: TextTable, column: int, times: np.ndarray) -> np.ndarray:
    heading = table.headings[column]
    times = times * (-1 if times.sum() < 0 else 1) * (2 if heading.quantity == "owt" else 1)
    return times * TIME.get(heading.unit or "", 1000 if times.max() < 30 else 1)


def _likely_depth_unit(depths: np.ndarray, speed_unit: str) -> str:
    """Kilometres if the numbers are small, and else the length in the velocities' unit."""
    return "km" if np.abs(depths).max() < 30 else "ft" if speed_unit == "ft/s" else "m"


def _velocity_unit(table: TextTable, column: int, values: np.ndarray, notes: list[str]) -> str:
    """A key of `VELOCITY`, in which `values` are the velocities of rock."""
    unit, slowest = table.headings[column].unit, np.percentile(values, 5)
    if unit is None and re.search(r"(?i)\b(ft|feet)\s*(/|per)\s*s|linear.units\W+f", table.title):
        unit = "ft/s"
    if unit is None:
        unit = "km/s" if slowest < 10 else "m/s" if slowest < _SHALLOW_M_PER_S[1] else "ft/s"
        notes.append(
            f"{table.path.name} gives no unit of velocity; {unit} fits its slowest picks ({slowest:g})."
        )
    median = np.median(values)
    if unit not in VELOCITY or not _SHALLOW_M_PER_S[0] <= median * VELOCITY[unit] <= _FASTEST_M_PER_S:
        raise table.unclear(f"its velocities have a median of {median:g} {unit}", *_EXAMPLE)
    return unit


def _kind(table: TextTable, column: int) -> VelocityKind | None:
    if kind := _KINDS.get(table.headings[column].quantity or ""):
        return kind
    text = " ".join([table.title, *(cells[0] for _, cells in table.texts)])
    text = re.sub(r"(?i)(sampl\w*|time|cdp|pick\w*) interval", "", text)
    named = [quantity for quantity, words in _KIND_WORDS.items() if re.search(words, text, re.IGNORECASE)]
    return _KINDS[named[0]] if len(named) == 1 else None
