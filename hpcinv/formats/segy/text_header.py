"""What the free text of a SEG-Y header says about its cube. Every function takes it in any case."""

import math
import re
from typing import Literal

from hpcinv.formats.units import LENGTH
from hpcinv.settings.base import Domain

_NUMBER = r"(?<![\w.])([-+]?\d+(?:\.\d*)?)"
_METRES, _FEET = r"(?:m|met(?:er|re)s?)", r"(?:ft|feet|foot|ft-?us|us-?ft)"
_LENGTH = rf"(?:{_METRES}|{_FEET})(?![\w/])"
_TIME = r"(?:ms|msecs?|milli-?seconds?|s|secs?|seconds?)\b"
_TWO_WAY_TIME = r"(?:twtt?|(?:two|2)[- ]?way[- ](?:travel[- ]?)?time)"
_GAP = r"[ .:=(\[-]*"
_STEP = r"\b(?:sampl\w+(?: (?:int\w*|rate|inc\w*|step|spacing))?|(?:depth|time|z)[ -](?:step|int\w*|inc\w*)|dz|si)"
_VERTICAL = r"\b(?:z|vertical|sample)[ -]?(?:axis|units?|scale)"
_MADE_INTO = r"\b(?:conver\w+|stretch\w*|scal\w+|back|output|delivered)(?: back| from \w+)? (?:in|to|into) "

# From the plainest statement down. Processing histories name both domains, so within a rank the last counts.
_STATEMENTS: list[dict[Domain, str]] = [
    {
        "time": rf"\bdomain{_GAP}(?:time|{_TWO_WAY_TIME})\b|{_VERTICAL}{_GAP}(?:time|{_TWO_WAY_TIME}|{_TIME})"
        rf"|\b(?:z|time) ?\({_TIME}\)|\btime min\b",
        "depth": rf"\bdomain{_GAP}(?:depth|tvd\w*)\b|{_VERTICAL}{_GAP}(?:depth|tvd\w*|{_LENGTH})"
        rf"|(?:\bz|^(?:c ?\d+)? *depth) ?\({_LENGTH}\)|^(?:c ?\d+)? *depth min\b",
    },
    {
        "time": rf"{_MADE_INTO}(?:time|{_TWO_WAY_TIME})\b|\bdepth[- ]to[- ]time|\btime[- ](?:converted|stretched)",
        "depth": rf"{_MADE_INTO}depth\b|\btime[- ]to[- ]depth|\bdepth[- ](?:converted|stretched)",
    },
]
_WEAK_STATEMENTS: list[dict[Domain, str]] = [
    {
        "time": rf"\b{_TWO_WAY_TIME}\b|\bin time\b|\btime[- ](?:domain|volume|cube|stack|section)\b",
        "depth": r"\bin depth\b|\bdepth[- ](?:domain|volume|cube|stack|section)\b",
    },
    {
        "time": r"\bk?p[r]?stm\b|\btime[- ]migrat",
        "depth": r"\b[kb]?p[r]?e?sdm\b|\bdepth[- ](?:migrat|imag)",
    },
]


def vertical_domain(text: str, name: str, interval: float) -> tuple[Domain, str] | None:
    """Whether the samples are in time or in depth, with the words that say so; None if nothing does.

    `name` is the file's, and `interval` its sample interval in thousandths of the header's unit. A step
    counts only if it equals that, since headers also give the sampling of the field records.
    """
    text = text.lower()
    step = rf"{_STEP}{_GAP}0*{re.escape(f'{interval:g}')}(?:\.?0*) ?"
    steps: dict[Domain, str] = {
        "time": rf"{step}{_TIME}|{_STEP}{_GAP}{_TIME}[)\] :=]*{interval:g}\b",
        "depth": rf"{step}{_LENGTH}|{_STEP}{_GAP}{_LENGTH}[)\] :=]*{interval:g}\b",
    }
    in_name: dict[Domain, str] = {"time": r"\b(?:time|twt)\b", "depth": r"\b(?:depth|tvd|tvdss)\b"}
    words = re.sub(r"[\W_]+", " ", name.lower())
    searches = [(text, rank) for rank in (*_STATEMENTS, steps, _WEAK_STATEMENTS[0])]
    searches += [(words, in_name), (text, _WEAK_STATEMENTS[1])]
    for searched, rank in searches:
        found = [
            (match.start(), domain, match[0].strip())
            for domain, pattern in rank.items()
            for match in re.finditer(pattern, searched, re.MULTILINE)
        ]
        if found:
            _, domain, statement = max(found)
            return domain, f"its {'text header' if searched is text else 'name'} says '{statement}'"
    return None


def depth_unit(text: str) -> Literal["m", "ft"] | None:
    """The unit that is given for the samples' depths. The depth of the water or of a cable says nothing of it."""
    axis = rf"{_VERTICAL}|\bdomain{_GAP}depth|\btvdss|\bz|(?:^(?:c ?\d+)? *|\bin )depths?(?: units?)?"
    after_axis = rf"(?:{axis})[ .,:=(\[-]*(?:depth{_GAP})?(?:is |are )?(?:in )?"
    after_step = rf"{_STEP}{_GAP}[\d.]* ?"
    found = re.findall(rf"(?:{after_axis}|{after_step})({_LENGTH})", text.lower(), re.MULTILINE)
    return None if not found else "m" if found[-1].startswith("m") else "ft"


