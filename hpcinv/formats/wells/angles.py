"""The path of a well by the inclinations and azimuths of a deviation survey."""

import re
from difflib import get_close_matches

import numpy as np
from scipy.ndimage import maximum_filter1d

from hpcinv.errors import InputError
from hpcinv.formats.cautions import Caution
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.units import ANGLE, LENGTH

EXAMPLE = ("trajectory", "MD m", "inclination", "azimuth")
NEAR_VERTICAL_DEG, _STEEPEST_DEG = 5, 130
_TIMES_SHARPER = 3
_DETOURS_DEG, _SHARP_DEG_PER_M = (10, 40, 60), (0.5, 0.25, 0.15)
"""The further a hole turns out and back, the less sharply it can do so."""
_OTHER_ANGLES = r"(?i)/|dls|dog|rate|tool|build|turn|clos|decl|conv|dip|temp|sect|course"


def with_misspelt_headings(table: TextTable, notes: list[str]) -> TextTable:
    """Where a survey lacks one of its three columns, the only unknown one whose unit or name, and values, fit it."""
    fits = {
        "md": ("measured depth", LENGTH, lambda values: (np.diff(values) > 0).all()),
        "inclination": (
            "inclination",
            ANGLE,
            lambda values: 0 <= values.min() <= values.max() <= _STEEPEST_DEG,
        ),
        "azimuth": ("azimuth", ANGLE, lambda values: -180 <= values.min() <= values.max() <= 360),
    }
    lacking = [
        each for each in fits if (table.find("md", "depth") if each == "md" else table.find(each)) is None
    ]
    if len(lacking) != 1:
        return table
    word, units, could_be = fits[lacking[0]]
    found = []
    for column in table.unnamed:
        heading, values = table.headings[column], table.values[:, column]
        values = values[np.isfinite(values)]
        bare_name = re.split(r"\s*[(\[]", heading.text.lower())[0]
        is_alike = heading.unit in units or get_close_matches(word, [bare_name])
        if is_alike and not re.search(_OTHER_ANGLES, heading.text) and len(values) and could_be(values):
            found.append(column)
    if len(found) != 1:
        return table
    text = table.headings[found[0]].text
    notes.append(f"'{text}' in {table.path.name} was read as {word}: no other column can be that.")
    return table.with_quantity(found[0], lacking[0])


def is_magnetic(table: TextTable, column: int) -> bool:
    return _north(table, column) == "mag"


def has_true_north(table: TextTable, column: int) -> bool:
    return _north(table, column) in ("true", "mag")  # magnetic azimuths are turned by their declination


def _north(table: TextTable, column: int) -> str:
    """`grid`, `true` or `mag`, as a column's heading or else the title says."""
    if found := re.search(r"(?i)grid|true|mag|[gtm]n\b", table.headings[column].text):
        return {"g": "grid", "t": "true", "m": "mag"}[found[0][0].lower()]
    found = re.search(r"(?i)(?:north|azimuth) ref\w*\W+(true|grid|mag)|to (true|grid) north", table.title)
    return (found[1] or found[2]).lower() if found and not table.is_named_by_user else "grid"


