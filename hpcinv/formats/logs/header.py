"""What the header of a well's logs says of its name, its place and its zero of depth."""

import re
from dataclasses import dataclass
from pathlib import Path

from hpcinv.formats.logs.run import Item, LogRun, header_number
from hpcinv.formats.positions import Position, degrees, epsg_code, geodetic_datum, map_unit
from hpcinv.formats.units import FINE_LENGTH, standard_unit

_NAMES = ("WELL", "WN", "WELLNAME", "WELL_NAME", "WBN", "WELLBORE")
_IDENTIFIERS = ("UWI", "API", "APIN", "UWID", "UBI", "WELLID")
_PLACEHOLDERS = (
    r"(?i)|well|well ?name|unknown|none|null|n/?a|-+|0+|-?999.*|unique well id(entifier)?|api number"
)
_MAP_ITEMS = (
    ("X", "Y"), ("XCOORD", "YCOORD"), ("XWELL", "YWELL"), ("X_LOC", "Y_LOC"), ("XLOC", "YLOC"), ("EAST", "NORTH"),
    ("EASTING", "NORTHING"), ("XCOR", "YCOR"), ("X_COORD", "Y_COORD"), ("UTMX", "UTMY"), ("UTM_X", "UTM_Y"),
    ("UTME", "UTMN"), ("SURFX", "SURFY"), ("SURF_X", "SURF_Y"), ("SURFACE_X", "SURFACE_Y"), ("LOCX", "LOCY"),
)  # fmt: skip
_GEOGRAPHIC_ITEMS = (
    ("LONG", "LATI"), ("LON", "LAT"), ("LONG", "LAT"), ("LONGITUDE", "LATITUDE"), ("LOND", "LATD"), ("SLON", "SLAT"),
)  # fmt: skip
_SYSTEM_ITEMS = ("HZCS", "CRS", "EPSG", "GDAT", "GEODETIC_DATUM", "DATUM", "PROJ", "UTM", "LOC")
_TALLEST_RIG_M = 15  # on land. A height so small, where the ground lies higher, is above the ground
_SEA_FLOOR = r"(?i)(?!.*ground).*(water depth|sea ?(bed|floor)|mud ?line).*"
_IN_TEXT = r"\s*[=:]?\s*([-+]?\d+(?:[.,]\d+| \d{3}(?!\d))*)"
_ANGLE_IN_TEXT = (
    r"\w*\.?\s*[=:]?\s*([NSEW]?\s*-?\d(?:[\d\s.,°º'\"’]|deg)*(?:[NSEW](?:orth|outh|ast|est)?\b)?)"
)

# The items that give the height of each place from which depth may be measured.
_HEIGHTS = {
    "KB": ("EKB", "KB", "KBE", "RKB", "ERKB", "KBEL", "KB_ELEV", "ELEV_KB", "EKBE"),
    "DF": ("EDF", "DF", "DFE", "ERT", "RT", "RTE", "DF_ELEV", "ELEV_DF"),
    "GL": ("EGL", "GL", "GLE", "GLEV", "GL_ELEV", "ELEV_GL"),
}
_PLACES = {
    "KB": r"^r?kb|kelly",
    "DF": r"^(r?df|rt|ort)|floor|rotary",
    "GL": r"^g(l|r)|ground",
    "MSL": r"^msl|sea",
}


@dataclass(frozen=True)
class WellHeader:
    """Heights are in metres above sea level. What the header does not say is None.

    Attributes:
        identifiers: UWI and API numbers.
        positions: of the wellhead: on the map first, then by latitude and longitude.
        kb_m: the height of zero measured depth, and `kb_items` the items that gave it.
        rig_m: the height of the kelly bushing, if depth is counted from the ground or the sea instead.
    """

    path: Path
    name: str | None
    identifiers: tuple[str, ...]
    positions: tuple[Position, ...]
    kb_m: float | None
    kb_items: str
    ground_m: float | None
    rig_m: float | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, *self.identifiers) if self.name else self.identifiers


def well_header(runs: list[LogRun], depth_unit: str) -> WellHeader:
    """Each fact from the first run that has it. A height with no unit has `depth_unit`."""
    names, identifiers = _stated_values(runs, _NAMES), _stated_values(runs, _IDENTIFIERS)
    zeros = [zero for run in runs if (zero := zero_of_depth(run, depth_unit))]
    kb_m, kb_items = min(zeros, key=lambda zero: zero[0] == 0, default=(None, ""))
    ground_m = next((h for run in runs if (h := _ground_m(run, depth_unit)) is not None), None)
    positions = [p for read in (_on_the_map, _geographic) for run in runs if (p := read(run))]
    rigs = (_height_m(run, name, depth_unit) for run in runs for name in _HEIGHTS["KB"] + _HEIGHTS["DF"])
    is_from_rig = not all(
        measured_from(run) in ("GL", "MSL") for run in runs if zero_of_depth(run, depth_unit)
    )
    return WellHeader(
        runs[0].path,
        names[0] if names else None,
        tuple(dict.fromkeys(identifiers)),
        tuple(dict.fromkeys(positions)),
        kb_m,
        kb_items,
        ground_m,
        None if is_from_rig else next((h for h in rigs if h and h > (kb_m or 0)), None),
    )


def _stated_values(runs: list[LogRun], mnemonics: tuple[str, ...]) -> list[str]:
    """The values of these items in each run, less the placeholders."""
    values = (run.item(mnemonic).value for run in runs for mnemonic in mnemonics)
    return [value for value in values if not re.fullmatch(_PLACEHOLDERS, value)]


