"""A well's elastic logs, and any other curve by name, from all of its runs."""

from dataclasses import dataclass, replace

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.cautions import Caution
from hpcinv.formats.logs.choosing import choose, holds, in_si
from hpcinv.formats.logs.depths import DepthIndex, depth_index
from hpcinv.formats.logs.header import well_header
from hpcinv.formats.logs.properties import ELASTIC, HOLE, Property
from hpcinv.formats.logs.run import Curve, LogRun, curve_list, file_names
from hpcinv.formats.logs.splicing import Piece, common_depths, splice
from hpcinv.formats.units import FOOT
from hpcinv.settings.wells import WellSettings

_SAME_HEIGHT_M, _TALLEST_RIG_M = 1, 50


@dataclass(frozen=True)
class Logs:
    """Curves in SI on an increasing measured depth, NaN where there is no log.

    Attributes:
        depth_unit: `m` or `ft`, as the well was logged.
        curves: those of `ELASTIC` and `HOLE` that the files have, and `facies` if one is named.
        mnemonics: what the files call each of `curves`.
        is_vertical_depth: whether a file describes its depth as vertical.
    """

    depth_m: np.ndarray
    depth_unit: str
    curves: dict[str, np.ndarray]
    mnemonics: dict[str, str]
    notes: tuple[str, ...]
    is_vertical_depth: bool = False


class _IndexedRuns:
    """The runs that have a measured depth, and the curves that a well's settings take from them."""

    def __init__(self, runs: list[LogRun], settings: WellSettings):
        self.all, self.settings = runs, settings
        self.units = {mnemonic.upper(): unit for mnemonic, unit in settings.units.items()}
        self.indexed: list[tuple[LogRun, DepthIndex]] = []
        for run in runs:
            try:
                self.indexed.append((run, self._from_one_zero(run, depth_index(run, self.units))))
            except InputError:  # a DLIS file has many frames that are not needed
                is_none_usable = run is runs[-1] and not self.indexed
                if is_none_usable or any(holds(run, kind) for kind in ELASTIC.values()):
                    raise
        self.notes = [note for _, index in self.indexed for note in index.notes]
        for mnemonic in settings.units:
            self.named(mnemonic, "units")

    def _from_one_zero(self, run: LogRun, index: DepthIndex) -> DepthIndex:
        """Runs that were logged from different rigs, or that are counted from sea level, move to the well's zero."""
        zero_m, own = well_header(self.all, index.unit).kb_m, well_header([run], index.unit)
        own_m, is_stated = own.kb_m, own.kb_items == "LMF"
        if index.is_subsea:
            zero_m, own_m, is_stated = self.settings.kb_m or zero_m, 0.0, True
        if (
            zero_m is None
            or own_m is None
            or not (own_m or is_stated)
            or abs(zero_m - own_m) <= _SAME_HEIGHT_M
        ):
            return index
        heights = (
            f"{run.path.name} has its zero of depth {own_m:g} m above sea level, and the well {zero_m:g} m."
        )
        is_other_unit = np.isclose(max(zero_m, own_m) * FOOT, min(zero_m, own_m), rtol=0.02)
        if not is_stated and (is_other_unit or abs(zero_m - own_m) > _TALLEST_RIG_M):
            caution = Caution(f"{heights} No change of rig explains that, so it was not moved.")
            return replace(index, notes=(*index.notes, caution))
        caution = Caution(f"{heights} Its depths were moved by {zero_m - own_m:+g} m.")
        return replace(index, depth_m=index.depth_m + zero_m - own_m, notes=(*index.notes, caution))

    def named(self, mnemonic: str, key: str) -> list[tuple[LogRun, DepthIndex, Curve]]:
        found = [(run, index, curve) for run, index in self.indexed if (curve := run.curve(mnemonic))]
        if not found:
            raise InputError(
                f"{file_names(self.all)} has no curve '{mnemonic}', which `{key}` names. {curve_list(self.all)}"
            )
        return [each for each in found if np.isfinite(each[2].values).any()] or found

    def as_logged(self, mnemonic: str, key: str) -> list[tuple[Piece, str]]:
        """With the unit of each."""
        pieces = [
            (
                Piece(at.depth_m, at.first(c.values), c.mnemonic, run.path.name),
                self.units.get(c.mnemonic, c.unit),
            )
            for run, at, c in self.named(mnemonic, key)
        ]
        return [(piece, unit) for piece, unit in pieces if np.isfinite(piece.values).any()]

    def pieces(self, kind: Property, notes: list[str]) -> list[Piece]:
        settings = self.settings
        if mnemonic := getattr(settings.curves, kind.key):
            named = self.named(mnemonic, f"curves.{kind.key}")
            found = [(run, index, in_si(run, curve, kind, self.units)) for run, index, curve in named]
        else:
            found = []
            for run, index in self.indexed:
                in_use = settings.uses(index.depth_m)[index.sample_of_row]
                found += [(run, index, each) for each in choose(run, kind, self.units, in_use, notes)]
        notes += [note for _, _, each in found for note in each.notes]
        return [
            Piece(index.depth_m, index.mean(each.values), each.curve.mnemonic, run.path.name)
            for run, index, each in found
        ]


