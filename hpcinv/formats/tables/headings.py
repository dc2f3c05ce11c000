"""What the heading of a table's column says: the quantity, its unit, and where it is counted from."""

import re
from dataclasses import dataclass
from functools import lru_cache

from hpcinv.formats.units import ANGLE, LENGTH, TIME, VELOCITY, standard_unit

LABELS = ("well", "uwi", "name")
"""The quantities that are text. `name` is that of a horizon or a formation."""
TIMES = ("twt", "owt", "time")
VELOCITIES = ("vrms", "vint", "vavg", "velocity")

PLANNED = r"\b(plan(ned)?|propos\w+|prognos\w+)\b"

# Matched in order against a heading's words, run together without its unit.
_SPELLINGS = {
    "twt": r"(z|time|picked|seismic)?(twtt?|(two|2)way(travel)?(time)?|t2w?|2t)(time|picked|auto|srd|msl)?",
    "owt": r"(time|vertical)?(owtt?|(one|1)way(travel)?(time)?|t1w)(time|picked|srd|msl)?",
    "time": r"t|t0|time|traveltime",
    "md": r"(depth)?(md|measureddepth|dah|ahd|mdepth)(kb|rkb|rt|depth)?",
    "tvdss": r"(depth|z)?(tvdss|sstvd|tvdmsl|tvss|subsea|ss|trueverticaldepthsubsea)(depth)?",
    "tvd": r"(depth)?(tvd|trueverticaldepth)(kb|rkb|rt)?",
    "kb": r"(well)?(e?r?kbe?|kellybush(ing)?|rte?|dfe?|rotarytable|datumvalue)(elev|elevation|height)?|elev(ation)?kb",
    "z": r"z|elevation|elev|zvalue",
    "depth": r"depth|dept",
    "x": r"(cdp|cmp|bin|utm|world|map|grid|surface|wellhead)?(x|easting|east)(coord|coordinate|utm|pos)?|ewutm|utmew",
    "y": r"(cdp|cmp|bin|utm|world|map|grid|surface|wellhead)?(y|northing|north)(coord|coordinate|utm|pos)?|nsutm|utmns",
    "dx": r"dx|xoffset|offsetx|ew|eastwest|eastoffset|dispew|deltax",
    "dy": r"dy|yoffset|offsety|ns|northsouth|northoffset|dispns|deltay",
    "latitude": r"(surface)?(lat|lati|latitude)",
    "longitude": r"(surface)?(lon|long|longitude)",
    "inclination": r"(hole)?(inc|incl|inclin|inclination|dev|devi|deviation|drift)(angle)?|angle",
    "azimuth": r"(hole|h|drift|grid|true)?(az|azi|azm|azim|azimuth|dir|direction|bearing)(gn|grid|tn|true)?(north)?",
    "inline": r"(3d)?(il|inl|inline|iline)(3d|no|nr|number)?",
    "crossline": r"(3d)?(xl|crl|xline|crossline)(3d|no|nr|number)?",
    "line": r"line(no|nr|number|name)?",
    "trace": r"(trace|trc|cdp|cmp)(no|nr|number)?",
    "stick": r"(fault)?stick(index|idx|id|no|nr|num|number)?",
    "amplitude": r"amp|ampl|amplitude|wavelet|value",
    "well": r"(common)?(well|wellbore|borehole|wlb|bronn|brønn|boring)(name|id|identifier|no|number)?",
    "uwi": r"(well)?(uwi|api|ubi|uwiapi|apiuwi|uniquewell(id|identifier))(no|number|10|12|14)?",
    "name": r"((horizon|surface|formation|form|fm|marker|pick|tops?|zone|lsu|unit|event)(name|alias)?)|name|"
    r"(litho)?strat\w*|formationtop|welltop",
}
# Failing those, the first that is found anywhere among its words. None is for what must not be mistaken.
_VELOCITY = r"(?<!le)(?<!tra)vel|\bv ?(int|rms|av|nmo|st)|^v$"
_KEYWORDS = (
    (
        None,
        r"delta|\bdiff|drift|error|uncert|correction|static|\binterval|\bint\b|dogleg|\bdls\b|section|course",
    ),
    (None, r"thick|\brate\b|closure|shear|\bs wave|\bps\b|water|\bbase\b|bottom|\bend\b|\btotal\b"),
    (None, r"\b(bhl?|target|toolface|tool face|dip|clock|date)\b|time of day|" + PLANNED),
    ("raw_time", r"(observed|raw|first ?break|slant|uncorrected|\bobs\b).*(time|[ot]wt)|first ?break"),
    ("raw_time", r"(time|[ot]wt).*(observed|\braw|slant|uncorrected|\bobs\b)"),
    ("twt", r"\btwt|(two|\b2) ?way"),
    (None, r"\bshot|source|\bgun\b|sonic|time.*depth|depth.*time"),
    ("owt", r"\bowt|(one|\b1) ?way"),
    ("time", r"time\b|\btt\b"),
    ("tvd", r"\btv(d|b|nap|\b)|\bvert\w* .*depth|depth .*vert|\bvd\b"),
    ("md", r"\b(md|ahd?|dah)(b?r?(kb|rt|df)|b?(msl|ss|gl|srd))?\b|meas\w* dep|along hole"),
    ("depth", r"\bdepth?\b|^(b|below )?r?(kb|rt)$"),
    ("inclination", r"\bincl"),
    ("azimuth", r"\bazim|\baz[im]\b|\bbearing"),
    ("dx", r"^dx\b|^e w\b|^ew\b|east.*(offset|west)|local (x|east)|\bx offset"),
    ("dy", r"^dy\b|^n s\b|^ns\b|north.*(offset|south)|local (y|north)|\by offset"),
    ("x", r"^x\b(?! line)|\beasting\b"),
    ("y", r"^y\b|\bnorthing\b"),
    ("latitude", r"\blatitude"),
    ("longitude", r"\blongitude"),
)
_VELOCITY_KINDS = {"vrms": r"rms|root mean|stack|stk|nmo", "vint": r"int|dix", "vavg": r"av(g|e|\b)|mean"}
_REFERENCES = {
    "srd": r"srd\b|seismic (ref|datum)|\bsd\b|tvd(sd|btdd)\b|tvd\W*seismic",
    "msl": r"msl\b|\bbsl\b|sea ?level|sub ?sea|ss\b(?<![a-ce-uw-z]ss)|\bsstvd|nap\b|\blat\b",
    "kb": r"(\b|md|tvd)b?r?(kb|rt|df)\b|kelly|rotary|(drill|derrick|rig) floor",
    "gl": r"(\b|md|tvd)b?(gl|ml)\b|ground|mud ?line|sea ?(bed|floor)",
    "datum": r"(from|below|to) datum",
}
FINER = {"time": ("twt", "owt", "raw_time"), "tvd": ("tvdss",), "depth": ("md", "tvd", "tvdss")}
"""What a fuller description may make of a quantity."""
_UNITS = LENGTH | TIME | ANGLE