def surveyed_path(table: TextTable, depth_m: np.ndarray, angles: list[int], notes: list[str]) -> np.ndarray:
    """[stations, 3] metres east, north and down, by the angles. A vertical station needs no azimuth."""
    name, azimuth = table.path.name, np.full(len(depth_m), np.nan)
    inclination, *given = (
        table.values[:, at] * ANGLE.get(table.headings[at].unit or "", 1.0) for at in angles
    )
    if (is_wrong := (inclination < 0) | (inclination > _STEEPEST_DEG)).any():
        cause = f"its inclination is {inclination[is_wrong][0]:g}° at MD {depth_m[is_wrong][0]:.0f} m"
        if is_wrong.sum() == 1:
            raise InputError(
                f"{table.path}: {cause}, and must be from 0 to {_STEEPEST_DEG}°. Correct that row."
            )
        raise table.unclear(cause, *EXAMPLE)
    is_known = np.isfinite(given[0] if given else azimuth)
    if not is_known.any():
        notes.append(f"{name} has no azimuths, so they do not move the well from under its wellhead.")
        return _minimum_curvature(depth_m, _directions(inclination, 0 * inclination)) * [0, 0, 1]
    if leaning := (~is_known & (inclination > 0)).sum():
        notes.append(f"{name}: {leaning} station(s) with no azimuth took that of their neighbours.")
    azimuth[is_known] = np.unwrap(given[0][is_known], period=360)
    if is_magnetic(table, angles[1]):
        stated = re.search(
            r"(?i)\bdecl\w*[^\n\d:=]*?[ :=,;]+([-+]?\d[\d.]*)\W*(?:deg\w*\W*)?(W\b|west)?", table.title
        )
        if stated:
            azimuth += -abs(float(stated[1])) if stated[2] else float(stated[1])
        elif table.find("x", "dx") is None and inclination.max() > NEAR_VERTICAL_DEG:
            raise InputError(
                f"{table.path} has azimuths from magnetic north, and no declination. Add a line above its "
                "headings, as in `Declination: 2.5 W`, or export it with grid azimuths."
            )
    azimuth = np.interp(np.arange(len(azimuth)), np.flatnonzero(is_known), azimuth[is_known])
    along = _directions(inclination, azimuth)
    if (is_mistyped := _is_mistyped(depth_m, along)).any():
        listed = ", ".join(f"{each:.0f}" for each in depth_m[is_mistyped])
        cause = f"{name}: the angles at MD {listed} m bend the hole as nothing near them does"
        notes.append(Caution(f"{cause}, so those of the stations beside them were taken."))
        along = np.transpose(
            [np.interp(depth_m, depth_m[~is_mistyped], each) for each in along[~is_mistyped].T]
        )
        along /= np.linalg.norm(along, axis=1, keepdims=True)
    return _minimum_curvature(depth_m, along)


def _directions(inclination_deg: np.ndarray, azimuth_deg: np.ndarray) -> np.ndarray:
    """[stations, 3] unit vectors along the hole: east, north and down."""
    lean, bearing = np.radians([inclination_deg, azimuth_deg])
    return np.column_stack([np.sin(lean) * np.sin(bearing), np.sin(lean) * np.cos(bearing), np.cos(lean)])


def _doglegs(along: np.ndarray, apart: int = 1) -> np.ndarray:
    """[stations - apart] the radians between the directions of stations that are so many `apart`."""
    return np.arccos(np.clip((along[:-apart] * along[apart:]).sum(axis=1), -1, 1))


def _is_mistyped(depth_m: np.ndarray, along: np.ndarray) -> np.ndarray:
    """[stations] where the hole turns far more than it would without that station, and far more sharply than nearby."""
    turns = np.degrees(_doglegs(along))
    detour = np.r_[turns[0], turns[:-1] + turns[1:] - np.degrees(_doglegs(along, 2)), turns[-1]]
    rates = np.pad(turns / np.diff(depth_m), 2)
    own, beyond = np.maximum(rates[1:-2], rates[2:-1]), np.maximum(rates[:-3], rates[3:])
    limit = np.maximum(
        np.interp(detour, _DETOURS_DEG, _SHARP_DEG_PER_M, left=np.inf), _TIMES_SHARPER * beyond
    )
    return (own > limit) & (detour == maximum_filter1d(detour, 3)) & (len(along) > 3)


def _minimum_curvature(depth_m: np.ndarray, along: np.ndarray) -> np.ndarray:
    """[stations, 3] east, north and down, along circular arcs between the stations' directions."""
    half_dogleg = np.maximum(_doglegs(along) / 2, 1e-9)
    steps = (along[:-1] + along[1:]) * (np.diff(depth_m) / 2 * np.tan(half_dogleg) / half_dogleg)[:, None]
    return np.cumsum(np.vstack([[0, 0, depth_m[0]], steps]), axis=0)
