"""The measured depth of a run's rows."""

import re
from dataclasses import dataclass

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.logs.run import DEPTH_MNEMONICS, Curve, LogRun
from hpcinv.formats.units import FINE_LENGTH, standard_unit

_VERTICAL = r"(?i)vertical|\btvd|sub.?sea"
_SUBSEA = r"(?i)sub.?sea|tvdss|depth (below|from) (mean )?(sea level|msl)"
_HIGHEST_M, _DEEPEST_M = -500, 15_000


@dataclass(frozen=True)
class DepthIndex:
    """A run's distinct depths, rising.

    Attributes:
        sample_of_row: [rows] which of `depth_m` each row has.
        unit: `m` or `ft`: the system in which the well was logged.
        curve: the curve of depths.
    """

    depth_m: np.ndarray
    sample_of_row: np.ndarray
    unit: str
    notes: tuple[str, ...]
    curve: Curve

    @property
    def is_vertical(self) -> bool:
        """Whether the file describes it as a vertical depth, which is the measured one only in a vertical well."""
        return bool(re.search(_VERTICAL, self.curve.description))

    @property
    def is_subsea(self) -> bool:
        return bool(re.search(_SUBSEA, self.curve.description))

    def mean(self, values: np.ndarray) -> np.ndarray:
        """[samples] from [rows], where rows with one depth are averaged."""
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            sums = np.bincount(self.sample_of_row, np.where(known, values, 0))
            return sums / np.bincount(self.sample_of_row, known)

    def first(self, values: np.ndarray) -> np.ndarray:
        """The same for codes, which cannot be averaged."""
        return values[np.unique(self.sample_of_row, return_index=True)[1]]


def depth_index(run: LogRun, units: dict[str, str]) -> DepthIndex:
    """`units` replaces the file's, by mnemonic."""
    index = _measured_depth(run)
    spellings = [units[index.mnemonic]] if index.mnemonic in units else [index.unit, run.item("STRT").unit]
    stated = {standard_unit(spelling) for spelling in spellings if spelling}
    if len(stated) != 1 or not stated <= FINE_LENGTH.keys():
        raise InputError(
            f"{run.path} gives the unit of {index.mnemonic} as {' and '.join(sorted(stated)) or 'nothing'}. "
            f'Say which it is: units.{index.mnemonic} = "m", "ft", "0.1in" or "cm".'
        )
    unit = stated.pop()
    depth = index.values * FINE_LENGTH[unit]
    if not (is_possible := (depth > _HIGHEST_M) & (depth < _DEEPEST_M)).all():
        row = int(np.argmin(is_possible))
        value = index.first_text or f"depth step {row + 1}: {index.values[row]:g} {unit}"
        raise InputError(f"{run.path}, {value} is not a measured depth. Correct it, or its unit.")

    depth_m, sample_of_row = np.unique(depth, return_inverse=True)
    notes, name = list(run.notes), run.path.name
    if len(depth_m) < len(depth):
        notes.append(f"{len(depth) - len(depth_m)} repeated depths in {name} were averaged.")
    stop = run.number("STOP") if index is run.curves[0] else None
    if stop is not None and not depth_m[0] - 1 <= stop * FINE_LENGTH[unit] <= depth_m[-1] + 1:
        notes.append(f"The data of {name} do not reach its STOP of {stop:g}: it may be cut short.")
    return DepthIndex(
        depth_m, sample_of_row, "ft" if unit in ("ft", "in", "0.1in") else "m", tuple(notes), index
    )


def _measured_depth(run: LogRun) -> Curve:
    index = run.curves[0]
    is_other = index.mnemonic.startswith(("TVD", "TIME", "TWT", "OWT", "SSTVD"))
    for curve in run.curves[1:] if is_other or re.search(_VERTICAL, index.description) else ():
        if curve.mnemonic in DEPTH_MNEMONICS and not re.search(_VERTICAL, curve.description):
            return curve
    if is_other:
        raise InputError(
            f"{run.path} is indexed by {index.mnemonic}, and has no measured depth. Export it by measured depth."
        )
    return index
