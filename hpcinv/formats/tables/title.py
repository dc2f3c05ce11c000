"""What the text above a table's rows states."""

import re
from pathlib import Path

from hpcinv.formats.logs.run import header_number
from hpcinv.formats.positions import Position, degrees, epsg_code, geodetic_datum, map_unit
from hpcinv.formats.tables.headings import TIMES, Heading, reference_in
from hpcinv.formats.units import LENGTH, TIME
from hpcinv.settings.base import Domain

_VALUE = r"\"?([^\s,;\"][^\t,;\"\n]*?)\"?(?=\s{2}|[\t,;]|\s\(|\s\w+\s?:|\s*$)"
_STATED_NAMES = {
    "well": rf"\b(?:well(?:bore)?|borehole)(?:[ _]?(?:name|id)\b[\s.:=,;]*|[\s.]*[:=][\s,;]*){_VALUE}"
    r"|(?:^\W*|\b(?:for|of|in) )well(?:bore)?[ \t,;]+((?:[a-z]+[ -])?[^\s,;]*\d[^\s,;]*(?: [a-z]\d?\b)?)",
    "uwi": r"\b(?:uwi|api)(?: ?(?:no|number))?[\s.:=,;#]+(\d[\w/-]{9,})",
    "name": rf"\b(?:horizon|surface|fault)(?:[ _]?name)?\s*[:=]\s*{_VALUE}",
}
_DEPTH, _TIME = r"depths?|tvd", r"times?|twt|owt"
_NUMBER = r"([-+]?\d+(?:[.,]\d+)*)"
_UNIT = r"(m|ft|feet|met(?:er|re)s)\b"
_HIGHEST_M = 6000
_ABOVE_GROUND = r"(?i)\W*above (the )?g(round|\.?l\b)"
_HEIGHTS = {
    "kb": r"e?r?kb|k\.b\.?|kelly bushing|rotary table|rt|drill floor|well datum",
    "gl": r"e?gl|ground level|ground",
    "srd": r"e?srd|seismic (?:reference )?datum|time datum",
    "datum": r"datum",
}
_LENGTH = rf"{_UNIT}(?!\s*/)"  # and no velocity
_DEPTH_PHRASES = (
    r"(?<!time to )(?<!time-)(?<!water )(?<![a-z])depth|(?<![a-z])(tvd|psdm|sub-?sea)|below (mean )?sea level|"
    rf"(?<![a-z,&/] )(?<![a-z,&/])(z|vertical|elevation)[ _-]?(units?|values?|axis)?"
    rf"\s*(is |are )?(in |[:=(\[])\W*{_LENGTH}"
)
_TIME_PHRASES = r"(?<![a-z])(twt|two.way|msec|millisec)|(?<![a-z])(ms|time)(?![a-z])(?!\W*\d)"
_STATES_DOMAIN = r"(?im)(?:domain|z.?units?|z.?type|vertical units?|function.?type)\s*[:=]\s*(.*)$"


def stated_name(text: str, label: str) -> str | None:
    """The last `well`, `uwi` or horizon's `name` that `text` gives, as in `Well name: A-1`."""
    pattern = re.compile(_STATED_NAMES[label], re.IGNORECASE)
    found = [match for line in text.split("\n") for match in pattern.finditer(line)]
    return next(filter(None, found[-1].groups())).strip() if found else None


def stated_height(title: str, place: str, usual_unit: str) -> float | None:
    """The height in metres above sea level of `kb`, `gl`, `srd` or a bare `datum`, as in `KB elevation: 82 ft`."""
    name = (
        rf"(?im)(?:^\W*|[\t,;] ?|  )(?:well |elevation of |(?:md|tvd|depth) (?:reference|datum)\W+)?"
        rf"(?:{_HEIGHTS[place]})\b"
        r"(?:[ _](?:elev\w*|height|above (?:msl|(?:mean )?sea level)))*\.?\s*([(\[][^)\]\n]*[)\]])?[ \t:=,;@]+"
    )
    if found := re.search(rf"{name}{_NUMBER}[ \t]*\(?(?:{_UNIT})?(.*)", title):
        bracket, number, spelling, rest = found.groups("")
        if not spelling and (in_bracket := re.search(rf"(?i)\b{_UNIT}", bracket)):
            spelling = in_bracket[1]
        has_foot_mark = rest.startswith("'") and "'" not in title[found.start() : found.start(2)]
        unit = map_unit(spelling or bracket) or ("ft" if has_foot_mark else usual_unit)
        value = header_number(number)
        is_above_ground = re.search(_ABOVE_GROUND, bracket) or re.match(_ABOVE_GROUND, rest)
        zero_m = (stated_height(title, "gl", usual_unit) if place == "kb" else None) if is_above_ground else 0
        if value is not None and value != -999.25 and zero_m is not None:
            height_m = zero_m + value * LENGTH[unit]
            if abs(height_m) < _HIGHEST_M:
                return -height_m if re.match(r"(?i)\W*below", rest) else height_m
    return 0.0 if re.search(rf"{name}(msl|(mean )?sea level)", title) else None


