"""The wells' ties and the wavelet, as xarray objects that draw themselves."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray
from matplotlib.figure import Figure

from hpcinv.arrays.stages import ArraySurvey, Settings
from hpcinv.arrays.wells import Well
from hpcinv.errors import InputError
from hpcinv.preparation.prepared import Prepared
from hpcinv.preparation.sampling import along_path
from hpcinv.qc.figures.style import BLUE, INK, TIME, short, styled

_MOST_DRAWN = 12


@dataclass(frozen=True, repr=False)
class Tie:
    """What `tie` returns. A notebook shows it as a picture.

    Attributes:
        wavelet: over time in ms, and over angle if pre-stack. It is in the seismic's own scale, for a reflection
            coefficient of 1. Its `attrs` have its `phase_deg`, and whether the wells could decide the polarity.
        wells: for each `well`, the mean `shift_ms` that was added to its times, the largest `stretch`, the
            `correlation` of its `synthetic` with the `seismic` along it, the correlation that `chance` would reach,
            and its `weight` in training. `lag_ms` is what was added at each time, `log` the target at the tied
            times, and `remark` what may be wrong.

    Example:
        >>> figure = arrays.tie(seismic, wells).plot()
        >>> figure.axes[0].get_title("left")
        'Wavelet'
    """

    wavelet: xarray.DataArray
    wells: xarray.Dataset

    @classmethod
    def _of(cls, prepared: Prepared) -> Self:
        seismic, wavelet, wells = prepared.seismic, prepared.wavelet, prepared.wells
        time_ms, rms, half = seismic.time_ms, seismic.rms, wavelet.samples.shape[-1] // 2
        angles = {"angle": list(prepared.target.angles)}
        described = {"phase_deg": wavelet.phase_deg, "polarity_decided": wavelet.polarity_decided}
        lags = ("time", seismic.interval_ms * np.arange(-half, half + 1), {"units": "ms"})
        shape = xarray.DataArray(
            rms * wavelet.samples, angles | {"time": lags}, ("angle", "time"), "wavelet", described
        )
        names = ("shift_ms", "stretch", "correlation", "chance", "weight", "blind", "remark")
        traces, lags_ms = ("well", "angle", "time"), [w.time_ms - w.untied_ms for w in wells]
        table = xarray.Dataset(
            {name: ("well", [getattr(well, name) for well in wells]) for name in names}
            | {
                "lag_ms": (
                    ("well", "time"),
                    [
                        np.interp(time_ms, w.time_ms, lag, np.nan, np.nan)
                        for w, lag in zip(wells, lags_ms, strict=True)
                    ],
                ),
                "log": (("well", "property", "time"), [well.sampled(time_ms) for well in wells]),
                "seismic": (traces, [rms * along_path(seismic, well)[0, 0] for well in wells]),
                "synthetic": (
                    traces,
                    [rms * prepared.target.synthetic(w, time_ms, wavelet.samples) for w in wells],
                ),
            },
            {"well": [well.name for well in wells], "time": ("time", time_ms, {"units": "ms"})} | angles,
        )
        if seismic.angles:
            return cls(shape, table.assign_coords(property=[label for label, _ in prepared.target.channels]))
        return cls(shape.isel(angle=0, drop=True), table.isel(angle=0, property=0, drop=True))

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw the wavelet, and each well's synthetic in blue over its seismic. Of angle stacks, it is the first."""
        wells = self.wells.isel(angle=0, well=slice(_MOST_DRAWN), missing_dims="ignore")
        with styled():
            if figure is None:
                from matplotlib import pyplot

                figure = pyplot.figure(figsize=(11, 5), layout="constrained")
            first, *tracks = figure.subplots(1, 1 + len(wells.well), width_ratios=[2] + [1] * len(wells.well))
            first.plot(self.wavelet.time, self.wavelet.T)
            first.set(
                title="Wavelet",
                xlabel=f"Time (ms). Its phase is {self.wavelet.phase_deg:z.0f}°.",
                box_aspect=1,
            )
            for axes, name in zip(tracks, wells.well.values, strict=True):
                well = wells.sel(well=name)
                axes.plot(well.seismic, well.time, color=INK, lw=0.8)
                axes.plot(well.synthetic, well.time, color=BLUE, lw=0.8)
                axes.set(title=short(name), xticks=[], ylim=well.time.values[[-1, 0]])
                axes.set_xlabel(f"r = {well.correlation.item():.2f}\n{well.shift_ms.item():+z.1f} ms")
                axes.tick_params(labelleft=axes is tracks[0])
            tracks[0].set_ylabel(TIME)
        return figure

    def _repr_png_(self) -> Any:
        file = io.BytesIO()
        self.plot(Figure((11, 5), layout="constrained")).savefig(file, format="png", dpi=90)
        return file.getvalue()

    def __repr__(self) -> str:
        table = self.wells[["shift_ms", "stretch", "correlation", "chance", "weight"]].to_pandas()
        return f"A wavelet with a phase of {self.wavelet.phase_deg:z.0f}°\n{table.round(2)}"


def tie(seismic: xarray.DataArray, wells: Sequence[Well], settings: Settings = None) -> Tie:
    """Tie all the wells at once, and find the wavelet that they share.

    Args:
        settings: the keys of `[ties]` and `[wavelet]` bound the fit. Angle stacks need a `target`.

    Example:
        >>> tied = arrays.tie(seismic, wells)
        >>> bool((tied.wells.correlation > tied.wells.chance).all())
        True
    """
    given = ArraySurvey(seismic, wells, settings)
    if not given.project.has_training_wells:
        raise InputError("There is no well to tie that is not blind. Give one at least.")
    with given.stages() as stages:
        return Tie._of(stages["prepared"])
