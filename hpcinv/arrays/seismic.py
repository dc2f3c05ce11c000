"""Seismic as a DataArray: read from a file, checked, and shown to the stages as a survey."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import numpy as np
import xarray

from hpcinv.errors import InputError
from hpcinv.ingestion.block_copy import cell_spacing, finite_energy
from hpcinv.ingestion.cleaning import ONE_SIDED, Cleaning, one_sidedness
from hpcinv.ingestion.ingest import ingest
from hpcinv.ingestion.source import TRACES_FOR_AMPLITUDES, limits_of
from hpcinv.progress import log
from hpcinv.settings.loading import checked
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.store.dataset import tiled_as
from hpcinv.store.grid import Block, Traces, tiling
from hpcinv.store.layout.zarr_group import SURFACE
from hpcinv.store.lazy_cube import LazyCube
from hpcinv.store.result import Variable
from hpcinv.store.survey import FRAME_ATTRIBUTES, Survey

AXES = ("inline", "crossline", "angle", "time")
_SHORTEST_INTERVAL_MS, _FEWEST_SAMPLES = 0.05, 16


def read_seismic(path: str | Path | Mapping[float, str | Path], **keys: Any) -> xarray.DataArray:
    """Read a SEG-Y, ZGY or MDIO file into memory, with the checks and repairs of `hpcinv ingest`.

    Args:
        path: the file; or for angle stacks, the file of each angle in degrees, as in `{10: "near.sgy", 30: "far.sgy"}`.
        keys: those of the `[seismic]` table, such as `time_range_ms=(600, 1200)`.

    Returns:
        The amplitudes in the file's own scale. A 2D line has no inline axis. `attrs["notes"]` says what was assumed.

    Example:
        >>> seismic = arrays.read_seismic("seismic.sgy")
        >>> seismic.dims
        ('inline', 'crossline', 'time')
    """
    files = (
        {"stacks": [{"angle": a, "path": p} for a, p in path.items()]}
        if isinstance(path, Mapping)
        else {"path": path}
    )
    settings = checked(SeismicSettings, files | keys, "read_seismic")
    with TemporaryDirectory() as folder:
        ingest(settings, Path(folder) / "seismic.zarr", {})
        (store := Survey.open(Path(folder) / "seismic.zarr")).require_seismic()
        seismic = xarray.open_zarr(store.path, chunks=None).amplitude.drop_encoding().load()
        frame = {
            key: getattr(settings, key) if getattr(settings, key) is not None else getattr(store, key)
            for key in FRAME_ATTRIBUTES
        }
        seismic.attrs = {key: value for key, value in frame.items() if value is not None}
        seismic.attrs |= {"notes": store.notes, "description": store.description}
        if not store.has_coordinates:
            seismic = seismic.drop_vars(["cdp_x", "cdp_y"])
        if store.attributes["has_line_numbers"]:
            numbers = store.values("line_numbers")[0].T
            seismic = seismic.assign_coords(
                file_inline=("crossline", numbers[0]), file_crossline=("crossline", numbers[1])
            )
    return seismic.isel(inline=0) if store.shape[0] == 1 else seismic


@dataclass(frozen=True)
class CheckedArray:
    """A checked DataArray. `cube` has the four `AXES`, each rising, and `given` is as the user has it."""

    given: xarray.DataArray
    cube: xarray.DataArray

    @classmethod
    def of(cls, seismic: xarray.DataArray) -> Self:
        if not isinstance(seismic, xarray.DataArray):
            raise InputError(
                f"The seismic is a {type(seismic).__name__}, and must be a DataArray. Make one as in "
                'xarray.DataArray(values, dims=("crossline", "time"), coords={"time": time_ms}).'
            )
        if "depth" in seismic.dims:
            raise InputError(
                'The seismic is in depth. Invert it by a project file, with seismic.domain = "depth".'
            )
        has_lines = {*AXES[:2]} & {*seismic.dims, *seismic.coords}
        if {*seismic.dims} - {*AXES} or "time" not in seismic.dims or not has_lines:
            raise InputError(
                f"The seismic has the dimensions {seismic.dims}, and needs (inline,) crossline, (angle,) time. "
                'Name them so, as in seismic.rename(twt="time").'
            )
        if not seismic.size:
            raise InputError(
                f"The seismic is empty: its sizes are {dict(seismic.sizes)}. Select numbers that it has, and give a "
                "slice in the order in which they run."
            )
        if not np.issubdtype(seismic.dtype, np.number) or np.iscomplexobj(seismic):
            raise InputError(f"The seismic holds values of the type {seismic.dtype}. Give real amplitudes.")
        require_ms(seismic, "The seismic")
        if "angle" in seismic.dims:
            _require_degrees(seismic)
        given = seismic.assign_coords({axis: seismic[axis] for axis in seismic.dims})
        cube = given.drop_vars("angle") if "angle" in given.coords and "angle" not in given.dims else given
        for axis in AXES[:3]:
            if axis not in cube.dims:
                cube = cube.expand_dims(axis if axis in cube.coords else {axis: [int(axis != "angle")]})
            if (repeated := cube.indexes[axis].duplicated()).any():
                raise InputError(
                    f"The seismic has {axis} {cube[axis].values[repeated][0]} more than once. Keep one, as by "
                    f'.drop_duplicates("{axis}").'
                )
            cube = cube if cube.indexes[axis].is_monotonic_increasing else cube.sortby(axis)
        steps = np.diff(cube.time.values)
        if len(steps) < _FEWEST_SAMPLES - 1 or np.ptp(steps) > 1e-3 * steps.mean():
            raise InputError(
                f"The seismic has {len(steps) + 1} samples, {steps.min():g} to {steps.max():g} ms apart. It needs "
                f"{_FEWEST_SAMPLES} or more, at one interval. Resample it."
            )
        return cls(given, cube.transpose(*AXES))

    def cleaning(self, settings: SeismicSettings) -> Cleaning:
        """From traces all over the survey. Refuses what is no seismic."""
        shape = self.cube.shape[:2]
        rows = np.unique(np.linspace(0, shape[0] * shape[1] - 1, TRACES_FOR_AMPLITUDES).astype(int))
        places = {
            axis: xarray.DataArray(at) for axis, at in zip(AXES, np.unravel_index(rows, shape), strict=False)
        }
        traces = self.cube.isel(places).values.astype(np.float32).reshape(-1, self.cube.shape[-1])
        cleaning = Cleaning.fitted(traces, settings)
        if abs(one_sidedness(cleaning.blank_nulls(traces))) > ONE_SIDED and settings.content != "amplitude":
            raise InputError(
                f"The seismic does not swing about zero: its median is {np.nanmedian(traces):.4g}. Give amplitudes, "
                "and not a velocity or an impedance. If they have an offset, subtract it."
            )
        return cleaning

    def as_survey(self, cleaning: Cleaning, is_held: bool = True) -> Survey:
        """Unless it `is_held` in memory, each trace is read from the array whenever it is needed."""
        cube, shape = self.cube, (self.cube.shape[0], self.cube.shape[1])
        axes = {axis: self._numbers(axis) for axis in AXES[:2]}
        axes |= {axis: cube[axis].values.astype(float) for axis in AXES[2:] if axis in self.given.dims}
        blocks, chunks = tiling(shape, 4 * cube.shape[2] * cube.shape[3])
        xy, counts, live = self.xy(), Counter[str](), np.zeros(shape, bool)
        held, energy = np.empty(cube.shape if is_held else 0, np.float32), np.zeros(2)
        for block in blocks:
            traces, power = cleaned(cube[block.index].values, cleaning, counts)
            live[block.index] = np.isfinite(traces[:, :, 0, 0])
            energy += np.nansum(power), np.isfinite(power).sum() * cube.shape[2] * cube.shape[3]
            if is_held:
                held[block.index] = traces
        if not live.any():
            raise InputError("The seismic has no live trace: each is all zeros or NaN. Check the array.")
        if repairs := ", ".join(f"{name}: {count}" for name, count in (+counts).items()):
            log.warning("The seismic was repaired as a file would be (%s).", repairs)
        limits = np.array([limits_of(xy[block.index][live[block.index]]) for block in blocks])
        sizes = tuple(map(len, axes.values()))
        amplitude = (
            held.reshape(sizes) if is_held else LazyCube(partial(_cleaned_traces, cube, cleaning), sizes)
        )
        arrays: dict[str, tuple] = {
            "amplitude": (tuple(axes), amplitude, {}, tiled_as(blocks, chunks)),
            "trace_mask": (SURFACE, live),
            "cdp_x": (SURFACE, xy[..., 0]),
            "cdp_y": (SURFACE, xy[..., 1]),
            "block_limits": (("block", "limit", "axis"), limits),
        }
        if has_numbers := {"file_inline", "file_crossline"} <= {*cube.coords}:
            numbers = np.column_stack([cube.file_inline, cube.file_crossline])[None]
            arrays["line_numbers"] = ((*SURFACE, "axis"), numbers)
        spacings = [cell_spacing(xy[block.index], live[block.index]) for block in blocks]
        attributes = {key: self.given.attrs.get(key) for key in FRAME_ATTRIBUTES} | {
            "interval_ms": round(float(np.diff(axes["time"]).mean()), 6),
            "live_traces": int(live.sum()),
            "rms": float(np.sqrt(energy[0] / max(energy[1], 1))),
            "spacing": float(np.nanmedian(spacings)) if np.isfinite(spacings).any() else 1.0,
            "has_coordinates": self.has_coordinates,
            "has_line_numbers": has_numbers,
            "notes": list(self.given.attrs.get("notes", [])),
            "description": str(self.given.attrs.get("description", "")),
        }
        return Survey(xarray.Dataset(arrays, axes, attributes))

    def _numbers(self, axis: str) -> np.ndarray:
        numbers = self.cube[axis].values
        is_whole = np.issubdtype(numbers.dtype, np.number) and not (numbers % 1).any()
        if not is_whole or len(np.unique(np.diff(numbers))) > 1:
            raise InputError(
                f"The seismic's {axis} numbers ({', '.join(map(str, numbers[:4]))} ...) are not whole numbers in even "
                f"steps. Number them so, or fill the gaps with dead traces by seismic.reindex({axis}=...)."
            )
        return numbers.astype(np.int64)

    @property
    def _xy_names(self) -> tuple[str, str] | None:
        return next(
            (pair for pair in (("cdp_x", "cdp_y"), ("x", "y")) if {*pair} <= {*self.cube.coords}), None
        )

    @property
    def has_coordinates(self) -> bool:
        return self._xy_names is not None

    def xy(self) -> np.ndarray:
        """[inline, crossline, 2]. With no coordinates they are the crossline and inline numbers, as in a store."""
        grid = self.cube.isel(angle=0, time=0, drop=True)
        names = self._xy_names or ("crossline", "inline")
        xy = np.stack(
            [
                grid[name]
                .variable.to_base_variable()
                .compute(scheduler="synchronous")
                .set_dims(grid.sizes)
                .values
                for name in names
            ],
            axis=-1,
        ).astype(float)
        if not np.isfinite(xy).all():
            raise InputError(
                f"The seismic's {' and '.join(names)} hold NaN. Give every trace a place, or drop them."
            )
        return xy

    def labelled(self, values: Any, variable: Variable, time_ms: np.ndarray) -> xarray.DataArray:
        """Values on the axes of `cube`, but at these times, with the axes and the labels of `given`."""
        cube, given = self.cube, self.given
        axes: dict[str, Any] = {axis: cube[axis].values for axis in AXES[: 2 + variable.per_angle]}
        found = xarray.DataArray(values, axes | {"time": ("time", time_ms, {"units": "ms"})}, AXES)
        found = found.squeeze(
            [axis for axis in AXES[:3] if axis not in given.dims or axis not in axes], drop=True
        )
        found = found.sel(
            {
                axis: given[axis].values
                for axis in axes
                if axis in given.dims and not given[axis].equals(found[axis])
            }
        )
        others = {
            name: each.variable
            for name, each in given.coords.items()
            if {*each.dims} <= {*AXES[:2]} and name != "angle"
        }
        found = found.assign_coords(others).assign_attrs(units=variable.units)
        return found.transpose(*given.dims, missing_dims="ignore")


def require_ms(values: xarray.DataArray | xarray.Dataset, what: str) -> None:
    """Refuse a `time` that is not a rising coordinate in ms."""
    if "time" not in values.coords or values.time.dtype.kind not in "iuf" or values.time.size < 2:
        raise InputError(f"{what} has no two-way times. Give them in ms, as in .assign_coords(time=time_ms).")
    time, unit = values.time.values, str(values.time.attrs.get("units", "ms"))
    if not (np.diff(time.astype(float)) > 0).all():
        raise InputError(
            f'{what} has times that do not rise. Sort it, as by .sortby("time"), and drop repeats.'
        )
    if not unit.lower().startswith(("ms", "milli")) or np.ptp(time) < _SHORTEST_INTERVAL_MS * min(
        len(time), 200
    ):
        raise InputError(
            f"{what} runs from {time[0]:g} to {time[-1]:g}{'' if unit == 'ms' else f' {unit}'}, which is not in ms. "
            'Give seconds as in .assign_coords(time=("time", 1000 * seconds, {"units": "ms"})).'
        )


def _require_degrees(seismic: xarray.DataArray) -> None:
    angles = seismic.angle.values if "angle" in seismic.coords else np.array([])
    is_sound = angles.dtype.kind in "iuf" and len(angles) == len(np.unique(angles)) > 0
    if not (is_sound and angles.min() >= 0 and angles.max() < 90 and not 0 < angles.max() < np.pi / 2):
        raise InputError(
            f"The seismic's angles are {angles.tolist()}, and must be different ones in degrees, from 0 to 90. Give "
            "them as in seismic.assign_coords(angle=[10, 20, 30])."
        )


def cleaned(values: np.ndarray, cleaning: Cleaning, counts: Counter[str]) -> tuple[np.ndarray, np.ndarray]:
    """[..., channel, time] as ingest would store them; and the energy of each typical cell, else NaN."""
    traces = cleaning.blank_nulls(
        np.array(values, np.float32, order="C").reshape(-1, values.shape[-1]), counts
    )
    energy = finite_energy(traces, counts)
    is_loud = cleaning.mend(traces, energy, counts).reshape(values.shape[:-1]).any(axis=-1)
    energy, traces = energy.reshape(values.shape[:-1]), traces.reshape(values.shape)
    traces[~(live := (energy > 0).all(axis=-1))] = np.nan
    return traces, np.where(live & ~is_loud, energy.sum(axis=-1), np.nan)


def _cleaned_traces(cube: xarray.DataArray, cleaning: Cleaning, index: Traces) -> np.ndarray:
    places = tuple(part if isinstance(part, slice) else xarray.Variable("cell", part) for part in index)
    return cleaned(cube.variable[places].values, cleaning, Counter())[0]


def with_traces(survey: Survey, outer: Block, traces: np.ndarray) -> Survey:
    """The survey with these [inline, crossline, channel, time] traces in one rectangle. Nothing else may be read."""

    def read(index: Traces) -> np.ndarray:
        rows, columns = index
        if isinstance(rows, slice) and isinstance(columns, slice):
            return traces[Block(rows, columns).index_in(outer)].copy()
        return traces[np.asarray(rows) - outer.origin[0], np.asarray(columns) - outer.origin[1]]

    live, amplitude = np.zeros(survey.shape, bool), survey.dataset.amplitude
    live[outer.index] = np.isfinite(traces[:, :, 0, 0])
    amplitude = amplitude.copy(deep=False, data=LazyCube(read, amplitude.shape))
    return Survey(survey.dataset.assign(amplitude=amplitude, trace_mask=(SURFACE, live)))