def stated_reference(title: str, quantity: str) -> str | None:
    """The zero of `depth` or `time`, as in `Depths are below sea level` or `Depth reference: KB`."""
    subject, other = (_DEPTH, _TIME) if quantity == "depth" else (_TIME, f"{_DEPTH}|md")
    link = r"below|from|relative to|referenced to|referred to|reference|datum|type|are|is|in"
    between = rf"(?:(?!\b(?:{other})\b)[^\n.;,:=]){{0,40}}?"
    title = re.sub(r"(?i)\b(water|total|source|shot|gun|hydrophone|casing) (depth|time)", "", title)
    for found in re.finditer(rf"(?i)\b(?:{subject})\b{between}\b(?:{link})\b([^\n.;,]*)", title):
        first_place = re.split(rf"(?i)\d|\b(?:above|and|{other})\b|\(", found[1])[0]
        if reference := reference_in(first_place.replace("_", " ")):
            return reference
    return None


def stated_md_reference(title: str, subject: str) -> str | None:
    """The zero in a plain statement about `subject`, such as `Depth datum: MSL` or `MD is from ground level`."""
    link = r"datum|reference|ref\b|below|from|relative to|referenced to|referred to"
    words = r"(?:[ _](?:is|are|measured|counted|given|in \w+))*"
    for found in re.finditer(
        rf"(?im)(?:^\W*|[.,;] |\t|  )(?:all )?(?:{subject}){words}[ _](?:{link})(.*)", title
    ):
        place, *rest = re.split(r"(?i)(\d|\babove\b|\band\b|\(|[.,;] |(?<=\w)  )", found[1], maxsplit=1)
        is_height = rest and re.search(r"\w\s*([:=]|\+)\s*$", place)  # `from MSL: 25`, or `MSL + 25`
        if not is_height and (reference := reference_in(place)):
            return reference
    return None


def stated_length_unit(title: str) -> str | None:
    """The unit of depth, if the title names one only."""
    found = re.findall(rf"(?i)\b(?:depths?|md|units?)\b[^\n\d]*?(?:\bin |[:=(\[]\s*){_UNIT}", title)
    units = {map_unit(unit) for unit in found}
    return units.pop() if len(units) == 1 else None


def stated_position(title: str) -> Position | None:
    """The wellhead, as in `WELL HEAD X-COORDINATE: 456789.5 (m)` or `Latitude: 54 52 N`."""
    value = rf"(?:[- ]coord\w*)?\s*(?:\(\w+\))?\s*[:=]\s*{_NUMBER}[ \t]*\(?(?:{_UNIT})?"
    east, north = (
        re.search(rf"(?i)\b(?:{name}){value}", title)
        for name in ("x|easting|surface ew", "y|northing|surface ns")
    )
    if east and north and (x := header_number(east[1])) and (y := header_number(north[1])):
        return Position(x, y, map_unit(east[2] or ""), epsg_code(title))
    angle = r"\w*\s*[:=]\s*([NSEW]? ?-?\d[\d .,°'\"]*(?:[NSEW]\b)?)"
    east, north = (re.search(rf"(?i)\b{name}{angle}", title) for name in ("lon", "lat"))
    if east and north and (x := degrees(east[1])) and (y := degrees(north[1])) and abs(y) <= 90:
        return Position(x, y, "deg", geodetic_datum(title))
    return None


def is_about_a_well(line: str) -> bool:
    """Whether a line gives a well's name, place or heights, which this module reads."""
    is_place = re.search(
        r"(?i)\b(x|y|easting|northing|lat\w*|lon\w*|surface (ew|ns))([- ]coord\w*)?\s*(\(\w+\))?\s*[:=]", line
    )
    has_height = any(stated_height(line, place, "m") is not None for place in _HEIGHTS)
    return bool(is_place or has_height or stated_name(line, "well") or stated_name(line, "uwi"))


def stated_domain(path: Path, title: str, heading: Heading) -> tuple[Domain, str] | None:
    """Time or depth, with the words by which a column's `heading`, or else its file's header or name, says so."""
    is_named_depth = heading.quantity in ("depth", "md", "tvd", "tvdss")
    if heading.unit in LENGTH or (is_named_depth and heading.unit not in TIME):
        return "depth", f"its column is headed '{heading.text}'"
    if heading.quantity in TIMES or heading.unit in TIME:
        return "time", f"its column is headed '{heading.text}'"
    for stated in re.finditer(_STATES_DOMAIN, title):
        if re.match(rf"(?i)\W*(depth|tvd|[dz]v[a-z]+|{_LENGTH})", stated[1]):
            return "depth", f"its header says '{stated[0].strip()[:60]}'"
        if re.match(r"(?i)\W*(time|twt|two|tv[a-z]+|m?s\b|m?sec|milli)", stated[1]):
            return "time", f"its header says '{stated[0].strip()[:60]}'"
    for text, where in ((title, "header"), (path.name, "name")):
        if found := re.search(_TIME_PHRASES, text, re.IGNORECASE):
            return "time", f"its {where} says '{found[0]}'"
        if found := re.search(_DEPTH_PHRASES, text, re.IGNORECASE):
            return "depth", f"its {where} says '{found[0]}'"
    return None


def stated_depth_unit(title: str, heading: Heading) -> str | None:
    """That of a column of depths, by its heading or its file's header."""
    if heading.unit in LENGTH:
        return heading.unit
    subject = r"(?<![a-z])(?:z|depths?|tvd\w*|vertical)[ _-]?(?:units?|values?)?"
    found = re.search(rf"(?i){subject}\W*(?:in )?{_LENGTH}", title)
    return map_unit(found[1]) if found else None