def elastic_logs(runs: list[LogRun], settings: WellSettings) -> Logs:
    """Take the curves that `settings` names, or else the likeliest, and splice them onto one set of depths."""
    well = _IndexedRuns(runs, settings)
    notes = well.notes
    pieces: dict[str, list[Piece]] = {}
    for name, kind in ELASTIC.items():
        is_needless = name == "impedance" and pieces["vp"] and pieces["density"]
        pieces[name] = [] if is_needless and not settings.curves.impedance else well.pieces(kind, notes)
    elastic = [piece for each in pieces.values() for piece in each]
    depth_m = common_depths(elastic) if elastic else well.indexed[0][1].depth_m
    for name, kind in HOLE.items():
        try:
            pieces[name] = well.pieces(kind, [])
        except InputError:
            if getattr(settings.curves, kind.key):  # the user asked for it
                raise
    if settings.curves.facies:
        pieces["facies"] = [piece for piece, _ in well.as_logged(settings.curves.facies, "curves.facies")]

    curves, mnemonics = {}, {}
    for name, found in pieces.items():
        if found:
            is_code = name in ("facies", "bit_size")
            curves[name], mnemonics[name] = splice(found, depth_m, notes if name in ELASTIC else [], is_code)
    _check_together(file_names(runs), curves)
    is_vertical = any(index.is_vertical for _, index in well.indexed)
    return Logs(depth_m, well.indexed[0][1].unit, curves, mnemonics, tuple(dict.fromkeys(notes)), is_vertical)


def named_pieces(
    runs: list[LogRun], settings: WellSettings, mnemonic: str, key: str
) -> list[tuple[Piece, str]]:
    """A curve's values in each run that has any, as the file has them, and their unit.

    `key` is the project's key that names the curve, for the message if it is absent.
    """
    well = _IndexedRuns(runs, settings)
    if not (pieces := well.as_logged(mnemonic, key)):
        raise InputError(f"{file_names(runs)}: {mnemonic} has no values. {curve_list(runs)}")
    return pieces


def _check_together(files: str, curves: dict[str, np.ndarray]) -> None:
    """Feet taken for metres can leave one curve plausible alone, but not beside the others."""

    def medians(other: str) -> tuple[float, float]:
        both = np.isfinite(curves["vp"] * curves[other]) if {"vp", other} <= curves.keys() else np.array([])
        if not both.any():
            return np.nan, np.nan
        return float(np.median(curves["vp"][both])), float(np.median(curves[other][both]))

    remedy = "Check the curves' units, and correct them under `units`."
    vp, density = medians("density")
    if vp > 5500 and density < 2350:
        raise InputError(f"{files}: no rock has Vp {vp:.0f} m/s and density {density:.0f} kg/m3. {remedy}")
    vp, vs = medians("vs")
    if vs > 0.8 * vp or (vp > 3200 and vs < 0.25 * vp):
        raise InputError(f"{files}: no rock has Vp {vp:.0f} m/s and Vs {vs:.0f} m/s. {remedy}")
