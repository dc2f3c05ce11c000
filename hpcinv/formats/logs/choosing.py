"""Which of a run's curves hold a property, by mnemonic, description, unit and coverage; and their values in SI."""

import re
from dataclasses import dataclass

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.cautions import RefusalWithGuess
from hpcinv.formats.logs.properties import ELASTIC, HOLE, NOT_MEASURED, Property
from hpcinv.formats.logs.run import Curve, LogRun, curve_list
from hpcinv.formats.units import SLOWNESS, standard_unit

_AS_LONG = 0.8  # a curve with this much of the longest one's coverage may win by its mnemonic
_USUAL_MNEMONICS = {name for kind in (ELASTIC | HOLE).values() for name in kind.mnemonics.split()}
_USUAL, _WITH_AFFIX, _DESCRIBED, _BY_UNIT = range(4)


@dataclass(frozen=True)
class Candidate:
    """A curve in SI, NaN where it has no possible value, and what there is to say about it if it is used."""

    curve: Curve
    values: np.ndarray
    notes: tuple[str, ...]


def choose(
    run: LogRun, kind: Property, units: dict[str, str], in_use: np.ndarray, notes: list[str]
) -> list[Candidate]:
    """The best curve, then any that log other depths. Coverage counts over the rows that are `in_use`."""
    ranks = {c.mnemonic: rank for c in run.curves[1:] if (rank := _rank(c, kind, units)) is not None}
    if any(rank[0] < _BY_UNIT for rank in ranks.values()):
        ranks = {mnemonic: rank for mnemonic, rank in ranks.items() if rank[0] < _BY_UNIT}
    found, failures = [], []
    for curve in sorted((c for c in run.curves if c.mnemonic in ranks), key=lambda c: ranks[c.mnemonic]):
        try:
            found.append(in_si(run, curve, kind, units))
        except InputError as error:
            if ranks[curve.mnemonic][0] == _USUAL:
                failures.append(error)
    if failures and not any(ranks[each.curve.mnemonic][0] == _USUAL for each in found):
        raise failures[0]
    notes += [f"A curve was passed over. {failure}" for failure in failures]
    if not found:
        return []

    logged = {each.curve.mnemonic: np.isfinite(each.values) & in_use for each in found}
    longest = max(rows.sum() for rows in logged.values())
    best = next(each for each in found if logged[each.curve.mnemonic].sum() >= _AS_LONG * longest)
    chosen, covered, passed = [best], logged[best.curve.mnemonic], []
    for other in (each for each in found if each is not best):
        rows = logged[other.curve.mnemonic]
        # An edited curve must not get back, from its raw twin, what was cut from it.
        if 2 * (rows & covered).sum() < rows.sum():
            chosen.append(other)
            covered = covered | rows
        else:
            _refuse_twins(run, kind, best, other, rows.sum() >= _AS_LONG * longest)
            passed.append(other.curve.mnemonic)
    if passed:
        notes.append(
            f"{best.curve.mnemonic} was preferred to {', '.join(passed)}; `curves.{kind.key}` chooses."
        )
    if ranks[best.curve.mnemonic][0] > _USUAL:
        evidence = ", ".join(filter(None, (best.curve.description, best.curve.unit)))
        notes.append(f"{best.curve.mnemonic} ({evidence}) was taken as the {kind.key} log.")
    return chosen


def holds(run: LogRun, kind: Property) -> bool:
    """Whether any curve could be this property."""
    return any(_rank(curve, kind, {}) is not None for curve in run.curves[1:])


