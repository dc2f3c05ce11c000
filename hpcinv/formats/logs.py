"""The elastic logs of a LAS file: chosen, checked against their units, and in SI."""

from dataclasses import dataclass

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.las import Curve, LasFile
from hpcinv.formats.units import DENSITY, IMPEDANCE, LENGTH, SLOWNESS, VELOCITY, standard_unit
from hpcinv.settings.wells import WellSettings


@dataclass(frozen=True)
class Logs:
    """Curves in SI on an increasing measured depth, NaN where there is no log."""

    depth_m: np.ndarray
    depth_unit: str
    """The unit that the file had."""
    curves: dict[str, np.ndarray]
    """Those of `vp`, `vs`, `density` and `impedance` that the file has, and `facies` if one is named."""
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Property:
    key: str  # under `curves` in the project
    mnemonics: str  # in order of preference
    units: dict[str, float]
    usual_units: tuple[str, ...]
    si_unit: str
    median_range: tuple[float, float]
    sample_range: tuple[float, float]


_SPEEDS = ("us/ft", "us/m", "m/s", "ft/s", "km/s")
_PROPERTIES = {
    "vp": _Property(
        "sonic",
        "DT DTC DTCO DTP DT4P DTCOMP DT_P DT24 DTLN DTLF DTL AC ACCO SONIC SON VP VEL VELP PVEL P_VEL VELOCITY",
        VELOCITY | SLOWNESS, _SPEEDS, "m/s", (1300, 8500), (300, 9000),
    ),
    "vs": _Property(
        "shear",
        "DTS DTSM DTSH DT4S DT_S DTSHEAR ACS SHEAR VS VELS SVEL S_VEL",
        VELOCITY | SLOWNESS, _SPEEDS, "m/s", (150, 4800), (30, 5500),
    ),
    "density": _Property(
        "density",
        "RHOB RHOZ DEN DENS ZDEN ZDNC RHO RHOM RHO8 DENB BDEN DENSITY",
        DENSITY, ("g/cm3", "kg/m3"), "kg/m3", (950, 3500), (900, 5500),
    ),
    "impedance": _Property(
        "impedance",
        "AI IP ZP IMP PIMP P_IMP AIMP IMPEDANCE",
        IMPEDANCE, ("m/s*kg/m3", "m/s*g/cm3", "ft/s*g/cm3", "km/s*g/cm3"), "kg/(m2 s)", (1.4e6, 2.3e7), (3e5, 4e7),
    ),
}  # fmt: skip
_DEEPEST_M = 15_000


def elastic_logs(las: LasFile, settings: WellSettings) -> Logs:
    """Pick the curves that `settings` names, or else those with the usual mnemonics."""
    units = {_named(las, name, "units").mnemonic: unit for name, unit in settings.units.items()}
    depth, depth_unit = _depth(las, units)
    depth_m, step = np.unique(depth, return_inverse=True)
    notes = []
    if len(depth_m) < len(depth):
        notes.append(f"{len(depth) - len(depth_m)} repeated depths in {las.path.name} were averaged.")
    stop = las.number("STOP")
    if stop is not None and not depth_m[0] - 1 <= stop * LENGTH[depth_unit] <= depth_m[-1] + 1:
        notes.append(f"The data of {las.path.name} do not reach its STOP of {stop:g}: it may be cut short.")

    curves: dict[str, np.ndarray] = {}
    for name, kind in _PROPERTIES.items():
        chosen = getattr(settings.curves, kind.key)
        if name == "impedance" and chosen is None and {"vp", "density"} <= curves.keys():
            continue
        curve = _named(las, chosen, f"curves.{kind.key}") if chosen else _usual(las, kind, notes)
        if curve is not None:
            values = _in_si(las, curve, units.get(curve.mnemonic, curve.unit), kind, notes)
            known = np.isfinite(values)
            with np.errstate(invalid="ignore"):
                curves[name] = np.bincount(step, np.where(known, values, 0)) / np.bincount(step, known)
    if settings.curves.facies:
        first_rows = np.unique(step, return_index=True)[1]
        curves["facies"] = _named(las, settings.curves.facies, "curves.facies").values[first_rows]
    _check_together(las, curves)
    return Logs(depth_m, depth_unit, curves, tuple(notes))


def curve_list(las: LasFile) -> str:
    """A sentence that lists the file's curves."""
    names = (c.mnemonic + ("" if np.isfinite(c.values).any() else " (no values)") for c in las.curves)
    return f"Its curves are: {', '.join(names)}."


def _named(las: LasFile, mnemonic: str, key: str) -> Curve:
    for curve in las.curves:
        if curve.mnemonic.upper() == mnemonic.upper():
            return curve
    raise InputError(f"{las.path} has no curve '{mnemonic}', which `{key}` names. {curve_list(las)}")