@dataclass(frozen=True)
class Heading:
    """Whatever is not told is None.

    Attributes:
        quantity: one of this module's.
        unit: a length, time, angle or velocity.
        reference: the zero of a depth or a time: `kb`, `gl` (the ground), `msl` or `srd` (the seismic datum).
        is_loose: whether only one of its words, and not the whole, names the quantity.
    """

    text: str = ""
    quantity: str | None = None
    unit: str | None = None
    reference: str | None = None
    is_loose: bool = False

    @property
    def is_skipped(self) -> bool:
        """Whether the user's `columns` pass over it."""
        return self.text == "-"

    @property
    def is_of_well(self) -> bool:
        """Whether its column holds wells' names or identifiers."""
        return self.quantity in ("well", "uwi")

    @property
    def is_measure(self) -> bool:
        """Whether it was understood, as a quantity that is no text."""
        return self.quantity not in (None, *LABELS)


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    """Read `TWT (ms)`, `depth_ft`, `Vertical depth from sea level [m]` and the like."""
    words = _words(text)
    joined = " ".join(words)
    speed = re.search(r"\b(k?m|k?ft) (per )?s\b", joined)
    if speed or re.search(_VELOCITY, joined):
        kind = next((kind for kind, pattern in _VELOCITY_KINDS.items() if re.search(pattern, joined)), None)
        unit = f"{speed[1]}/s" if speed and f"{speed[1]}/s" in VELOCITY else None
        is_unit_alone = speed is not None and speed[0] == joined
        return Heading(text, None if is_unit_alone else kind or "velocity", unit)

    units = [word for word in words if word in _UNITS]
    bare = [word for word in words if word not in units and word != "in"]
    quantity, unit = _spelled(words, bare, units)
    if is_loose := quantity is None:
        quantity = next((name for name, pattern in _KEYWORDS if re.search(pattern, " ".join(bare))), None)
    reference = reference_in(" ".join(bare))
    if quantity in ("tvd", "depth") and reference:
        quantity = {"msl": "tvdss", "kb": "md" if quantity == "depth" else "tvd"}.get(reference, "tvd")
    return Heading(text, quantity, unit, reference, is_loose and quantity is not None)


def _spelled(words: list[str], bare: list[str], units: list[str]) -> tuple[str | None, str | None]:
    """The quantity that the words spell as a whole, and its unit. `bare` is `words` without those that are `units`."""
    readings: list[tuple[list[str], str | None]] = [(words, None)]  # `N/S` only seems to end in a unit
    if units:
        readings.append((bare, units[0]))
        if words[-1] in units:
            readings.append((words[:-1], words[-1]))
    for kept, unit in readings:
        for quantity, pattern in _SPELLINGS.items():
            spells_with_its_unit = units and not unit and quantity in LABELS  # `Top (s)` is not `Tops`
            if re.fullmatch(pattern, "".join(kept)) and not spells_with_its_unit:
                return quantity, unit
    return None, units[-1] if units else None


def reference_in(text: str) -> str | None:
    """The zero of depth or time that some words name, as in `Heading.reference`."""
    found = next((name for name, pattern in _REFERENCES.items() if re.search(pattern, text.lower())), None)
    return "srd" if found == "datum" else found


def _words(text: str) -> list[str]:
    text = re.sub(r"^(wlb|wlc)(?=[A-Z])", "", text)  # the Norwegian directorate's
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)
    text = re.sub(r"(?i)\b(m|ft)(?=(md|tvd|b?r?kb|b?rt|ss|ah|bsl|msl)\w*\b)", r"\1 ", text)
    text = re.sub(r"(?i)\b(md|tvd|tvdss|twt|owt|depth|time)(m|ft|ms|sec)\b", r"\1 \2", text)
    return [standard_unit(word) for word in re.findall(r"[^\W_]+", text)]
