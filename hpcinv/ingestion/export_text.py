"""What an exported file says of itself."""

import re
import textwrap

from hpcinv.formats.segy import text_header
from hpcinv.store.result import Result, Variable
from hpcinv.store.survey import Survey
from hpcinv.version import __version__

_CARDS, _CARD_LETTERS = 38, 76  # the last two cards are the standard's, and so is each card's number
_UNITS = {"1": "NONE (A RATIO OR A FRACTION)", "": "THAT OF THE INPUT", "m": "METRES", "ft": "FEET"}
_BOILERPLATE = re.compile(r"[\W_]*|SEG.?Y.?REV ?[\d.]*|END (TEXTUAL|EBCDIC)( HEADER)?", re.IGNORECASE)
_NEEDED_TO_LOAD = re.compile("BYTE|DATUM|EPSG|UTM", re.IGNORECASE)


def description(seismic: Survey, result: Result, variable: Variable, channel: int, method: str) -> list[str]:
    """A line each for what one channel holds, for its vertical axis, and for how it was made."""
    name, axis, unit = variable.name, result.vertical, result.depth_unit
    content = name.upper() + (" (STANDARD DEVIATION)" if name.endswith("_std") else "")
    if variable.per_angle and seismic.angles:
        content += f" AT ANGLE {seismic.angles[channel]:g} DEG"
    domain = "TWO-WAY TIME, IN MS"
    if unit:
        domain = f"DEPTH, IN {_UNITS[unit]} BELOW {result.attributes.get('depth_below', 'the datum').upper()}"
    step = f", STEP {axis[1] - axis[0]:g}" if len(axis) > 1 else ""
    if name == "seismic":
        source = "THE INPUT SEISMIC, STRETCHED"
    elif name == "relative_impedance":
        source = "COLOURED INVERSION"
    elif name.partition("_")[0] == "background":
        source = "THE LOW-FREQUENCY MODEL OF AN INVERSION"
    else:
        source = f"FROM A SEISMIC INVERSION BY {method or 'an unnamed method'}"
    lines = [
        f"{content}. UNIT: {_UNITS.get(variable.units, variable.units)}",
        f"DOMAIN: {domain}. FIRST {axis[0]:g}{step}",
        f"METHOD: {source}. HPCINV {__version__}",
    ]
    if result.attributes.get("calibrated") is False:
        lines.append("UNCALIBRATED: NO WELL WAS TIED. LEVELS ARE FROM SEISMIC VELOCITIES.")
    if unit and seismic.xy_unit not in (unit, None):
        lines.append(
            f"COORDINATES IN {_UNITS[str(seismic.xy_unit)]}. BYTE 3255 IS FOR THE VERTICAL AXIS ALONE."
        )
    if seismic.crs:
        lines.append(textwrap.shorten(f"MAP SYSTEM: {seismic.crs}", _CARD_LETTERS))
    return lines


def cards(own: list[str], given: str, seismic: Survey, result: Result) -> list[str]:
    """The `own` lines, and then as much of the input's 3200 letters as fits and is still true."""
    lines = [part for line in own for part in textwrap.wrap(line, _CARD_LETTERS)]
    theirs = [re.sub(r"^C[ \d]?\d? ", "", given[at : at + 80]).strip() for at in range(0, len(given), 80)]
    theirs = [
        card for card in theirs if not (_BOILERPLATE.fullmatch(card) or _is_untrue(card, seismic, result))
    ]
    theirs = [part for card in theirs for part in textwrap.wrap(card, _CARD_LETTERS)]
    if not theirs:
        return lines
    lines.append("FROM THE TEXT HEADER OF THE INPUT:")
    ranked = sorted(range(len(theirs)), key=lambda at: not _NEEDED_TO_LOAD.search(theirs[at]))
    return lines + [theirs[at] for at in sorted(ranked[: _CARDS - len(lines)])]


def _is_untrue(card: str, seismic: Survey, result: Result) -> bool:
    """Whether a card of the input gives another vertical axis than that of a file in depth."""
    if not result.depth_unit:
        return False
    domain, _ = text_header.vertical_domain(card, "", seismic.interval_ms) or ("depth", "")
    has_other_zero = result.attributes.get("depth_below") == "sea level" and bool(text_header.datum_m(card))
    return domain == "time" or text_header.depth_unit(card) not in (result.depth_unit, None) or has_other_zero