def coordinate_unit(text: str) -> Literal["m", "ft"] | None:
    """The unit that is given for map coordinates."""
    subject = r"\b(?:coord\w*|x[ ,/&-]*y|horizontal units?|(?:map|grid|projection|survey|linear) units?)\b"
    # No number may stand between the two but a zone's or a datum's: "XY 181 185, BIN 25 M" says nothing.
    between = r"(?:[a-z ,.:=()\[\]/-]|(?<=[a-z])\d\d\b|zone \d+){0,48}?"
    found = re.search(rf"{subject}{between}(?<![\d.] )\b(?:({_FEET})|{_METRES})(?![\w/])", text.lower())
    return None if found is None else "ft" if found[1] else "m"


def map_systems(text: str) -> list[str]:
    """The map systems that are named, as EPSG codes or EPSG names. They may not exist."""
    text = text.upper()
    # OpendTect's EBCDIC can turn a P into an ampersand.
    names = [f"EPSG:{code}" for code in re.findall(r"E[P&]SG(?: ?CODE)?\W{0,4}(\d{4,5})\b", text)]
    zone = re.search(r"UTM[ _,:-]*(?:ZONE)?[ _:=]*(\d\d?) ?(N|S)(?:ORTH|OUTH)?\b", text)
    datums = set(re.findall(r"(?<![A-Z])(WGS|ED|NAD|ETRS|GDA)[ _-]?(?:19)?(84|50|27|83|89|94)(?!\d)", text))
    if zone and len(datums) == 1:
        letters, year = datums.pop()
        names.append(f"{letters}{' ' if letters == 'WGS' else ''}{year} / UTM zone {int(zone[1])}{zone[2]}")
    return names


def datum_m(text: str) -> float | None:
    """The height of the seismic reference datum above sea level."""
    subject = r"\b(?:srd|datum(?: (?:elev\w*|plane|level|height))?)"
    found = re.search(rf"{subject}(?: is| of| at)?[ .:=)]*{_NUMBER} ?({_LENGTH})( below)?", text.lower())
    return found and _in_metres(found[1], found[2]) * (-1 if found[3] else 1)


def replacement_velocity(text: str) -> float | None:
    """The velocity between the datum and the ground, in m/s."""
    subject = r"\b(?:repl\w*\.?|datum|correction(?:al)?) vel\w*"
    found = re.search(rf"{subject}(?: is| of)?[ .:=]*{_NUMBER} ?({_METRES}|{_FEET})/s", text.lower())
    return found and _in_metres(found[1], found[2])


def _in_metres(number: str, unit: str) -> float:
    return float(number) * LENGTH["m" if unit.startswith("m") else "ft"]


def line_range(text: str, axis: int) -> tuple[int, int] | None:
    """The first and last inline (`axis` 0), or crossline or CDP (1), if one range of them is given."""
    name = (r"(?:in-?|i)lines?", r"(?:(?:cross|x)-?lines?|cdps?|cmps?)")[axis]
    span = rf"\b{name}(?: range| numbers?)?{_GAP}(\d+) ?(?:-|to) ?(\d+)\b"
    ends = rf"\b(?:first|min\w*) {name}{_GAP}(\d+)\b.*?\b(?:last|max\w*) {name}{_GAP}(\d+)"
    found = {*re.findall(span, text.lower()), *re.findall(ends, text.lower(), re.DOTALL)}
    return next((int(first), int(last)) for first, last in found) if len(found) == 1 else None


def trace_count(text: str) -> int | None:
    found = re.search(
        rf"\b(?:(?:number|no\.?) of traces|total traces|trace count){_GAP}(\d+)\b", text.lower()
    )
    return found and int(found[1])


def stack_angle(text: str, name: str) -> float | None:
    """The middle, in degrees, of the angles that a partial stack's name or text header gives."""
    number, degrees = r"(?<![\d.])(\d\d?(?:\.\d+)?)(?!\d)", r" ?(?:deg\w*|°)"
    span = rf"{number}(?:{degrees})?(?: ?(?:-|to|_) ?{number})?"
    subject = r"(?<![a-z])(?:angles?|ang|near|mid|far|ufar|ultra-?far)(?:[ _-]?(?:angles?|stack|stk|range))*"
    in_name = rf"{subject}[ _-]*{span}(?!d(?!eg))|{span}[ _]?deg"
    in_text = rf"{subject}(?: of incidence)?[ .:=(,]*{span}{degrees}|{span}{degrees}\)? (?:angle )?stack"
    for searched, pattern in ((name.lower(), in_name), (text.lower(), in_text)):
        spans = {tuple(float(each) for each in found if each) for found in re.findall(pattern, searched)}
        if len(spans) == 1:  # a header that lists every stack of the survey does not say which this is
            angles = spans.pop()
            return math.fsum(angles) / len(angles)
    return None
