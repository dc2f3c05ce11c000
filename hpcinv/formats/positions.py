"""A place on the map, as headers and tables spell it."""

import re
from dataclasses import dataclass

from hpcinv.formats.units import LENGTH, standard_unit

SMALLEST_COORDINATE = 50_000  # above any line number
_DATUMS = {
    r"WGS\W*(19)?84": "EPSG:4326",
    r"ED\W*(19)?50|European\W*(Datum\W*)?1950": "EPSG:4230",
    r"ETRS\W*(19)?89|EUREF": "EPSG:4258",
    r"NAD\W*(19)?27|North American (Datum )?(of )?1927": "EPSG:4267",
    r"NAD\W*(19)?83|North American (Datum )?(of )?1983": "EPSG:4269",
    r"GDA\W*(19)?94": "EPSG:4283",
    r"GDA\W*2020": "EPSG:7844",
    r"AGD\W*(19)?66": "EPSG:4202",
    r"AGD\W*(19)?84": "EPSG:4203",
    r"NZGD\W*2000": "EPSG:4167",
    r"NZGD\W*(19)?49": "EPSG:4272",
    r"SAD\W*(19)?69": "EPSG:4618",
    r"SIRGAS": "EPSG:4674",
}


@dataclass(frozen=True)
class Position:
    """Easting and northing, or longitude and latitude in degrees.

    Attributes:
        unit: `m`, `ft` or `deg`; None if it is not stated.
        crs: the map system or geodetic datum, as pyproj takes it; None if it is not stated.
    """

    x: float
    y: float
    unit: str | None = None
    crs: str | None = None

    @property
    def is_geographic(self) -> bool:
        return self.unit == "deg"

    def __str__(self) -> str:
        if self.is_geographic:
            return f"latitude {self.y:.5f}, longitude {self.x:.5f}"
        return f"x={self.x:.0f}, y={self.y:.0f}"


def map_unit(spelling: str) -> str | None:
    """`m` or `ft`, if that is what `spelling` says."""
    unit = standard_unit(spelling)
    return unit if unit in LENGTH and unit != "km" else None


def degrees(text: str) -> float | None:
    """An angle from `-3.25`, `3° 15' 00" W`, `W003 15 00.0` or `3d15m00sW`. South and west are negative."""
    text = re.sub(r"(?i)(?<=\d)\s*d(\s*\d+\s*)m(\s*[\d.,]+\s*)(?-i:s)", r" \1 \2 ", text)
    text = re.sub(r"(?i)deg(rees?)?|min(utes?)?|sec(onds?)?|dms", " ", text).upper()
    parts = [float(part.replace(",", ".")) for part in re.findall(r"\d+(?:[.,]\d+)?", text)]
    if not 1 <= len(parts) <= 3 or parts[0] > 360 or max(parts[1:], default=0) > 60:
        return None
    is_negative = text.lstrip().startswith("-") or re.search(r"(?<![A-Z])(S|W|SOUTH|WEST)(?![A-Z])", text)
    return (-1 if is_negative else 1) * sum(part / 60**place for place, part in enumerate(parts))


def geodetic_datum(text: str) -> str | None:
    """The geographic system that `text` names, as an EPSG code."""
    text = text.replace("_", " ")
    return next((code for name, code in _DATUMS.items() if re.search(rf"(?i)\b(?:{name})", text)), None)


def epsg_code(text: str) -> str | None:
    found = re.search(r"(?i)EPSG\W{0,4}(?:code\W{0,3})?(\d{4,5})\b", text)
    return f"EPSG:{found[1]}" if found else None
