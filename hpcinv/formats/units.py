"""The spellings of units, and their size."""

import re
import unicodedata

FOOT = 0.3048

LENGTH = {"m": 1.0, "ft": FOOT, "km": 1000.0}
"""In metres."""
FINE_LENGTH = LENGTH | {"in": 0.0254, "0.1in": 0.00254, "cm": 0.01, "mm": 0.001, "0.5mm": 0.0005}
"""In metres: with the units of hole sizes, and those in which logging tapes count depth."""
TIME = {"ms": 1.0, "s": 1000.0}
"""In milliseconds."""
FINE_TIME = TIME | {"us": 1e-3}
"""In milliseconds: with the unit in which headers give a sample interval."""
ANGLE = {"deg": 1.0, "rad": 57.29577951308232}
"""In degrees."""
FRACTION = dict.fromkeys(
    ["v/v", "frac", "fraction", "dec", "decp", "m3/m3", "ft3/ft3", "cfcf", "vol/vol"], 1.0
)
FRACTION |= dict.fromkeys(["%", "pu", "p*u", "percent", "perc", "pct"], 0.01)
"""As a share of 1."""
VELOCITY = {"m/s": 1.0, "ft/s": FOOT, "km/s": 1000.0, "kft/s": 1000 * FOOT}
"""In m/s."""
SLOWNESS = {"us/m": 1e-6, "us/ft": 1e-6 / FOOT, "ms/m": 1e-3, "ms/ft": 1e-3 / FOOT, "s/m": 1.0, "s/km": 1e-3}
"""In s/m."""
DENSITY = {"kg/m3": 1.0, "g/cm3": 1000.0, "lb/ft3": 16.018463}
"""In kg/m3."""
IMPEDANCE = (
    {f"{v}*{d}": VELOCITY[v] * DENSITY[d] for v in VELOCITY for d in DENSITY}
    | {f"{d}*{v}": VELOCITY[v] * DENSITY[d] for v in VELOCITY for d in DENSITY}
    | {"kg/m2*s": 1.0, "kg/m2s": 1.0, "kg/m2/s": 1.0, "kg/s/m2": 1.0, "rayl": 1.0, "mrayl": 1e6}
    | {"pa*s/m": 1.0, "kpa*s/m": 1e3, "mpa*s/m": 1e6}
)
"""In kg/(m2 s)."""

_WORDS = {
    "m": r"met(?:er|re)s?|mtrs?",
    "ft": r"f|feet|foot|ftus|usft",
    "in": r"inch(?:es)?|ins",
    "s": r"secs?|seconds?",
    "ms": r"msecs?|mill?isec(?:ond)?s?",
    "us": r"usecs?|μs|μsec|microsec(?:ond)?s?",
    "deg": r"degrees?|dega",
    "rad": r"radians?",
    "g": r"gm|gr|grams?",
    "kg": r"k",
    "cm3": r"cc|c3",
    "m/s": r"mps",
    "ft/s": r"fps",
    "us/ft": r"uspf|usf|uspft",
    "us/m": r"uspm",
    "g/cm3": r"gcc|gcm3|gmcc|sg|t/m3",
}


def standard_unit(spelling: str) -> str:
    """The spelling that this module's tables use: `US/F` becomes `us/ft`, and `G/CC` becomes `g/cm3`."""
    unit = unicodedata.normalize("NFKC", spelling).lower().strip(" .")
    if fraction := re.fullmatch(r"(?:0?\.)?(1 ?in|5 ?mm)(?:ch)?", unit):  # in LAS the point may be lost
        return "0." + fraction[1].replace(" ", "")
    unit = re.sub(r"[ ._]?per[ ._]|[ .](?=\w+-1$)", "/", unit).removesuffix("-1").replace("**", "")
    unit = re.sub(r"\)\s*\(|[.·× ]+", "*", re.sub(r"\s*([/*])\s*", r"\1", unit))
    unit = re.sub(r"[()\[\]^]", "", unit)
    for standard, pattern in _WORDS.items():
        unit = re.sub(rf"\b(?:{pattern})\b", standard, unit)
    return {"kg/m": "kg/m3", "g/cm": "g/cm3"}.get(unit, unit)  # old writers cut units to four letters
