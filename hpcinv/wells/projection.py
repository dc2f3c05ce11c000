"""Positions from one map system to another, through pyproj, which is slow to import."""

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.positions import Position

if TYPE_CHECKING:
    from pyproj import CRS

_WGS84 = "EPSG:4326"
_STEP_DEG = 1e-3


def map_system(crs: str) -> "CRS":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS.from_user_input(crs)
    except CRSError:
        raise InputError(f"'{crs}' is not a map system. Give its EPSG code, as in \"EPSG:23031\".") from None


def _transformed(source: "CRS", target: "CRS", xy: np.ndarray) -> np.ndarray:
    from pyproj import Transformer

    return np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*xy.T))


def _own_system(position: Position, target: "CRS") -> "CRS":
    """Latitude and longitude with no stated datum have the target's."""
    system = map_system(position.crs) if position.crs else target
    return (system.geodetic_crs or system) if position.is_geographic else system


def projected(position: Position, crs: str) -> tuple[np.ndarray, float, float | None]:
    """[2] the position in `crs`, and the radians by which its own grid north lies clockwise of north there.

    The third value is the accuracy in metres of the change of datum: 0 if there is none, and None if PROJ knows none
    for the place, so that latitude and longitude are kept as they are.
    """
    target = map_system(crs)
    source = _own_system(position, target)
    step = _STEP_DEG if source.is_geographic else 100.0
    xy = np.array([[position.x, position.y], [position.x, position.y + step]])
    place = _transformed(source, source.geodetic_crs or source, xy)[0]
    # Offshore there may be no direct operation, as from ETRS89 to ED50, though each has one to WGS 84.
    routes = [(source, target)], [(source, globe := map_system(_WGS84)), (globe, target)]
    steps = next((found for route in routes if all(found := [_best(*leg, place) for leg in route])), [])
    for each in steps:
        xy = np.column_stack(each.transform(*xy.T))
    here, north = xy if steps else _transformed(source, target, xy)
    if not np.isfinite([here, north]).all():
        raise InputError(f"{position} in {source.name} has no place in {target.name}. Check it, and `crs`.")
    turn = 0.0 if source.is_geographic else float(np.arctan2(*(north - here)))
    return here, turn, sum(max(each.accuracy, 0) for each in steps) if steps else None


def _best(source: "CRS", target: "CRS", place: np.ndarray) -> Any:
    """The most accurate transformer that holds at a longitude and latitude, if any but a ballpark one does."""
    from pyproj import Transformer
    from pyproj.transformer import AreaOfInterest, TransformerGroup

    if source.geodetic_crs and target.geodetic_crs and source.geodetic_crs.equals(target.geodetic_crs, True):
        return Transformer.from_crs(source, target, always_xy=True)
    if not np.isfinite(place).all():
        return None
    longitude, latitude = (place[0] + 180) % 360 - 180, place[1]
    with warnings.catch_warnings(action="ignore"):  # of grids that are not installed
        area = AreaOfInterest(longitude, latitude, longitude, latitude)
        known = TransformerGroup(source, target, always_xy=True, area_of_interest=area, allow_ballpark=False)
    return min(known.transformers, key=lambda each: (each.accuracy < 0, each.accuracy), default=None)


def true_north(xy: np.ndarray, crs: str) -> float:
    """The radians by which true north lies clockwise of grid north at a point of the map."""
    grid = map_system(crs)
    globe = grid.geodetic_crs or grid
    angles = _transformed(grid, globe, xy[None])
    north = _transformed(globe, grid, angles + np.array([0, _STEP_DEG]))[0]
    return float(np.arctan2(*(north - xy)))


def utm_zones(position: Position) -> Iterator[tuple[str, str]]:
    """The UTM zone of a position and the two beside it, on its own datum: each as a system and in words."""
    from pyproj.crs import ProjectedCRS
    from pyproj.crs.coordinate_operation import UTMConversion

    source = _own_system(position, map_system(_WGS84))
    globe = source.geodetic_crs or source
    longitude, latitude = _transformed(source, globe, np.array([[position.x, position.y]]))[0]
    side = "N" if latitude >= 0 else "S"
    for shift in (0, -1, 1) if np.isfinite(longitude) else ():
        zone = (int((longitude + 180) // 6) + shift) % 60 + 1
        system = ProjectedCRS(UTMConversion(str(zone), side), geodetic_crs=globe)
        yield system.to_wkt(), f"UTM zone {zone}{side} on {globe.name}"