def _usual(las: LasFile, kind: _Property, notes: list[str]) -> Curve | None:
    by_mnemonic = (
        [c for c in las.curves[1:] if c.mnemonic.split(":")[0] == mnemonic and (c.values > 0).any()]
        for mnemonic in kind.mnemonics.split()
    )
    found = [same for same in by_mnemonic if same]
    if not found:
        return None
    best, *twins = found[0]
    if any(not np.array_equal(best.values, twin.values, equal_nan=True) for twin in twins):
        raise InputError(
            f"{las.path} has different curves with one mnemonic: {', '.join(c.mnemonic for c in found[0])}. "
            f'Choose one, as in curves.{kind.key} = "{best.mnemonic}".'
        )
    if others := [same[0].mnemonic for same in found[1:]]:
        notes.append(f"{best.mnemonic} was preferred to {', '.join(others)}; `curves.{kind.key}` chooses.")
    return best


def _depth(las: LasFile, units: dict[str, str]) -> tuple[np.ndarray, str]:
    """The measured depth of each row in metres, and its unit in the file."""
    index = las.curves[0]
    if index.mnemonic.startswith(("TVD", "TIME", "TWT", "OWT", "SSTVD")):
        measured = [curve for curve in las.curves if curve.mnemonic in ("MD", "DEPT", "DEPTH")]
        if not measured:
            raise InputError(f"{las.path} is indexed by {index.mnemonic}. Export it by measured depth.")
        index = measured[0]
    spellings = [index.unit, las.items.get("STRT", ("", ""))[1]]
    stated = {
        standard_unit(s) for s in ([units[index.mnemonic]] if index.mnemonic in units else spellings) if s
    }
    if len(stated) != 1 or not stated <= LENGTH.keys():
        raise InputError(
            f"{las.path} gives the unit of {index.mnemonic} as {' and '.join(sorted(stated)) or 'nothing'}. "
            f'Say which it is: units.{index.mnemonic} = "m" or "ft".'
        )
    unit = stated.pop()
    depth = index.values * LENGTH[unit]
    if not (is_sound := (depth > -500) & (depth < _DEEPEST_M)).all():
        row = int(np.argmin(is_sound))
        value = index.first_text or f"depth step {row + 1}: {index.values[row]:g} {unit}"
        raise InputError(f"{las.path}, {value} is not a measured depth. Correct it, or its unit.")
    return depth, unit


def _in_si(las: LasFile, curve: Curve, spelling: str, kind: _Property, notes: list[str]) -> np.ndarray:
    if curve.first_text:
        raise InputError(f"{las.path}, {curve.first_text} in {curve.mnemonic} is not a number. Correct it.")
    raw = np.where(curve.values > 0, curve.values, np.nan)  # zero is a null, or shear in a fluid
    if np.isnan(raw).all():
        raise InputError(f"{las.path}: {curve.mnemonic} has no positive values. {curve_list(las)}")

    def convert(unit: str) -> np.ndarray:
        return 1 / (raw * SLOWNESS[unit]) if unit in SLOWNESS else raw * kind.units[unit]

    def fits(unit: str) -> bool:
        return bool(kind.median_range[0] <= np.nanmedian(convert(unit)) <= kind.median_range[1])

    unit, plausible = standard_unit(spelling), list(filter(fits, kind.usual_units))
    choices = " or ".join(f'"{unit}"' for unit in plausible or kind.usual_units)
    remedy = f"Give its true unit: units.{curve.mnemonic} = {choices}."
    if not unit and len(plausible) == 1:
        unit = plausible[0]
        notes.append(f"{curve.mnemonic} has no unit; only {unit} fits its values.")
    if unit not in kind.units:
        cause = f"the unit '{spelling}', which is not one of {kind.key}" if unit else "no unit"
        raise InputError(f"{las.path}: {curve.mnemonic} has {cause}. {remedy}")
    values = convert(unit)
    if not fits(unit):
        raise InputError(
            f"{las.path}: {curve.mnemonic} has a median of {np.nanmedian(raw):.4g} {spelling}, or "
            f"{np.nanmedian(values):.4g} {kind.si_unit}, which no rock has. {remedy}"
        )
    impossible = (values < kind.sample_range[0]) | (values > kind.sample_range[1])
    if impossible.any():
        notes.append(
            f"{impossible.sum()} samples of {curve.mnemonic} outside {kind.sample_range[0]:g} to "
            f"{kind.sample_range[1]:g} {kind.si_unit} were left out."
        )
    return np.where(impossible, np.nan, values)


def _check_together(las: LasFile, curves: dict[str, np.ndarray]) -> None:
    """Feet taken for metres can leave one curve plausible alone, but not beside the others."""

    def medians(other: str) -> tuple[float, float]:
        both = np.isfinite(curves["vp"] * curves[other]) if {"vp", other} <= curves.keys() else np.array([])
        if not both.any():
            return np.nan, np.nan
        return float(np.median(curves["vp"][both])), float(np.median(curves[other][both]))

    remedy = "Check the curves' units, and correct them under `units`."
    vp, density = medians("density")
    if vp > 5500 and density < 2350:
        raise InputError(f"{las.path}: no rock has Vp {vp:.0f} m/s and density {density:.0f} kg/m3. {remedy}")
    vp, vs = medians("vs")
    if vs > 0.8 * vp or (vp > 3200 and vs < 0.25 * vp):
        raise InputError(f"{las.path}: no rock has Vp {vp:.0f} m/s and Vs {vs:.0f} m/s. {remedy}")
