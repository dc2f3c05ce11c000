"""A well as logs in two-way time and a place, from arrays or from files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from scipy.integrate import cumulative_trapezoid

from hpcinv.arrays.seismic import require_ms
from hpcinv.errors import InputError
from hpcinv.formats.logs.properties import ELASTIC
from hpcinv.formats.positions import Position
from hpcinv.formats.units import standard_unit
from hpcinv.formats.wells.datums import Datums
from hpcinv.physics.elastic import gardner_velocity
from hpcinv.physics.filters import fill_gaps
from hpcinv.settings.loading import checked
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.settings.wells import WellSettings
from hpcinv.wells import loading
from hpcinv.wells import well as wells
from hpcinv.wells.loading import WellFiles
from hpcinv.wells.timing import Timing


class Well:
    """A vertical well whose logs are in two-way time already. The tie may still shift and stretch them.

    Args:
        logs: a Dataset over `time` in ms, with `impedance` in kg/(m2 s), or with `vp` in m/s and `density` in kg/m3.
            A pre-stack inversion needs the latter, and uses `vs` too. NaN marks a gap.
        inline, crossline: its place by the seismic's numbers. A 2D line needs no inline.
        x, y: its place by the seismic's coordinates, in place of those.
        blind: whether it only judges the result, and has no part in it.

    Attributes:
        logs: a copy of the logs, in SI. To change them, make another well.

    Example:
        >>> logs = arrays.read_well("wells/A-2.las", time_depth="wells/A-2.csv").logs
        >>> arrays.Well("A-2", logs[["impedance"]], inline=103, crossline=212)
        Well('A-2', impedance, 4 to 515 ms)
    """

    def __init__(
        self,
        name: str,
        logs: xarray.Dataset,
        *,
        inline: int | None = None,
        crossline: int | None = None,
        x: float | None = None,
        y: float | None = None,
        blind: bool = False,
    ):
        place = {"inline": inline, "crossline": crossline, "x": x, "y": y}
        # Its times count as a table's. Neither file is ever opened.
        keys = {"name": name, "logs": "logs", "time_depth": "time", "blind": blind} | place
        settings = checked(WellSettings, keys, f"Well {name}")
        if crossline is None and x is None:
            raise InputError(
                f"Well {name} has no place. Give its crossline, with its inline in a cube; or x and y."
            )
        curves, time_ms = _checked_curves(name, logs), logs.time.values.astype(float)
        speeds = fill_gaps(curves.get("vp", gardner_velocity(curves["impedance"])))
        depth_m = (cumulative_trapezoid(speeds, time_ms, initial=0) + speeds[0] * time_ms[0]) / 2000
        self._is_read = False
        well = wells.Well(
            name=name,
            blind=blind,
            time_ms=time_ms,
            depth_m=depth_m,
            subsea_m=depth_m,
            curves=curves,
            datum="Its times were given with its logs.",
        )
        heads = () if x is None or y is None else (Position(x, y),)
        offset = np.zeros((len(time_ms), 2))
        self._files = WellFiles(well, settings, None, heads, offset, None, Datums(0), Timing(time_ms, ""))

    @property
    def name(self) -> str:
        return self._files.settings.name

    @property
    def logs(self) -> xarray.Dataset:
        well = self._files.well
        curves = {
            name: ("time", well.curves[name].copy(), {"units": kind.si_unit})
            for name, kind in ELASTIC.items()
            if name in well.curves
        }
        axes = {
            "time": ("time", well.time_ms, {"units": "ms"}),
            "depth": ("time", well.depth_m, {"units": "m"}),
        }
        return xarray.Dataset(curves, axes, {"notes": list(map(str, well.notes))})

    def __repr__(self) -> str:
        first, last = self._files.well.time_ms[[0, -1]]
        return f"Well({self.name!r}, {', '.join(map(str, self.logs))}, {first:.0f} to {last:.0f} ms)"


def read_well(path: str | Path | list[str | Path], *, name: str | None = None, **keys: Any) -> Well:
    """Read a well's logs, and put them in two-way time.

    Args:
        path: its logs as LAS, DLIS or a table; or a list of such files, which are spliced.
        name: by default that of the first file.
        keys: those of a `[[wells]]` table, such as `time_depth`, `trajectory`, `x`, `y` and `blind`.

    Example:
        >>> arrays.read_well("wells/A-1.las", time_depth="wells/A-1.csv")
        Well('A-1', vp, vs, density, impedance, 4 to 515 ms)
    """
    name = name or Path(path[0] if isinstance(path, list | tuple) else path).stem
    settings = checked(WellSettings, {"name": name, "logs": path} | keys, "read_well")
    if not settings.time_depth and settings.datum_m is None:
        raise InputError(
            f"Well {name}: give a time_depth table, or datum_m and datum_ms to integrate the sonic from."
        )
    well = object.__new__(Well)
    well._files, well._is_read = loading.read_well(settings, need_elastic=False), True
    return well


def settings_of(well: Well) -> WellSettings:
    if not isinstance(well, Well):
        raise InputError(
            f"A well is a {type(well).__name__}. Make each with arrays.Well or arrays.read_well."
        )
    return well._files.settings


def files_of(well: Well, settings: WellSettings, need_elastic: bool, seismic: SeismicSettings) -> WellFiles:
    """As a project with these settings would read it."""
    files = well._files
    if well._is_read and (
        seismic.datum_m or settings.model_copy(update={"blind": files.settings.blind}) != files.settings
    ):
        return loading.read_well(settings, need_elastic, seismic)
    if need_elastic and not {"vp", "density"} <= files.well.curves.keys():
        raise InputError(
            f"Well {well.name} lacks vp or density, which a pre-stack inversion needs. Give both."
        )
    return replace(
        files,
        well=replace(files.well, name=settings.name, blind=settings.blind),
        settings=settings,
        seismic=seismic,
    )


def _checked_curves(name: str, logs: xarray.Dataset) -> dict[str, np.ndarray]:
    if not isinstance(logs, xarray.Dataset) or not ("impedance" in logs or {"vp", "density"} <= {*logs}):
        found = (
            f"holds {', '.join(map(str, logs))}"
            if isinstance(logs, xarray.Dataset)
            else f"is a {type(logs).__name__}"
        )
        raise InputError(
            f"The logs of {name} must be a Dataset with impedance, or with vp and density. This {found}."
        )
    for key in map(str, logs):  # were Vs passed over, shear would be predicted in its place
        if key.lower() in ELASTIC and key.lower() not in logs:
            raise InputError(
                f'Well {name}: {key} would not be read. Rename it, as by .rename({key}="{key.lower()}").'
            )
    require_ms(logs, f"The log of {name}")
    curves = {}
    for key in (key for key in ELASTIC if key in logs):
        curve, kind, where = logs[key], ELASTIC[key], f"Well {name}: {key}"
        if curve.dims != ("time",):
            raise InputError(f"{where} has the dimensions {curve.dims}. Give it over time alone.")
        values = np.where(curve.values == 0, np.nan, curve.values.astype(float))  # as vs is in water
        if key == "vs" and np.isnan(values).all():
            continue
        median = np.nanmedian(values) if np.isfinite(values).sum() > 1 else np.nan
        unit = standard_unit(str(curve.attrs.get("units", kind.si_unit)))
        if kind.units.get(unit, 1) != 1 or not kind.median_range[0] <= median <= kind.median_range[1]:
            raise InputError(
                f"{where} has a median of {median:.4g} {curve.attrs.get('units', '')}".rstrip()
                + f", and must be in {kind.si_unit}, where rock has {kind.median_range[0]:g} to "
                f"{kind.median_range[1]:g}. Convert it, and its attrs['units'] too."
            )
        if (wrong := (values < kind.sample_range[0]) | (values > kind.sample_range[1])).any():
            raise InputError(
                f"{where} has {wrong.sum()} impossible value(s), such as {values[wrong][0]:g}. Make them NaN."
            )
        curves[key] = values
    if not {"vp", "density"} <= curves.keys():
        return curves
    product = curves["vp"] * curves["density"]
    if (np.abs(curves.setdefault("impedance", product) / product - 1) > 0.01).any():
        raise InputError(
            f'Well {name}: its impedance is not vp times density. Keep one, as by .drop_vars("impedance").'
        )
    return curves
