"""Any curve of the wells by its mnemonic, in one unit in all of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.logs.elastic import named_pieces
from hpcinv.formats.logs.quantities import QUANTITIES, level_of, quantity_in
from hpcinv.formats.logs.run import Curve
from hpcinv.formats.logs.splicing import Piece, common_depths, splice
from hpcinv.formats.units import standard_unit
from hpcinv.progress import log
from hpcinv.settings.wells import WellSettings
from hpcinv.wells.curves import runs_of

_NO_UNIT = ("", "none", "unitless", "unknown", "unkn", "-", "_", "?")
_WILD = 20  # times the 99th percentile of all wells: a null, or a tool at the end of its scale
_SUSPECT_RATIO = 30  # between the sizes of one curve in two wells: per cent beside fractions gives 100


@dataclass(frozen=True)
class NamedCurve:
    """[samples] each: `values` in `unit`, NaN for nulls, by rising measured depth."""

    depth_m: np.ndarray
    values: np.ndarray
    unit: str


@dataclass(frozen=True)
class _Logged:
    """What one run of a well has of a curve, and its unit, which is empty if nothing states it."""

    well: WellSettings
    piece: Piece
    unit: str

    @property
    def place(self) -> str:
        return f"{self.piece.file_name} of well {self.well.name}"


def logged_curves(settings: WellSettings) -> dict[str, Curve]:
    """The curves that a well's files have values for, by mnemonic in upper case, with unit and description."""
    curves = (curve for run in runs_of(settings) for curve in run.curves[1:])
    return {curve.mnemonic: curve for curve in curves if np.isfinite(curve.values).any()}


def read_curve(
    name: str, mnemonics: Sequence[tuple[WellSettings, str]], key: str, is_code: bool = False
) -> dict[str, NamedCurve]:
    """By well, the curve that the project's `key` calls `name`, from `top_m` to `base_m` and spliced from its runs.

    One of the `QUANTITIES` is in that quantity's unit. Any other is as logged, and must be logged alike everywhere.
    """
    runs = [each for well, mnemonic in mnemonics for each in _runs(well, mnemonic, key)]
    runs, unit = (runs, "") if is_code else _in_one_unit(name, runs)
    curves = {}
    for well, _ in mnemonics:
        pieces = [run.piece for run in runs if run.well is well and np.isfinite(run.piece.values).any()]
        depth_m = common_depths(pieces)
        values, inside = splice(pieces, depth_m, [], is_code=True)[0], well.uses(depth_m)
        curves[well.name] = NamedCurve(depth_m[inside], values[inside], unit)
    return curves


def _runs(well: WellSettings, mnemonic: str, key: str) -> list[_Logged]:
    try:
        pieces = named_pieces(runs_of(well), well, mnemonic, key)
    except InputError as error:
        raise InputError(f"Well {well.name}: {error}") from error
    return [_Logged(well, piece, "" if standard_unit(unit) in _NO_UNIT else unit) for piece, unit in pieces]


def _in_one_unit(name: str, runs: list[_Logged]) -> tuple[list[_Logged], str]:
    stated = [run for run in runs if run.unit]
    for run in stated:
        if (quantity_in(run.unit) or standard_unit(run.unit)) != (
            quantity_in(stated[0].unit) or standard_unit(stated[0].unit)
        ):
            raise InputError(
                f"{name} is in '{stated[0].unit}' in {stated[0].place}, and in '{run.unit}' in {run.place}. "
                "Convert one; or, if they are the same unit, give it in that well's `units`."
            )
    names = [name, *(run.piece.mnemonic for run in runs)]
    by_name = next((each for each in QUANTITIES if each.is_named(*names)), None)
    if not (quantity := quantity_in(stated[0].unit) if stated else by_name):
        if len(stated) < len(runs):
            _require_alike(name, runs)
        return _without_wild_samples(runs), standard_unit(stated[0].unit) if stated else ""
    converted = []
    for run in runs:
        piece = run.piece
        is_checked = quantity is by_name and piece.mnemonic not in map(str.upper, run.well.units)
        try:
            values = quantity.converted(piece.values, run.unit, piece.mnemonic, is_checked)
        except InputError as error:
            raise InputError(f"{run.place}: {error}") from error
        converted.append(_with_values(run, values))
    return converted, quantity.unit


def _without_wild_samples(runs: list[_Logged]) -> list[_Logged]:
    limit = _WILD * np.nanpercentile(np.abs(np.concatenate([run.piece.values for run in runs])), 99) or np.inf
    return [
        _with_values(run, np.where(np.abs(run.piece.values) > limit, np.nan, run.piece.values))
        for run in runs
    ]


def _with_values(run: _Logged, values: np.ndarray) -> _Logged:
    if lost := np.isfinite(run.piece.values).sum() - np.isfinite(values).sum():
        log.warning("%s: %d impossible sample(s) of %s are left out.", run.place, lost, run.piece.mnemonic)
    return replace(run, piece=replace(run.piece, values=values))


def _require_alike(name: str, runs: list[_Logged]) -> None:
    levels = {run.place: level for run in runs if (level := level_of(run.piece.values))}
    if levels and max(levels.values()) > _SUSPECT_RATIO * min(levels.values()):
        large, small = max(levels, key=levels.__getitem__), min(levels, key=levels.__getitem__)
        raise InputError(
            f"{name} reaches {levels[large]:.3g} in {large}, but {levels[small]:.3g} in {small}, and not every file "
            "states its unit. Give that in each well's `units`."
        )