def _height_m(run: LogRun, mnemonic: str, depth_unit: str) -> float | None:
    """An item in metres. Its unit may follow its value."""
    item = run.item(mnemonic)
    value, unit = run.number(mnemonic), item.unit
    if spelled := re.fullmatch(r"(?i)([-+]?[\d.,]+)\s*(m|f|ft|feet|met(?:er|re)s|')(\s.*)?", item.value):
        value, unit = header_number(spelled[1]), spelled[2].replace("'", "ft")
    return None if value is None else value * FINE_LENGTH.get(standard_unit(unit), FINE_LENGTH[depth_unit])


def zero_of_depth(run: LogRun, depth_unit: str) -> tuple[float, str] | None:
    """The height of zero measured depth above sea level, and the items that give it."""
    if measured_from(run) == "MSL":
        return 0.0, "LMF"
    ground_m, permanent = _ground_m(run, depth_unit), _place(run, "PDAT")
    own = _HEIGHTS.get(measured_from(run) or "", ())
    found = []
    for mnemonic in (*own, "EREF", "ELZ", "APD", *_HEIGHTS["KB"], *_HEIGHTS["DF"], "ELEV"):
        if (height := _height_m(run, mnemonic, depth_unit)) is None:
            continue
        description = run.item(mnemonic).description
        if mnemonic == "APD":
            datum_m = _height_m(run, "EPD", depth_unit)
            has_datum = datum_m or permanent
            is_land_rig = not has_datum and height < _TALLEST_RIG_M and (ground_m or 0) > 0
            datum_m = ground_m if permanent == "GL" or is_land_rig else datum_m or 0.0
            if datum_m is not None:
                found.append((height == 0, True, height + datum_m, "APD above the permanent datum"))
        elif re.search(r"(?i)above (the )?(ground|g\.?l\b)", description) or (
            permanent != "MSL" and 0 < height < min(ground_m or 0, _TALLEST_RIG_M)
        ):
            if ground_m is not None:
                found.append((height == 0, False, height + ground_m, f"{mnemonic} above ground level"))
        elif mnemonic != "ELEV" or not re.search(r"(?i)ground", description):
            found.append((height == 0, False, height, mnemonic))
    # Zero is often a placeholder, and a height that is stated is surer than a sum.
    return min(found, key=lambda each: each[:2])[2:] if found else None


def measured_from(run: LogRun) -> str | None:
    """`KB`, `DF`, `GL` or `MSL`, if the header says where depth is zero."""
    return _place(run, "LMF", "DREF", "DMF")


def _place(run: LogRun, *mnemonics: str) -> str | None:
    for mnemonic in mnemonics:
        text = re.sub(r"[\W_]", "", run.item(mnemonic).value).lower()
        if place := next((place for place, pattern in _PLACES.items() if re.search(pattern, text)), None):
            return place
    return None


def _ground_m(run: LogRun, depth_unit: str) -> float | None:
    mnemonics = ("EPD", *_HEIGHTS["GL"]) if _place(run, "PDAT") == "GL" else _HEIGHTS["GL"]
    heights = [
        -abs(height) if re.fullmatch(_SEA_FLOOR, run.item(mnemonic).description) else height
        for mnemonic in mnemonics
        if (height := _height_m(run, mnemonic, depth_unit)) is not None
    ]
    return min(heights, key=lambda height: height == 0, default=None)


def _system(run: LogRun) -> str:
    return " ".join(f"{mnemonic} {run.item(mnemonic).value}" for mnemonic in _SYSTEM_ITEMS)


def _location_text(run: LogRun) -> str:
    """Colons in free text are taken by LAS for the start of the description."""
    items = (item for key, item in run.items.items() if key.startswith(("LOC", "FL")) and key != "FLD")
    return " ".join(f"{item.value}: {item.description}" for item in items)


def _on_the_map(run: LogRun) -> Position | None:
    crs = epsg_code(_system(run))
    for east, north in _MAP_ITEMS:
        x, y = run.number(east), run.number(north)
        if x is not None and y is not None and (x or y):
            if standard_unit(run.item(east).unit) == "deg":
                return Position(x, y, "deg", geodetic_datum(_system(run)))
            return Position(x, y, map_unit(run.item(east).unit), crs)
    text = _location_text(run)
    found = (re.search(rf"(?i)\b(?:{name}){_IN_TEXT}", text) for name in ("x|easting", "y|northing"))
    x, y = (header_number(match[1]) if match else None for match in found)
    return None if x is None or y is None else Position(x, y, None, crs)


def _geographic(run: LogRun) -> Position | None:
    pairs = [tuple(_angle_text(run.item(mnemonic)) for mnemonic in pair) for pair in _GEOGRAPHIC_ITEMS]
    found = [re.search(rf"(?i)\b{name}{_ANGLE_IN_TEXT}", _location_text(run)) for name in ("lon", "lat")]
    pairs.append(tuple(match[1] if match else "" for match in found))
    for longitude, latitude in (map(degrees, pair) for pair in pairs):
        if longitude is not None and latitude is not None and abs(latitude) <= 90 and (longitude or latitude):
            return Position(longitude, latitude, "deg", geodetic_datum(_system(run)))
    return None


def _angle_text(item: Item) -> str:
    """With no space after the mnemonic's point, the degrees are where the unit belongs."""
    return f"{item.unit} {item.value}" if re.match(r"-?\d", item.unit) else item.value