def _rank(curve: Curve, kind: Property, units: dict[str, str]) -> tuple[int, int] | None:
    """How sure it is that the curve is this property, the surest lowest. None if it is not."""
    usual = kind.mnemonics.split()
    words = re.sub(r"[\W_]+", " ", f"{curve.stem} {curve.description}").lower().strip()
    words = re.sub(r"\b(us|usec|m|ft|km) (s|f)\b|\b(corrected for|from) .*", "", words)  # units, and asides
    if re.search(kind.unlike, words) or not (np.abs(curve.values) > 0).any():
        return None
    if curve.stem in usual:
        return (_USUAL, usual.index(curve.stem)) if kind.is_signed or (curve.values > 0).any() else None
    unit = standard_unit(units.get(curve.mnemonic, curve.unit))
    if curve.stem in _USUAL_MNEMONICS or re.search(NOT_MEASURED, words) or (unit and unit not in kind.units):
        return None
    parts = [name for part in re.split(r"[\W_]+", curve.stem) for name in (part, part.rstrip("0123456789"))]
    if places := [usual.index(part) for part in parts if part in usual]:
        return _WITH_AFFIX, min(places)
    if unit and re.search(kind.described, words):
        return _DESCRIBED, 0
    is_unit_enough = (kind.key == "sonic" and unit in SLOWNESS) or (kind.key == "density" and bool(unit))
    return (_BY_UNIT, 0) if is_unit_enough and np.nanmax(curve.values) > np.nanmin(curve.values) else None


def _refuse_twins(run: LogRun, kind: Property, best: Candidate, other: Candidate, is_as_long: bool) -> None:
    is_same = np.array_equal(best.values, other.values, equal_nan=True)
    if is_as_long and other.curve.stem == best.curve.stem and not is_same:
        raise RefusalWithGuess(
            f"{run.path} has different curves with one mnemonic: {best.curve.mnemonic}, "
            f'{other.curve.mnemonic}. Choose one, as in curves.{kind.key} = "{best.curve.mnemonic}".',
            {"curves": {kind.key: best.curve.mnemonic}},
            f"{best.curve.mnemonic} and {other.curve.mnemonic} differ, and the first was chosen.",
        )


def in_si(run: LogRun, curve: Curve, kind: Property, units: dict[str, str]) -> Candidate:
    """Convert a curve by its unit, or by the one that `units` has for its mnemonic, and check the result."""
    run.require_numbers(curve)
    # Zero is a null, or shear in a fluid.
    raw = curve.values if kind.is_signed else np.where(curve.values > 0, curve.values, np.nan)
    if np.isnan(raw).all():
        raise InputError(f"{run.path}: {curve.mnemonic} has no positive values. {curve_list([run])}")

    def convert(values: np.ndarray, unit: str) -> np.ndarray:
        return 1 / (values * SLOWNESS[unit]) if unit in SLOWNESS else values * kind.units[unit]

    median = np.nanmedian(raw)

    def fits(unit: str) -> bool:
        return bool(kind.median_range[0] <= convert(median, unit) <= kind.median_range[1])

    spelling, notes = units.get(curve.mnemonic, curve.unit), []
    unit, plausible = standard_unit(spelling), list(filter(fits, kind.usual_units))
    choices = " or ".join(f'"{unit}"' for unit in plausible or kind.usual_units or kind.units)
    remedy = f"Give its true unit: units.{curve.mnemonic} = {choices}."
    if unit in ("", "none", "unitless", "unknown", "unkn", "-", "_", "?") and len(plausible) == 1:
        unit = plausible[0]
        notes.append(f"{curve.mnemonic} has no unit; only {unit} fits its values.")
    if unit not in kind.units or not fits(unit):
        cause = f"the unit '{spelling}', which is not one of {kind.key}" if unit else "no unit"
        if unit in kind.units:
            in_si_words = f"{convert(median, unit):.4g} {kind.si_unit}"
            cause = f"a median of {median:.4g} {spelling}, or {in_si_words}, which no rock has"
        message = f"{run.path}: {curve.mnemonic} has {cause}. {remedy}"
        if len(plausible) != 1:
            raise InputError(message)
        reason = f"{curve.mnemonic} has {cause}. Only {plausible[0]} fits."
        raise RefusalWithGuess(message, {"units": {curve.mnemonic: plausible[0]}}, reason)
    values = convert(raw, unit)
    impossible = (values < kind.sample_range[0]) | (values > kind.sample_range[1])
    if impossible.any():
        notes.append(
            f"{impossible.sum()} samples of {curve.mnemonic} outside {kind.sample_range[0]:g} to "
            f"{kind.sample_range[1]:g} {kind.si_unit} were left out."
        )
    return Candidate(curve, np.where(impossible, np.nan, values), tuple(notes))
