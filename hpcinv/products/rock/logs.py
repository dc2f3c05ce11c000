"""The logs that rock is learned from, on the seismic's time axis."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hpcinv.errors import InputError
from hpcinv.physics.filters import average_onto, fill_gaps, low_pass
from hpcinv.products.cut_offs import Range
from hpcinv.progress import log
from hpcinv.settings.products import Comparison, ProductSettings
from hpcinv.settings.wells import WellSettings
from hpcinv.wells.rock_curves import NamedCurve, logged_curves, read_curve
from hpcinv.wells.well import Well

_OPERATORS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "!=": operator.ne,
}

Curves = dict[str, dict[str, NamedCurve]]
"""By the project's name for a curve, then by well. A well that lacks the curve is left out."""


@dataclass(frozen=True)
class RockLogs:
    """One well at the seismic's resolution. NaN, or a facies of -1, is no log.

    Attributes:
        elastic: [time, properties] ln(the target's properties), without what lies above the seismic's band.
        facies: [time] the index of the facies that fills most of each sample.
        properties: [time] each, filtered like `elastic`.
        level_ms: [time] geological time, or two-way time where the structure is not known.
        shear_std: [time, properties] the standard deviation that predicted shear adds to `elastic`, if any does.
    """

    name: str
    elastic: np.ndarray
    facies: np.ndarray
    properties: dict[str, np.ndarray]
    level_ms: np.ndarray
    shear_std: np.ndarray | None = None


def read_curves(settings: ProductSettings, wells: Sequence[WellSettings]) -> Curves:
    """Every curve that `settings` names, each in one unit. The cut-offs of the facies are held to that."""
    terms = [term for rule in _terms(settings) for term in rule]
    wanted = {term.curve: "products.facies" for term in terms}
    wanted |= {name: f"products.properties.{name}" for name in settings.properties}
    wells = sorted(wells, key=lambda well: well.blind)
    logged = {well.name: logged_curves(well) for well in wells} if wanted else {}
    curves: Curves = {}
    for name, key in wanted.items():
        found = []
        for well in wells:
            own = [well.curves.facies] if name.lower() == "facies" and well.curves.facies else []
            choices = [each.upper() for each in settings.properties.get(name, [*own, name])]
            if mnemonic := next((each for each in choices if each in logged[well.name]), None):
                found.append((well, mnemonic))
        if all(well.blind for well, _ in found):
            raise InputError(
                f"{key}: no training well has the curve {' or '.join(choices)}. Well {wells[0].name} has "
                f"{', '.join(logged[wells[0].name])}. Name one of them."
            )
        cut_offs = [term for term in terms if term.curve == name and term.operator not in ("=", "!=")]
        curves[name] = read_curve(name, found, key, is_code=not cut_offs and name not in settings.properties)
        if lacking := [well.name for well in wells if well.name not in curves[name]]:
            log.warning("%s: %s is not logged in %s.", key, name, ", ".join(lacking))
        for term in cut_offs:
            bounds = (term.value, None) if ">" in term.operator else (None, term.value)
            range_of(curves[name]).check("products.facies", name, *bounds)
    return curves


def range_of(curve: Mapping[str, NamedCurve]) -> Range:
    """Over all the wells that have it."""
    return Range.of(np.concatenate([each.values for each in curve.values()]), next(iter(curve.values())).unit)


def _terms(settings: ProductSettings) -> list[list[Comparison]]:
    return [terms for rule in settings.facies_rules.values() for terms in rule]


def rock_logs(
    well: Well,
    settings: ProductSettings,
    curves: Curves,
    time_ms: np.ndarray,
    highest_hz: float | None,
    level_ms: np.ndarray,
) -> RockLogs:
    """A well's logs, averaged onto the axis `time_ms` and cut above `highest_hz`.

    With no `highest_hz`, the facies and the properties are those at the very time of each sample. An average would mix
    shale into the porosity of a sand, and a thin bed would seldom fill most of a sample.
    """

    def resolved(values: np.ndarray) -> np.ndarray:
        if highest_hz is None:
            return values
        filtered = low_pass(np.nan_to_num(fill_gaps(values)), highest_hz, time_ms[1] - time_ms[0])
        return np.where(np.isfinite(values), filtered, np.nan)

    def sampled(values: np.ndarray) -> np.ndarray:
        averaged = average_onto(time_ms, well.time_ms, values)
        nearest = np.searchsorted((well.time_ms[1:] + well.time_ms[:-1]) / 2, time_ms)
        return averaged if highest_hz else np.where(np.isfinite(averaged), values[:, nearest], np.nan)

    own = {name: _at_depths(found.get(well.name), well.depth_m) for name, found in curves.items()}
    facies = np.full(len(time_ms), -1)
    if settings.facies:
        shares = sampled(_facies_indicators(settings, own))
        facies = np.where(np.isfinite(shares[0]), np.nan_to_num(shares).argmax(axis=0), -1)
    properties = {name: resolved(sampled(own[name][None]))[0] for name in settings.properties}
    for name, values in properties.items():  # the filter rings, and could make a porosity negative
        if np.isfinite(values).any():
            values.clip(np.nanmin(own[name]), np.nanmax(own[name]), out=values)
    elastic = resolved(np.log(well.sampled(time_ms))).T
    return RockLogs(well.name, elastic, facies, properties, level_ms, well.sampled_std(time_ms).T)


def _at_depths(curve: NamedCurve | None, depth_m: np.ndarray) -> np.ndarray:
    """The nearest sample, since codes cannot be interpolated. NaN beyond the curve and where it lacks rows."""
    if curve is None or len(curve.depth_m) < 2:
        return np.full(len(depth_m), np.nan)
    nearest = np.searchsorted((curve.depth_m[1:] + curve.depth_m[:-1]) / 2, depth_m)
    is_near = np.abs(curve.depth_m[nearest] - depth_m) <= np.median(np.diff(curve.depth_m))
    return np.where(is_near, curve.values[nearest], np.nan)


def _facies_indicators(settings: ProductSettings, curves: Mapping[str, np.ndarray]) -> np.ndarray:
    """[facies, samples] 1 for the first rule that holds, else 0. NaN where a curve of any rule has no value."""
    holds = [
        np.any([np.all([_holds(term, curves) for term in terms], axis=0) for terms in rule], axis=0)
        for rule in settings.facies_rules.values()
    ]
    first = np.argmax([*holds, np.ones_like(holds[0])], axis=0)
    known = np.isfinite([curves[term.curve] for terms in _terms(settings) for term in terms]).all(axis=0)
    return np.where(known, first == np.arange(len(holds) + 1)[:, None], np.nan)


def _holds(term: Comparison, curves: Mapping[str, np.ndarray]) -> np.ndarray:
    return _OPERATORS[term.operator](curves[term.curve], term.value)
