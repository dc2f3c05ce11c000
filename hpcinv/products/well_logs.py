"""The result along each well as a LAS file, by measured depth."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TextIO

import lasio
import numpy as np

from hpcinv.preparation.prepared import Prepared
from hpcinv.settings.products import file_stem
from hpcinv.storage import atomic_write
from hpcinv.store.named_cubes import NamedCube, file_stems
from hpcinv.wells.well import Well

_LAS_UNITS = {"kg/(m2 s)": "kg/m2/s", "1": ""}  # a unit ends at the first space
_NULL = -999.25
_FINEST_STEP_M = 0.1


def write_well_logs(prepared: Prepared, cubes: Mapping[str, NamedCube], folder: Path) -> list[Path]:
    """Write a file for each well, with every one of `cubes` along it, and return their paths."""
    paths = [folder / f"{stem}.las" for stem in _distinct_stems([well.name for well in prepared.wells])]
    for well, path in zip(prepared.wells, paths, strict=True):
        with atomic_write(path) as draft, draft.open("w", encoding="utf-8") as file:
            _write(_las_of(well, prepared, cubes), file)
    return paths


def _write(las: lasio.LASFile, file: TextIO) -> None:
    """The header by lasio, and the rows by numpy, since lasio formats each number by a call of its own."""
    rows = las.data
    rows[np.isnan(rows)] = _NULL
    las.update_start_stop_step()
    limits = {key: las.well[key].value for key in ("STRT", "STOP", "STEP")}
    for curve in las.curves:
        curve.data = np.empty(0)
    las.write(file, version=2, **limits)
    np.savetxt(file, rows, " %10.4f" + " %10.7g" * (rows.shape[1] - 1))


def _distinct_stems(names: Sequence[str]) -> list[str]:
    """Names that are safe in a path, and differ on a file system that ignores case."""
    stems: list[str] = []
    for name in names:
        stem = "-".join(filter(None, map(file_stem, name.split("-"))))[:80] or "well"
        taken = {each.lower() for each in stems}
        choices = (stem, *(f"{stem}_{number}" for number in range(2, len(names) + 2)))
        stems.append(next(each for each in choices if each.lower() not in taken))
    return stems


def _las_of(well: Well, prepared: Prepared, cubes: Mapping[str, NamedCube]) -> lasio.LASFile:
    step = float(np.round(np.median(np.diff(well.depth_m)), 4))
    step *= np.ceil(_FINEST_STEP_M / max(step, 1e-4))
    # LAS 2.0 wants the first and the last depth to be whole multiples of the step.
    depth_m = step * np.arange(np.ceil(well.depth_m[0] / step - 0.01), well.depth_m[-1] / step + 0.01)
    time_ms = np.interp(depth_m, well.depth_m, well.time_ms)
    las = lasio.LASFile()
    las.well["WELL"].value = " ".join(well.name.split())
    las.well["NULL"].value = _NULL
    las.append_curve("DEPT", depth_m, "m", "Measured depth")
    las.append_curve("TWT", time_ms, "ms", "Two-way time after the tie")

    def add(name: str, units: str, axis_ms: np.ndarray, values: np.ndarray, description: str) -> None:
        at_depths = np.interp(time_ms, axis_ms, values, left=np.nan, right=np.nan)
        unit = _LAS_UNITS.get(units, "".join(units.split()))
        las.append_curve(file_stem(name).upper(), at_depths, unit, description)

    for cube in cubes.values():
        add(cube.name, cube.units, cube.time_ms, cube.along(well.path(cube.time_ms)), "Along the well")
    seismic = prepared.seismic
    properties = [
        (name, each.units) for each in prepared.target.variables for name in file_stems(seismic, each)
    ]
    backgrounds, logs = np.exp(prepared.background_along(well)), well.measured(seismic.time_ms)
    for (name, units), background, log in zip(properties, backgrounds, logs, strict=True):
        add(f"{name}_background", units, seismic.time_ms, background, "The low-frequency model")
        add(f"{name}_log", units, seismic.time_ms, log, "The log, averaged to the samples of the seismic")
    las.other = "A blind well, which had no part in the result." if well.blind else "A training well."
    return las
